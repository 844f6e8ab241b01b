//! Files with no header, as Asterisk and telephone systems keep them.

use super::{Cause, Mixer, gsm};
use crate::codec::Decoder;
use crate::{Codec, NARROW};

/// How many samples of each channel are decoded at a time.
const PIECE: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) enum Raw {
    /// G.711 or G.722, as RTP carries it.
    Payload(Codec),
    /// Asterisk's signed linear: 16 bits with the low byte first, at this rate.
    Slin(u32),
    /// `audio/L16` of RFC 2586: 16 bits with the high byte first.
    L16 {
        rate: u32,
        channels: u8,
    },
    Gsm,
}

impl Raw {
    /// The ending is in lower case.
    pub fn labelled(ending: &str, media_type: &str) -> Option<Self> {
        let media_type = media_type.to_ascii_lowercase();
        let (essence, parameters) = media_type.split_once(';').unwrap_or((&media_type, ""));

        match essence.trim() {
            "audio/x-alaw-basic" | "audio/pcma" => Some(Self::Payload(Codec::Pcma)),
            "audio/g722" => Some(Self::Payload(Codec::G722)),
            "audio/gsm" | "audio/x-gsm" => Some(Self::Gsm),
            "audio/l16" => Self::by_ending(ending).or_else(|| Self::l16(parameters)),
            // Web servers give this type to any audio that they do not know.
            "audio/basic" | "audio/pcmu" => {
                Self::by_ending(ending).or(Some(Self::Payload(Codec::Pcmu)))
            }
            _ => Self::by_ending(ending),
        }
    }

    /// `.pcm` and `.raw` are left out, as each program means something else by them.
    pub fn by_ending(ending: &str) -> Option<Self> {
        Some(match ending {
            "ul" | "ulaw" | "ulw" | "mulaw" | "mu" | "pcmu" | "au" => Self::Payload(Codec::Pcmu),
            "al" | "alaw" | "alw" | "pcma" => Self::Payload(Codec::Pcma),
            "g722" => Self::Payload(Codec::G722),
            "gsm" => Self::Gsm,
            "sln" | "slin" => Self::Slin(NARROW),
            "sln12" => Self::Slin(12_000),
            "sln16" | "slin16" => Self::Slin(16_000),
            "sln24" => Self::Slin(24_000),
            "sln32" => Self::Slin(32_000),
            "sln44" => Self::Slin(44_100),
            "sln48" => Self::Slin(48_000),
            "sln96" => Self::Slin(96_000),
            "sln192" => Self::Slin(192_000),
            _ => return None,
        })
    }

    fn l16(parameters: &str) -> Option<Self> {
        let parameter = |wanted: &str| {
            let mut pairs = parameters.split(';').filter_map(|it| it.split_once('='));
            let (_, value) = pairs.find(|(name, _)| name.trim() == wanted)?;
            Some(value.trim().trim_matches('"'))
        };

        let rate = parameter("rate")?.parse().ok()?;
        let channels = parameter("channels").unwrap_or("1").parse().ok()?;
        (channels > 0).then_some(Self::L16 { rate, channels })
    }

    pub fn decode(self, bytes: &[u8], mixer: &mut Mixer) -> Result<(), Cause> {
        match self {
            Self::Payload(codec) => payload(bytes, codec, mixer),
            Self::Slin(rate) => linear(bytes, rate, 1, i16::from_le_bytes, mixer),
            Self::L16 { rate, channels } => {
                linear(bytes, rate, channels.into(), i16::from_be_bytes, mixer)
            }
            Self::Gsm => gsm::decode_frames(bytes, mixer),
        }
    }
}

fn payload(bytes: &[u8], codec: Codec, mixer: &mut Mixer) -> Result<(), Cause> {
    mixer.expect(bytes.len(), codec.clock_rate())?;

    let mut decoder = Decoder::new(codec);
    let mut samples = Vec::new();
    for piece in bytes.chunks(PIECE) {
        decoder.decode(piece, &mut samples);
        mixer.add_mono(&samples, codec.sample_rate())?;
    }
    Ok(())
}

fn linear(
    bytes: &[u8],
    rate: u32,
    channels: usize,
    sample: fn([u8; 2]) -> i16,
    mixer: &mut Mixer,
) -> Result<(), Cause> {
    let (words, _) = bytes.as_chunks();
    mixer.expect(words.len() / channels, rate)?;

    for piece in words.chunks(PIECE * channels) {
        let scaled = piece.iter().map(|word| f32::from(sample(*word)) / 32_768.0);
        mixer.add(&scaled.collect::<Vec<_>>(), channels, rate)?;
    }
    Ok(())
}
