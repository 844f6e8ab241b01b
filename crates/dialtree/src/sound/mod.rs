//! The speaker and the microphone, where the build has them.

#[cfg(feature = "cpal")]
mod device;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use dialtree_media::{Audio, NARROW, Resampler, TICK};

/// Samples on their way to or from a device, at its own rate.
#[derive(Clone, Default)]
struct Line {
    rate: u32,
    samples: Arc<Mutex<VecDeque<i16>>>,
}

impl Line {
    fn lock(&self) -> MutexGuard<'_, VecDeque<i16>> {
        self.samples.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Devices {
    speaker: (Line, Resampler),
    microphone: Option<(Line, Resampler)>,
    _streams: Box<dyn Send>,
}

impl Devices {
    #[cfg(not(feature = "cpal"))]
    pub fn open() -> Result<Self, String> {
        Err("this build has no sound devices: build it with `--features cpal`, or work from files (see --help)".into())
    }

    /// Without a microphone it still plays.
    #[cfg(feature = "cpal")]
    pub fn open() -> Result<Self, String> {
        let (speaker, playing) =
            device::speaker().map_err(|why| format!("the speaker cannot be used: {why}"))?;
        let (microphone, listening) = device::microphone()
            .inspect_err(|why| eprintln!("There is no microphone: {why}"))
            .ok()
            .unzip();
        let with_rate = |line| (line, Resampler::default());
        Ok(Self {
            speaker: with_rate(speaker),
            microphone: microphone.map(with_rate),
            _streams: Box::new((playing, listening)),
        })
    }

    /// Plays after what is playing.
    pub fn play(&mut self, audio: &Audio) {
        let (line, change) = &mut self.speaker;
        line.lock()
            .extend(change.apply(&audio.samples, audio.rate, line.rate));
    }

    pub fn play_out(&mut self, audio: &Audio) {
        self.play(audio);
        let ends = Instant::now() + audio.duration() + Duration::from_secs(1);
        while !self.speaker.0.lock().is_empty() && Instant::now() < ends {
            std::thread::sleep(TICK);
        }
    }

    /// The 8 kHz audio since the last time.
    pub fn heard(&mut self) -> Vec<i16> {
        let Some((line, change)) = &mut self.microphone else {
            return Vec::new();
        };
        let samples: Vec<_> = line.lock().drain(..).collect();
        change.apply(&samples, line.rate, NARROW).into()
    }
}
