//! Audio files as people save them. Content counts before name.

mod container;
mod sun;
mod wav;

use std::time::Duration;

pub use self::wav::{Trimmed, WavFile, cut_recording, trim_recording};
use crate::audio::Converter;
use crate::codec::Decoder;
use crate::{Audio, Codec, NARROW, WIDE};

/// Compressed silence would otherwise grow without bound.
const LONGEST: Duration = Duration::from_secs(2 * 3600);

/// Why a file cannot be played. It names the file's real format.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unplayable(String);

impl Audio {
    /// Decodes a file, to one channel at the narrow or the wide rate. Only a file with no header
    /// needs its `name`, or its media type.
    pub fn decode(
        bytes: Vec<u8>,
        name: &str,
        media_type: Option<&str>,
    ) -> Result<Self, Unplayable> {
        let starts = |magic: &[u8]| bytes.starts_with(magic);
        if starts(b".snd") {
            return sun::decode(&bytes);
        } else if [&b"RIFF"[..], b"OggS", b"fLaC", b"FORM", b"ID3"]
            .into_iter()
            .any(starts)
            || is_mp3(&bytes)
        {
            return container::decode(bytes);
        } else if let Some(format) = foreign_format(&bytes) {
            return Err(Unplayable(format!("it is {format}")));
        }
        let extension = name
            .rsplit_once('.')
            .map(|(_, it)| it.to_ascii_lowercase())
            .unwrap_or_default();
        let media_type = media_type.unwrap_or_default().to_ascii_lowercase();
        let is = |extensions: &[&str], types: &[&str]| {
            extensions.contains(&extension.as_str())
                || types.iter().any(|it| media_type.starts_with(it))
        };
        let law = if is(
            &["al", "alaw", "pcma"],
            &["audio/x-alaw-basic", "audio/pcma"],
        ) {
            Codec::Pcma
        } else if is(
            &["ul", "ulaw", "mulaw", "mu", "pcmu", "au"],
            &["audio/basic", "audio/pcmu"],
        ) {
            Codec::Pcmu
        } else {
            let unknown =
                "it has no header that tells its format; a raw file must end in .ulaw or .alaw";
            let is_mpeg = matches!(bytes[..], [0xff, 0xe0..=0xfe, ..]) || extension == "mp3";
            return if is_mpeg {
                container::decode(bytes)
            } else {
                Err(Unplayable(unknown.into()))
            };
        };

        Ok(Self::from_raw(law, &bytes))
    }

    /// From bytes with no header, in one of the G.711 codecs.
    pub fn from_raw(law: Codec, bytes: &[u8]) -> Self {
        Self {
            rate: NARROW,
            samples: expand(law, bytes),
        }
    }
}

/// Quiet mu-law can begin as an MP3 frame does, so it takes four frames in a row.
fn is_mp3(bytes: &[u8]) -> bool {
    const KILOBITS: [[usize; 14]; 2] = [
        [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        [
            32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
        ],
    ];
    let after_frame = |at: usize, _| {
        let [
            0xff,
            kind @ (0xe2 | 0xe3 | 0xf2 | 0xf3 | 0xfa | 0xfb),
            rates,
            ..,
        ] = *bytes.get(at..)?
        else {
            return None;
        };
        let (version, rates) = (usize::from(kind >> 3 & 3), usize::from(rates));
        let hertz = [44_100, 48_000, 32_000].get(rates >> 2 & 3)? / [4, 4, 2, 1][version];
        let kilobits = KILOBITS[version / 3].get((rates >> 4).checked_sub(1)?)?;
        Some(at + 72_000 * (1 + version / 3) * kilobits / hertz + (rates >> 1 & 1))
    };
    (0..4).try_fold(0, after_frame).is_some()
}

fn expand(law: Codec, bytes: &[u8]) -> Vec<i16> {
    let mut samples = Vec::new();
    Decoder::new(law).decode(bytes, &mut samples);
    samples
}

fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    let text = bytes
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(bytes)
        .trim_ascii_start();
    let is_markup = [&b"<!doctype"[..], b"<html", b"<?xml"].iter().any(|it| {
        text.get(..it.len())
            .is_some_and(|head| head.eq_ignore_ascii_case(it))
    });
    Some(match bytes {
        [] => "empty",
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => "MP4 or AAC audio (M4A)",
        [0x30, 0x26, 0xb2, 0x75, ..] => "Windows Media audio",
        [0x1a, 0x45, 0xdf, 0xa3, ..] => "WebM or Matroska",
        [b'#', b'!', b'A', b'M', b'R', ..] => "AMR audio",
        [b'c', b'a', b'f', b'f', ..] => "Core Audio (CAF)",
        [b'R', b'I', b'F', b'X', ..] => "a big-endian WAV (RIFX)",
        [b'R', b'F', b'6', b'4', ..] => "a 64-bit WAV (RF64)",
        [b'N', b'I', b'S', b'T', b'_', ..] => "NIST SPHERE audio",
        _ if is_markup => "a web page or XML, and no audio",
        _ => return None,
    })
}

/// Mixes frames down to one channel, at a rate that a call can use.
struct Mixer(Converter);

impl Mixer {
    fn new(rate: u32) -> Result<Self, Unplayable> {
        if !(1000..=384_000).contains(&rate) {
            return Err(Unplayable(format!("its header gives a rate of {rate} Hz")));
        }
        Ok(Self(Converter::new(
            rate,
            if rate > NARROW { WIDE } else { NARROW },
        )))
    }

    /// Full scale is 1.
    fn add(&mut self, interleaved: &[f32], channels: usize) -> Result<(), Unplayable> {
        let frames = interleaved.chunks_exact(channels.max(1));
        self.0
            .extend(frames.map(|frame| frame.iter().sum::<f32>() * 32_768.0 / frame.len() as f32));
        if self.0.output.duration() > LONGEST {
            Err(Unplayable("it is longer than 2 hours".into()))
        } else {
            Ok(())
        }
    }
}
