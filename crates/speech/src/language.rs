//! The files in `voices/`: a language's phrases, and its rules for numbers, dates and money.

use std::collections::BTreeMap;
use std::sync::Arc;

use dialtree_markup::{Diagnostic, Phrase, Reading, Source, Style, suggest};
use serde::Deserialize;
use toml::{Table, Value};

use crate::numbers::Rules;

const BUILT_IN: [(&str, &str); 4] = [
    ("en", include_str!("../../../voices/en.toml")),
    ("es", include_str!("../../../voices/es.toml")),
    ("fr", include_str!("../../../voices/fr.toml")),
    ("de", include_str!("../../../voices/de.toml")),
];

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Language {
    phrases: BTreeMap<String, Entry>,
    pub words: BTreeMap<String, String>,
    pub numbers: Rules,
    pub dates: Dates,
    pub money: Money,
}

#[derive(Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "a phrase: text, { audio = \"file\" }, or { one = \"…\", other = \"…\" }"
)]
enum Entry {
    Text(String),
    Recorded {
        audio: String,
    },
    Counted {
        zero: Option<String>,
        one: Option<String>,
        other: String,
    },
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dates {
    pub months: [String; 12],
    /// Of a date that is written with no format.
    pub order: String,
    pub date: String,
    pub day_and_month: String,
    pub month_and_year: String,
    pub time: String,
    pub whole_hour: String,
    pub halves: [String; 2],
}

#[derive(Debug, Deserialize)]
pub(crate) struct Money {
    pub usual: String,
    pub amount: String,
    /// By ISO 4217 code: one and several of the unit, and of its hundredth.
    #[serde(flatten)]
    pub names: BTreeMap<String, [String; 4]>,
}

/// A system phrase.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wording {
    Spoken(Vec<Phrase>),
    /// A path in the site.
    Recorded(String),
}

/// The built-in languages, with a site's changes and additions.
#[derive(Debug)]
pub struct Languages {
    tables: BTreeMap<String, Table>,
    loaded: BTreeMap<String, Arc<Language>>,
}

impl Default for Languages {
    fn default() -> Self {
        let mut languages = Self {
            tables: BTreeMap::new(),
            loaded: BTreeMap::new(),
        };
        for (tag, text) in BUILT_IN {
            languages
                .add(tag, &Source::new(tag, text))
                .expect("the built-in languages are sound");
        }
        languages
    }
}

impl Languages {
    /// Lays a file over the language `tag`. What a new language leaves out comes from the nearest
    /// one.
    pub fn add(&mut self, tag: &str, source: &Source) -> Result<(), Diagnostic> {
        let fault = |error: toml::de::Error| {
            let at = source.position(error.span().unwrap_or_default().start);
            source
                .error(at, error.message())
                .with_help("docs/speech.md describes this file")
        };
        let tag = tag.to_ascii_lowercase().replace('_', "-");
        let mut table = nearest(&self.tables, &tag).cloned().unwrap_or_default();
        for (section, value) in toml::from_str::<Table>(source.text()).map_err(fault)? {
            match (table.get_mut(&section), value) {
                (Some(Value::Table(known)), Value::Table(changes)) => {
                    if let Some(name) = changes
                        .keys()
                        .find(|name| section == "phrases" && !known.contains_key(*name))
                    {
                        let at = source.position(source.text().find(name).unwrap_or(0));
                        let mend =
                            suggest(name, &known.keys().map(String::as_str).collect::<Vec<_>>());
                        return Err(source
                            .error(at, format!("there is no phrase `{name}`"))
                            .with_help(mend));
                    }
                    known.extend(changes);
                }
                (_, value) => drop(table.insert(section, value)),
            }
        }
        self.loaded.insert(
            tag.clone(),
            Arc::new(table.clone().try_into().map_err(fault)?),
        );
        self.tables.insert(tag, table);
        Ok(())
    }

    pub(crate) fn get(&self, tag: Option<&str>) -> &Arc<Language> {
        nearest(&self.loaded, &tag.unwrap_or("en").to_ascii_lowercase())
            .expect("English is built in")
    }

    /// The recordings that phrases name.
    pub fn recordings(&self) -> impl Iterator<Item = &str> {
        let entries = self
            .loaded
            .values()
            .flat_map(|language| language.phrases.values());
        entries.filter_map(|entry| {
            if let Entry::Recorded { audio } = entry {
                Some(audio.as_str())
            } else {
                None
            }
        })
    }

    /// A phrase, with `values` in the place of each `{name}` or `{name:kind}`. The value `count`
    /// chooses its form.
    pub fn phrase(
        &self,
        name: &str,
        language: Option<&str>,
        values: &[(&str, &str)],
    ) -> Option<Wording> {
        let value = |name: &str| {
            values
                .iter()
                .find(|(known, _)| *known == name)
                .map_or("", |(_, value)| *value)
        };
        let template = match self.get(language).phrases.get(name)? {
            Entry::Recorded { audio } => return Some(Wording::Recorded(audio.clone())),
            Entry::Text(text) => text,
            Entry::Counted {
                zero: Some(text), ..
            } if value("count") == "0" => text,
            Entry::Counted {
                one: Some(text), ..
            } if value("count") == "1" => text,
            Entry::Counted { other, .. } => other,
        };
        let mut style = Style::default();
        style.language = language.map(Arc::from);
        let each = |(n, piece): (usize, &str)| match piece.split_once(':') {
            _ if n % 2 == 0 => Phrase::new(piece, Reading::Plain, style.clone()),
            Some((name, kind)) => Phrase::new(
                value(name),
                Reading::As {
                    kind: kind.into(),
                    format: String::new(),
                },
                style.clone(),
            ),
            None => Phrase::new(value(piece), Reading::Plain, style.clone()),
        };
        Some(Wording::Spoken(
            template.split(['{', '}']).enumerate().map(each).collect(),
        ))
    }
}

/// That of `en-gb`, or else of `en`, and in the end English.
fn nearest<'a, T>(known: &'a BTreeMap<String, T>, tag: &str) -> Option<&'a T> {
    [tag, tag.split(['-', '_']).next().unwrap_or_default(), "en"]
        .into_iter()
        .find_map(|tag| known.get(tag))
}
