//! What calls play and hear: fetching and its cache, text to speech (TTS), and speech recognition
//! (ASR).

mod asr;
mod browser;
mod tts;
mod web;

pub(crate) use self::asr::{Asr, AsrError};
pub use self::browser::Sound;
pub(crate) use self::browser::{AudioSource, Browser, Recorded, system_phrase};
pub use self::tts::speak_prompt;
pub(crate) use self::tts::{Piece, Tts, give_speaker, pieces};
pub(crate) use self::web::{CookieJar, Failure, Fetch, MockWeb, Page, Web};

/// Forgets all that has been fetched, parsed and compiled.
pub(crate) fn empty_caches() {
    web::empty_cache();
    browser::empty_caches();
}
