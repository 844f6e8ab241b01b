//! Voice activity detection (VAD): when a caller begins to speak, and when they pause.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Event, NARROW};

const BLOCK: usize = 80;
const BLOCKS_TO_BEGIN: u32 = 6;
const BLOCKS_TO_PAUSE: u32 = 20;
/// Root mean squares. A steady sound louder than the noise can be is a caller, and no line noise.
const QUIETEST_SPEECH: f32 = 120.0;
const LOUDEST_NOISE: f32 = 400.0;

/// What is kept from before speech, whose soft beginning the detector misses.
const LEAD: usize = NARROW as usize * 2 / 5;
/// After this much quiet, what was said before it is forgotten.
const BLOCKS_TO_FORGET: u32 = 500;
/// Of a longer utterance, only so much is kept.
const LONGEST_UTTERANCE: usize = 60 * NARROW as usize;

/// Tells speech from the noise of the line, which it follows.
pub(crate) struct Vad {
    /// From 0 to 1.
    sensitivity: f32,
    noise: f32,
    sum: f32,
    count: usize,
    is_speaking: bool,
    /// Blocks that have been at odds with `is_speaking`.
    run: u32,
    /// The latest audio, for a recogniser.
    recent: VecDeque<i16>,
    quiet_blocks: u32,
}

impl Vad {
    pub fn new(sensitivity: f32) -> Self {
        Self {
            sensitivity,
            noise: LOUDEST_NOISE / 4.0,
            sum: 0.0,
            count: 0,
            is_speaking: false,
            run: 0,
            recent: VecDeque::new(),
            quiet_blocks: BLOCKS_TO_FORGET,
        }
    }

    /// The speech that was noticed this long ago, with its beginning.
    pub fn utterance(&self, ago: Duration) -> Vec<i16> {
        let length = LEAD + (ago.as_secs_f64() * f64::from(NARROW)) as usize;
        self.recent
            .range(self.recent.len().saturating_sub(length)..)
            .copied()
            .collect()
    }

    /// `echo` is the level below which a sound may be our own prompt coming back.
    pub fn feed(&mut self, samples: &[i16], echo: f32, events: &mut VecDeque<Event>) {
        let kept = if self.quiet_blocks < BLOCKS_TO_FORGET {
            LONGEST_UTTERANCE
        } else {
            LEAD
        };
        self.recent.drain(..self.recent.len().saturating_sub(kept));
        self.recent.extend(samples);
        for sample in samples {
            (self.sum, self.count) = (self.sum + f32::from(*sample).powi(2), self.count + 1);
            if self.count == BLOCK {
                let level = (self.sum / BLOCK as f32).sqrt();
                (self.sum, self.count) = (0.0, 0);
                events.extend(self.judge(level, echo));
                self.quiet_blocks = if self.is_speaking {
                    0
                } else {
                    self.quiet_blocks.saturating_add(1)
                };
            }
        }
    }

    fn judge(&mut self, level: f32, echo: f32) -> Option<Event> {
        self.noise = if level < self.noise {
            0.8 * self.noise + 0.2 * level
        } else {
            (self.noise * 1.01 + 0.1).min(LOUDEST_NOISE)
        };
        let threshold =
            (self.noise * 2.5).max(QUIETEST_SPEECH) * 4_f32.powf(0.5 - self.sensitivity);
        let is_loud = level
            > if self.is_speaking {
                threshold
            } else {
                threshold.max(echo)
            };
        self.run = match (is_loud == self.is_speaking, self.is_speaking) {
            (false, _) => self.run + 1,
            (true, false) => self.run.saturating_sub(1),
            (true, true) => 0,
        };
        if self.run
            < if self.is_speaking {
                BLOCKS_TO_PAUSE
            } else {
                BLOCKS_TO_BEGIN
            }
        {
            return None;
        }
        (self.is_speaking, self.run) = (!self.is_speaking, 0);
        Some(if self.is_speaking {
            Event::SpeechBegan
        } else {
            Event::SpeechPaused(Duration::from_millis(10) * BLOCKS_TO_PAUSE)
        })
    }
}
