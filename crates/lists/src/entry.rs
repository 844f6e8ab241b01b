//! Reads one entry: a number, a prefix or a SIP address.

use dialtree_address::{Address, Uri};

use crate::fault::{EntryError, shown};
use crate::typing::{self, Numeric};

/// Numbers with fewer digits are extensions, and have no international form.
pub(crate) const SHORTEST: usize = 7;

/// E.164 has 15 digits, and an exit code may stand before them.
pub(crate) const LONGEST: usize = 18;

/// What stands between a number and the extension that is dialled after the answer.
const EXTENSION_MARKS: [&str; 8] = ["x", "ext", "extn", "extension", "dw", "poste", "p", "w"];

/// What carriers send for a caller who withholds the number.
const WITHHELD: [&str; 6] = [
    "anonymous",
    "restricted",
    "unavailable",
    "unknown",
    "private",
    "withheld",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Number(Written),
    Prefix(Written),
    /// A key from [`address_key`].
    Address(String),
}

/// A number as it was written, before the site's numbering is applied.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Written {
    pub digits: String,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// It begins with `+`.
    Plus,
    /// It has spaces, dashes or brackets, so no spreadsheet has taken it for a quantity.
    Grouped,
    Plain,
}

impl Entry {
    /// Reads text that is one entry and nothing else.
    pub fn read(text: &str) -> Result<Self, EntryError> {
        let plain = typing::plain(text);
        let text = typing::unwrapped(&plain);
        if text.is_empty() {
            return Err(EntryError::Empty);
        }

        if let Some(entry) = Self::from_uri(text) {
            return entry;
        }

        let written = match typing::numeric(text) {
            Some(Numeric::Whole(digits)) => Written::read(&digits),
            Some(Numeric::Destroyed) => return Err(EntryError::Destroyed(shown(text))),
            Some(Numeric::Fraction) => None,
            None if typing::is_date(text) => return Err(EntryError::Date(shown(text))),
            None => Written::read(text).or_else(|| Written::read(without_extension(text)?)),
        };
        let entry = match written {
            Some(written) => Self::Number(written),
            None => Self::prefix(text).ok_or_else(|| why_not(text))?,
        };

        match &entry {
            Self::Number(it) | Self::Prefix(it) if it.digits.len() > LONGEST => {
                Err(EntryError::TooLong(shown(text)))
            }
            _ => Ok(entry),
        }
    }

    /// Whether it is so short that a count or a postcode would look the same.
    pub fn is_extension(&self) -> bool {
        matches!(self, Self::Number(written) if written.is_short())
    }

    fn prefix(text: &str) -> Option<Self> {
        Written::read(text.strip_suffix('*')?).map(Self::Prefix)
    }

    /// Gives nothing for text that has none of the schemes of a caller.
    fn from_uri(text: &str) -> Option<Result<Self, EntryError>> {
        let (before, rest) = text.split_once(':')?;
        let scheme = before.rsplit('<').next()?.to_ascii_lowercase();

        match scheme.as_str() {
            "tel" => {
                let number = rest
                    .split([';', '>'])
                    .next()?
                    .replace("%2B", "+")
                    .replace("%20", " ");
                (!number.contains(':')).then(|| Self::read(&number))
            }
            "sip" | "sips" => {
                let address = text.parse::<Address>().ok();
                let entry = address.and_then(|address| Self::from_sip(&address.uri));
                Some(entry.ok_or_else(|| EntryError::BadAddress(shown(text))))
            }
            _ => None,
        }
    }

    fn from_sip(uri: &Uri) -> Option<Self> {
        let user = uri.user()?;
        let user = user.split(';').next()?;

        // A phone number is the same caller whichever carrier brings the call.
        match Written::read(user) {
            Some(number) if !number.is_short() && number.digits.len() <= LONGEST => {
                Some(Self::Number(number))
            }
            _ if user != "*" && user.contains('*') => None,
            _ => Some(Self::Address(address_key(user, uri.host()?))),
        }
    }
}

impl Written {
    /// Reads digits and separators, with or without `+`.
    pub fn read(text: &str) -> Option<Self> {
        let mut digits = String::with_capacity(text.len().min(LONGEST));
        let mut style = Style::Plain;

        for byte in text.bytes() {
            match byte {
                b'0'..=b'9' => digits.push(byte.into()),
                b'+' if digits.is_empty() => style = Style::Plus,
                b' ' | b'-' | b'(' | b')' | b'/' if style == Style::Plain => style = Style::Grouped,
                b' ' | b'-' | b'(' | b')' | b'/' | b'.' => {}
                _ => return None,
            }
        }

        (!digits.is_empty()).then_some(Self { digits, style })
    }

    pub fn is_short(&self) -> bool {
        self.digits.len() < SHORTEST && self.style != Style::Plus
    }
}

/// A SIP address as the list keeps it. People do not mind case, and the user `*` stands for all.
pub(crate) fn address_key(user: &str, host: &str) -> String {
    format!("{user}@{host}").to_lowercase()
}

/// The part of `202 555 0150 x12` that a caller ID shows. Of `x12` alone, it is the extension.
fn without_extension(text: &str) -> Option<&str> {
    let (number, rest) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
    let (mark, extension) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic())?);
    let extension = extension.trim_matches([' ', '.', ':', '=', ')', '#']);

    let is_marked = EXTENSION_MARKS
        .iter()
        .any(|it| it.eq_ignore_ascii_case(mark));
    if !is_marked || !typing::is_digits(extension) || extension.len() >= SHORTEST {
        return None;
    }

    if number.is_empty() {
        return Some(extension);
    }
    (typing::count_digits(number) >= SHORTEST).then(|| number.trim_end_matches([' ', ',', ';']))
}

fn why_not(text: &str) -> EntryError {
    const WILDCARDS: [char; 5] = ['*', 'x', 'X', '?', '%'];

    let is_of_pattern =
        |c: char| c.is_ascii_digit() || "+-() ".contains(c) || WILDCARDS.contains(&c);
    let is_pattern = text.starts_with(|c: char| c.is_ascii_digit() || "+(*".contains(c))
        && text.contains(WILDCARDS)
        && text.chars().all(is_of_pattern);

    if is_pattern {
        EntryError::BadPrefix(shown(text))
    } else if WITHHELD.iter().any(|it| it.eq_ignore_ascii_case(text)) {
        EntryError::Withheld(shown(text))
    } else if text.contains('@') && !text.contains(' ') {
        EntryError::BadAddress(shown(text))
    } else {
        EntryError::NotANumber(shown(text))
    }
}
