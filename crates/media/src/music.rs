//! What a party hears on hold: a site's own pieces, or one that is synthesised here.

use std::f32::consts::TAU;
use std::sync::{Arc, LazyLock, OnceLock};

use crate::{Audio, Clip, Codec, WIDE};

/// Pieces that play one after another, for ever. Each is encoded once, for all calls.
#[derive(Debug)]
pub struct HoldMusic {
    /// The built-in piece is not made until somebody is held.
    pieces: OnceLock<Vec<Arc<Clip>>>,
}

/// Where in the music one leg is. A party who is held again goes on from there.
#[derive(Clone, Copy)]
pub(crate) struct Playhead {
    piece: usize,
    frame: usize,
}

impl Playhead {
    /// Any number will do, and is counted round the pieces.
    pub fn at_piece(piece: usize) -> Self {
        Self { piece, frame: 0 }
    }
}

impl HoldMusic {
    /// With no piece that has any length, it is the built-in one.
    pub fn new(mut pieces: Vec<Arc<Clip>>) -> Arc<Self> {
        pieces.retain(|piece| piece.frames() > 0);
        if pieces.is_empty() {
            return Self::built_in();
        }

        Arc::new(Self {
            pieces: pieces.into(),
        })
    }

    pub fn built_in() -> Arc<Self> {
        static BUILT_IN: LazyLock<Arc<HoldMusic>> = LazyLock::new(|| {
            Arc::new(HoldMusic {
                pieces: OnceLock::new(),
            })
        });
        BUILT_IN.clone()
    }

    pub fn is_prepared(&self, codec: Codec) -> bool {
        let pieces = self.pieces.get();
        pieces.is_some_and(|pieces| pieces.iter().all(|piece| piece.is_prepared(codec)))
    }

    /// Encodes the opening of each piece in turn, unless that is done. The first can play before
    /// the rest are ready.
    pub fn prepare(&self, codec: Codec) {
        let pieces = self.pieces.get_or_init(|| vec![Clip::new(synthesise())]);
        pieces.iter().for_each(|piece| piece.prepare(codec));
    }

    /// Gives nothing while no piece is ready.
    pub(crate) fn next_frame(&self, codec: Codec, at: &mut Playhead) -> Option<&[u8]> {
        let pieces = self.pieces.get()?;

        for _ in 0..=pieces.len() {
            at.piece %= pieces.len();
            let piece = &pieces[at.piece];

            if at.frame < piece.frames() && piece.is_prepared(codec) {
                return piece.play_frame(codec, at.frame).inspect(|_| at.frame += 1);
            }
            *at = Playhead::at_piece(at.piece + 1);
        }
        None
    }
}

/// The samples of a quaver, at 80 crotchets to the minute.
const QUAVER: usize = WIDE as usize * 3 / 8;
/// For how many quavers a note rings.
const RING: usize = 4;

/// Each bar has a chord of four MIDI notes, and a tune of three crotchets in which 0 is a rest. It
/// lies high, as a telephone carries no bass.
#[rustfmt::skip]
const BARS: [([u8; 4], [u8; 3]); 16] = [
    ([60, 64, 67, 71], [76, 0, 79]),
    ([57, 64, 67, 72], [76, 74, 72]),
    ([60, 65, 69, 72], [77, 0, 76]),
    ([59, 62, 67, 71], [74, 0, 0]),
    ([60, 64, 67, 72], [76, 79, 81]),
    ([59, 64, 67, 71], [79, 0, 76]),
    ([57, 62, 65, 69], [77, 76, 72]),
    ([59, 62, 65, 67], [74, 0, 0]),
    ([57, 60, 64, 69], [72, 76, 81]),
    ([59, 64, 67, 71], [79, 0, 74]),
    ([60, 65, 69, 72], [77, 79, 81]),
    ([60, 64, 67, 72], [79, 0, 76]),
    ([57, 62, 65, 69], [74, 77, 76]),
    ([60, 65, 69, 72], [72, 0, 77]),
    ([59, 62, 67, 71], [76, 0, 74]),
    ([60, 64, 67, 72], [72, 0, 0]),
];

/// The order in which the notes of a chord are played, one to a quaver.
const ARPEGGIO: [usize; 6] = [0, 1, 2, 3, 2, 1];

/// A slow waltz of 36 seconds, as if on an electric piano. Its end rings on into its start.
fn synthesise() -> Audio {
    let mut mix = vec![0.0; BARS.len() * ARPEGGIO.len() * QUAVER];
    let notes: [OnceLock<Vec<f32>>; 128] = std::array::from_fn(|_| OnceLock::new());

    let mut strike = |pitch: u8, quaver: usize, peak: f32| {
        let note = notes[usize::from(pitch)].get_or_init(|| note(pitch));
        let length = mix.len();
        for (n, sample) in (quaver * QUAVER..).zip(note) {
            mix[n % length] += sample * peak;
        }
    };

    for (bar, (chord, tune)) in BARS.iter().enumerate() {
        let start = bar * ARPEGGIO.len();
        for (quaver, step) in ARPEGGIO.iter().enumerate() {
            strike(chord[*step], start + quaver, 1500.0);
        }
        for (crotchet, pitch) in tune.iter().enumerate().filter(|(_, pitch)| **pitch > 0) {
            strike(*pitch, start + 2 * crotchet, 2400.0);
        }
    }

    Audio {
        rate: WIDE,
        samples: mix.into_iter().map(|sample| sample as i16).collect(),
    }
}

/// One note with a peak of about 1, whose overtones die away sooner than it does.
fn note(pitch: u8) -> Vec<f32> {
    let hertz = 440.0 * 2_f32.powf((f32::from(pitch) - 69.0) / 12.0);
    let length = RING * QUAVER;

    let sample = |n: usize| {
        let time = n as f32 / WIDE as f32;
        let phase = TAU * hertz * time;
        let decay = (-1.6 * time).exp();

        let overtones = 0.35 * (2.0 * phase).sin() + 0.12 * decay * (3.0 * phase).sin();
        let attack = (time / 0.008).min(1.0);
        let release = ((length - n) as f32 / QUAVER as f32).min(1.0);
        (phase.sin() + decay * overtones) * decay * attack * release
    };
    (0..length).map(sample).collect()
}
