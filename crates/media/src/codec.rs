//! The codecs. All but Opus take one byte for each tick of an 8 kHz RTP clock.

use std::sync::LazyLock;

use audio_codec::{CodecType, create_decoder, create_encoder};
use opus_rs::{Application, OpusDecoder, OpusEncoder};

use crate::{NARROW, WIDE};

/// The longest packet, 120 ms, at the wide rate.
const MAX_SAMPLES: usize = 1920;
const MAX_OPUS_BYTES: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Codec {
    Pcmu,
    Pcma,
    G722,
    Opus,
}

impl Codec {
    pub const ALL: [Self; 4] = [Self::Pcmu, Self::Pcma, Self::G722, Self::Opus];

    /// As SDP has it.
    pub fn name(self) -> &'static str {
        ["PCMU", "PCMA", "G722", "opus"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|codec| codec.name().eq_ignore_ascii_case(name))
    }

    /// Of RTP timestamps. That of G.722 is half its sample rate (RFC 3551 section 4.5.2).
    pub fn clock_rate(self) -> u32 {
        if self == Self::Opus { 48_000 } else { NARROW }
    }

    pub(crate) fn sample_rate(self) -> u32 {
        if self.is_g711() { NARROW } else { WIDE }
    }

    pub(crate) fn is_g711(self) -> bool {
        matches!(self, Self::Pcmu | Self::Pcma)
    }

    /// Whether it is G.711 that is too faint for a tone or for speech, which shows with no decoding.
    pub(crate) fn is_faint(self, payload: &[u8]) -> bool {
        // The codes up to these stand for less than the quietest DTMF tones have.
        let (mask, faintest) = match self {
            Self::Pcmu => (0xff, 0x12),
            Self::Pcma => (0x55, 0x0a),
            _ => return false,
        };

        let magnitudes = payload.iter().map(|byte| (byte ^ mask) & 0x7f);
        magnitudes.fold(0, u8::max) <= faintest
    }

    pub(crate) fn samples_in_tick(self) -> usize {
        self.sample_rate() as usize / 50
    }

    /// How long a payload lasts, in ticks of the RTP clock.
    pub(crate) fn span(self, payload: &[u8]) -> u32 {
        if self != Self::Opus {
            return payload.len() as u32;
        }
        // RFC 6716 section 3.1.
        let Some(toc) = payload.first() else { return 0 };
        let frame = match usize::from(toc >> 3) {
            config @ 0..12 => [480, 960, 1920, 2880][config % 4],
            config @ 12..16 => [480, 960][config % 2],
            config => [120, 240, 480, 960][config % 4],
        };
        let frames = match toc & 3 {
            0 => 1,
            3 => payload.get(1).map_or(0, |count| u32::from(count & 0x3f)),
            _ => 2,
        };
        frame * frames
    }

    fn bytewise_type(self) -> Option<CodecType> {
        [CodecType::PCMU, CodecType::PCMA, CodecType::G722]
            .get(self as usize)
            .copied()
    }
}

/// Changes G.711 from one law to the other, in place. It leaves any other payload as it is.
pub(crate) fn convert_law(payload: &mut [u8], from: Codec, to: Codec) {
    static TO_ALAW: LazyLock<Vec<u8>> = LazyLock::new(|| law_table(Codec::Pcmu, Codec::Pcma));
    static TO_ULAW: LazyLock<Vec<u8>> = LazyLock::new(|| law_table(Codec::Pcma, Codec::Pcmu));

    let table: &[u8] = match (from, to) {
        (Codec::Pcmu, Codec::Pcma) => &TO_ALAW,
        (Codec::Pcma, Codec::Pcmu) => &TO_ULAW,
        _ => return,
    };
    for code in payload {
        *code = table[usize::from(*code)];
    }
}

fn law_table(from: Codec, to: Codec) -> Vec<u8> {
    let codes: Vec<u8> = (0..=255).collect();
    let mut samples = Vec::new();
    Decoder::new(from).decode(&codes, &mut samples);

    let mut table = Vec::new();
    Encoder::new(to).encode(&samples, &mut table);
    table
}

pub(crate) enum Decoder {
    Bytes(Box<dyn audio_codec::Decoder>),
    /// A packet says itself whether it is stereo, and the library needs a decoder of that kind.
    Opus([Option<Box<OpusDecoder>>; 2], Vec<f32>),
}

impl Decoder {
    pub fn new(codec: Codec) -> Self {
        codec.bytewise_type().map_or_else(
            || Self::Opus([None, None], Vec::new()),
            |it| Self::Bytes(create_decoder(it)),
        )
    }

    /// Replaces what `samples` holds. A damaged payload gives none.
    pub fn decode(&mut self, payload: &[u8], samples: &mut Vec<i16>) {
        samples.clear();
        match self {
            Self::Bytes(decoder) => {
                samples.resize(decoder.max_decode_samples(payload.len()), 0);
                let made = decoder.decode_into(payload, samples).unwrap_or(0);
                samples.truncate(made);
            }
            Self::Opus(decoders, floats) => {
                let length = Codec::Opus.span(payload) as usize / 3;
                if length == 0 || length > MAX_SAMPLES {
                    return;
                }
                let channels = 1 + usize::from(payload[0] & 4 != 0);
                let slot = &mut decoders[channels - 1];
                if slot.is_none() {
                    *slot = OpusDecoder::new(WIDE as i32, channels).ok().map(Box::new);
                }
                floats.resize(length * channels, 0.0);
                let made = slot
                    .as_mut()
                    .and_then(|decoder| decoder.decode(payload, length, floats).ok())
                    .unwrap_or(0);
                let frames = floats.chunks(channels).take(made);
                samples.extend(
                    frames.map(|frame| {
                        (frame.iter().sum::<f32>() * 32_768.0 / channels as f32) as i16
                    }),
                );
            }
        }
    }
}

pub(crate) enum Encoder {
    Bytes(Box<dyn audio_codec::Encoder>),
    Opus(Box<OpusEncoder>),
}

impl Encoder {
    pub fn new(codec: Codec) -> Self {
        let Some(kind) = codec.bytewise_type() else {
            let mut encoder = OpusEncoder::new(WIDE as i32, 1, Application::Voip)
                .expect("Opus takes 16 kHz mono");
            (encoder.bitrate_bps, encoder.complexity) = (24_000, 3);
            return Self::Opus(encoder.into());
        };
        Self::Bytes(create_encoder(kind))
    }

    /// Appends one frame of 20 ms to `payload`.
    pub fn encode(&mut self, frame: &[i16], payload: &mut Vec<u8>) {
        let start = payload.len();
        payload.resize(start + MAX_OPUS_BYTES, 0);
        let made = match self {
            Self::Bytes(encoder) => encoder.encode_into(frame, &mut payload[start..]).ok(),
            Self::Opus(encoder) => {
                let floats: [f32; 320] = std::array::from_fn(|n| {
                    frame.get(n).map_or(0.0, |it| f32::from(*it) / 32_768.0)
                });
                encoder
                    .encode(&floats, floats.len(), &mut payload[start..])
                    .ok()
            }
        };
        payload.truncate(start + made.unwrap_or(0));
    }
}
