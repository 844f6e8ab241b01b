//! The headers that a trunk adds to its requests. Any of their values may be a secret.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use dialtree_sip::Message;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::secret::Secret;
use super::settings::Text;

const MAX_HEADERS: usize = 16;
const MAX_HEADER_BYTES: usize = 1024;

/// With a second one of these, a request would be malformed, go elsewhere, promise what is not
/// done, or name another caller.
const RESERVED: [&str; 27] = [
    "Allow",
    "Authorization",
    "Call-ID",
    "Contact",
    "CSeq",
    "Diversion",
    "Expires",
    "From",
    "Max-Forwards",
    "Min-SE",
    "P-Asserted-Identity",
    "P-Preferred-Identity",
    "Privacy",
    "Proxy-Authorization",
    "Proxy-Require",
    "RAck",
    "Record-Route",
    "Referred-By",
    "Remote-Party-ID",
    "Replaces",
    "Require",
    "Route",
    "Session-Expires",
    "Supported",
    "To",
    "User-to-User",
    "Via",
];

/// A trunk's `headers`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ExtraHeaders(BTreeMap<Text, Secret>);

/// Why a header cannot be sent. No text quotes a value, nor a name that may have a value in it.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum HeaderError {
    #[error("this is no name for a header")]
    Name,
    #[error("`{0}` is a header that a trunk may not add")]
    Reserved(String),
    #[error("the value of `{0}` is empty, or has a line break or another control character")]
    Value(String),
    #[error("this header is longer than {MAX_HEADER_BYTES} bytes")]
    TooLong,
    #[error("a trunk may add {MAX_HEADERS} headers at most")]
    TooMany,
}

impl HeaderError {
    pub fn help(&self) -> &'static str {
        match self {
            Self::Name => "use letters, digits and hyphens, as in \"X-Account\" = \"1234\"",
            Self::Reserved(_) => {
                "remove it; `from_user`, `caller_id` and `outbound_proxy` set who calls, and by \
                 which way"
            }
            Self::Value(_) => "give one line of text",
            Self::TooLong => "shorten it",
            Self::TooMany => "remove some",
        }
    }
}

impl ExtraHeaders {
    /// Whether one of them has this name.
    pub fn has(&self, name: &str) -> bool {
        let mut names = self.0.keys();
        names.any(|known| known.get_ref().eq_ignore_ascii_case(name))
    }

    pub fn add_to(&self, request: &mut Message) {
        for (name, value) in &self.0 {
            request.add_extension(name.get_ref(), value.expose());
        }
    }

    /// Each fault, with the place of its header.
    pub(super) fn faults(&self) -> impl Iterator<Item = (Range<usize>, HeaderError)> {
        self.0.iter().enumerate().filter_map(|(n, (name, value))| {
            let fault = check(name.get_ref(), value.expose()).err();
            let fault = fault.or((n == MAX_HEADERS).then_some(HeaderError::TooMany))?;
            Some((name.span(), fault))
        })
    }
}

fn check(name: &str, value: &str) -> Result<(), HeaderError> {
    let is_token = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    if name.is_empty() || !name.chars().all(is_token) {
        return Err(HeaderError::Name);
    }

    // A single letter is the compact form of another header.
    let is_reserved = name.len() == 1
        || name.to_ascii_lowercase().starts_with("content-")
        || RESERVED.iter().any(|it| it.eq_ignore_ascii_case(name));

    if is_reserved {
        Err(HeaderError::Reserved(name.into()))
    } else if value.trim().is_empty() || value.contains(char::is_control) {
        Err(HeaderError::Value(name.into()))
    } else if name.len() + value.len() > MAX_HEADER_BYTES {
        Err(HeaderError::TooLong)
    } else {
        Ok(())
    }
}

impl<'de> Deserialize<'de> for ExtraHeaders {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "a table, such as { \"X-Account\" = \"1234\" }";
        struct Table;

        impl<'de> Visitor<'de> for Table {
            type Value = ExtraHeaders;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(EXPECTED)
            }

            // serde's own refusal would print the text.
            fn visit_str<E: Error>(self, _: &str) -> Result<ExtraHeaders, E> {
                Err(E::custom(format_args!("`headers` takes {EXPECTED}")))
            }

            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<ExtraHeaders, A::Error> {
                BTreeMap::deserialize(MapAccessDeserializer::new(table)).map(ExtraHeaders)
            }
        }

        deserializer.deserialize_any(Table)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_that_passes_adds_itself_to_a_request_and_nothing_else() {
        let pieces = [
            "X-A", "v", "Via", "l", "é", ":", " ", "\r\n", "\n", "\0", "\u{85}", "1",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = || -> String {
            let count = random.usize(..4);
            (0..count)
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect()
        };

        let uri = "sip:a.example".parse().unwrap();
        let plain = Message::request("OPTIONS", uri, "<sip:a@b>;tag=1", "<sip:b@a>", "c", 1)
            .with("Via", "SIP/2.0/UDP a.example;branch=z9hG4bK1");
        let read = |request: &Message| Message::parse(&request.to_bytes()).unwrap();
        let count = read(&plain).all_headers().count();

        let pairs = (0..20_000).map(|_| (text(), text()));
        let passing: Vec<_> = pairs
            .filter(|(name, value)| check(name, value).is_ok())
            .collect();
        assert!(passing.len() > 100);

        for (name, value) in passing {
            let mut request = plain.clone();
            request.add_extension(&name, &value);

            let request = read(&request);
            assert_eq!(request.all_headers().count(), count + 1, "{name:?}");
            assert_eq!(request.headers(&name).collect::<Vec<_>>(), [value.trim()]);
        }
    }
}
