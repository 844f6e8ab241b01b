//! Which engine speaks a sentence, and what happens when it fails.

use std::hash::Hash;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dialtree_markup::Style;
use dialtree_media::Audio;
use dialtree_speech::{BuiltIn, Espeak, Sentence, Synthesiser, Wyoming};
use moka::sync::Cache;

use crate::site::settings::{Engine, GENDERS};
use crate::site::{Site, serves};
use crate::support::{AlarmId, Health, cache};

/// How long an engine that has failed is left alone, so that callers do not wait for it again and
/// again.
const RETRY_INTERVAL: Duration = Duration::from_secs(20);
const MAX_RESTING: u64 = 256;

/// A TTS engine, and which of its voices speaks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Voice {
    BuiltIn,
    Espeak(String),
    /// A server, and its name for the voice.
    Wyoming(String, Option<String>),
}

/// Takes the voice's name out of `style`, unless the site has no such voice.
pub(super) fn voice_for(site: &Site, style: &mut Style) -> Voice {
    let voices = &site.settings.voice;
    let language = style.language.as_deref().unwrap_or("en");
    let gender = style.voice.take_if(|it| GENDERS.contains(&&**it));

    let named = voices.iter().find(|voice| {
        style
            .voice
            .as_deref()
            .is_some_and(|it| it.eq_ignore_ascii_case(voice.name.get_ref()))
    });
    style.voice.take_if(|_| named.is_some());

    let fitting = voices
        .iter()
        .filter(|voice| serves(voice.language.as_deref(), language))
        .min_by_key(|voice| {
            let is_exact = voice
                .language
                .as_ref()
                .is_some_and(|own| own.eq_ignore_ascii_case(language));

            (
                gender.is_some() && voice.gender.as_deref() != gender.as_deref(),
                !is_exact,
                voice.language.is_none(),
            )
        });

    let by_language = || {
        let tag = language
            .to_ascii_lowercase()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        let is_female = gender.as_deref() == Some("female");
        if is_female { tag + "+f3" } else { tag }
    };

    let chosen = named.or(fitting);
    match chosen.map(|voice| (voice.engine, voice.id.clone(), &voice.server)) {
        Some((Engine::Wyoming, id, Some(server))) => Voice::Wyoming(server.to_string(), id),
        Some((Engine::EspeakNg, id, _)) => Voice::Espeak(id.unwrap_or_else(by_language)),
        None if !serves(Some("en"), language) => Voice::Espeak(by_language()),
        _ => Voice::BuiltIn,
    }
}

/// The TTS engines, and which of them have lately failed.
pub(super) struct Voices {
    built_in: BuiltIn,
    resting: Cache<Voice, Instant>,
    health: Arc<Health>,
}

impl Voices {
    pub fn new(health: Arc<Health>) -> Self {
        Self {
            built_in: BuiltIn::default(),
            resting: cache::lru(MAX_RESTING),
            health,
        }
    }

    /// The error holds what the built-in voice has made in the other's place.
    pub fn speak(&self, voice: &Voice, sentence: &Sentence) -> Result<Audio, Audio> {
        if let Some(name) = &sentence.style.voice {
            tracing::warn!("there is no [[voice]] named {name:?}, so another speaks");
        }
        let stand_in = || {
            self.built_in.speak(sentence).unwrap_or_else(|why| {
                tracing::warn!("{why}");
                Audio::silence(Duration::ZERO)
            })
        };
        let is_resting = || {
            let failed = self.resting.get(voice);
            failed.is_some_and(|since| since.elapsed() < RETRY_INTERVAL)
        };

        let spoken = match voice.clone() {
            Voice::BuiltIn => return Ok(stand_in()),
            _ if is_resting() => return Err(stand_in()),
            Voice::Espeak(voice) => Espeak { voice }.speak(sentence),
            Voice::Wyoming(server, name) => Wyoming { server, name }.speak(sentence),
        };
        self.health
            .watch(AlarmId::Voice, "the built-in voice takes over", spoken)
            .ok_or_else(|| {
                self.resting.insert(voice.clone(), Instant::now());
                stand_in()
            })
    }
}
