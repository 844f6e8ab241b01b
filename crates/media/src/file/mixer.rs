//! Where every decoder puts its samples, so that one limit holds for every format.

use std::time::Duration;

use super::Cause;
use crate::audio::Converter;
use crate::{Audio, NARROW, WIDE};

/// Mixes frames down to one channel, at a rate that a call can use.
pub(super) struct Mixer {
    longest: Duration,
    /// What came before the last change of rate, which files that were joined may have.
    earlier: Audio,
    converter: Option<Converter>,
}

impl Mixer {
    pub fn new(longest: Duration) -> Self {
        Self {
            longest,
            earlier: Audio::silence(Duration::ZERO),
            converter: None,
        }
    }

    /// Refuses so many frames before the work of decoding them, if they would last too long.
    pub fn expect(&self, frames: usize, rate: u32) -> Result<(), Cause> {
        check_rate(rate)?;
        self.allow(Duration::from_secs(frames as u64) / rate)
    }

    pub fn allow(&self, length: Duration) -> Result<(), Cause> {
        if length > self.longest {
            return Err(Cause::TooLong(self.longest));
        }
        Ok(())
    }

    /// Full scale is 1.
    pub fn add(&mut self, interleaved: &[f32], channels: usize, rate: u32) -> Result<(), Cause> {
        let frames = interleaved.chunks_exact(channels.max(1));
        let mixed = frames.map(|frame| frame.iter().sum::<f32>() * 32_768.0 / frame.len() as f32);
        self.extend(mixed, rate)
    }

    pub fn add_mono(&mut self, samples: &[i16], rate: u32) -> Result<(), Cause> {
        self.extend(samples.iter().copied().map(f32::from), rate)
    }

    fn extend(&mut self, samples: impl Iterator<Item = f32>, rate: u32) -> Result<(), Cause> {
        check_rate(rate)?;
        if self.converter.as_ref().is_some_and(|it| it.from != rate) {
            self.flush();
        }

        let kept_rate = if rate > NARROW { WIDE } else { NARROW };
        let converter = self
            .converter
            .get_or_insert_with(|| Converter::new(rate, kept_rate));
        converter.extend(samples);

        let length = converter.length();
        self.allow(self.earlier.duration() + length)
    }

    fn flush(&mut self) {
        match self.converter.take().map(Converter::finish) {
            Some(audio) if self.earlier.samples.is_empty() => self.earlier = audio,
            Some(audio) => self.earlier.append(&audio),
            None => {}
        }
    }

    pub fn finish(mut self) -> Audio {
        self.flush();
        self.earlier.samples.shrink_to_fit();
        self.earlier
    }
}

pub(super) fn check_rate(rate: u32) -> Result<(), Cause> {
    match rate {
        1000..=384_000 => Ok(()),
        _ => Err(Cause::Rate(rate)),
    }
}
