//! Joins chunks of PCM. Each has a format of its own, and may end in the middle of a sample.

use dialtree_media::Audio;

use super::WyomingError;
use super::event::Event;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Format {
    rate: u64,
    /// The bytes of a sample, which is signed and little-endian.
    width: u64,
    channels: u64,
}

#[derive(Default)]
pub(super) struct Pcm {
    /// What has come in earlier formats.
    earlier: Option<Audio>,
    format: Format,
    bytes: Vec<u8>,
}

impl Pcm {
    /// Takes an `audio-start` or an `audio-chunk`. What it leaves out of its format stays.
    pub fn add(&mut self, event: &Event) -> Result<(), WyomingError> {
        let field = |name: &str, before| event.data[name].as_u64().unwrap_or(before);
        let format = Format {
            rate: field("rate", self.format.rate),
            width: field("width", self.format.width),
            channels: field("channels", self.format.channels),
        };

        if format != self.format {
            self.convert()?;
            self.format = format;
        }
        self.bytes.extend_from_slice(&event.payload);

        Ok(())
    }

    pub fn finish(mut self) -> Result<Audio, WyomingError> {
        self.convert()?;
        self.earlier
            .filter(|audio| !audio.samples.is_empty())
            .ok_or(WyomingError::NoAudio)
    }

    fn convert(&mut self) -> Result<(), WyomingError> {
        let bytes = std::mem::take(&mut self.bytes);
        if bytes.is_empty() {
            return Ok(());
        }

        let audio = self.format.decode(&bytes)?;
        match &mut self.earlier {
            Some(earlier) => earlier.samples.extend(audio.at_rate(earlier.rate).samples),
            None => self.earlier = Some(audio),
        }
        Ok(())
    }
}

impl Format {
    fn decode(self, bytes: &[u8]) -> Result<Audio, WyomingError> {
        let Self {
            rate: rate @ 8000..=192_000,
            width: width @ 1..=4,
            channels: channels @ 1..=8,
        } = self
        else {
            let Self {
                rate,
                width,
                channels,
            } = self;
            let format = format!("rate {rate}, width {width}, channels {channels}");
            return Err(WyomingError::Format(format));
        };

        let mixed = |frame: &[u8]| {
            let sum: i32 = frame.chunks(width as usize).map(top_bits).sum();
            (sum / channels as i32) as i16
        };
        let frames = bytes.chunks_exact((width * channels) as usize);

        Ok(Audio {
            rate: rate as u32,
            samples: frames.map(mixed).collect(),
        })
    }
}

/// A sample of any width, as one of 16 bits.
fn top_bits(sample: &[u8]) -> i32 {
    match *sample {
        [.., low, high] => i16::from_le_bytes([low, high]).into(),
        [high] => i16::from_le_bytes([0, high]).into(),
        [] => 0,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn joined<'a>(chunks: impl IntoIterator<Item = (Value, &'a [u8])>) -> Result<Audio, String> {
        let mut pcm = Pcm::default();
        for (data, payload) in chunks {
            let event = Event {
                kind: "audio-chunk".into(),
                data,
                payload: payload.into(),
            };
            pcm.add(&event).map_err(|why| why.to_string())?;
        }
        pcm.finish().map_err(|why| why.to_string())
    }

    #[test]
    fn chunks_of_any_size_width_and_channels_give_the_same_audio() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..200 {
            let width = random.usize(1..=4);
            let channels = random.usize(1..=3);
            let samples: Vec<_> = (0..100).map(|_| i16::from(random.i8(..)) << 8).collect();
            let frame =
                |it: &i16| (i32::from(*it) << 16).to_le_bytes()[4 - width..].repeat(channels);
            let bytes: Vec<_> = samples.iter().flat_map(frame).collect();

            let format = json!({ "rate": 22_050, "width": width, "channels": channels });
            let chunks = bytes
                .chunks(random.usize(1..40))
                .map(|it| (format.clone(), it));
            assert_eq!(joined(chunks).unwrap().samples, samples, "{format}");
        }
    }

    #[test]
    fn a_change_of_rate_keeps_the_length_of_each_part() {
        let start = json!({ "rate": 16_000, "width": 2, "channels": 1 });
        let second = &[0; 32_000][..];
        let audio = joined([(start, second), (json!({ "rate": 8000 }), second)]).unwrap();

        assert_eq!(audio.duration().as_secs_f32().round(), 3.0);
    }

    #[test]
    fn a_format_that_cannot_be_played_is_named() {
        let format = json!({ "rate": 16_000, "width": 8, "channels": 1 });
        assert!(
            joined([(format, &[0; 8][..])])
                .unwrap_err()
                .contains("width 8")
        );
    }
}
