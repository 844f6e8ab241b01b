//! Recognition.

mod expected;
pub mod install;
mod likeness;
mod model;
mod search;
mod written;

use std::path::PathBuf;

use dialtree_media::Audio;

pub use self::expected::Expected;
pub use self::model::Model;

/// Words that may have been said.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Heard {
    pub words: String,
    /// From 0 to 1.
    pub confidence: f64,
}

/// Where the local model is kept: `DIALTREE_SPEECH`, or else among the user's data.
pub fn model_folder() -> PathBuf {
    let set = |name| {
        std::env::var_os(name)
            .filter(|it| !it.is_empty())
            .map(PathBuf::from)
    };
    let data = || {
        set("XDG_DATA_HOME").unwrap_or_else(|| {
            std::env::home_dir()
                .unwrap_or_default()
                .join(".local/share")
        })
    };
    set("DIALTREE_SPEECH").unwrap_or_else(|| data().join("dialtree/speech"))
}

/// Cuts a long recording at its quietest moments, into pieces that a recogniser takes whole.
pub fn pieces(audio: &Audio) -> Vec<Audio> {
    let (second, mut rest, mut pieces) = (audio.rate as usize, &audio.samples[..], Vec::new());
    while !rest.is_empty() {
        let energy = |at: &usize| {
            rest[*at..][..second / 5]
                .iter()
                .map(|it| u64::from(it.unsigned_abs()))
                .sum::<u64>()
        };
        let quietest = (6 * second..12 * second)
            .step_by(second / 20)
            .filter(|_| rest.len() > 13 * second)
            .min_by_key(energy);
        let (piece, later) = rest.split_at(quietest.map_or(rest.len(), |at| at + second / 10));
        pieces.push(Audio {
            rate: audio.rate,
            samples: piece.into(),
        });
        rest = later;
    }
    pieces
}
