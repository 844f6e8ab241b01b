//! What it would cost to store recorded calls in each of three forms. The files stand for one party
//! each: `cargo run --release --example recording_formats LEFT RIGHT`.

use std::error::Error;
use std::time::Instant;

use dialtree_media::{Audio, ConversationWriter, NARROW};
use opus_rs::{Application, OpusEncoder};
use oxideav_gsm::{EncoderState, FRAME_SAMPLES, GSM_BYTE_FRAME_LEN};

const OPUS_BITS_A_SECOND: i32 = 12_000;

/// Each gives the bytes that two channels take.
type Form = fn([&[i16]; 2]) -> Result<usize, Box<dyn Error>>;

fn main() -> Result<(), Box<dyn Error>> {
    let mut sides = Vec::new();
    for name in std::env::args().skip(1) {
        let audio = Audio::decode(std::fs::read(&name)?, &name, None)?;
        sides.push(audio.at_rate(NARROW).samples);
    }
    let [left, right] = &sides[..] else {
        return Err("name two audio files".into());
    };

    let length = left.len().min(right.len());
    let seconds = length as f64 / f64::from(NARROW);

    println!("| Form | Time to encode a call-second | Size of a minute |\n|---|---|---|");
    let forms: [(&str, Form); 3] = [("IMA ADPCM", adpcm), ("GSM 6.10", gsm), ("Opus", opus)];
    for (name, encode) in forms {
        let began = Instant::now();
        let bytes = encode([&left[..length], &right[..length]])?;

        let milliseconds = began.elapsed().as_secs_f64() * 1000.0 / seconds;
        let kilobytes = bytes as f64 / 1000.0 * 60.0 / seconds;
        println!("| {name} | {milliseconds:.2} ms | {kilobytes:.0} kB |");
    }
    Ok(())
}

fn adpcm([left, right]: [&[i16]; 2]) -> Result<usize, Box<dyn Error>> {
    let mut file = Vec::new();
    let mut writer = ConversationWriter::new(&mut file)?;

    writer.pending = left.iter().zip(right).flat_map(|(a, b)| [*a, *b]).collect();
    writer.finish()?;
    Ok(file.len())
}

fn gsm(sides: [&[i16]; 2]) -> Result<usize, Box<dyn Error>> {
    let mut bytes = 0;

    for side in sides {
        let mut encoder = EncoderState::new();
        for frame in side.as_chunks::<FRAME_SAMPLES>().0 {
            std::hint::black_box(encoder.encode_frame(frame));
            bytes += GSM_BYTE_FRAME_LEN;
        }
    }
    Ok(bytes)
}

/// At the lowest complexity that it has.
fn opus(sides: [&[i16]; 2]) -> Result<usize, Box<dyn Error>> {
    let mut bytes = 0;

    for side in sides {
        let mut encoder = OpusEncoder::new(NARROW as i32, 1, Application::Voip)?;
        encoder.bitrate_bps = OPUS_BITS_A_SECOND;
        encoder.complexity = 0;

        for frame in side.as_chunks::<FRAME_SAMPLES>().0 {
            let floats = frame.map(|sample| f32::from(sample) / 32_768.0);
            bytes += encoder.encode(&floats, floats.len(), &mut [0; 400])?;
        }
    }
    Ok(bytes)
}
