//! URIs. Those of `sip`, `sips`, `h323` and `tel` have parts; any other is a scheme and the rest.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;
use std::ops::Range;
use std::str::FromStr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// Why some text is no address.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) &'static str);

/// A URI, kept as it was written. `==` compares the text; see [`Uri::equivalent`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Uri {
    text: String,
    scheme: usize,
    user: Option<Range<usize>>,
    password: Option<Range<usize>>,
    host: Option<Range<usize>>,
    port: Option<u16>,
    parameters: Range<usize>,
}

impl FromStr for Uri {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_scheme = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name
                    .bytes()
                    .all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b))
        };
        let scheme = text.find(':').filter(|end| is_scheme(&text[..*end]));
        let scheme = scheme.ok_or(Error(
            "it does not begin with a scheme such as `sip:` or `tel:`",
        ))?;
        let (start, end) = (scheme + 1, text.len());
        let mut uri = Self {
            text: text.into(),
            scheme,
            user: None,
            password: None,
            host: None,
            port: None,
            parameters: end..end,
        };
        let has_any = |schemes: &[&str]| schemes.iter().any(|name| uri.has_scheme(name));
        // Spaces stay possible in a file's name, which is never put into a message.
        let names_file = has_any(&["vxml", "cpl"]);
        let forbidden = |c: char| c.is_control() || "<>\"".contains(c) || (c == ' ' && !names_file);
        if text.contains(forbidden) {
            return Err(Error(
                "it holds a space, a quote, an angle bracket or a control character",
            ));
        } else if start == end && !has_any(&["reject", "hangup", "directory", "callback"]) {
            return Err(Error("nothing follows its scheme"));
        } else if has_any(&["tel", "user"]) {
            let number = text.find(';').unwrap_or(end);
            (uri.user, uri.parameters) = (Some(start..number), number..end);
        } else if uri.has_scheme("h323") && !text.contains('@') {
            uri.user = Some(start..text.find(';').unwrap_or(end));
        } else if uri.is_sip() || uri.has_scheme("h323") {
            uri.read_authority(start)?;
        }
        Ok(uri)
    }
}

