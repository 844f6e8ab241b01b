//! `[menu.NAME]`: something to hear, and keys and words that lead on.

use std::collections::BTreeMap;
use std::sync::Arc;

use dialtree_markup::{Style, suggest};
use serde::{Deserialize, Serialize};
use url::Url;

use super::file::MenuTable;
use super::load::StepLoader;
use super::{ExitLabel, Place};
use crate::site::Site;
use crate::site::languages::check_language;
use crate::site::settings::{GENDERS, Text};

const USUAL_TRIES: u8 = 3;

pub(crate) struct Menu {
    pub say: Option<String>,
    /// Where `say` stands, or else the step.
    pub said_at: Place,
    pub play: Option<Recording>,
    pub takes_extensions: bool,
    /// With no keys, words or extensions it is an announcement.
    pub takes_input: bool,
    pub speaker: Speaker,
    pub tries: u8,
}

pub(crate) struct Recording {
    pub url: Url,
    pub at: Place,
}

/// The language and the voice that a caller has chosen. What is not set is the site's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Speaker {
    pub language: Option<Arc<str>>,
    pub voice: Option<Arc<str>>,
}

impl Menu {
    /// The words of a prompt that has just these files, if that is the menu's recording.
    pub fn transcript_of(&self, files: &[String]) -> Option<&str> {
        let own = self.play.as_ref()?.url.path().rsplit('/').next()?;
        self.say.as_deref().filter(|_| files == [own])
    }
}

impl Speaker {
    /// Takes what `later` sets. A voice does not outlast its language.
    pub fn follow(&mut self, later: &Self) {
        if later.language.is_some() && later.language != self.language {
            self.clone_from(later);
        } else if later.voice.is_some() {
            self.voice.clone_from(&later.voice);
        }
    }

    /// Fills in what a prompt leaves open.
    pub fn complete(&self, style: &mut Style) {
        if style.language.is_none() {
            style.language.clone_from(&self.language);
        }

        let is_own_language = self.language.is_none() || style.language == self.language;
        if style.voice.is_none() && is_own_language {
            style.voice.clone_from(&self.voice);
        }
    }
}

impl StepLoader<'_, '_> {
    pub(super) fn menu(&mut self, table: &MenuTable) -> Menu {
        self.keys(&table.keys);
        self.words(table);
        self.exit(ExitLabel::Otherwise, table.otherwise.as_ref());

        let extensions = table.extensions.as_ref().filter(|it| *it.get_ref());
        if let Some(written) = extensions
            && self.site.extensions().next().is_none()
        {
            let help = "an extension is a [[user]] whose name is digits, such as \"101\"";
            self.toml
                .warning(written.span(), "there is no extension to dial", help);
        }

        if let Some(tries) = table.tries.as_ref().filter(|it| *it.get_ref() == 0) {
            let help = "with tries = 1 the menu is not repeated";
            self.toml
                .error(tries.span(), "a menu is tried at least once", help);
        }

        let takes_input = !table.keys.is_empty() || !table.words.is_empty() || extensions.is_some();
        let sets_speaker = table.language.is_some() || table.voice.is_some();
        if table.say.is_none() && table.play.is_none() && (takes_input || !sets_speaker) {
            let message = format!("{} says nothing", self.id);
            let help = "give it `say` or `play`";
            self.toml.warning(self.span.clone(), message, help);
        }

        Menu {
            say: table.say.as_ref().map(|it| it.get_ref().clone()),
            said_at: self.place(table.say.as_ref().map_or(self.span.clone(), Text::span)),
            play: table.play.as_ref().and_then(|it| self.recording(it)),
            takes_extensions: extensions.is_some(),
            takes_input,
            speaker: self.speaker(table),
            tries: table.tries.as_ref().map_or(USUAL_TRIES, |it| *it.get_ref()),
        }
    }

    pub(super) fn keys(&mut self, keys: &BTreeMap<Text, Text>) {
        let mut seen = Vec::new();

        for (written, to) in keys {
            match keys_in(written.get_ref()) {
                Some(keys) if seen.contains(&keys) => {
                    let message = format!("key {keys} is given twice");
                    self.toml.error(written.span(), message, "remove one");
                }
                Some(keys) => {
                    seen.push(keys.clone());
                    self.exit(ExitLabel::Keys(keys), Some(to));
                }
                None => self.toml.error(
                    written.span(),
                    format!("a phone has no key {:?}", written.get_ref()),
                    "use 0 to 9, \"*\" and \"#\", each with its own destination; what is spoken \
                     goes in `words`",
                ),
            }
        }
    }

    fn words(&mut self, table: &MenuTable) {
        for (written, to) in &table.words {
            if written.get_ref().contains(char::is_alphanumeric) {
                self.exit(ExitLabel::Words(written.get_ref().clone()), Some(to));
            } else {
                let help = "write words = { sales = \"group:sales\" }";
                self.toml.error(written.span(), "this cannot be said", help);
            }
        }
    }

    fn recording(&mut self, play: &Text) -> Option<Recording> {
        let mut play = play.clone();
        self.site.logins.take(&mut play, self.toml);

        Some(Recording {
            url: Site::url_of(&self.site.folder, play.get_ref())?,
            at: self.place(play.span()),
        })
    }

    fn speaker(&mut self, table: &MenuTable) -> Speaker {
        if let Some(language) = &table.language {
            check_language(&self.site.settings, language, self.toml);
        }

        if let Some(voice) = &table.voice {
            let voices = self.site.settings.voice.iter();
            let names = voices.map(|it| it.name.get_ref().as_str());
            let known: Vec<_> = names.chain(GENDERS).collect();

            let name = voice.get_ref();
            if !known.iter().any(|it| it.eq_ignore_ascii_case(name)) {
                let message = format!("there is no [[voice]] named {name:?}");
                self.toml
                    .error(voice.span(), message, suggest(name, &known));
            }
        }

        let text = |it: &Option<Text>| it.as_ref().map(|it| it.get_ref().as_str().into());
        Speaker {
            language: text(&table.language),
            voice: text(&table.voice),
        }
    }
}

/// The keys that are to be pressed, one after another. `*` and `#` need quotes in TOML, so they go
/// by their names too.
fn keys_in(written: &str) -> Option<String> {
    let keys = match written.to_ascii_lowercase().as_str() {
        "star" => "*".into(),
        "hash" | "pound" => "#".into(),
        keys => keys.replace(' ', ""),
    };

    let is_key = |c: char| c.is_ascii_digit() || "*#".contains(c);
    (!keys.is_empty() && keys.chars().all(is_key)).then_some(keys)
}
