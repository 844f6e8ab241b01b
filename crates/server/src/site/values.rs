//! The kinds of value that settings have.

use std::fmt;
use std::marker::PhantomData;
use std::net::IpAddr;

use dialtree_address::{NumberFormat, Uri};
use dialtree_media::Codec;
use dialtree_sip::{Algorithm, Transport};
use ipnet::IpNet;
use serde::de::value::{SeqAccessDeserializer, StrDeserializer};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// Why the text of a setting is no value of its kind.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ValueError {
    #[error(
        "this is no host; write it as \"example.net\", \"example.net:5060\" or \
         \"[2001:db8::1]:5060\""
    )]
    Host,
    #[error("\"{0}\" is no address, range such as 192.0.2.0/24, or host name")]
    Source(String),
    #[error(
        "give an address, a host name such as \"office.example.com\", or \"auto\", with no port"
    )]
    PublicAddress,
    #[error("give an address, or a range such as 192.0.2.0/24")]
    Range,
    #[error("give at least four ports, as \"10000-19999\"")]
    Ports,
}

/// A list, or its one member with no brackets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OneOrMore<T>(pub Vec<T>);

impl<T> Default for OneOrMore<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = Vec<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("text, or a list of texts")
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<Vec<T>, E> {
                T::deserialize(StrDeserializer::new(text)).map(|one| vec![one])
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Vec<T>, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list))
            }
        }

        deserializer.deserialize_any(Either(PhantomData)).map(Self)
    }
}

/// One of a few words, in any case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Word<T>(pub T);

macro_rules! words {
    ($($kind:ty: $words:expr;)*) => {$(
        impl<'de> Deserialize<'de> for Word<$kind> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let word = String::deserialize(deserializer)?;
                let known = <$kind>::named(&word).map(Self);
                known.ok_or_else(|| Error::unknown_variant(&word, &$words))
            }
        }
    )*};
}

words! {
    Codec: ["PCMU", "PCMA", "G722", "opus"];
    Transport: ["udp", "tcp", "tls"];
    Algorithm: ["MD5", "SHA-256"];
    NumberFormat: ["e164", "digits", "national", "international"];
}

/// A name or an address, with or without a port.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Host {
    /// An IPv6 address has its brackets.
    pub name: String,
    pub port: Option<u16>,
}

impl Host {
    /// The host and port that a URI names.
    pub fn of(uri: &Uri) -> Option<Self> {
        Some(Self {
            name: uri.host()?.into(),
            port: uri.port(),
        })
    }

    /// The name, without the brackets of an IPv6 address.
    pub fn bare(&self) -> &str {
        self.name.trim_matches(['[', ']'])
    }
}

impl TryFrom<String> for Host {
    type Error = ValueError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_plain = text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-._:[]".contains(c));
        let host = format!("sip:{text}")
            .parse()
            .ok()
            .filter(|_| is_plain)
            .and_then(|uri| Self::of(&uri));
        host.ok_or(ValueError::Host)
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

/// An entry of `accept_from`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum Source {
    Range(IpNet),
    Name(Host),
}

impl TryFrom<String> for Source {
    type Error = ValueError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let address = || Some(text.parse::<IpAddr>().ok()?.to_canonical().into());
        if let Some(range) = text.parse().ok().or_else(address) {
            return Ok(Self::Range(range));
        }

        let is_name = |host: &Host| host.port.is_none() && host.name.contains(char::is_alphabetic);
        let name = Host::try_from(text.clone()).ok().filter(is_name);
        name.map(Self::Name).ok_or(ValueError::Source(text))
    }
}

/// Where peers on the internet find a server that is behind NAT.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum PublicAddress {
    Fixed(IpAddr),
    /// Whatever this name stands for at the time.
    Name(String),
    /// Wherever the trunks say that requests come from.
    Auto,
}

impl TryFrom<String> for PublicAddress {
    type Error = ValueError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if let Ok(ip) = text.parse() {
            return Ok(Self::Fixed(ip));
        }
        if text.eq_ignore_ascii_case("auto") {
            return Ok(Self::Auto);
        }

        // Neither a mistyped address nor a mistyped "auto" may pass for a name.
        let is_name = |host: &Host| {
            let last_label = host.name.trim_end_matches('.').rsplit_once('.');
            host.port.is_none()
                && last_label.is_some_and(|it| it.1.starts_with(char::is_alphabetic))
        };
        let host = Host::try_from(text).ok().filter(is_name);
        host.map(|host| Self::Name(host.name))
            .ok_or(ValueError::PublicAddress)
    }
}

/// An address, or a range of them.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Range(pub IpNet);

impl TryFrom<String> for Range {
    type Error = ValueError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if let Ok(Source::Range(range)) = text.try_into() {
            Ok(Self(range))
        } else {
            Err(ValueError::Range)
        }
    }
}

/// A range of ports, which includes both of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Ports {
    pub first: u16,
    pub last: u16,
}

impl TryFrom<String> for Ports {
    type Error = ValueError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let port = |text: &str| text.trim().parse::<u16>().map_err(|_| ValueError::Ports);
        let (first, last) = text.split_once('-').ok_or(ValueError::Ports)?;
        let first = port(first)?;
        let last = port(last)?;

        if first == 0 || last.saturating_sub(first) < 3 {
            return Err(ValueError::Ports);
        }
        Ok(Self { first, last })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_public_address_is_an_address_a_name_or_auto() {
        let read = |text: &str| PublicAddress::try_from(text.to_owned()).ok();

        assert_eq!(read("Auto"), Some(PublicAddress::Auto));
        assert_eq!(
            read("a.example"),
            Some(PublicAddress::Name("a.example".into()))
        );
        for bad in [
            "",
            "atuo",
            "203.0.113.300",
            "203.0.113.9:5060",
            "a.example:5060",
            "a b.example",
        ] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn no_text_of_digits_and_dots_passes_for_a_name() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..2000 {
            let parts = (0..random.usize(1..6)).map(|_| random.u16(..400).to_string());
            let text = parts.collect::<Vec<_>>().join(".");

            let expected = text.parse().ok().map(PublicAddress::Fixed);
            assert_eq!(PublicAddress::try_from(text).ok(), expected);
        }
    }
}
