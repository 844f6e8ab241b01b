//! Keys as tones in 8 kHz audio, to the limits of ITU-T Q.24.
//!
//! A cheap test of each 10 ms block names a candidate. Only then are the last 30 ms measured
//! closely: a tone of 40 ms always fills such a window, and one of 23 ms never does.

use std::f32::consts::TAU;
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use crate::{Audio, Clip, Codec, NARROW};

const HERTZ: [f32; 8] = [697.0, 770.0, 852.0, 941.0, 1209.0, 1336.0, 1477.0, 1633.0];
const PAD: &[u8; 16] = b"123A456B789C*0#D";
const BLOCK: usize = 80;
const WINDOW: usize = 3 * BLOCK;
/// The mean square of a pair of tones at about -42 dBm0 each.
const QUIETEST: f32 = 30_000.0;
/// Of the window's energy, what the two tones must hold.
const PURITY: f32 = 0.85;
/// In noise they may hold less, if they stand alone and steady for this many windows.
const NOISY_PURITY: f32 = 0.4;
const STEADY_WINDOWS: u8 = 5;
/// Of the tones' energy, what a harmonic below them may have.
const HARMONIC: f32 = 0.06;
/// Q.24 takes 1.5% and refuses 3.5%.
const TOLERANCE: f32 = 0.025;
/// The high tone against the low: Q.24 takes from -8 dB to +4 dB.
const TWIST: std::ops::RangeInclusive<f32> = 0.13..=5.0;
/// A break of 10 ms spoils two blocks at most, and a pause of 40 ms three at least.
const BLOCKS_TO_RELEASE: u8 = 3;

static COEFFICIENTS: LazyLock<[f32; 8]> = LazyLock::new(|| HERTZ.map(coefficient));

pub struct ToneDetector {
    window: Box<[f32; WINDOW]>,
    /// The samples in a row that were too faint for a tone.
    faint: usize,
    filled: usize,
    held: Option<usize>,
    misses: u8,
    /// A key in noise, the energy that it began with, and its windows so far.
    doubtful: Option<(usize, f32, u8)>,
}

impl Default for ToneDetector {
    fn default() -> Self {
        Self {
            window: Box::new([0.0; WINDOW]),
            faint: 0,
            filled: WINDOW - BLOCK,
            held: None,
            misses: 0,
            doubtful: None,
        }
    }
}

impl ToneDetector {
    /// Calls `pressed` when a key goes down.
    pub fn feed(&mut self, mut samples: &[i16], mut pressed: impl FnMut(char)) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(WINDOW - self.filled));
            self.window[self.filled..]
                .iter_mut()
                .zip(now)
                .for_each(|(slot, sample)| *slot = f32::from(*sample));
            (self.filled, samples) = (self.filled + now.len(), later);
            if self.filled == WINDOW {
                self.judge().into_iter().for_each(&mut pressed);
                self.window.copy_within(BLOCK.., 0);
                self.filled -= BLOCK;
            }
        }
    }

    /// Whether a packet must be decoded and fed. Once all that is held is too faint for a tone,
    /// more of that changes nothing.
    pub(crate) fn needs(&mut self, codec: Codec, payload: &[u8]) -> bool {
        let is_faint = codec.is_faint(payload);
        let is_settled = self.faint >= WINDOW + BLOCK;
        self.faint = if is_faint {
            self.faint.saturating_add(payload.len())
        } else {
            0
        };
        !(is_faint && is_settled)
    }

    pub fn is_down(&self) -> bool {
        self.held.is_some()
    }

    fn judge(&mut self) -> Option<char> {
        let candidate = candidate(&self.window[WINDOW - BLOCK..]);
        if self.held.is_some() && candidate == self.held {
            self.misses = 0;
            return None;
        }
        self.misses = self.misses.saturating_add(1);
        if self.misses >= BLOCKS_TO_RELEASE {
            self.held = None;
        }
        let (earlier, key) = (self.doubtful.take(), candidate?);
        let (tones, total) = (measure(&*self.window, key)?, energy(&*self.window));
        if tones < PURITY * total {
            let steady = earlier
                .filter(|(known, first, _)| *known == key && (0.6..1.6).contains(&(tones / first)));
            let (_, first, windows) = steady.unwrap_or((key, tones, 0));
            self.doubtful = (tones >= NOISY_PURITY * total
                && !is_voiced(&*self.window, key, tones))
            .then_some((key, first, windows + 1));
            self.doubtful
                .take_if(|(.., windows)| *windows >= STEADY_WINDOWS)?;
        }
        (self.held, self.misses) = (Some(key), 0);
        Some(char::from(PAD[key]))
    }
}

