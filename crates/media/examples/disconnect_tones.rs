//! Counts the audio files in which a disconnect tone is heard. In speech and music, each one is a
//! message that would have been cut off.

use std::error::Error;
use std::time::Duration;

use dialtree_media::{Audio, DisconnectDetector, NARROW};

/// A recording may end anywhere, so each file is also ended after each of these.
const STEP: usize = NARROW as usize / 10;

fn main() -> Result<(), Box<dyn Error>> {
    let paths: Vec<_> = std::env::args().skip(1).collect();
    let mut length = Duration::ZERO;
    let mut cut_off = 0;
    let mut ends = 0;
    let mut ends_cut = 0;

    for path in &paths {
        let audio = Audio::decode(std::fs::read(path)?, path, None)?.at_rate(NARROW);
        length += audio.duration();

        let mut detector = DisconnectDetector::default();
        for piece in audio.samples.chunks(STEP) {
            if let Some(tone) = detector.feed(piece) {
                println!("{path}: a tone after {} samples", tone.samples_to_keep);
                cut_off += 1;
                break;
            }

            ends += 1;
            ends_cut += usize::from(detector.tone_at_end().is_some());
        }
    }

    let minutes = length.as_secs_f64() / 60.0;
    println!(
        "{cut_off} of {} files, of {minutes:.0} minutes in all, are cut off",
        paths.len()
    );
    println!("{ends_cut} of {ends} possible ends are taken for the start of a tone");
    Ok(())
}
