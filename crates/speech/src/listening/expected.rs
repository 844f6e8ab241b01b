//! Holds written text against the active grammars, a character at a time. A recogniser writes
//! "Twelve-ounce, 2 shots." where a grammar has `twelve ounce two shots`.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use dialtree_grammar::{Grammar, Matcher};
use unicode_normalization::UnicodeNormalization;

use super::Heard;
use crate::language::{Language, Languages};

/// What a word that only `$GARBAGE` takes costs a path, as a logarithm.
const GARBAGE_COST: f32 = 1.0;
/// Ways of reading the text so far that are kept.
const MAX_READINGS: usize = 16;
const LONGEST_WORD: usize = 40;

/// What a caller may say.
pub struct Expected {
    grammars: Vec<Arc<Grammar>>,
    language: Arc<Language>,
}

/// The grammars after some whole words.
struct Place {
    words: String,
    matchers: Vec<Matcher>,
    /// Each word that may come next, by its letters alone, in order.
    next: OnceCell<Vec<(String, String)>>,
}

#[derive(Clone)]
pub(super) struct Progress {
    place: Rc<Place>,
    /// The word that is being written.
    pending: String,
    /// Marks of punctuation since the last letter or digit.
    marks: u8,
}

fn letters(word: &str) -> String {
    word.nfkd()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

fn is_number(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit() || "$€£".contains(c))
}

impl Place {
    fn words_from(&self, start: &str) -> impl Iterator<Item = &(String, String)> {
        let next = self.next.get_or_init(|| {
            let mut next: Vec<_> = self
                .matchers
                .iter()
                .flat_map(Matcher::next_words)
                .map(|it| (letters(it), it.to_owned()))
                .collect();
            next.sort_unstable();
            next.dedup();
            next
        });
        next[next.partition_point(|(word, _)| word.as_str() < start)..]
            .iter()
            .take_while(move |(word, _)| word.starts_with(start))
    }

    fn takes_any_word(&self) -> bool {
        self.matchers.iter().any(Matcher::takes_any_word)
    }

    /// With what it costs.
    fn after(&self, written: &str) -> Option<(Self, f32)> {
        let plain = letters(written);
        let own = self
            .words_from(&plain)
            .next()
            .filter(|(word, _)| *word == plain)
            .map(|(_, word)| word.as_str());
        let word = own.or(self.takes_any_word().then_some(written))?;
        let mut matchers = self.matchers.clone();
        matchers.iter_mut().for_each(|matcher| matcher.say(word));
        matchers.retain(|matcher| !matcher.is_dead());
        let words = format!("{} {word}", self.words).trim_start().into();
        Some((
            Self {
                words,
                matchers,
                next: OnceCell::new(),
            },
            if own.is_some() { 0.0 } else { GARBAGE_COST },
        ))
    }

    fn after_all(&self, words: &str) -> Option<(Self, f32)> {
        let mut words = words
            .split([' ', '-'])
            .filter(|word| word.contains(char::is_alphanumeric));
        let first = self.after(words.next()?)?;
        words.try_fold(first, |(place, cost), word| {
            place.after(word).map(|(next, more)| (next, cost + more))
        })
    }
}

impl Progress {
    pub fn is_like(&self, other: &Self) -> bool {
        (&self.pending, self.marks, &self.place.words)
            == (&other.pending, other.marks, &other.place.words)
    }
}

impl Expected {
    pub fn new(grammars: Vec<Arc<Grammar>>, languages: &Languages, language: Option<&str>) -> Self {
        Self {
            grammars,
            language: languages.get(language).clone(),
        }
    }

    /// Another recogniser's text, in the grammars' own words where it fits one.
    pub fn fit(&self, text: &str) -> Heard {
        let plain: String = text
            .chars()
            .map(|c| {
                if c.is_alphanumeric() || ".,:'’-$€£".contains(c) {
                    c
                } else {
                    ' '
                }
            })
            .collect();
        let mut readings = vec![(self.start(), 0.0)];
        for c in plain.chars() {
            readings = self.advance(readings, c);
        }
        let finished = readings.iter().filter_map(|(progress, cost)| {
            self.finish(progress)
                .map(|(words, more)| (words, cost + more))
        });
        let best = finished.min_by(|a, b| a.1.total_cmp(&b.1));
        Heard {
            words: best.map_or_else(|| text.trim().into(), |(words, _)| words),
            confidence: 1.0,
        }
    }

