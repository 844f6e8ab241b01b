//! Audio that is encoded once for each codec, and shared by every call that plays it.

use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use crate::codec::Encoder;
use crate::{Audio, Codec};

#[derive(Debug)]
pub struct Clip {
    audio: Audio,
    encoded: [OnceLock<Frames>; 4],
}

/// Frames of 20 ms.
#[derive(Debug, Default)]
struct Frames {
    bytes: Vec<u8>,
    ends: Vec<u32>,
}

impl Clip {
    pub fn new(audio: Audio) -> Arc<Self> {
        Arc::new(Self {
            audio,
            encoded: Default::default(),
        })
    }

    pub fn beep() -> Arc<Self> {
        static BEEP: LazyLock<Arc<Clip>> =
            LazyLock::new(|| Clip::new(Audio::tone(Duration::from_millis(300), &[1000.0], 6000.0)));
        BEEP.clone()
    }

    pub fn audio(&self) -> &Audio {
        &self.audio
    }

    /// About the memory that it takes once it has been played in a few codecs.
    pub fn weight(&self) -> usize {
        self.audio.samples.len() * 4 + 256
    }

    pub fn is_prepared(&self, codec: Codec) -> bool {
        self.encoded[codec as usize].get().is_some()
    }

    /// Encodes it, unless that is done. The media path never does, and plays silence for a clip
    /// that is not prepared.
    pub fn prepare(&self, codec: Codec) {
        self.encoded[codec as usize].get_or_init(|| {
            let mut samples = self.audio.at_rate(codec.sample_rate()).samples;
            samples.resize(self.frames() * codec.samples_in_tick(), 0);
            let (mut encoder, mut frames) = (Encoder::new(codec), Frames::default());
            for frame in samples.chunks(codec.samples_in_tick()) {
                encoder.encode(frame, &mut frames.bytes);
                frames.ends.push(frames.bytes.len() as u32);
            }
            frames.bytes.shrink_to_fit();
            frames
        });
    }

    pub(crate) fn frames(&self) -> usize {
        (self.audio.samples.len() * 50).div_ceil(self.audio.rate as usize)
    }

    pub(crate) fn frame(&self, codec: Codec, n: usize) -> Option<&[u8]> {
        let Frames { bytes, ends } = self.encoded[codec as usize].get()?;
        bytes.get(
            n.checked_sub(1)
                .map_or(Some(&0), |before| ends.get(before))
                .copied()? as usize..*ends.get(n)? as usize,
        )
    }

    /// A frame of silence.
    pub(crate) fn quiet(codec: Codec) -> &'static [u8] {
        static QUIET: LazyLock<Arc<Clip>> =
            LazyLock::new(|| Clip::new(Audio::silence(Duration::from_millis(100))));
        QUIET.prepare(codec);
        QUIET.frame(codec, 4).unwrap_or_default()
    }
}
