//! Cuts one channel of a recording into what was said, so that no recogniser works on silence.

use std::time::Duration;

use crate::file::{LEAST_LOUD_FRAMES, is_loud};
use crate::{Audio, NARROW};

const FRAME: usize = NARROW as usize / 50;
/// So many quiet frames end an utterance.
const PAUSE_FRAMES: usize = 40;
/// So many are kept before one, as a word may begin softly.
const LEAD_FRAMES: usize = 10;
/// Noise or music may never pause.
const LONGEST_FRAMES: usize = 60 * 50;

/// Speech between two pauses.
pub struct Utterance {
    /// From the start of the recording.
    pub at: Duration,
    pub audio: Audio,
}

/// Finds the utterances in audio that comes piece by piece.
#[derive(Default)]
pub struct Utterances {
    /// The utterance so far, or the quiet that may lead one in.
    samples: Vec<i16>,
    /// How many samples came before those.
    passed: u64,
    loud_frames: u32,
    /// Since the last loud one.
    quiet_frames: usize,
}

impl Utterances {
    /// Takes 8 kHz audio, and gives the utterances that have ended in it.
    pub fn feed(&mut self, samples: impl Iterator<Item = i16>) -> Vec<Utterance> {
        let mut ended = Vec::new();

        for sample in samples {
            self.samples.push(sample);
            if self.samples.len().is_multiple_of(FRAME) {
                ended.extend(self.judge_last_frame());
            }
        }
        ended
    }

    fn judge_last_frame(&mut self) -> Option<Utterance> {
        let frames = self.samples.len() / FRAME;

        if is_loud(self.samples[(frames - 1) * FRAME..].iter().copied()) {
            self.loud_frames += 1;
            self.quiet_frames = 0;
        } else if self.loud_frames > 0 {
            self.quiet_frames += 1;
        } else if frames > LEAD_FRAMES {
            self.samples.drain(..FRAME);
            self.passed += FRAME as u64;
        }

        let has_ended = self.quiet_frames >= PAUSE_FRAMES || frames >= LONGEST_FRAMES;
        has_ended.then(|| self.finish()).flatten()
    }

    /// Ends the utterance that is under way, and gives it unless it is a mere click.
    pub fn finish(&mut self) -> Option<Utterance> {
        let next = Self {
            passed: self.passed + self.samples.len() as u64,
            ..Self::default()
        };
        let ended = std::mem::replace(self, next);

        (ended.loud_frames >= LEAST_LOUD_FRAMES).then(|| Utterance {
            at: Duration::from_secs(ended.passed) / NARROW,
            audio: Audio {
                rate: NARROW,
                samples: ended.samples,
            },
        })
    }
}
