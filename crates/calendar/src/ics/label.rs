//! The words of an event, and whether they are the ones looked for.

use std::sync::Arc;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use super::components::Component;
use crate::limits::MAX_SUMMARY;

const SEARCHED: [&str; 4] = ["SUMMARY", "DESCRIPTION", "CATEGORIES", "LOCATION"];

/// Chooses events by their text.
pub(super) struct Filter {
    wanted: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Label {
    pub summary: Arc<str>,
    pub is_match: bool,
}

impl Filter {
    pub fn new(matching: Option<&str>) -> Self {
        Self {
            wanted: matching.map(fold).filter(|wanted| !wanted.is_empty()),
        }
    }

    pub fn label(&self, event: &Component<'_>) -> Label {
        let summary = event.first("SUMMARY").map(|summary| summary.text());
        let summary = one_line(&summary.unwrap_or_default());
        let summary: String = summary.chars().take(MAX_SUMMARY).collect();

        let is_match = self.wanted.as_ref().is_none_or(|wanted| {
            SEARCHED
                .iter()
                .flat_map(|name| event.all(name))
                .any(|property| fold(&property.text()).contains(wanted))
        });

        Label {
            summary: summary.into(),
            is_match,
        }
    }
}

impl Label {
    /// A change that has no title goes by the words of its series.
    pub fn inherit(&mut self, series: &Self) {
        if self.summary.is_empty() {
            self.summary = series.summary.clone();
            self.is_match |= series.is_match;
        }
    }
}

/// The form in which texts that differ in case, spacing or the coding of accents are equal.
fn fold(text: &str) -> String {
    let text = one_line(text);

    if text.is_ascii() {
        text.to_ascii_lowercase()
    } else {
        text.nfd().default_case_fold().nfc().collect()
    }
}

/// A summary comes from outside and goes to logs and terminals, so it keeps no control character.
fn one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());

    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    for word in words.filter(|word| !word.is_empty()) {
        if !line.is_empty() {
            line.push(' ');
        }
        line.push_str(word);
    }

    line
}
