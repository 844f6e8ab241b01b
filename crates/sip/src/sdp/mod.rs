//! Offer and answer (RFC 3264) for one stream of audio. Every other stream is declined in its
//! place.

mod description;

use std::net::{IpAddr, SocketAddr};

use dialtree_media::{Codec, NegotiatedMedia, Protection, Suite};

use self::description::{Format, Section, crypto_line};
use crate::Ids;

const USUAL_FORMATS: [(u8, Format); 6] = [
    (0, Format::Audio(Codec::Pcmu)),
    (8, Format::Audio(Codec::Pcma)),
    (9, Format::Audio(Codec::G722)),
    (111, Format::Audio(Codec::Opus)),
    (101, Format::Events(8000)),
    (110, Format::Events(48_000)),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encryption {
    /// SRTP is used when the peer offers it.
    #[default]
    Accepted,
    Required,
}

/// What this side can do with the audio of one call.
#[derive(Clone, Debug)]
pub struct MediaSetup {
    /// In the order to offer them.
    pub codecs: Vec<Codec>,
    pub encryption: Encryption,
    pub dtmf_info: bool,
}

#[derive(Clone)]
pub(crate) struct Negotiator {
    setup: MediaSetup,
    pub local: Option<SocketAddr>,
    session: u32,
    version: u32,
    key: [u8; 30],
    /// The lines of the declined streams before and after ours.
    declined: [String; 2],
    /// The payload types in use, which later offers must keep.
    formats: Vec<(u8, Format)>,
    protocol: String,
    crypto: Option<(u32, Suite)>,
    /// What follows the origin line in the description that was last sent.
    sent: String,
}

impl Negotiator {
    pub fn new(setup: MediaSetup, ids: &mut Ids) -> Self {
        let is_secure = setup.encryption == Encryption::Required;
        Self {
            setup,
            local: None,
            session: u32::from_be_bytes(ids.bytes()) >> 1,
            version: 0,
            key: ids.bytes(),
            declined: Default::default(),
            formats: Vec::new(),
            protocol: if is_secure { "RTP/SAVP" } else { "RTP/AVP" }.into(),
            crypto: is_secure.then_some((1, Suite::AesCm128HmacSha1_80)),
            sent: String::new(),
        }
    }

    /// The stream of a description to take, and its payload type and codec; or why there is none.
    fn choose(&self, sections: &[Section<'_>]) -> Result<(usize, u8, Codec), String> {
        let mut why = "the session description has no audio stream".to_owned();
        for (n, section) in sections
            .iter()
            .enumerate()
            .filter(|(_, it)| it.media == "audio" && it.port != 0)
        {
            let usable = section
                .known_formats()
                .into_iter()
                .find_map(|(number, format)| match format {
                    Format::Audio(codec) if self.setup.codecs.contains(&codec) => {
                        Some((n, number, codec))
                    }
                    _ => None,
                });
            let needs_key =
                self.setup.encryption == Encryption::Required || section.protocol.contains("SAVP");
            why = match usable {
                _ if !["RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"]
                    .contains(&section.protocol) =>
                {
                    format!(
                        "the peer's audio is {:?}, and only RTP and SRTP with SDES are supported",
                        section.protocol
                    )
                }
                _ if needs_key && section.crypto().is_none() => {
                    "the peer gives no usable SRTP key (see `srtp`)".into()
                }
                Some(usable) => return Ok(usable),
                None => {
                    let ours: Vec<_> = self.setup.codecs.iter().map(|codec| codec.name()).collect();
                    let theirs = section.formats.join(" ");
                    format!(
                        "no codec in common: the peer has payload types {theirs:?}, and `codecs` has {}",
                        ours.join(", ")
                    )
                }
            };
        }
        Err(why)
    }

    /// The codec that an answer to `offer` would have.
    pub fn codec_for(&self, offer: &str) -> Result<Codec, String> {
        self.choose(&description::parse(offer))
            .map(|(.., codec)| codec)
    }

    pub fn answer(
        &mut self,
        offer: &str,
        signalling: IpAddr,
    ) -> Result<(String, NegotiatedMedia), String> {
        let sections = description::parse(offer);
        let (n, number, codec) = self.choose(&sections)?;
        let section = &sections[n];
        let decline = |it: &Section<'_>| {
            format!(
                "m={} 0 {} {}\r\n",
                it.media,
                it.protocol,
                it.formats.first().unwrap_or(&"0")
            )
        };
        self.declined =
            [&sections[..n], &sections[n + 1..]].map(|others| others.iter().map(decline).collect());
        self.formats = section.known_formats();
        self.protocol = section.protocol.into();
        self.crypto = section.crypto().map(|(tag, theirs)| (tag, theirs.suite));
        let agreement = self.agreement(section, number, codec, signalling);
        let taken = self.formats.iter().filter(|(it, _)| *it == number).chain(
            self.formats
                .iter()
                .filter(|(it, _)| Some(*it) == agreement.event_type),
        );
        let taken: Vec<_> = taken.copied().collect();
        let (they_send, they_receive) = section.direction();
        Ok((self.describe(&taken, (they_receive, they_send)), agreement))
    }

    /// RFC 6337 section 5.3: an offer is always of all that this side can do, so that a peer can
    /// come off hold.
    pub fn offer(&mut self) -> String {
        let wanted = self
            .setup
            .codecs
            .iter()
            .map(|codec| Format::Audio(*codec))
            .chain([Format::Events(8000)]);
        let wanted: Vec<_> = wanted
            .chain(
                self.setup
                    .codecs
                    .contains(&Codec::Opus)
                    .then_some(Format::Events(48_000)),
            )
            .collect();
        self.formats.retain(|(_, format)| wanted.contains(format));
        for format in wanted {
            let usual = USUAL_FORMATS
                .iter()
                .filter(|(_, it)| *it == format)
                .map(|(number, _)| *number);
            let free = usual
                .chain(96..128)
                .find(|number| self.formats.iter().all(|(taken, _)| taken != number));
            if self.formats.iter().all(|(_, known)| *known != format) {
                self.formats.extend(free.map(|number| (number, format)));
            }
        }
        self.formats
            .sort_by_key(|(_, format)| matches!(format, Format::Events(_)));
        self.describe(&self.formats.clone(), (true, true))
    }

    /// The last description again, for a refresh that changes nothing.
    pub fn unchanged(&self) -> String {
        format!(
            "v=0\r\no=dialtree {} {} {}\r\n{}",
            self.session,
            self.version,
            self.connection(),
            self.sent
        )
    }

    pub fn take_answer(
        &mut self,
        answer: &str,
        signalling: IpAddr,
    ) -> Result<NegotiatedMedia, String> {
        let sections = description::parse(answer);
        let (n, number, codec) = self.choose(&sections)?;
        self.crypto = self
            .crypto
            .and(sections[n].crypto())
            .map(|(tag, theirs)| (tag, theirs.suite));
        Ok(self.agreement(&sections[n], number, codec, signalling))
    }

    fn agreement(
        &self,
        section: &Section<'_>,
        payload_type: u8,
        codec: Codec,
        signalling: IpAddr,
    ) -> NegotiatedMedia {
        let theirs = section.known_formats();
        let events = theirs
            .iter()
            .filter(|(_, format)| matches!(format, Format::Events(_)));
        let event_type = events
            .min_by_key(|(_, format)| *format != Format::Events(codec.clock_rate()))
            .map(|(number, _)| *number);
        // A peer should send with our numbers, and some send with their own.
        let receivable = self
            .formats
            .iter()
            .chain(&theirs)
            .map(|(number, format)| match format {
                Format::Audio(codec) => (*number, Some(*codec)),
                Format::Events(_) => (*number, None),
            });
        let (remote, remote_reports) = section.addresses(signalling);
        let (they_send, they_receive) = section.direction();
        NegotiatedMedia {
            codec,
            payload_type,
            event_type,
            receivable: receivable.collect(),
            packet_time: section.packet_time(),
            remote,
            remote_reports,
            signalling,
            // The address 0.0.0.0 is the hold of RFC 2543.
            sends: they_receive && !remote.ip().is_unspecified() && !remote.ip().is_multicast(),
            receives: they_send,
            srtp: self
                .protection()
                .map(|(_, ours)| ours)
                .zip(section.crypto().map(|(_, theirs)| theirs)),
            dtmf_info: self.setup.dtmf_info,
        }
    }

    fn protection(&self) -> Option<(u32, Protection)> {
        self.crypto.map(|(tag, suite)| {
            (
                tag,
                Protection {
                    suite,
                    key: self.key,
                },
            )
        })
    }

    fn connection(&self) -> String {
        let ip = self.local.map_or([0, 0, 0, 0].into(), |local| local.ip());
        format!("IN IP{} {ip}", if ip.is_ipv4() { 4 } else { 6 })
    }

    fn describe(&mut self, formats: &[(u8, Format)], (sends, receives): (bool, bool)) -> String {
        let numbers: Vec<_> = formats
            .iter()
            .map(|(number, _)| number.to_string())
            .collect();
        let (port, [before, after]) = (self.local.map_or(0, |local| local.port()), &self.declined);
        let mut text = format!(
            "s=-\r\nc={}\r\nt=0 0\r\n{before}m=audio {port} {} {}\r\n",
            self.connection(),
            self.protocol,
            numbers.join(" ")
        );
        for (number, format) in formats {
            text += &match format {
                Format::Audio(Codec::Opus) => {
                    format!(
                        "a=rtpmap:{number} opus/48000/2\r\na=fmtp:{number} maxplaybackrate=16000\r\n"
                    )
                }
                Format::Audio(codec) => format!("a=rtpmap:{number} {}/8000\r\n", codec.name()),
                Format::Events(rate) => {
                    format!("a=rtpmap:{number} telephone-event/{rate}\r\na=fmtp:{number} 0-15\r\n")
                }
            };
        }
        text.extend(self.protection().map(|(tag, ours)| crypto_line(tag, &ours)));
        let direction = [["inactive", "recvonly"], ["sendonly", "sendrecv"]][usize::from(sends)]
            [usize::from(receives)];
        text += &format!("a=ptime:20\r\na={direction}\r\n{after}");
        self.version += u32::from(text != self.sent);
        self.sent = text;
        self.unchanged()
    }
}