impl Uri {
    fn read_authority(&mut self, mut start: usize) -> Result<(), Error> {
        let text = self.text.as_str();
        let find = |from: usize, marks: &[char]| {
            text[from..].find(marks).map_or(text.len(), |at| from + at)
        };
        if let Some(at) = text.find('@') {
            let colon = find(start, &[':']).min(at);
            self.user = Some(start..colon).filter(|user| !user.is_empty());
            self.password = (colon < at).then(|| colon + 1..at);
            start = at + 1;
        }
        let end = find(start, &[';', '?']);
        let host_end = if text[start..].starts_with('[') {
            find(start, &[']']) + 1
        } else {
            find(start, &[':'])
        };
        let host = &text[start..host_end.min(end)];
        let is_name = !host.is_empty()
            && host
                .bytes()
                .all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b));
        if !(is_name || host.ends_with(']') && host_address(host).is_some()) {
            return Err(Error("its host is missing or malformed"));
        }
        if host_end < end {
            let port = text[host_end..end]
                .strip_prefix(':')
                .and_then(|port| port.parse().ok());
            self.port = Some(port.ok_or(Error("its port is not a number up to 65535"))?);
        }
        self.parameters = end..find(end, &['?']);
        self.host = Some(start..host_end.min(end));
        Ok(())
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The scheme, in the case that it was written in.
    pub fn scheme(&self) -> &str {
        &self.text[..self.scheme]
    }

    pub fn has_scheme(&self, name: &str) -> bool {
        self.scheme().eq_ignore_ascii_case(name)
    }

    /// Whether this is a `sip` or a `sips` URI.
    pub fn is_sip(&self) -> bool {
        self.has_scheme("sip") || self.has_scheme("sips")
    }

    /// All that follows the scheme.
    pub fn rest(&self) -> &str {
        &self.text[self.scheme + 1..]
    }

    /// The user, the number of a `tel` URI or the name in a `user` one, with its escapes undone.
    pub fn user(&self) -> Option<Cow<'_, str>> {
        self.user.clone().map(|range| unescape(&self.text[range]))
    }

    pub fn password(&self) -> Option<Cow<'_, str>> {
        self.password
            .clone()
            .map(|range| unescape(&self.text[range]))
    }

    /// The host. An IPv6 address keeps its brackets.
    pub fn host(&self) -> Option<&str> {
        self.host.clone().map(|range| &self.text[range])
    }

    /// The host, if it is an IP address.
    pub fn ip(&self) -> Option<IpAddr> {
        self.host().and_then(host_address)
    }

    pub fn port(&self) -> Option<u16> {
        self.port
    }

    /// Each parameter's name and value, with their escapes undone. A flag has an empty value.
    pub fn parameters(&self) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
        pairs(&self.text[self.parameters.clone()], ';')
    }

    pub fn parameter(&self, name: &str) -> Option<Cow<'_, str>> {
        self.parameters()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    /// The pairs that follow a `?`.
    pub fn headers(&self) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
        let after_host = self.host.as_ref().map_or(0, |host| host.end);
        pairs(
            self.text[after_host..]
                .split_once('?')
                .map_or("", |(_, headers)| headers),
            '&',
        )
    }

    /// This URI with no parameters and no headers.
    pub fn bare(&self) -> &str {
        &self.text[..self.parameters.start]
    }

    /// This URI as a Request-URI: with no headers, and none of the parameters named.
    #[must_use]
    pub fn without(&self, names: &[&str]) -> Self {
        let mut text = self.bare().to_owned();
        for pair in self.text[self.parameters.clone()].split(';').skip(1) {
            if !names.iter().any(|name| {
                pair.split('=')
                    .next()
                    .is_some_and(|key| key.eq_ignore_ascii_case(name))
            }) {
                text.extend([";", pair]);
            }
        }
        Self {
            parameters: self.parameters.start..text.len(),
            text,
            ..self.clone()
        }
    }

    /// Compares as RFC 3261 section 19.1.4 and RFC 3966 section 4 say.
    pub fn equivalent(&self, other: &Self) -> bool {
        if !self.has_scheme(other.scheme()) {
            false
        } else if self.has_scheme("tel") {
            digits(&self.user().unwrap_or_default()).eq(digits(&other.user().unwrap_or_default()))
                && self.agrees_with(other, |_| true)
                && other.agrees_with(self, |_| true)
        } else if self.host.is_some() {
            let binds = |name: &str| {
                ["user", "ttl", "method", "maddr", "transport"].contains(&&*name.to_lowercase())
            };
            self.user() == other.user()
                && self.password() == other.password()
                && self.port == other.port
                && other.host().is_some_and(|host| self.has_host(host))
                && self.agrees_with(other, binds)
                && other.agrees_with(self, binds)
        } else {
            self.rest() == other.rest()
        }
    }

    /// Compares names without case, and IP addresses by value.
    pub fn has_host(&self, host: &str) -> bool {
        self.host().is_some_and(|own| {
            own.eq_ignore_ascii_case(host)
                || self.ip().is_some_and(|ip| Some(ip) == host_address(host))
        })
    }

    fn agrees_with(&self, other: &Self, must_be_in_both: impl Fn(&str) -> bool) -> bool {
        self.parameters()
            .all(|(name, value)| match other.parameter(&name) {
                Some(theirs) => theirs.eq_ignore_ascii_case(&value),
                None => !must_be_in_both(&name),
            })
            && self.headers().all(|(name, value)| {
                other
                    .headers()
                    .any(|(n, v)| n.eq_ignore_ascii_case(&name) && v == value)
            })
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Escapes text so that it can stand as the user of a SIP URI.
pub fn escape_user(user: &str) -> impl fmt::Display + '_ {
    const USER: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'+')
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b'*')
        .remove(b'~');
    utf8_percent_encode(user, USER)
}

fn unescape(text: &str) -> Cow<'_, str> {
    if text.contains('%') {
        percent_decode_str(text).decode_utf8_lossy()
    } else {
        text.into()
    }
}

fn pairs(text: &str, separator: char) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
    let pairs = text.split(separator).filter(|pair| !pair.is_empty());
    pairs
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")))
        .map(|(name, value)| (unescape(name), unescape(value)))
}

fn host_address(host: &str) -> Option<IpAddr> {
    host.trim_start_matches('[')
        .trim_end_matches(']')
        .parse()
        .ok()
}

/// A phone number without its visual separators.
pub(crate) fn digits(number: &str) -> impl Iterator<Item = char> {
    number
        .chars()
        .filter(|c| !"-.()/ ".contains(*c))
        .map(|c| c.to_ascii_uppercase())
}
