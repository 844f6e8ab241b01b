//! The parts of a session description (RFC 4566) that matter for audio. Lines that do not are never
//! looked at.

use std::net::{IpAddr, SocketAddr};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use dialtree_media::{Codec, Protection, Suite};

const MAX_SECTIONS: usize = 32;

/// An `m=` line, and what holds for it.
#[derive(Clone, Default)]
pub(super) struct Section<'a> {
    pub media: &'a str,
    pub port: u16,
    pub protocol: &'a str,
    pub formats: Vec<&'a str>,
    connection: Option<&'a str>,
    /// The session's first, and then its own.
    attributes: Vec<(&'a str, &'a str)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Audio(Codec),
    /// Telephone events, at this clock rate.
    Events(u32),
}

pub(super) fn parse(text: &str) -> Vec<Section<'_>> {
    let (mut session, mut sections) = (Section::default(), Vec::<Section<'_>>::new());
    for (kind, value) in text.lines().filter_map(|line| line.trim().split_once('=')) {
        let is_full = sections.len() == MAX_SECTIONS;
        let current = sections.last_mut().unwrap_or(&mut session);
        match kind {
            "c" => {
                current.connection = value
                    .split_whitespace()
                    .nth(2)
                    .and_then(|address| address.split('/').next())
            }
            "a" => current
                .attributes
                .push(value.split_once(':').unwrap_or((value, ""))),
            "m" if is_full => break,
            "m" => {
                let mut words = value.split_whitespace();
                let [media, port, protocol] =
                    std::array::from_fn(|_| words.next().unwrap_or_default());
                let port = port
                    .split('/')
                    .next()
                    .and_then(|port| port.parse().ok())
                    .unwrap_or(0);
                sections.push(Section {
                    media,
                    port,
                    protocol,
                    formats: words.take(128).collect(),
                    ..session.clone()
                });
            }
            _ => {}
        }
    }
    sections
}

impl<'a> Section<'a> {
    fn values(&self, name: &str) -> impl DoubleEndedIterator<Item = &'a str> {
        self.attributes
            .iter()
            .filter(move |(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim())
    }

    /// Its payload types that mean something here, in its order.
    pub fn known_formats(&self) -> Vec<(u8, Format)> {
        let each = |text: &&str| {
            let number = text.parse().ok().filter(|number| *number < 128)?;
            let mapped = self
                .values("rtpmap")
                .filter_map(|map| map.split_once(' '))
                .find(|(known, _)| known == text);
            let mut parts = mapped
                .map(|(_, encoding)| encoding.trim())
                .unwrap_or_default()
                .split('/');
            let (name, rate) = (
                parts.next()?,
                parts
                    .next()
                    .and_then(|rate| rate.parse().ok())
                    .unwrap_or(8000),
            );
            let format = match number {
                0 => Format::Audio(Codec::Pcmu),
                8 => Format::Audio(Codec::Pcma),
                9 => Format::Audio(Codec::G722),
                _ if name.eq_ignore_ascii_case("telephone-event") => Format::Events(rate),
                _ => Format::Audio(Codec::named(name).filter(|codec| codec.clock_rate() == rate)?),
            };
            Some((number, format))
        };
        self.formats.iter().filter_map(each).collect()
    }

    /// Whether its author sends, and whether it receives.
    pub fn direction(&self) -> (bool, bool) {
        let named = self
            .attributes
            .iter()
            .rev()
            .find_map(|(name, _)| match name.trim() {
                "sendrecv" => Some((true, true)),
                "sendonly" => Some((true, false)),
                "recvonly" => Some((false, true)),
                "inactive" => Some((false, false)),
                _ => None,
            });
        named.unwrap_or((true, true))
    }

    /// Where RTP and RTCP go. A host name is taken to mean the host that the SIP came from.
    pub fn addresses(&self, signalling: IpAddr) -> (SocketAddr, SocketAddr) {
        let ip = self
            .connection
            .and_then(|address| address.parse().ok())
            .unwrap_or(signalling);
        let reports = self
            .values("rtcp")
            .next_back()
            .and_then(|value| value.split(' ').next()?.parse().ok());
        (
            SocketAddr::new(ip, self.port),
            SocketAddr::new(ip, reports.unwrap_or(self.port.saturating_add(1))),
        )
    }

    pub fn packet_time(&self) -> u32 {
        let milliseconds = |name| {
            self.values(name)
                .next_back()?
                .split('.')
                .next()?
                .parse::<u32>()
                .ok()
        };
        (milliseconds("ptime")
            .unwrap_or(20)
            .min(milliseconds("maxptime").unwrap_or(60))
            / 10
            * 10)
            .clamp(10, 60)
    }

    /// The first `crypto` attribute that can be used, with its tag (RFC 4568 section 9.1).
    pub fn crypto(&self) -> Option<(u32, Protection)> {
        self.values("crypto").find_map(|value| {
            let [tag, suite, key, ref rest @ ..] = value.split_whitespace().collect::<Vec<_>>()[..]
            else {
                return None;
            };
            // A key index, several keys, or a parameter that turns protection off is not supported.
            let key = key
                .strip_prefix("inline:")
                .filter(|key| !key.contains([':', ';']))?;
            if rest
                .iter()
                .any(|parameter| parameter.starts_with("UN") || parameter.starts_with("KDR"))
            {
                return None;
            }
            let key = STANDARD_NO_PAD
                .decode(key.split('|').next()?)
                .ok()?
                .try_into()
                .ok()?;
            Some((
                tag.parse().ok()?,
                Protection {
                    suite: Suite::ALL.into_iter().find(|it| it.name() == suite)?,
                    key,
                },
            ))
        })
    }
}

pub(super) fn crypto_line(tag: u32, protection: &Protection) -> String {
    format!(
        "a=crypto:{tag} {} inline:{}\r\n",
        protection.suite.name(),
        STANDARD_NO_PAD.encode(protection.key)
    )
}
