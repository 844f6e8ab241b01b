//! Audio that is encoded once for each codec, and shared by every call that plays it.
//!
//! Its opening is encoded before it is played. The rest is encoded by whichever leg is furthest
//! into it, a little ahead of what that leg sends. So an hour of audio starts as soon as a sentence
//! does, and what nobody listens to costs nothing.

use std::fmt;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, TryLockError};
use std::time::Duration;

use crate::audio::Converter;
use crate::codec::Encoder;
use crate::{Audio, Codec, lock};

/// A segment is one second, in frames of 20 ms.
const SEGMENT_FRAMES: usize = 50;
/// Most prompts are shorter, and so cost the media path no encoding at all.
const OPENING_SEGMENTS: usize = 10;
/// What a leg encodes in one tick at most. It sends one frame, so it gains on itself.
const FRAMES_IN_TICK: usize = 2;

pub struct Clip {
    audio: Audio,
    encoded: [OnceLock<Box<[Segment]>>; Codec::ALL.len()],
}

#[derive(Default)]
struct Segment {
    /// Set when it is whole, so that reading takes no lock.
    frames: OnceLock<Frames>,
    /// It goes on to the next segment, since a codec's state must run on across the joint.
    encoding: Mutex<Option<Box<Encoding>>>,
}

#[derive(Default)]
struct Frames {
    bytes: Vec<u8>,
    ends: Vec<u32>,
}

/// The work on a segment that is not yet whole.
struct Encoding {
    converter: Converter,
    encoder: Encoder,
    /// The next of the clip's samples for the converter.
    position: usize,
    /// The converter's first samples come before the audio.
    lead_in: usize,
    frames: Frames,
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
        self.audio.samples.len() * 6 + 256
    }

    /// Whether it can start at once.
    pub fn is_prepared(&self, codec: Codec) -> bool {
        self.encoded[codec as usize].get().is_some_and(|segments| {
            let mut opening = segments.iter().take(OPENING_SEGMENTS);
            opening.all(|segment| segment.frames.get().is_some())
        })
    }

    /// Encodes its opening, unless that is done. It blocks, for no longer with a longer clip.
    pub fn prepare(&self, codec: Codec) {
        let opening = self.segments(codec).iter().take(OPENING_SEGMENTS);

        for (index, segment) in opening.enumerate() {
            if segment.frames.get().is_none() {
                self.encode(codec, index, &mut lock(&segment.encoding), SEGMENT_FRAMES);
            }
        }
    }

    pub(crate) fn frames(&self) -> usize {
        (self.audio.samples.len() * 50).div_ceil(self.audio.rate as usize)
    }

    /// Frame `n`, if it has been encoded.
    pub(crate) fn frame(&self, codec: Codec, n: usize) -> Option<&[u8]> {
        let segment = self.encoded[codec as usize]
            .get()?
            .get(n / SEGMENT_FRAMES)?;
        let Frames { bytes, ends } = segment.frames.get()?;

        let n = n % SEGMENT_FRAMES;
        let end = *ends.get(n)?;
        let start = n.checked_sub(1).map_or(0, |before| ends[before]);
        Some(&bytes[start as usize..end as usize])
    }

    /// Frame `n` for a leg that plays on from there, which does its share of the encoding and never
    /// waits. A leg that gets nothing, as after a change of codec, asks again on its next tick.
    pub(crate) fn play_frame(&self, codec: Codec, n: usize) -> Option<&[u8]> {
        let segments = self.segments(codec).iter().enumerate();
        let mut near = segments.skip(n / SEGMENT_FRAMES).take(2);

        if let Some((index, segment)) = near.find(|(_, it)| it.frames.get().is_none()) {
            match segment.encoding.try_lock() {
                Ok(mut slot) => self.encode(codec, index, &mut slot, FRAMES_IN_TICK),
                Err(TryLockError::Poisoned(slot)) => {
                    self.encode(codec, index, &mut slot.into_inner(), FRAMES_IN_TICK);
                }
                // Another thread is doing the same work.
                Err(TryLockError::WouldBlock) => {}
            }
        }
        self.frame(codec, n)
    }

    /// A frame of silence.
    pub(crate) fn quiet(codec: Codec) -> &'static [u8] {
        static QUIET: LazyLock<Arc<Clip>> =
            LazyLock::new(|| Clip::new(Audio::silence(Duration::from_millis(100))));
        QUIET.prepare(codec);
        QUIET.frame(codec, 4).unwrap_or_default()
    }

    fn segments(&self, codec: Codec) -> &[Segment] {
        self.encoded[codec as usize].get_or_init(|| {
            let count = self.frames().div_ceil(SEGMENT_FRAMES);
            (0..count).map(|_| Segment::default()).collect()
        })
    }

    /// Adds at most `most` frames to a segment, whose locked `slot` is given.
    fn encode(&self, codec: Codec, index: usize, slot: &mut Option<Box<Encoding>>, most: usize) {
        let segments = self.segments(codec);
        if segments[index].frames.get().is_some() {
            return;
        }

        let begin = || Box::new(Encoding::new(&self.audio, codec, index));
        let mut encoding = slot.take().unwrap_or_else(begin);
        let length = SEGMENT_FRAMES.min(self.frames() - index * SEGMENT_FRAMES);
        let missing = length - encoding.frames.ends.len();

        for _ in 0..missing.min(most) {
            encoding.add_frame(&self.audio, codec);
        }
        if missing > most {
            *slot = Some(encoding);
            return;
        }

        let mut frames = std::mem::take(&mut encoding.frames);
        frames.bytes.shrink_to_fit();

        // This comes first, or a leg that sees the segment whole would begin the next one afresh.
        if let Some(next) = segments.get(index + 1)
            && let Ok(mut slot) = next.encoding.try_lock()
            && next.frames.get().is_none()
        {
            slot.get_or_insert(encoding);
        }
        segments[index].frames.get_or_init(|| frames);
    }
}

impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Clip({:?})", self.audio.duration())
    }
}

impl Encoding {
    fn new(audio: &Audio, codec: Codec, segment: usize) -> Self {
        let converter = Converter::new(audio.rate, codec.sample_rate());

        Self {
            lead_in: converter.delay(),
            converter,
            encoder: Encoder::new(codec),
            position: segment * audio.rate as usize,
            frames: Frames::default(),
        }
    }

    fn add_frame(&mut self, audio: &Audio, codec: Codec) {
        let end = self.lead_in + codec.samples_in_tick();

        while self.converter.output.samples.len() < end {
            let next = self.position..self.position + audio.rate as usize / 50;
            self.position = next.end;

            // Silence fills the last frame.
            let samples = next.map(|n| audio.samples.get(n).copied().unwrap_or(0));
            self.converter.extend(samples.map(f32::from));
        }

        let samples = &mut self.converter.output.samples;
        let Frames { bytes, ends } = &mut self.frames;
        self.encoder.encode(&samples[self.lead_in..end], bytes);
        ends.push(bytes.len() as u32);

        samples.drain(..end);
        self.lead_in = 0;
    }
}
