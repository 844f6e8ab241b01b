//! Tones stand for prompts and voices, since their pitch is easy to tell apart.

use std::f64::consts::TAU;

pub const RATE: usize = 8000;
pub const FRAME: usize = 160;

pub fn tone(seconds: f64, hertz: f64) -> Vec<i16> {
    let count = (seconds * RATE as f64) as usize;
    (0..count)
        .map(|n| ((TAU * hertz * n as f64 / RATE as f64).sin() * 8000.0) as i16)
        .collect()
}

pub fn is_loud(frame: &[i16]) -> bool {
    frame.iter().any(|sample| sample.unsigned_abs() > 500)
}

pub fn is_tone(frame: &[i16], hertz: f64) -> bool {
    is_loud(frame) && share_of(frame, hertz) > 0.9
}

pub fn is_pair(frame: &[i16], hertz: [f64; 2]) -> bool {
    let shares = hertz.map(|hertz| share_of(frame, hertz));
    is_loud(frame) && shares.iter().all(|share| *share > 0.25) && shares[0] + shares[1] > 0.7
}

/// How much of a frame's energy is at one frequency.
fn share_of(frame: &[i16], hertz: f64) -> f64 {
    let (mut re, mut im, mut energy) = (0.0, 0.0, 0.0);
    for (n, sample) in frame.iter().map(|sample| f64::from(*sample)).enumerate() {
        let (sin, cos) = (TAU * hertz * n as f64 / RATE as f64).sin_cos();
        (re, im, energy) = (
            re + sample * cos,
            im + sample * sin,
            energy + sample * sample,
        );
    }
    2.0 * (re * re + im * im) / frame.len() as f64 / energy
}

pub fn seconds_of_tone(samples: &[i16], hertz: f64) -> f64 {
    samples
        .chunks_exact(FRAME)
        .filter(|frame| is_tone(frame, hertz))
        .count() as f64
        * 0.02
}

pub fn wav(samples: &[i16]) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 8000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
    samples
        .iter()
        .for_each(|sample| writer.write_sample(*sample).unwrap());
    writer.finalize().unwrap();
    bytes.into_inner()
}

/// G.711 by its payload type: 0 is mu-law and 8 is A-law.
pub fn expand(byte: u8, payload_type: u8) -> i16 {
    let code = if payload_type == 0 {
        !byte
    } else {
        byte ^ 0xd5
    };
    let (segment, step) = (code >> 4 & 7, i16::from(code & 15));
    let size = match (payload_type, segment) {
        (0, _) => ((step * 8 + 132) << segment) - 132,
        (_, 0) => step * 16 + 8,
        _ => (step * 16 + 264) << (segment - 1),
    };
    if code & 0x80 == 0 { size } else { -size }
}

pub fn compress(sample: i16, payload_type: u8) -> u8 {
    let mask = if payload_type == 0 { 0xff } else { 0xd5 };
    let codes: [u8; 128] = std::array::from_fn(|code| code as u8);
    let code = codes
        .partition_point(|code| expand(code ^ mask, payload_type) < sample.saturating_abs())
        .min(127);
    (code as u8 | u8::from(sample < 0) << 7) ^ mask
}
