//! PCM into a session: live audio that the peer is to hear, such as a microphone's.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::codec::Encoder;
use crate::{Codec, NARROW, Resampler, lock};

/// The samples of one tick.
const FRAME: usize = NARROW as usize / 50;

/// Audio at 8 kHz that a session sends at the pace of the call, in whatever codec is in use.
///
/// A clip that is playing goes first. Dropping the feed drops what has not been sent.
pub struct Feed {
    waiting: Arc<Mutex<VecDeque<i16>>>,
    capacity: usize,
}

/// The side of a [`Feed`] that a session sends from.
pub(crate) struct FeedReader {
    waiting: Weak<Mutex<VecDeque<i16>>>,
    encoder: Option<(Codec, Encoder)>,
    resampler: Resampler,
    /// Audio at the codec's rate that does not yet fill a frame.
    resampled: Vec<i16>,
}

impl Feed {
    pub(crate) fn new(capacity: Duration) -> (Self, FeedReader) {
        let feed = Self {
            waiting: Arc::default(),
            capacity: (capacity.as_secs_f64() * f64::from(NARROW)) as usize,
        };
        let reader = FeedReader {
            waiting: Arc::downgrade(&feed.waiting),
            encoder: None,
            resampler: Resampler::default(),
            resampled: Vec::new(),
        };

        (feed, reader)
    }

    /// Queues as much as there is room for, and gives the number of samples that were taken.
    pub fn write(&self, samples: &[i16]) -> usize {
        let mut waiting = lock(&self.waiting);
        let taken = samples.len().min(self.capacity - waiting.len());
        waiting.extend(&samples[..taken]);
        taken
    }
}

impl FeedReader {
    /// Encodes the next tick's audio into `payload`. Gives false if there is not enough for one.
    pub fn next_frame(&mut self, codec: Codec, payload: &mut Vec<u8>) -> bool {
        let Some(waiting) = self.waiting.upgrade() else {
            return false;
        };

        if self.encoder.take_if(|(known, _)| *known != codec).is_some() {
            self.resampler = Resampler::default();
            self.resampled.clear();
        }

        let wanted = codec.samples_in_tick();
        while self.resampled.len() < wanted {
            let Some(frame) = take_frame(&mut lock(&waiting)) else {
                return false;
            };
            self.resampled.extend_from_slice(self.resampler.apply(
                &frame,
                NARROW,
                codec.sample_rate(),
            ));
        }

        let (_, encoder) = self
            .encoder
            .get_or_insert_with(|| (codec, Encoder::new(codec)));
        payload.clear();
        encoder.encode(&self.resampled[..wanted], payload);
        self.resampled.drain(..wanted);
        true
    }
}

fn take_frame(waiting: &mut VecDeque<i16>) -> Option<[i16; FRAME]> {
    (waiting.len() >= FRAME)
        .then(|| std::array::from_fn(|_| waiting.pop_front().unwrap_or_default()))
}
