//! Characters that word processors, mail and web pages put in the place of TOML's own.

use std::fmt;

use crate::{Diagnostic, Source};

/// A character that breaks a TOML file, though it looks right or cannot be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lookalike {
    /// Where it is in the text, in bytes.
    pub offset: usize,
    character: char,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    NoBreakSpace,
    OtherSpace,
    Invisible,
    CurlyQuote,
    Dash,
}

/// Whether it is one of the marks that a word processor puts in place of a straight quote.
pub fn is_curly_quote(c: char) -> bool {
    matches!(c, '\u{2018}'..='\u{201f}' | '«' | '»' | '′' | '″')
}

impl Lookalike {
    fn new(offset: usize, character: char) -> Option<Self> {
        let kind = match character {
            '\u{a0}' | '\u{2007}' | '\u{202f}' => Kind::NoBreakSpace,
            '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' => Kind::Invisible,
            '\u{2060}' | '\u{feff}' => Kind::Invisible,
            c if is_curly_quote(c) => Kind::CurlyQuote,
            '\u{2010}'..='\u{2015}' | '\u{2212}' => Kind::Dash,
            _ if character.is_whitespace() && !character.is_ascii() => Kind::OtherSpace,
            _ => return None,
        };

        Some(Self {
            offset,
            character,
            kind,
        })
    }

    /// How to mend it.
    pub fn help(&self) -> &'static str {
        match self.kind {
            Kind::NoBreakSpace | Kind::OtherSpace => "type a plain space in its place",
            Kind::Invisible => "delete it, or type the line again",
            Kind::CurlyQuote => "type a \"straight\" quote at each end of the text",
            Kind::Dash => "type a plain - in its place",
        }
    }
}

impl fmt::Display for Lookalike {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.kind {
            Kind::NoBreakSpace => "a no-break space",
            Kind::OtherSpace => "a typographic space",
            Kind::Invisible => "an invisible character",
            Kind::CurlyQuote => "a curly quote",
            Kind::Dash => "a typographic dash",
        };
        let code = u32::from(self.character);
        write!(
            f,
            "there is {name} (U+{code:04X}) here, which TOML does not take"
        )
    }
}

/// The first lookalike on each line. Strings and comments may hold any character, so valid TOML
/// has none.
pub fn toml_lookalikes(text: &str) -> Vec<Lookalike> {
    let line_end = |at: usize| text[at..].find('\n').map_or(text.len(), |end| at + end);
    let mut found = Vec::new();

    // The parser allows a byte-order mark.
    let mut at = text.len() - text.strip_prefix('\u{feff}').unwrap_or(text).len();
    let mut line_start = at;

    while let Some(character) = text[at..].chars().next() {
        at = match character {
            '#' => line_end(at),
            '"' | '\'' => match string_length(&text[at..]) {
                Some(length) => at + length,
                // A straight quote has opened a string that a curly one was meant to close.
                None => {
                    let line = text[line_start..line_end(at)].char_indices();
                    let mut each = line.filter_map(|(n, c)| Lookalike::new(line_start + n, c));
                    found.extend(each.rfind(|it| it.kind == Kind::CurlyQuote));
                    line_end(at)
                }
            },
            _ => match Lookalike::new(at, character) {
                Some(lookalike) => {
                    found.push(lookalike);
                    line_end(at)
                }
                None => at + character.len_utf8(),
            },
        };

        if character == '\n' {
            line_start = at;
        }
    }
    found
}

/// Fails at the first of [`toml_lookalikes`].
pub fn check_toml_typing(source: &Source) -> Result<(), Diagnostic> {
    let Some(first) = toml_lookalikes(source.text()).into_iter().next() else {
        return Ok(());
    };

    let fault = source.error(source.position(first.offset), first.to_string());
    Err(fault.with_help(first.help()))
}

/// The bytes of the string that `text` begins with, or nothing if one line's string has no end.
fn string_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let is_multiline = bytes.starts_with(&[quote; 3]);
    let delimiter = &bytes[..if is_multiline { 3 } else { 1 }];

    let mut at = delimiter.len();
    while let Some(rest @ [byte, ..]) = bytes.get(at..) {
        match byte {
            b'\n' if !is_multiline => return None,
            b'\\' if quote == b'"' => at += 2,
            // A multi-line string may have quotes of its own just before its end.
            _ if rest.starts_with(delimiter) && is_multiline => {
                return Some(at + rest.iter().take_while(|it| **it == quote).count());
            }
            _ if rest.starts_with(delimiter) => return Some(at + 1),
            _ => at += 1,
        }
    }
    is_multiline.then_some(bytes.len())
}
