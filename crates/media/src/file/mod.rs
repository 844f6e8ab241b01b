//! Audio files as people save them. Content counts before name.

mod container;
mod error;
mod foreign;
mod format;
mod gsm;
mod mixer;
mod raw;
mod sun;
mod wav;

use std::time::Duration;

use self::error::Cause;
pub use self::error::Unplayable;
use self::format::Format;
pub use self::format::{asterisk_rank, has_audio_header, is_audio_ending};
use self::mixer::Mixer;
pub(crate) use self::wav::{IMA_ADPCM, LEAST_LOUD_FRAMES, PCM, is_loud};
pub use self::wav::{Trimmed, WavFile, cut_recording, trim_recording};
use crate::codec::Decoder;
use crate::{Audio, Codec, NARROW};

/// Compressed silence would otherwise grow without bound.
const LONGEST: Duration = Duration::from_secs(2 * 3600);

impl Audio {
    /// Decodes a file, to one channel at the narrow or the wide rate. Only a file with no header
    /// needs its `name`, or its media type.
    pub fn decode(
        bytes: Vec<u8>,
        name: &str,
        media_type: Option<&str>,
    ) -> Result<Self, Unplayable> {
        Self::decode_within(bytes, name, media_type, LONGEST)
    }

    /// As [`Self::decode`], for audio that may last `longest` at most.
    pub fn decode_within(
        bytes: Vec<u8>,
        name: &str,
        media_type: Option<&str>,
        longest: Duration,
    ) -> Result<Self, Unplayable> {
        let mut mixer = Mixer::new(longest);

        Format::of(&bytes, name, media_type)
            .and_then(|format| decode(format, bytes, &mut mixer))
            .map(|()| mixer.finish())
            .map_err(|cause| Unplayable::new(cause, name))
    }

    /// From bytes with no header, in one of the G.711 codecs.
    pub fn from_raw(law: Codec, bytes: &[u8]) -> Self {
        let mut samples = Vec::new();
        Decoder::new(law).decode(bytes, &mut samples);

        Self {
            rate: NARROW,
            samples,
        }
    }
}

fn decode(format: Format, bytes: Vec<u8>, mixer: &mut Mixer) -> Result<(), Cause> {
    match format {
        Format::Wav => wav::decode(bytes, mixer),
        Format::Sun => sun::decode(&bytes, mixer),
        Format::Container(container) => container::decode(container, &bytes, mixer),
        Format::Raw(raw) => raw.decode(&bytes, mixer),
    }
}
