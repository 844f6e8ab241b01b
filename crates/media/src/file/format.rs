//! Tells a file's format: by its header, else by its media type or ending, else by a guess.

use super::container::Container;
use super::foreign::{Foreign, impostor};
use super::raw::Raw;
use super::{Cause, gsm};

/// Quiet mu-law can begin as a frame of MP3 or AAC does, so it takes this many in a row.
const FRAMES_TO_BE_SURE: usize = 4;

/// The endings of formats that have a header, and that are decoded or at least named.
const ENDINGS: [&str; 24] = [
    "3gp", "aac", "aif", "aifc", "aiff", "amr", "caf", "flac", "m4a", "m4b", "mka", "mp3", "mp4",
    "oga", "ogg", "opus", "snd", "spx", "wav", "wav16", "wav49", "webm", "wma", "wv",
];

#[derive(Clone, Copy, Debug)]
pub(super) enum Format {
    Wav,
    Sun,
    Container(Container),
    Raw(Raw),
}

impl Format {
    pub fn of(bytes: &[u8], name: &str, media_type: Option<&str>) -> Result<Self, Cause> {
        if bytes.is_empty() {
            return Err(Cause::Empty);
        } else if let Some(foreign) = Foreign::by_content(bytes) {
            return Err(Cause::Foreign(foreign));
        } else if let Some(format) = Self::by_header(bytes) {
            return Ok(format);
        } else if let Some(what) = impostor(bytes) {
            return Err(Cause::NoAudio(what));
        }

        let (_, ending) = name.rsplit_once('.').unwrap_or_default();
        let ending = ending.to_ascii_lowercase();
        if let Some(raw) = Raw::labelled(&ending, media_type.unwrap_or_default()) {
            return Ok(Self::Raw(raw));
        } else if let Some(foreign) = Foreign::by_ending(&ending) {
            return Err(Cause::Foreign(foreign));
        }

        // A stream may be very short, or may have been cut in the middle of a frame.
        match (bytes, ending.as_str()) {
            ([0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, ..], _) | (_, "aac") => {
                Ok(Self::Container(Container::Adts))
            }
            ([0xff, 0xe0..=0xfe, ..], _) | (_, "mp3") => Ok(Self::Container(Container::Mp3)),
            _ if gsm::is_likely(bytes) => Ok(Self::Raw(Raw::Gsm)),
            _ => Err(Cause::NoHeader),
        }
    }

    fn by_header(bytes: &[u8]) -> Option<Self> {
        let container = match bytes {
            [b'R', b'I', b'F', b'F', ..] => return Some(Self::Wav),
            [b'.', b's', b'n', b'd', ..] => return Some(Self::Sun),
            [b'O', b'g', b'g', b'S', ..] => Container::Ogg,
            [b'f', b'L', b'a', b'C', ..] => Container::Flac,
            [b'F', b'O', b'R', b'M', ..] => Container::Aiff,
            [b'I', b'D', b'3', ..] => Container::Mp3,
            [_, _, _, _, b'f', b't', b'y', b'p', ..] => Container::Mp4,
            [0x1a, 0x45, 0xdf, 0xa3, ..] => Container::Matroska,
            _ if begins_with_frames(bytes, mp3_frame_size) => Container::Mp3,
            _ if begins_with_frames(bytes, adts_frame_size) => Container::Adts,
            _ => return None,
        };
        Some(Self::Container(container))
    }
}

/// Whether the first bytes of a file show that it is audio, even in a format that is not decoded.
pub fn has_audio_header(head: &[u8]) -> bool {
    Format::by_header(head).is_some() || Foreign::by_content(head).is_some()
}

/// Whether a name with this ending is that of audio, even in a format that is not decoded.
pub fn is_audio_ending(ending: &str) -> bool {
    let ending = ending.to_ascii_lowercase();

    ENDINGS.contains(&ending.as_str())
        || Raw::by_ending(&ending).is_some()
        || Foreign::by_ending(&ending).is_some()
}

/// Asterisk keeps one recording in several formats, under one name. The copy whose ending has the
/// lowest rank is the one to take. An ending that Asterisk does not use has none.
pub fn asterisk_rank(ending: &str) -> Option<usize> {
    // The id of an imported message comes from its audio, so a change of this order would make a
    // second import bring it in again. `WAV`, in capitals, is GSM.
    const BEST_FIRST: [&str; 25] = [
        "wav", "wav16", "ulaw", "alaw", "sln", "sln12", "sln16", "sln24", "sln32", "sln44",
        "sln48", "sln96", "sln192", "raw", "g722", "pcm", "ul", "mu", "ulw", "al", "alw", "au",
        "WAV", "wav49", "gsm",
    ];

    let rank = BEST_FIRST.iter().position(|known| *known == ending);
    rank.or(Foreign::by_ending(ending).map(|_| BEST_FIRST.len()))
}

fn begins_with_frames(bytes: &[u8], frame_size: fn(&[u8]) -> Option<usize>) -> bool {
    (0..FRAMES_TO_BE_SURE)
        .try_fold(bytes, |rest, _| {
            Some(rest.get(frame_size(rest)?..).unwrap_or_default())
        })
        .is_some()
}

fn mp3_frame_size(bytes: &[u8]) -> Option<usize> {
    const KILOBITS: [[usize; 14]; 2] = [
        [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        [
            32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
        ],
    ];
    let [
        0xff,
        kind @ (0xe2 | 0xe3 | 0xf2 | 0xf3 | 0xfa | 0xfb),
        rates,
        ..,
    ] = *bytes
    else {
        return None;
    };

    let version = usize::from(kind >> 3 & 3);
    let rates = usize::from(rates);
    let hertz = [44_100, 48_000, 32_000].get(rates >> 2 & 3)? / [4, 4, 2, 1][version];
    let kilobits = KILOBITS[version / 3].get((rates >> 4).checked_sub(1)?)?;

    Some(72_000 * (1 + version / 3) * kilobits / hertz + (rates >> 1 & 1))
}

/// Raw AAC comes in the frames of ADTS, whose header of 7 bytes has a size of 13 bits.
fn adts_frame_size(bytes: &[u8]) -> Option<usize> {
    let [
        0xff,
        0xf0 | 0xf1 | 0xf8 | 0xf9,
        rates,
        high,
        middle,
        low,
        ..,
    ] = *bytes
    else {
        return None;
    };

    let has_known_rate = rates >> 2 & 0xf < 13;
    let size = (u32::from_be_bytes([0, high, middle, low]) >> 5 & 0x1fff) as usize;
    (has_known_rate && size > 7).then_some(size)
}
