//! Faults in the languages that the settings and the flow name.

use std::env;

use super::settings::{Engine, Settings, Text};
use super::toml_file::TomlFile;

/// The tags of languages that offices are likely to write out, by their names in English and in
/// themselves.
const NAMED: [(&str, &str); 18] = [
    ("en", "english"),
    ("es", "spanish español espanol castellano"),
    ("fr", "french français francais"),
    ("de", "german deutsch"),
    ("it", "italian italiano"),
    ("pt", "portuguese português portugues"),
    ("nl", "dutch nederlands"),
    ("pl", "polish polski"),
    ("sv", "swedish svenska"),
    ("da", "danish dansk"),
    ("tr", "turkish türkçe"),
    ("ru", "russian русский"),
    ("ar", "arabic العربية"),
    ("hi", "hindi"),
    ("zh", "chinese mandarin 中文"),
    ("ja", "japanese 日本語"),
    ("ko", "korean 한국어"),
    ("vi", "vietnamese"),
];

/// Abbreviations and country codes that people take for tags, and that are none.
const MISTAKEN: [&str; 14] = [
    "sp", "spa", "esp", "eng", "ge", "ger", "fre", "us", "gb", "mx", "jp", "cn", "dk", "cz",
];

/// Whether a setting for the language `own` serves `wanted`: `de` serves `de-CH`, and the other way
/// round.
pub(crate) fn serves(own: Option<&str>, wanted: &str) -> bool {
    own.is_none_or(|own| primary(own).eq_ignore_ascii_case(primary(wanted)))
}

fn primary(tag: &str) -> &str {
    tag.split(['-', '_']).next().unwrap_or_default()
}

/// Warns of a language that is given by its name, or that no voice speaks.
pub(super) fn check_language(settings: &Settings, language: &Text, toml: &mut TomlFile<'_>) {
    let tag = language.get_ref();
    let code = primary(tag);

    let is_mistaken = MISTAKEN.contains(&code.to_lowercase().as_str());

    if is_mistaken
        || !(2..=3).contains(&code.len())
        || !code.bytes().all(|it| it.is_ascii_alphabetic())
    {
        let name = tag.to_lowercase();
        let is_meant = |(_, names): &&(&str, &str)| {
            let mut names = names.split(' ');
            names.any(|it| name.contains(it) || (is_mistaken && it.starts_with(&name)))
        };
        let help = match NAMED.iter().find(is_meant) {
            Some((tag, _)) => format!("write \"{tag}\""),
            None => "give its tag, such as \"es\" or \"de-CH\"".into(),
        };

        let message = format!("{tag:?} is no language tag, so English is spoken");
        toml.warning(language.span(), message, help);
    } else if !has_voice(settings, tag) {
        let message = format!("no voice speaks {tag:?}, so the English one reads its text");
        let help = "install espeak-ng, or add a [[voice]] for it as docs/speech.md shows";
        toml.warning(language.span(), message, help);
    }
}

fn has_voice(settings: &Settings, tag: &str) -> bool {
    let voices = settings.voice.iter();
    let mut fitting = voices.filter(|voice| serves(voice.language.as_deref(), tag));

    serves(Some("en"), tag) || fitting.any(|it| it.engine == Engine::Wyoming) || has_espeak()
}

fn has_espeak() -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join("espeak-ng").is_file())
}
