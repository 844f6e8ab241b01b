//! Mono 16-bit audio in memory.

use std::f32::consts::TAU;
use std::time::Duration;

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler as _};

/// The sample rate of G.711 and of recordings.
pub const NARROW: u32 = 8000;
/// The sample rate of G.722, and the highest that is kept.
pub const WIDE: u32 = 16_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Audio {
    pub rate: u32,
    pub samples: Vec<i16>,
}

impl Audio {
    pub fn silence(length: Duration) -> Self {
        Self {
            rate: NARROW,
            samples: vec![0; (length.as_secs_f64() * f64::from(NARROW)) as usize],
        }
    }

    /// Sine waves, each with this peak.
    pub fn tone(length: Duration, hertz: &[f32], peak: f32) -> Self {
        let mut audio = Self::silence(length);
        for (n, sample) in audio.samples.iter_mut().enumerate() {
            *sample = hertz
                .iter()
                .map(|hertz| (TAU * hertz * n as f32 / NARROW as f32).sin() * peak)
                .sum::<f32>() as i16;
        }
        audio
    }

    pub fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.samples.len() as f64 / f64::from(self.rate))
    }

    pub fn append(&mut self, other: &Self) {
        self.samples.extend(other.at_rate(self.rate).samples);
    }

    #[must_use]
    pub fn at_rate(&self, rate: u32) -> Self {
        if rate == self.rate {
            return self.clone();
        }
        let mut converter = Converter::new(self.rate, rate);
        converter.extend(self.samples.iter().map(|sample| f32::from(*sample)));
        converter.finish()
    }
}

/// Changes the rate of audio that comes piece by piece, so that a long file is never held at its
/// own rate.
pub(crate) struct Converter {
    resampler: Option<Fft<f32>>,
    pub from: u32,
    pending: Vec<f32>,
    scratch: Vec<f32>,
    taken: u64,
    pub output: Audio,
}

impl Converter {
    pub fn new(from: u32, rate: u32) -> Self {
        let resampler = (from != rate)
            .then(|| Fft::new(from as usize, rate as usize, 1024, 1, FixedSync::Both).ok())
            .flatten();
        let scratch = vec![
            0.0;
            resampler
                .as_ref()
                .map_or(0, rubato::Resampler::output_frames_max)
        ];
        Self {
            resampler,
            from,
            pending: Vec::new(),
            scratch,
            taken: 0,
            output: Audio {
                rate,
                samples: Vec::new(),
            },
        }
    }

    /// Full scale is 32,768.
    pub fn extend(&mut self, samples: impl Iterator<Item = f32>) {
        for sample in samples {
            self.taken += 1;
            self.push(if sample.is_finite() { sample } else { 0.0 });
        }
    }

    fn push(&mut self, sample: f32) {
        let Some(resampler) = &mut self.resampler else {
            return self.output.samples.push(sample.round() as i16);
        };
        self.pending.push(sample);
        if self.pending.len() < resampler.input_frames_next() {
            return;
        }
        let room = self.scratch.len();
        let input = InterleavedSlice::new(&self.pending, 1, self.pending.len())
            .expect("one channel fills the slice");
        let mut output = InterleavedSlice::new_mut(&mut self.scratch, 1, room)
            .expect("one channel fills the slice");
        let (_, made) = resampler
            .process_into_buffer(&input, &mut output, None)
            .expect("the sizes are the resampler's");
        self.output.samples.extend(
            self.scratch[..made]
                .iter()
                .map(|sample| sample.round() as i16),
        );
        self.pending.clear();
    }

    /// How long all that it has been given lasts.
    pub fn length(&self) -> Duration {
        Duration::from_secs(self.taken) / self.from
    }

    /// How many samples of the output come before the first one of the input.
    pub fn delay(&self) -> usize {
        let resampler = self.resampler.as_ref();
        resampler.map_or(0, rubato::Resampler::output_delay)
    }

    pub fn finish(mut self) -> Audio {
        if self.resampler.is_none() {
            return self.output;
        }

        let delay = self.delay();
        let wanted =
            delay + (self.taken * u64::from(self.output.rate) / u64::from(self.from)) as usize;
        while self.output.samples.len() < wanted {
            self.push(0.0);
        }
        self.output.samples.truncate(wanted);
        self.output.samples.drain(..delay);
        self.output
    }
}

/// Converts a live stream to another rate, with no allocation after the first frame.
#[derive(Default)]
pub struct Resampler(Option<(u32, audio_codec::BoxedResampler)>, Vec<i16>);

impl Resampler {
    pub fn apply<'a>(&'a mut self, samples: &'a [i16], from: u32, to: u32) -> &'a [i16] {
        if from == to {
            return samples;
        } else if self.0.as_ref().is_none_or(|(known, _)| *known != from) {
            self.0 = audio_codec::BoxedResampler::new(from as usize, to as usize)
                .ok()
                .map(|it| (from, it));
        }
        let Some((_, resampler)) = &mut self.0 else {
            return &[];
        };
        self.1
            .resize(resampler.max_output_samples(samples.len()), 0);
        let made = resampler.resample_into(samples, &mut self.1).unwrap_or(0);
        &self.1[..made]
    }
}
