//! Loudness, rate and pitch, for audio from any source.

use dialtree_media::{Audio, WIDE};

/// The root mean square that speech is brought to: about -19 dBm0, as is usual on a phone line.
const LEVEL: f32 = 2600.0;

/// Scales by what `gain` makes of the factor that would bring the loud parts to the level, short of
/// clipping.
fn scale(audio: &mut Audio, gain: impl FnOnce(f32) -> f32) {
    let mean_square = |samples: &[i16]| {
        samples.iter().map(|it| f32::from(*it).powi(2)).sum::<f32>() / samples.len() as f32
    };
    let mut frames: Vec<_> = audio
        .samples
        .chunks(audio.rate as usize / 50)
        .map(mean_square)
        .collect();
    let loudest = frames.iter().copied().fold(0.0, f32::max);
    frames.retain(|frame| *frame > loudest / 100.0);
    if let Some(peak) = audio
        .samples
        .iter()
        .map(|it| it.unsigned_abs())
        .max()
        .filter(|_| !frames.is_empty())
    {
        let found = (frames.iter().sum::<f32>() / frames.len() as f32).sqrt();
        let gain = gain(LEVEL / found).min((32_000.0 / f32::from(peak)).max(1.0));
        audio
            .samples
            .iter_mut()
            .for_each(|sample| *sample = (f32::from(*sample) * gain) as i16);
    }
}

/// Brings a file that is more than 7 dB from the level of speech to that distance, by 12 dB at
/// most.
pub fn level_file(mut audio: Audio) -> Audio {
    scale(&mut audio, |wanted| {
        (wanted / wanted.clamp(0.45, 2.2)).clamp(0.25, 4.0)
    });
    audio
}

/// Gives an engine's audio the rate of a call, and one loudness times `volume` percent.
pub(crate) fn finish(audio: Audio, volume: u16) -> Audio {
    let mut audio = audio.at_rate(audio.rate.min(WIDE));
    scale(&mut audio, |wanted| wanted * f32::from(volume) / 100.0);
    audio
}

/// For an engine that has no such controls. Both amounts are percentages.
pub(crate) fn reshape(audio: Audio, rate: u16, pitch: u16) -> Audio {
    let audio = audio.at_rate(WIDE);
    let samples = if rate == pitch {
        audio.samples
    } else {
        stretch(&audio.samples, f32::from(rate) / f32::from(pitch))
    };
    Audio {
        rate: WIDE * u32::from(pitch) / 100,
        samples,
    }
    .at_rate(WIDE)
}

/// Changes the speed and keeps the pitch, by fading between pieces that are cut where their waves
/// agree.
fn stretch(samples: &[i16], speed: f32) -> Vec<i16> {
    const HOP: usize = 240;
    const SEEK: usize = 200;
    let (mut output, mut follows) = (Vec::new(), 0);
    loop {
        let due = (output.len() as f32 * speed) as usize;
        let (Some(near), Some(fading)) = (
            samples.get(due..due + SEEK + HOP),
            samples.get(follows..follows + HOP),
        ) else {
            return output;
        };
        let mismatch = |at: &usize| {
            near[*at..]
                .iter()
                .zip(fading)
                .map(|(a, b)| u32::from(a.abs_diff(*b)))
                .sum::<u32>()
        };
        let best = (0..SEEK).min_by_key(mismatch).unwrap_or(0);
        let fade = |((old, new), n): ((&i16, &i16), i32)| {
            (i32::from(*old) + (i32::from(*new) - i32::from(*old)) * n / HOP as i32) as i16
        };
        output.extend(fading.iter().zip(&near[best..]).zip(0..).map(fade));
        follows = due + best + HOP;
    }
}
