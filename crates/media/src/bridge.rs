//! One direction of a bridge. The leg that hears puts frames in, in the codec of the leg that takes
//! them out.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use crate::audio::Resampler;
use crate::codec::Encoder;
use crate::{Codec, DtmfMethod};

/// More than this, and the oldest frame is dropped.
const MAX_FRAMES: usize = 25;
const MAX_KEYS: usize = 64;

#[derive(Clone, Default)]
pub struct Pipe(Arc<Mutex<Contents>>);

#[derive(Default)]
pub(crate) struct Contents {
    /// What the far leg sends in, and how it sends keys.
    pub wanted: Option<(Codec, DtmfMethod)>,
    /// Each with the ticks of the RTP clock that were skipped before it.
    frames: VecDeque<(Vec<u8>, u32)>,
    spare: Vec<Vec<u8>>,
    pub keys: VecDeque<char>,
}

impl Pipe {
    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents> {
        crate::lock(&self.0)
    }
}

impl Contents {
    pub fn want(&mut self, codec: Codec, keys: DtmfMethod) {
        if self
            .wanted
            .replace((codec, keys))
            .is_some_and(|(earlier, _)| earlier != codec)
        {
            self.frames.clear();
        }
    }

    pub fn push(&mut self, payload: &[u8], skipped: u32) {
        let oldest = (self.frames.len() == MAX_FRAMES)
            .then(|| self.frames.pop_front())
            .flatten();
        let mut buffer = oldest
            .map(|(buffer, _)| buffer)
            .or_else(|| self.spare.pop())
            .unwrap_or_default();
        buffer.clear();
        buffer.extend_from_slice(payload);
        self.frames.push_back((buffer, skipped));
    }

    pub fn press(&mut self, key: char, method: DtmfMethod) {
        // A tone that goes on as a tone is already in the audio.
        let is_in_audio = method == DtmfMethod::Tone && !self.takes_tones_out();
        if !is_in_audio && self.keys.len() < MAX_KEYS {
            self.keys.push_back(key);
        }
    }

    pub fn takes_tones_out(&self) -> bool {
        self.wanted
            .is_some_and(|(_, keys)| keys != DtmfMethod::Tone)
    }

    /// Swaps the next frame into `payload`, and gives the ticks to skip before it.
    pub fn pop(&mut self, payload: &mut Vec<u8>) -> Option<u32> {
        let (frame, skipped) = self.frames.pop_front()?;
        self.spare.push(std::mem::replace(payload, frame));
        Some(skipped)
    }
}

/// Re-encodes audio for a leg that has another codec.
pub(crate) struct Transcoder {
    pub codec: Codec,
    encoder: Encoder,
    rate: Resampler,
    pending: Vec<i16>,
    payload: Vec<u8>,
}

impl Transcoder {
    pub fn new(codec: Codec) -> Self {
        Self {
            codec,
            encoder: Encoder::new(codec),
            rate: Resampler::default(),
            pending: Vec::new(),
            payload: Vec::new(),
        }
    }

    pub fn feed(&mut self, samples: &[i16], rate: u32, pipe: &mut Contents) {
        self.pending
            .extend_from_slice(self.rate.apply(samples, rate, self.codec.sample_rate()));
        let frames = self.pending.chunks_exact(self.codec.samples_in_tick());
        let used = self.pending.len() - frames.remainder().len();
        for frame in frames {
            self.payload.clear();
            self.encoder.encode(frame, &mut self.payload);
            pipe.push(&self.payload, 0);
        }
        self.pending.drain(..used);
    }
}
