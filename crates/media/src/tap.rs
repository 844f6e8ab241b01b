//! PCM out of a session: what the peer says, for a recording or a stream.

use std::sync::{Arc, Mutex, Weak};

use crate::{NARROW, lock};

/// A DTMF tone is known only after it has begun, so this many samples wait until it can be cut out.
const HELD_BACK: usize = 480;
/// A reader that falls further behind than this loses audio.
const MAX_WAITING: usize = 60 * NARROW as usize;

/// Received audio at 8 kHz, in order, with losses concealed and DTMF tones cut out.
///
/// A session may have several taps. It decodes audio for as long as one of them exists.
#[derive(Default)]
pub struct Tap(Arc<Mutex<Vec<i16>>>);

/// The side of a [`Tap`] that audio is put into.
pub struct TapWriter(Weak<Mutex<Vec<i16>>>);

impl Tap {
    /// The side to give to whatever has the audio.
    pub fn writer(&self) -> TapWriter {
        lock(&self.0).reserve(NARROW as usize);
        TapWriter(Arc::downgrade(&self.0))
    }

    /// The audio since the last read, but for the last 60 ms.
    pub fn read(&self) -> Vec<i16> {
        let mut waiting = lock(&self.0);
        let ready = waiting.len().saturating_sub(HELD_BACK);
        waiting.drain(..ready).collect()
    }

    /// Closes the tap, and gives all that has not been read.
    pub fn finish(self) -> Vec<i16> {
        std::mem::take(&mut lock(&self.0))
    }
}

impl TapWriter {
    /// Adds audio. With `has_tone`, it and what came just before it become silence.
    pub fn write(&self, samples: &[i16], has_tone: bool) {
        let Some(waiting) = self.0.upgrade() else {
            return;
        };
        let mut waiting = lock(&waiting);

        if waiting.len() < MAX_WAITING {
            waiting.extend_from_slice(samples);
        }
        if has_tone {
            let start = waiting.len().saturating_sub(samples.len() + HELD_BACK);
            waiting[start..].fill(0);
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.0.strong_count() > 0
    }
}