    pub(super) fn start(&self) -> Progress {
        let matchers = self.grammars.iter().cloned().map(Matcher::new).collect();
        Progress {
            place: Rc::new(Place {
                words: String::new(),
                matchers,
                next: OnceCell::new(),
            }),
            pending: String::new(),
            marks: 0,
        }
    }

    /// Each way of reading a further token, with what it costs.
    pub(super) fn write(&self, from: &Progress, token: &str) -> Vec<(Progress, f32)> {
        let mut readings = token
            .chars()
            .fold(vec![(from.clone(), 0.0)], |readings, c| {
                self.advance(readings, c)
            });
        // Or a path that has nothing more to say could live on by punctuation alone.
        readings.retain(|(progress, _)| {
            progress.marks <= 2
                && (progress.marks == 0
                    || !progress.place.words.is_empty()
                    || !progress.pending.is_empty()
                    || token == " ")
        });
        readings
    }

    /// The words, if the text so far is a whole match.
    pub(super) fn finish(&self, progress: &Progress) -> Option<(String, f32)> {
        let mut whole = self
            .complete(progress)
            .into_iter()
            .filter(|(place, _)| place.matchers.iter().any(Matcher::is_match));
        whole
            .find(|(place, _)| !place.words.is_empty())
            .map(|(place, cost)| (place.words.clone(), cost))
    }

    fn advance(&self, readings: Vec<(Progress, f32)>, c: char) -> Vec<(Progress, f32)> {
        let mut next = Vec::new();
        for (from, cost) in readings {
            let is_part = c.is_alphanumeric() || is_number(c.encode_utf8(&mut [0; 4]));
            let marks = if is_part {
                0
            } else {
                from.marks.saturating_add(1)
            };
            if !is_part && " .,:;!?-".contains(c) {
                let ended = self.complete(&from).into_iter();
                next.extend(ended.map(|(place, more)| {
                    (
                        Progress {
                            place,
                            pending: String::new(),
                            marks,
                        },
                        cost + more,
                    )
                }));
            }
            let added = match c {
                '.' | ',' | ':' if is_number(&from.pending) && from.marks == 0 => c.to_string(),
                '.' | '-' | '\'' | '’' if !from.pending.is_empty() && !is_number(&from.pending) => {
                    String::new()
                }
                _ if is_part && !c.is_alphanumeric() => c.to_string(),
                _ if is_part => letters(c.encode_utf8(&mut [0; 4])),
                _ => continue,
            };
            let pending = from.pending + &added;
            // Past a mark, a word goes on only if more of it is to come.
            let is_whole = !is_part
                && c != '\''
                && !is_number(&pending)
                && from
                    .place
                    .words_from(&pending)
                    .all(|(word, _)| *word == pending);
            if !is_whole && self.may_begin(&from.place, &pending) {
                next.push((
                    Progress {
                        place: from.place,
                        pending,
                        marks,
                    },
                    cost,
                ));
            }
        }
        next.truncate(MAX_READINGS);
        next
    }

    fn may_begin(&self, place: &Place, pending: &str) -> bool {
        let fits = |written: &str| {
            self.language
                .readings(written)
                .iter()
                .any(|words| place.after_all(words).is_some())
        };
        let further = [
            "", "0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "00", "000", "th", ":00", ".01",
        ];
        pending.len() <= LONGEST_WORD
            && (place.takes_any_word()
                || place
                    .words_from(&letters(pending))
                    .next()
                    .is_some_and(|_| !pending.ends_with(['.', ',', ':']))
                || if is_number(pending) {
                    further.iter().any(|more| fits(&format!("{pending}{more}")))
                } else {
                    fits(pending)
                })
    }

    /// Where the grammars stand if the pending word ends here.
    fn complete(&self, Progress { place, pending, .. }: &Progress) -> Vec<(Rc<Place>, f32)> {
        if pending.is_empty() {
            return vec![(place.clone(), 0.0)];
        }
        let mut places: Vec<_> = self
            .language
            .readings(pending)
            .iter()
            .filter_map(|words| place.after_all(words))
            .collect();
        places.sort_by(|a, b| a.1.total_cmp(&b.1));
        let least = places.first().map_or(0.0, |(_, cost)| *cost);
        // A reading that leaves the same words to come as a better one adds nothing.
        let is_same = |a: &Place, b: &Place| a.words_from("").eq(b.words_from(""));
        places.dedup_by(|later, earlier| later.1 > least || is_same(&later.0, &earlier.0));
        places
            .into_iter()
            .map(|(place, cost)| (place.into(), cost))
            .collect()
    }
}
