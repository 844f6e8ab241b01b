//! The speaker and the microphone, where the build has them.

#[cfg(feature = "cpal")]
mod device;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use dialtree_media::{Audio, NARROW, Resampler, TICK};

/// Samples on their way to or from a device, at its own rate.
#[derive(Clone)]
struct Line {
    rate: u32,
    samples: Arc<Mutex<VecDeque<i16>>>,
}

impl Line {
    #[cfg(feature = "cpal")]
    fn new(rate: u32) -> Self {
        Self {
            rate,
            samples: Arc::default(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<i16>> {
        self.samples.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Device {
    line: Line,
    resampler: Resampler,
}

pub struct Devices {
    speaker: Device,
    microphone: Option<Device>,
    _streams: Box<dyn Send>,
}

#[derive(Debug, thiserror::Error)]
pub enum NoSound {
    #[cfg(not(feature = "cpal"))]
    #[error(
        "this build has no sound devices: build it with `--features cpal`, or work from files \
         (see --help)"
    )]
    NotBuilt,
    #[cfg(feature = "cpal")]
    #[error("the speaker cannot be used: {0}")]
    Speaker(Box<dyn std::error::Error>),
}

impl Devices {
    #[cfg(not(feature = "cpal"))]
    pub fn open() -> Result<Self, NoSound> {
        Err(NoSound::NotBuilt)
    }

    /// Without a microphone it still plays.
    #[cfg(feature = "cpal")]
    pub fn open() -> Result<Self, NoSound> {
        let (speaker, playing) = device::speaker().map_err(NoSound::Speaker)?;
        let (microphone, listening) = device::microphone()
            .inspect_err(|why| eprintln!("There is no microphone: {why}"))
            .ok()
            .unzip();

        let on = |line| Device {
            line,
            resampler: Resampler::default(),
        };
        Ok(Self {
            speaker: on(speaker),
            microphone: microphone.map(on),
            _streams: Box::new((playing, listening)),
        })
    }

    /// Plays after what is playing.
    pub fn play(&mut self, audio: &Audio) {
        let Device { line, resampler } = &mut self.speaker;
        let samples = resampler.apply(&audio.samples, audio.rate, line.rate);
        line.lock().extend(samples);
    }

    /// Plays, and waits until the speaker has taken it all.
    pub fn play_out(&mut self, audio: &Audio) {
        self.play(audio);

        let ends = Instant::now() + audio.duration() + Duration::from_secs(1);
        while !self.speaker.line.lock().is_empty() && Instant::now() < ends {
            std::thread::sleep(TICK);
        }
    }

    /// The 8 kHz audio since the last time.
    pub fn heard(&mut self) -> Vec<i16> {
        let Some(Device { line, resampler }) = &mut self.microphone else {
            return Vec::new();
        };

        let samples: Vec<_> = line.lock().drain(..).collect();
        resampler.apply(&samples, line.rate, NARROW).into()
    }
}
