//! Prompt markup with its nesting resolved: what an interpreter hands to a synthesiser.

use std::sync::Arc;

/// A run of text, and how to say it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Phrase {
    /// As the author wrote it, with the white space at its edges.
    pub text: String,
    pub reading: Reading,
    pub style: Style,
}

impl Phrase {
    pub fn new(text: impl Into<String>, reading: Reading, style: Style) -> Self {
        Self {
            text: text.into(),
            reading,
            style,
        }
    }
}

/// How text becomes words.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Reading {
    #[default]
    Plain,
    /// `<say-as>`, with a kind such as `digits` or `date`, and a format such as `mdy`.
    As { kind: String, format: String },
    /// `<sub>`: these words are said in place of the text.
    Alias(String),
}

/// The voice and its manner. Amounts are percentages of the voice's own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Style {
    pub language: Option<Arc<str>>,
    /// A name, or else a gender.
    pub voice: Option<Arc<str>>,
    /// `<phoneme>`: how the text sounds, in the IPA.
    pub sounds: Option<Arc<str>>,
    pub rate: u16,
    pub pitch: u16,
    pub volume: u16,
}

impl Default for Style {
    fn default() -> Self {
        Self {
            language: None,
            voice: None,
            sounds: None,
            rate: 100,
            pitch: 100,
            volume: 100,
        }
    }
}
