//! Disconnect tones: the busy, congestion or dial tone with which an analogue line says that the
//! caller has hung up (ITU-T E.180).
//!
//! A false detection cuts a message off, so a tone must be nearly all that there is to hear, for
//! seconds. It must keep its pitch and its level, and have a machine's rhythm or none. Speech over
//! it, or between its bursts, begins the count again.

mod frame;

use std::ops::{Range, RangeInclusive};

use self::frame::{Frame, Pitch};
use crate::NARROW;

/// Times are counted in frames of 20 ms. Each is measured together with the one before it.
const FRAME: usize = 160;
const WINDOW: usize = 2 * FRAME;
const FRAMES_A_SECOND: usize = NARROW as usize / FRAME;

/// A steady 440 or 450 Hz is as likely to be a tuning note or a test signal as a dial tone.
const DIAL_HERTZ: RangeInclusive<f32> = 395.0..=433.0;

/// A lost packet spoils up to this many frames of a burst.
const LONGEST_DROPOUT: usize = 3;
/// The edges of two bursts make up to this many loud frames between them that are no tone.
const MOST_STRAYS: usize = 4;
/// A sound with this share of a burst's power is loud.
const LOUD: f32 = 0.125;
/// Australia's congestion tone changes by 10 dB from one burst to the next.
const LEVEL_CHANGE: f32 = 16.0;

const BURST_FRAMES: RangeInclusive<usize> = 6..=43;
const GAP_FRAMES: RangeInclusive<usize> = 5..=55;
/// How far a burst or a gap may be from its like in the next cycle.
const JITTER_FRAMES: usize = 2;
/// Spain's congestion tone has three bursts to a cycle.
const LONGEST_CYCLE: usize = 3;
const MAX_BURSTS: usize = 32;

/// Sound that is shorter than this is a click, and no word.
const SHORTEST_WORD: usize = 6;
/// A word has at least this many times the power of the line's noise.
const ABOVE_NOISE: f32 = 2.5;

/// How much of a tone is enough.
struct Proof {
    bursts: usize,
    cadence_frames: usize,
    steady_frames: usize,
}

const TO_END_A_CALL: Proof = Proof {
    bursts: 5,
    cadence_frames: 4 * FRAMES_A_SECOND,
    steady_frames: 6 * FRAMES_A_SECOND,
};

/// A mistake at the end of a recording costs nothing but the sound that was taken for a tone.
const TO_CUT_AN_END: Proof = Proof {
    bursts: 2,
    cadence_frames: FRAMES_A_SECOND,
    steady_frames: 2 * FRAMES_A_SECOND,
};

/// A disconnect tone that has been heard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DisconnectTone {
    /// The samples from before the tone. There are none if they held only the line's noise.
    pub samples_to_keep: usize,
}

/// Listens for a disconnect tone in 8 kHz audio.
pub struct DisconnectDetector {
    window: [f32; WINDOW],
    filled: usize,
    frames: usize,
    heard: Levels,
    candidate: Option<Candidate>,
}

impl Default for DisconnectDetector {
    fn default() -> Self {
        Self {
            window: [0.0; WINDOW],
            filled: 0,
            frames: 0,
            heard: Levels::default(),
            candidate: None,
        }
    }
}

impl DisconnectDetector {
    /// Takes the next audio, and gives a tone as soon as it is sure enough to end the call.
    pub fn feed(&mut self, samples: &[i16]) -> Option<DisconnectTone> {
        for sample in samples {
            self.window[self.filled] = f32::from(*sample);
            self.filled += 1;
            if self.filled < WINDOW {
                continue;
            }

            self.take(Frame::of(&self.window));
            self.window.copy_within(FRAME.., 0);
            self.filled = FRAME;

            if let Some(tone) = self.tone(&TO_END_A_CALL) {
                return Some(tone);
            }
        }

        None
    }

    /// The tone that the audio has ended in. A gateway that notices the tone itself hangs up after
    /// a few bursts, which are too few for [`Self::feed`].
    pub fn tone_at_end(&self) -> Option<DisconnectTone> {
        self.tone(&TO_CUT_AN_END)
    }

    fn tone(&self, proof: &Proof) -> Option<DisconnectTone> {
        let candidate = self.candidate.as_ref()?;
        let is_proven = candidate.is_steady(proof) || candidate.has_cadence(proof);

        is_proven.then(|| DisconnectTone {
            samples_to_keep: candidate.frames_to_keep() * FRAME,
        })
    }

    fn take(&mut self, frame: Frame) {
        let now = self.frames;
        self.frames += 1;

        self.candidate.take_if(|it| !it.goes_on_with(now, &frame));
        if let (None, Some(pitch)) = (&self.candidate, frame.pitch) {
            self.candidate = Some(Candidate::new(now, pitch, frame.power, self.heard));
        }

        self.heard.add(frame.power);
    }
}

/// How loud some audio has been.
#[derive(Clone, Copy, Default)]
struct Levels {
    /// The powers of the loudest frames, from the least.
    loudest: [f32; SHORTEST_WORD],
    /// The sum of the logarithms of the powers of the frames that are not silent, and their number.
    logarithms: f32,
    frames: usize,
}

impl Levels {
    fn add(&mut self, power: f32) {
        if power > self.loudest[0] {
            self.loudest[0] = power;
            self.loudest.sort_by(f32::total_cmp);
        }
        if power >= 1.0 {
            self.logarithms += power.ln();
            self.frames += 1;
        }
    }

