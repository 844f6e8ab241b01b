//! The content lines of a file (RFC 5545 section 3.1).

use std::borrow::Cow;

use dialtree_markup::Position;

use super::fault::{Fault, quoted};

/// A line with its folds taken out.
pub(super) struct Line<'a> {
    pub at: Position,
    text: Cow<'a, str>,
}

/// A line of the form `NAME;PARAMETER=x:value`.
pub(super) struct Property<'a> {
    pub at: Position,
    text: Cow<'a, str>,
    name_end: usize,
    colon: usize,
}

/// The lines of a text whose line ends are all `\n`, without the empty ones.
pub(super) fn read(text: &str) -> impl Iterator<Item = Line<'_>> {
    // Files that were joined keep their byte-order marks, and DOS ended a file with Ctrl-Z.
    let mut pieces = text
        .split('\n')
        .map(|piece| piece.trim_start_matches(['\u{feff}', '\u{1a}', '\0']))
        .zip(1..)
        .filter(|(piece, _)| !piece.is_empty())
        .peekable();

    let lines = std::iter::from_fn(move || {
        let (first, line) = pieces.next()?;

        let mut text = Cow::Borrowed(first);
        while let Some((more, _)) = pieces.next_if(|(piece, _)| piece.starts_with([' ', '\t'])) {
            text.to_mut().push_str(&more[1..]);
        }

        let at = Position { line, column: 1 };
        Some(Line { at, text })
    });

    lines.filter(|line| !line.text.trim().is_empty())
}

impl<'a> Line<'a> {
    pub fn begins_calendar(self) -> bool {
        self.property()
            .is_some_and(|property| property.is("BEGIN") && property.says("VCALENDAR"))
    }

    pub fn property(self) -> Option<Property<'a>> {
        let name_end = self.text.find([';', ':'])?;
        let name = self.text[..name_end].trim();
        let is_name = name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        if name.is_empty() || !is_name {
            return None;
        }

        // A zone's name such as `(UTC+01:00) Berlin` may lack its quotes.
        let from = if self.text[name_end..].starts_with(";TZID=(") {
            self.text.find(')')?
        } else {
            name_end
        };
        let colon = from + self.text[from..].find(unquoted(|c| c == ':'))?;

        Some(Property {
            at: self.at,
            text: self.text,
            name_end,
            colon,
        })
    }
}

impl Property<'_> {
    pub fn name(&self) -> &str {
        self.text[..self.name_end].trim()
    }

    /// Whether this is its name, in any case.
    pub fn is(&self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    /// Whether this is its value, in any case.
    pub fn says(&self, value: &str) -> bool {
        self.value().eq_ignore_ascii_case(value)
    }

    pub fn value(&self) -> &str {
        self.text[self.colon + 1..].trim()
    }

    pub fn parameters(&self) -> &str {
        &self.text[self.name_end..self.colon]
    }

    /// The value of a parameter, without its quotes.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters()
            .split(unquoted(|c| c == ';'))
            .filter_map(|parameter| parameter.split_once('='))
            .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim().trim_matches('"'))
    }

    /// The value as text, with its escapes undone (section 3.3.11).
    pub fn text(&self) -> String {
        let mut text = String::with_capacity(self.value().len());
        let mut characters = self.value().chars();

        while let Some(c) = characters.next() {
            if c != '\\' {
                text.push(c);
                continue;
            }
            match characters.next() {
                Some('n' | 'N') => text.push('\n'),
                Some(plain @ ('\\' | ';' | ',' | ':' | '"')) => text.push(plain),
                other => text.extend(std::iter::once(c).chain(other)),
            }
        }

        text
    }

    /// The fault of a value, or a part of it, that cannot be read.
    pub fn cannot_be(&self, value: &str, help: &str) -> Fault {
        let name = self.name().to_ascii_uppercase();
        Fault::new(self.at, format!("{name} cannot be {}", quoted(value)), help)
    }
}

/// A pattern that matches only outside double quotes.
fn unquoted(mut matches: impl FnMut(char) -> bool) -> impl FnMut(char) -> bool {
    let mut in_quotes = false;

    move |c| {
        in_quotes ^= c == '"';
        !in_quotes && matches(c)
    }
}
