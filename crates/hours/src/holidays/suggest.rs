//! Finds the places that an unknown code may mean.

use std::fmt;

use unicode_normalization::UnicodeNormalization;

use super::table::Place;

const MOST_SUGGESTIONS: usize = 4;

/// A place that the table has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Suggestion {
    pub code: &'static str,
    pub name: &'static str,
}

impl fmt::Display for Suggestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` ({})", self.code, self.name)
    }
}

/// Those of `places` that `text` is nearest to, by code or by name, with countries first.
pub(super) fn nearest(text: &str, places: impl Iterator<Item = Place>) -> Vec<Suggestion> {
    let text = folded(text);
    if text.is_empty() {
        return Vec::new();
    }

    // Any code of two letters is one slip away from dozens of others.
    let tolerance = text.len() / 3;

    let mut near: Vec<_> = places
        .map(|place| (distance(&text, place), place))
        .filter(|(distance, _)| distance.edits <= tolerance)
        .collect();
    near.sort_by_key(|(distance, place)| (*distance, place.region().is_some()));

    let best = near.chunk_by(|one, other| one.0 == other.0).next();
    best.unwrap_or_default()
        .iter()
        .take(MOST_SUGGESTIONS)
        .map(|(_, place)| Suggestion {
            code: place.code,
            name: place.name(),
        })
        .collect()
}

/// Whether `text` is one of the names of `place`, whatever its case and accents.
pub(super) fn is_name_of(text: &str, place: Place) -> bool {
    let text = folded(text);
    place.names().any(|name| folded(name) == text)
}

/// Less is nearer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Distance {
    edits: usize,
    /// `UK` is a name of the United Kingdom, and only by chance the end of `IN-UK`.
    lacks_country: bool,
}

fn distance(text: &str, place: Place) -> Distance {
    let to = |spelling, lacks_country| Distance {
        edits: strsim::osa_distance(text, &folded(spelling)),
        lacks_country,
    };

    let by_name = place.names().map(|name| to(name, false));
    let by_region = place.region().map(|region| to(region, true));
    by_name
        .chain(by_region)
        .fold(to(place.code, false), Distance::min)
}

/// The letters and digits of `text`, without case or accents.
fn folded(text: &str) -> String {
    text.nfkd()
        .filter(char::is_ascii_alphanumeric)
        .map(|c| c.to_ascii_lowercase())
        .collect()
}