    /// Whether it is even, and as loud as the line's noise. Speech, however soft, is not both.
    fn is_only_noise(&self, noise: f32) -> bool {
        let typical = (self.logarithms / self.frames.max(1) as f32).exp();
        is_within(typical, noise, ABOVE_NOISE) && self.loudest[0] <= ABOVE_NOISE * typical
    }
}

/// A stretch of tone.
struct Burst {
    frames: Range<usize>,
    /// The power of its first frames, which a tone keeps to and a struck note does not.
    level: f32,
    /// The frames that are within 2 dB of that.
    level_frames: usize,
    last_power: f32,
}

impl Burst {
    /// By this frame the burst fills the window.
    const SETTLED: usize = 3;

    fn new(now: usize, power: f32) -> Self {
        Self {
            frames: now..now + 1,
            level: power,
            level_frames: 1,
            last_power: power,
        }
    }

    fn extend(&mut self, now: usize, power: f32) {
        // Two frames together even out the beat of a modulated tone.
        let mean = (power + self.last_power) / 2.0;
        self.last_power = power;

        if self.frames.len() < Self::SETTLED {
            self.level = mean;
        }
        self.level_frames += usize::from(is_within(mean, self.level, 1.6));
        self.frames.end = now + 1;
    }

    fn is_level(&self) -> bool {
        4 * self.level_frames >= 3 * self.frames.len()
    }

    fn is_like(&self, other: &Self) -> bool {
        self.frames.len().abs_diff(other.frames.len()) <= JITTER_FRAMES
            && is_within(self.level, other.level, 2.0)
    }
}

fn is_within(one: f32, other: f32, ratio: f32) -> bool {
    one <= other * ratio && other <= one * ratio
}

/// Bursts of one pitch, with nothing loud between them.
struct Candidate {
    pitch: Pitch,
    start: usize,
    before: Levels,
    /// The bursts that have ended, of which the oldest are forgotten.
    earlier: Vec<Burst>,
    latest: Burst,
    /// The loud frames since the last frame of tone.
    strays: usize,
    /// The sum of the powers of the quiet frames well within the gaps, and their number.
    gap_power: f32,
    gap_frames: usize,
}

impl Candidate {
    fn new(now: usize, pitch: Pitch, power: f32, before: Levels) -> Self {
        Self {
            pitch,
            start: now,
            before,
            earlier: Vec::new(),
            latest: Burst::new(now, power),
            strays: 0,
            gap_power: 0.0,
            gap_frames: 0,
        }
    }

    /// Takes a frame, and gives whether all of this may still be a tone.
    fn goes_on_with(&mut self, now: usize, frame: &Frame) -> bool {
        let gap = now - self.latest.frames.end;
        let is_settled = self.latest.frames.len() >= Burst::SETTLED;

        let Some(pitch) = frame.pitch.filter(|pitch| pitch.is_like(self.pitch)) else {
            if frame.power >= LOUD * self.latest.level {
                self.strays += 1;
            } else if (2..*GAP_FRAMES.start()).contains(&gap) {
                self.gap_power += frame.power;
                self.gap_frames += 1;
            }

            let has_begun = is_settled || !self.earlier.is_empty();
            return has_begun && self.strays <= MOST_STRAYS && gap < *GAP_FRAMES.end();
        };

        self.strays = 0;
        if !is_settled && self.earlier.is_empty() {
            // The first frame has the burst's edge in it, which blurs the pitch.
            self.pitch = pitch;
        }

        // What is far softer than the tone that follows it was the caller.
        if is_settled && frame.power > self.latest.level * LEVEL_CHANGE {
            return false;
        }

        if gap <= LONGEST_DROPOUT {
            self.latest.extend(now, frame.power);
            return true;
        }

        if self.earlier.len() == MAX_BURSTS {
            self.earlier.remove(0);
        }
        let ended = std::mem::replace(&mut self.latest, Burst::new(now, frame.power));
        let is_tone = ended.is_level();
        self.earlier.push(ended);
        is_tone
    }

    fn is_steady(&self, proof: &Proof) -> bool {
        let is_dial_tone = match self.pitch {
            Pitch::Single(hertz) => DIAL_HERTZ.contains(&hertz),
            Pitch::BusyPair => false,
            Pitch::DialPair => true,
        };

        is_dial_tone && self.latest.frames.len() >= proof.steady_frames && self.latest.is_level()
    }

    /// Whether the last bursts that have ended repeat one cycle, at least twice.
    fn has_cadence(&self, proof: &Proof) -> bool {
        let bursts = &self.earlier;
        let gap_after = |n: usize| {
            let next = bursts.get(n + 1).unwrap_or(&self.latest);
            next.frames.start - bursts[n].frames.end
        };
        let fits = |n: usize| {
            BURST_FRAMES.contains(&bursts[n].frames.len()) && GAP_FRAMES.contains(&gap_after(n))
        };

        (1..=LONGEST_CYCLE).any(|cycle| {
            let repeats = |n: usize| {
                bursts.get(n + cycle).is_none_or(|later| {
                    bursts[n].is_like(later)
                        && gap_after(n).abs_diff(gap_after(n + cycle)) <= JITTER_FRAMES
                })
            };
            let regular = (0..bursts.len()).rev();
            let first = regular.take_while(|n| fits(*n) && repeats(*n)).last();

            first.is_some_and(|first| {
                bursts.len() - first >= proof.bursts.max(2 * cycle)
                    && self.latest.frames.start - bursts[first].frames.start >= proof.cadence_frames
            })
        })
    }

    fn frames_to_keep(&self) -> usize {
        let noise = self.gap_power / self.gap_frames.max(1) as f32;
        if self.before.is_only_noise(noise) {
            0
        } else {
            self.start
        }
    }
}
