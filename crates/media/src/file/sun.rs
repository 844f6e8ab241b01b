//! Sun `.au` files.

use super::{Cause, Mixer};
use crate::{Audio, Codec};

pub(super) fn decode(bytes: &[u8], mixer: &mut Mixer) -> Result<(), Cause> {
    let damaged = || Cause::undecodable("a Sun .au file", "its header is damaged");
    let field = |n: usize| {
        Some(u32::from_be_bytes(
            bytes.get(4 * n..4 * n + 4)?.try_into().ok()?,
        ))
    };
    let [
        Some(offset),
        Some(size),
        Some(encoding),
        Some(rate),
        Some(channels @ 1..=64),
    ] = [1, 2, 3, 4, 5].map(field)
    else {
        return Err(damaged());
    };
    let data = bytes.get(offset as usize..).ok_or_else(damaged)?;
    let data = data
        .get(..size as usize)
        .filter(|_| size != 0)
        .unwrap_or(data);
    let width = match encoding {
        1 | 27 => 1,
        2..=5 => encoding as usize - 1,
        6 => 4,
        7 => 8,
        _ => return Err(Cause::SunEncoding(encoding)),
    };
    let linear = |sample: &[u8]| {
        let mut word = [0; 8];
        word[..width].copy_from_slice(sample);
        match encoding {
            6 => f32::from_bits((u64::from_be_bytes(word) >> 32) as u32),
            7 => f64::from_be_bytes(word) as f32,
            _ => i64::from_be_bytes(word) as f32 / i64::MAX as f32,
        }
    };

    mixer.expect(data.len() / width / channels as usize, rate)?;
    for piece in data.chunks(width * channels as usize * 4096) {
        let floats: Vec<f32> = match encoding {
            1 | 27 => {
                let law = match encoding {
                    1 => Codec::Pcmu,
                    _ => Codec::Pcma,
                };
                Audio::from_raw(law, piece)
                    .samples
                    .into_iter()
                    .map(|sample| f32::from(sample) / 32_768.0)
                    .collect()
            }
            _ => piece.chunks_exact(width).map(linear).collect(),
        };
        mixer.add(&floats, channels as usize, rate)?;
    }
    Ok(())
}
