//! The system's default devices, through cpal.

use std::error::Error;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, Stream, StreamConfig};

use super::Line;

/// What nobody takes from the microphone is dropped after this many seconds.
const KEPT: usize = 60;

type Opened = Result<(Line, Stream), Box<dyn Error>>;

fn complain(error: cpal::Error) {
    tracing::debug!("sound: {error}");
}

/// Asks for periods of 20 ms, as a device's own may be anything from one sample to seconds.
fn start(
    config: StreamConfig,
    build: impl Fn(StreamConfig) -> Result<Stream, cpal::Error>,
) -> Result<Stream, cpal::Error> {
    let buffer_size = BufferSize::Fixed(config.sample_rate / 50);
    let stream = build(StreamConfig {
        buffer_size,
        ..config
    })
    .or_else(|_| build(config))?;
    stream.play()?;
    Ok(stream)
}

pub fn speaker() -> Opened {
    let device = cpal::default_host()
        .default_output_device()
        .ok_or("there is none")?;
    let config = device.default_output_config()?.config();
    let channels = usize::from(config.channels);
    let line = Line::new(config.sample_rate);

    let source = line.clone();
    let fill = move |output: &mut [f32], _: &_| {
        let mut samples = source.lock();
        output
            .chunks_mut(channels)
            .for_each(|frame| frame.fill(f32::from(samples.pop_front().unwrap_or(0)) / 32_768.0));
    };

    let stream = start(config, |config| {
        device.build_output_stream(config, fill.clone(), complain, None)
    })?;
    Ok((line, stream))
}

pub fn microphone() -> Opened {
    let device = cpal::default_host()
        .default_input_device()
        .ok_or("there is none")?;
    let config = device.default_input_config()?.config();
    let channels = usize::from(config.channels);
    let line = Line::new(config.sample_rate);

    let sink = line.clone();
    let take = move |input: &[f32], _: &_| {
        let mut samples = sink.lock();
        samples.extend(
            input
                .iter()
                .step_by(channels)
                .map(|sample| (sample * 32_768.0) as i16),
        );
        let excess = samples.len().saturating_sub(KEPT * sink.rate as usize);
        samples.drain(..excess);
    };

    let stream = start(config, |config| {
        device.build_input_stream(config, take.clone(), complain, None)
    })?;
    Ok((line, stream))
}
