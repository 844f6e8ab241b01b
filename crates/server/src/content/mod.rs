//! What calls play and hear: fetching and its cache, text to speech (TTS), and speech recognition
//! (ASR).

mod asr;
mod browser;
mod tts;
mod web;

pub(crate) use self::asr::Asr;
pub use self::browser::Sound;
pub(crate) use self::browser::{AudioSource, Browser, Recorded, system_phrase};
pub use self::tts::speak_prompt;
pub(crate) use self::tts::{Piece, Tts, pieces};
pub(crate) use self::web::{CookieJar, Failure, Fetch, MockWeb, Page, Web};

/// Forgets all that has been fetched, parsed and compiled.
pub(crate) fn empty_caches() {
    web::empty_cache();
    browser::empty_caches();
}

/// Whether a setting for the language `own` serves `wanted`: `de` serves `de-CH`, and the other way
/// round.
pub(crate) fn serves(own: Option<&str>, wanted: &str) -> bool {
    let primary = |tag: &str| {
        tag.split(['-', '_'])
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
    };
    own.is_none_or(|own| primary(own) == primary(wanted))
}