fn coefficient(hertz: f32) -> f32 {
    2.0 * (TAU * hertz / NARROW as f32).cos()
}

/// The Goertzel algorithm: the energy of `samples` at each frequency.
fn energies<const N: usize>(samples: &[f32], coefficients: &[f32; N]) -> [f32; N] {
    let (mut last, mut before) = ([0.0; N], [0.0; N]);
    for sample in samples {
        (last, before) = (
            std::array::from_fn(|n| coefficients[n] * last[n] + (sample - before[n])),
            last,
        );
    }
    let scale = 2.0 / samples.len() as f32;
    std::array::from_fn(|n| {
        (last[n] * last[n] + before[n] * before[n] - coefficients[n] * last[n] * before[n]) * scale
    })
}

/// With the mean taken out, as some lines carry a direct current.
fn energy(samples: &[f32]) -> f32 {
    let (mut sums, mut squares) = ([0.0; 8], [0.0; 8]);
    for eight in samples.as_chunks::<8>().0 {
        for (n, sample) in eight.iter().enumerate() {
            (sums[n], squares[n]) = (sums[n] + sample, squares[n] + sample * sample);
        }
    }
    squares.iter().sum::<f32>() - sums.iter().sum::<f32>().powi(2) / samples.len() as f32
}

fn strongest(energies: &[f32]) -> (usize, f32) {
    energies
        .iter()
        .copied()
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default()
}

fn candidate(block: &[f32]) -> Option<usize> {
    let total = energy(block);
    if total < QUIETEST * BLOCK as f32 {
        return None;
    }
    let found = energies(block, &COEFFICIENTS);
    let ((row, low), (column, high)) = (strongest(&found[..4]), strongest(&found[4..]));
    (low + high > 0.35 * total && low.min(high) > 0.03 * total).then_some(4 * row + column)
}

/// The energy of a key's two tones, if they are in tune and in balance.
fn measure(window: &[f32], key: usize) -> Option<f32> {
    let deviation = |step: usize| (step as f32 - 10.0) * 0.004;
    let [low, high] = [HERTZ[key / 4], HERTZ[4 + key % 4]].map(|hertz| {
        let (step, peak) = strongest(&energies::<21>(
            window,
            &std::array::from_fn(|n| coefficient(hertz * (1.0 + deviation(n)))),
        ));
        if deviation(step).abs() <= TOLERANCE {
            peak
        } else {
            0.0
        }
    });
    TWIST.contains(&(high / low)).then_some(low + high)
}

/// A voice has harmonics below the two that look like a key.
fn is_voiced(window: &[f32], key: usize, tones: f32) -> bool {
    let below = energies::<21>(
        window,
        &std::array::from_fn(|n| coefficient(HERTZ[key / 4] - 90.0 - 22.0 * n as f32)),
    );
    strongest(&below).1 > HARMONIC * tones
}

/// The `n`th frame of a key's tone, however long that is held.
pub(super) fn tone_frame(key: char, codec: Codec, n: usize) -> Option<&'static [u8]> {
    static TONES: [OnceLock<Arc<Clip>>; 16] = [const { OnceLock::new() }; 16];

    // Each frequency is a whole number, so one second of it repeats with no seam.
    let place = PAD.iter().position(|known| char::from(*known) == key)?;
    let pair = [HERTZ[place / 4], HERTZ[4 + place % 4]];
    let tone =
        TONES[place].get_or_init(|| Clip::new(Audio::tone(Duration::from_secs(1), &pair, 7000.0)));

    // It is short, and is encoded once in the life of the process.
    tone.prepare(codec);
    tone.frame(codec, n % tone.frames())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn just_the_codes_that_are_too_faint_for_a_tone_go_undecoded() {
        for (law, code) in [Codec::Pcmu, Codec::Pcma]
            .into_iter()
            .flat_map(|law| (0..=255).map(move |it| (law, it)))
        {
            let (mut detector, packet) = (ToneDetector::default(), [code; 160]);
            let is_loud = f32::from(Audio::from_raw(law, &packet).samples[0]).powi(2) >= QUIETEST;
            assert_eq!(
                [0; 3].map(|_| detector.needs(law, &packet)),
                [true, true, is_loud],
                "{law:?} {code}"
            );
        }
    }
}
