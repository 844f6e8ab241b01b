//! The recording of connected calls.

mod api;
mod channels;
mod notice;
mod pausing;
mod storage;
mod transfers;

use std::io::Cursor;

use serde_json::Value;

use crate::desk::Office;
use crate::rig::{Phone, Server, Site, sound, until};

/// What the caller says, and what whoever has answered does.
const LOW: f64 = 600.0;
const HIGH: f64 = 750.0;
/// What must be in no recording.
const PRIVATE: f64 = 1100.0;

/// An office in which ann's calls are recorded. Sections may follow.
fn office(change: impl FnOnce(Site) -> Site) -> Office {
    Office::with(|site| change(site.section("record = true")))
}

/// The same with no notice, which in real time would take two seconds. Keys of `[recording]` may
/// follow.
fn quiet_office(change: impl FnOnce(Site) -> Site) -> Office {
    office(|site| change(site.section("[recording]\nnotice = false")))
}

/// Both talk at once for a second, and are then silent for one.
fn converse(caller: &Phone, callee: &Phone) {
    caller.start_talking(1.0, LOW);
    callee.talk(1.0, HIGH);
    caller.send_audio(&[0; sound::RATE]);
}

/// Waits until there are this many, and gives them, the newest first.
#[track_caller]
fn recordings(server: &Server, count: usize) -> Vec<Value> {
    until("the recordings", || {
        let listed = server.ask(&["recordings", "list"]);
        listed.as_array().filter(|it| it.len() == count).cloned()
    })
}

fn id_of(record: &Value) -> &str {
    record["id"].as_str().unwrap()
}

fn export(server: &Server, recording: &Value) -> Vec<u8> {
    let file = server.site.file(".export.wav");
    let path = file.to_str().unwrap();
    server.ask(&["recordings", "export", id_of(recording), path]);
    std::fs::read(file).unwrap()
}

/// The left channel, and the right.
fn channels(wav: &[u8]) -> [Vec<i16>; 2] {
    let mut reader = hound::WavReader::new(Cursor::new(wav)).unwrap();
    let spec = reader.spec();
    assert_eq!((spec.channels, spec.bits_per_sample), (2, 16));

    let samples: Vec<i16> = reader.samples().map(Result::unwrap).collect();
    [0, 1].map(|side| samples.iter().skip(side).step_by(2).copied().collect())
}

/// Waits for the one recording, and gives its channels.
#[track_caller]
fn recorded(server: &Server) -> [Vec<i16>; 2] {
    channels(&export(server, &recordings(server, 1)[0]))
}

/// The frames of 20 ms in which a tone begins, after half a second or more without it.
fn onsets(samples: &[i16], hertz: f64) -> Vec<usize> {
    let frames = samples.chunks_exact(sound::FRAME).enumerate();
    let toned = frames.filter(|(_, frame)| sound::is_tone(frame, hertz));

    let mut last = None;
    let is_first = |n: &usize| last.replace(*n).is_none_or(|last| n - last > 25);
    toned.map(|(n, _)| n).filter(is_first).collect()
}

/// Holds that the channels have just so many turns of [`converse`], in step to within 100 ms.
#[track_caller]
fn has_turns([left, right]: &[Vec<i16>; 2], turns: usize) {
    let [low, high] = [onsets(left, LOW), onsets(right, HIGH)];
    assert_eq!([low.len(), high.len()], [turns; 2], "{low:?} {high:?}");

    let is_in_step = low.iter().zip(&high).all(|(a, b)| a.abs_diff(*b) <= 5);
    assert!(is_in_step, "{low:?} {high:?}");

    for (samples, strangers) in [(left, [HIGH, PRIVATE]), (right, [LOW, PRIVATE])] {
        let heard = strangers.map(|hertz| sound::seconds_of_tone(samples, hertz));
        assert_eq!(heard, [0.0; 2]);
    }
}
