//! Whether 40 ms of audio are a tone of a telephone network, and which.

use std::f32::consts::TAU;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::WINDOW;
use crate::NARROW;

/// The spectrum is measured from 300 to 675 Hz.
const BINS: usize = 16;
const BIN_HERTZ: f32 = NARROW as f32 / WINDOW as f32;
const LOWEST_HERTZ: f32 = 300.0;

/// The mean square of a tone at about -45 dBm0.
const QUIETEST: f32 = 8000.0;
/// Of a frame's power, what the tone must have.
const PURITY: f32 = 0.85;
/// Of the power of two frequencies, what the weaker must have.
const WEAKER_SHARE: f32 = 0.15;
/// How far each of two frequencies may be from its standard, and a single one from where it began.
const PAIR_TOLERANCE: f32 = 12.0;
const DRIFT: f32 = 6.0;

/// Most countries have 425 Hz, and the others with one frequency have 400, 414, 420, 440 or 450.
const BUSY_HERTZ: RangeInclusive<f32> = 385.0..=465.0;

static HANN: LazyLock<[f32; WINDOW]> =
    LazyLock::new(|| std::array::from_fn(|n| 0.5 - 0.5 * (TAU * n as f32 / WINDOW as f32).cos()));
static COEFFICIENTS: LazyLock<[f32; BINS]> =
    LazyLock::new(|| std::array::from_fn(|bin| 2.0 * (TAU * hertz_of(bin) / NARROW as f32).cos()));

/// What a tone is made of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pitch {
    /// One frequency, which may be modulated, as the dial tones of India and Australia are.
    Single(f32),
    /// 480 and 620 Hz, as in North America.
    BusyPair,
    /// 350 and 440 Hz, as in North America and Britain.
    DialPair,
}

impl Pitch {
    pub fn is_like(self, other: Self) -> bool {
        match (self, other) {
            (Self::Single(one), Self::Single(other)) => (one - other).abs() <= DRIFT,
            _ => self == other,
        }
    }
}

pub(super) struct Frame {
    /// The mean square.
    pub power: f32,
    /// If the frame is a tone and little else.
    pub pitch: Option<Pitch>,
}

impl Frame {
    pub fn of(samples: &[f32; WINDOW]) -> Self {
        let tapered: [f32; WINDOW] = std::array::from_fn(|n| samples[n] * HANN[n]);
        let energy: f32 = tapered.iter().map(|sample| sample * sample).sum();

        // The taper leaves three eighths of the energy.
        let power = energy / (0.375 * WINDOW as f32);
        let spectrum = (power >= QUIETEST).then(|| Spectrum::of(&tapered, energy));

        Self {
            power,
            pitch: spectrum.and_then(|spectrum| spectrum.pitch()),
        }
    }
}

fn hertz_of(bin: usize) -> f32 {
    LOWEST_HERTZ + BIN_HERTZ * bin as f32
}

/// The share of a frame's power that is in each bin.
struct Spectrum([f32; BINS]);

/// Some neighbouring bins of a [`Spectrum`].
struct Band {
    share: f32,
    /// The mean frequency, by power.
    hertz: f32,
}

impl Spectrum {
    /// Goertzel's algorithm, for all the bins at once.
    fn of(tapered: &[f32; WINDOW], energy: f32) -> Self {
        let coefficients = &*COEFFICIENTS;
        let mut last = [0.0; BINS];
        let mut before = [0.0; BINS];

        for sample in tapered {
            for bin in 0..BINS {
                let next = sample + coefficients[bin] * last[bin] - before[bin];
                before[bin] = last[bin];
                last[bin] = next;
            }
        }

        Self(std::array::from_fn(|bin| {
            let cross = coefficients[bin] * last[bin] * before[bin];
            let square = last[bin].powi(2) + before[bin].powi(2) - cross;
            2.0 * square / (WINDOW as f32 * energy)
        }))
    }

    fn band(&self, centre: f32, reach: f32) -> Band {
        let bins = (0..BINS).filter(|bin| (hertz_of(*bin) - centre).abs() <= reach);
        let share: f32 = bins.clone().map(|bin| self.0[bin]).sum();
        let moment: f32 = bins.map(|bin| self.0[bin] * hertz_of(bin)).sum();

        Band {
            share,
            hertz: moment / share,
        }
    }

    fn is_pair(&self, standard: [f32; 2]) -> bool {
        let mut total = 0.0;
        let has_both = standard.into_iter().all(|hertz| {
            let band = self.band(hertz, 40.0);
            total += band.share;
            band.share >= WEAKER_SHARE && (band.hertz - hertz).abs() <= PAIR_TOLERANCE
        });

        has_both && total >= PURITY
    }

    fn pitch(&self) -> Option<Pitch> {
        if self.is_pair([480.0, 620.0]) {
            return Some(Pitch::BusyPair);
        }
        if self.is_pair([350.0, 440.0]) {
            return Some(Pitch::DialPair);
        }

        let hertz = self.band(425.0, 100.0).hertz;
        let is_single = BUSY_HERTZ.contains(&hertz) && self.band(hertz, 55.0).share >= PURITY;
        is_single.then_some(Pitch::Single(hertz))
    }
}
