//! A URI with a display name and parameters, as in a From or Contact header (RFC 3261 section
//! 20.10).

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use crate::{Error, Uri};

/// `"Name" <uri>;parameter=value`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    pub name: Option<String>,
    pub uri: Uri,
    parameters: String,
}

impl Address {
    pub fn new(name: Option<String>, uri: Uri) -> Self {
        Self {
            name,
            uri,
            parameters: String::new(),
        }
    }

    /// A parameter that follows the URI, such as `tag`.
    pub fn parameter(&self, name: &str) -> Option<Cow<'_, str>> {
        parameter(&self.parameters, name)
    }
}

impl From<Uri> for Address {
    fn from(uri: Uri) -> Self {
        Self::new(None, uri)
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        // A `<` in a quoted parameter of a bare URI opens nothing.
        let name = split_outside_quotes(text, '<').next().unwrap_or_default();
        let Some(inner) = text[name.len()..].strip_prefix('<') else {
            let (uri, parameters) = text.split_at(text.find(';').unwrap_or(text.len()));
            return Ok(Self {
                name: None,
                uri: uri.trim().parse()?,
                parameters: parameters.into(),
            });
        };
        let (uri, parameters) = inner
            .split_once('>')
            .ok_or(Error("its `<` is not closed"))?;
        let name = Some(unquote(name.trim()).into_owned()).filter(|name| !name.is_empty());
        Ok(Self {
            name,
            uri: uri.trim().parse()?,
            parameters: parameters.into(),
        })
    }
}

/// Writes the name and the URI. The parameters belong to the header that they came in, and are left
/// out.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = &self.name {
            write!(f, "{} ", quote(name))?;
        }
        write!(f, "<{}>", self.uri)
    }
}

/// Splits at each `separator` that is in no quoted string and no angle brackets.
pub fn split_outside_quotes(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut quoted, mut escaped, mut bracketed) = (false, false, false);
    text.split(move |c: char| {
        let splits = c == separator && !quoted && !bracketed;
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' if !bracketed => quoted = !quoted,
            '<' | '>' if !quoted => bracketed = c == '<',
            _ => {}
        }
        splits
    })
}

/// The value of a `;name=value` in a header, unquoted. A flag has an empty value.
pub fn parameter<'a>(header: &'a str, name: &str) -> Option<Cow<'a, str>> {
    split_outside_quotes(header, ';').skip(1).find_map(|pair| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        key.trim()
            .eq_ignore_ascii_case(name)
            .then(|| unquote(value.trim()))
    })
}

/// A quoted string that holds `text`, with its control characters made spaces.
pub fn quote(text: &str) -> String {
    let inner = text
        .replace(char::is_control, " ")
        .replace('\\', "\\\\")
        .replace('"', "\\\"");
    format!("\"{inner}\"")
}

/// The text of a quoted string. Anything else is given back as it is.
pub fn unquote(text: &str) -> Cow<'_, str> {
    let Some(inner) = text
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    else {
        return text.into();
    };
    let mut chars = inner.chars();
    std::iter::from_fn(|| {
        chars
            .next()
            .and_then(|c| if c == '\\' { chars.next() } else { Some(c) })
    })
    .collect()
}
