//! Reads the words, numbers and signs of an entry, however it was typed or pasted.

use unicode_normalization::UnicodeNormalization;

use crate::Error;

/// The most characters of an entry that an error quotes.
const LONGEST_QUOTE: usize = 48;

/// `text` with one kind of space, dash and digit, and without invisible marks.
pub(crate) fn plain(text: &str) -> Result<String, Error> {
    let characters = text.nfkc().filter_map(|c| match c {
        '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' => None,
        '\u{ad}' | '\u{feff}' => None,
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{301c}' | '~' => Some('-'),
        '\u{2019}' => Some('\''),
        _ if c.is_whitespace() => Some(' '),
        _ => Some(c),
    });

    match characters.collect::<String>().trim() {
        "" => Err(Error::Empty),
        plain => Ok(plain.to_owned()),
    }
}

/// The start of `text`, for an error.
pub(crate) fn quote(text: &str) -> String {
    text.trim().chars().take(LONGEST_QUOTE).collect()
}

/// Whether `word` is `name` or a start of it, in any case.
pub(crate) fn abbreviates(word: &str, name: &str) -> bool {
    let start = name.get(..word.len());
    start.is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// A run of digits. Their count tells `09` from `9`, and a year from a day.
#[derive(Clone, Copy)]
pub(crate) struct Number {
    pub value: u16,
    pub digits: usize,
}

/// The unread part of a [`plain`] text. A copy marks a place to quote from or to go back to.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text)
    }

    pub fn is_done(self) -> bool {
        self.0.trim_start().is_empty()
    }

    /// Runs `read`, and goes back if it finds nothing.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        let found = read(&mut ahead)?;

        *self = ahead;
        Some(found)
    }

    /// Takes the first of `choices` that comes next, in any case, and not from within a word.
    pub fn take(&mut self, choices: &[&str]) -> bool {
        let text = self.0.trim_start();
        let rest = choices.iter().find_map(|choice| {
            let (head, rest) = text.split_at_checked(choice.len())?;
            let splits_word =
                head.ends_with(char::is_alphabetic) && rest.starts_with(char::is_alphabetic);
            (head.eq_ignore_ascii_case(choice) && !splits_word).then_some(rest)
        });

        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    /// Takes what stands between the ends of a range.
    pub fn take_through(&mut self) -> bool {
        self.take(&["...", "..", "--", "-"])
            || self.take(&["to", "through", "thru", "until", "till", "til"])
    }

    /// Takes what stands between the items of a list.
    pub fn take_separators(&mut self) -> bool {
        let mut found = false;
        while self.take(&[",", ";", "&", "+", "/", "and"]) {
            found = true;
        }
        found
    }

    /// Takes the full stop of an abbreviation, and leaves the `..` of a range.
    pub fn take_full_stop(&mut self) {
        if !self.0.starts_with("..") {
            self.0 = self.0.strip_prefix('.').unwrap_or(self.0);
        }
    }

    pub fn word(&mut self) -> Option<&'a str> {
        self.run_of(char::is_alphabetic)
    }

    pub fn number(&mut self) -> Option<Number> {
        let digits = self.run_of(|c| c.is_ascii_digit())?;
        Some(Number {
            value: digits.parse().unwrap_or(u16::MAX),
            digits: digits.len(),
        })
    }

    /// A number that one of `signs` joins, with no space, to what came before.
    pub fn number_after(&mut self, signs: &[char]) -> Option<Number> {
        let rest = self.0.strip_prefix(signs)?;
        if !rest.starts_with(|c: char| c.is_ascii_digit()) {
            return None;
        }

        self.0 = rest;
        self.number()
    }

    /// What was read since `mark`, for an error.
    pub fn since(self, mark: Self) -> String {
        quote(&mark.0[..mark.0.len() - self.0.len()])
    }

    /// What comes next, up to a space, for an error.
    pub fn upcoming(self) -> String {
        quote(self.0.split_whitespace().next().unwrap_or_default())
    }

    fn run_of(&mut self, belongs: impl Fn(char) -> bool) -> Option<&'a str> {
        let text = self.0.trim_start();
        let (run, rest) = text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()));
        if run.is_empty() {
            return None;
        }

        self.0 = rest;
        Some(run)
    }
}
