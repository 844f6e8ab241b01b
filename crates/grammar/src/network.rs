//! The one compiled form: a transition network in which a rule can call a rule.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use crate::{Mode, Semantics};

pub(crate) type State = u32;

/// A compiled grammar. Every path in it can lead to a match.
#[derive(Debug)]
pub struct Grammar {
    /// Sorted by state, and within a state by word, with the edges that take no word last.
    pub(crate) edges: Vec<Edge>,
    /// Where each state's edges begin.
    pub(crate) first_edge: Vec<u32>,
    /// The first is the one that input must match.
    pub(crate) rules: Vec<CompiledRule>,
    pub(crate) words: HashMap<String, u32>,
    /// `words` the other way round, which only a recogniser needs.
    pub(crate) spellings: OnceLock<HashMap<u32, String>>,
    /// Tokens and tags, as they were written.
    pub(crate) texts: Vec<Arc<str>>,
    pub(crate) has_words: bool,
    pub(crate) has_keys: bool,
}

#[derive(Debug)]
pub(crate) struct CompiledRule {
    pub start: State,
    /// With none, the rule is the compiler's own, and does not show in a parse.
    pub name: Option<RuleName>,
}

#[derive(Debug)]
pub(crate) struct RuleName {
    pub name: Arc<str>,
    /// How a parse shows it: its name, or the URI by which it was reached.
    pub label: Arc<str>,
    pub semantics: Arc<Semantics>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: State,
    pub to: State,
    pub step: Step,
    /// Lower is preferred.
    pub rank: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// A word, and on a token's first word that token's text.
    Word(u32, Option<u32>),
    AnyWord,
    Free,
    Tag(u32),
    Call(u32),
    Return(u32),
}

/// Keys are the first words of every vocabulary.
pub(crate) const KEYS: &str = "0123456789*#ABCD";

impl Edge {
    pub fn word(&self) -> u32 {
        if let Step::Word(word, _) = self.step {
            word
        } else {
            u32::MAX
        }
    }
}

impl Grammar {
    /// Whether any input of this mode can match. A GSL grammar can take both.
    pub fn listens_to(&self, mode: Mode) -> bool {
        if mode == Mode::Dtmf {
            self.has_keys
        } else {
            self.has_words
        }
    }

    /// About the memory that it takes, in bytes.
    pub fn weight(&self) -> usize {
        size_of_val(&self.edges[..])
            + size_of_val(&self.first_edge[..])
            + 64 * (self.words.len() + self.texts.len())
    }

    pub(crate) fn edges_of(&self, state: State) -> &[Edge] {
        &self.edges
            [self.first_edge[state as usize] as usize..self.first_edge[state as usize + 1] as usize]
    }

    /// With `u32::MAX`, the edges that take no one word.
    pub(crate) fn edges_for(&self, state: State, word: u32) -> &[Edge] {
        let edges = self.edges_of(state);
        &edges[edges.partition_point(|edge| edge.word() < word)
            ..edges.partition_point(|edge| edge.word() <= word)]
    }
}

/// The form in which words are compared: with no case, and no punctuation around them.
pub(crate) fn normalise(word: &str) -> String {
    word.trim_matches(|c| ".,;:!?\"()¿¡".contains(c))
        .to_lowercase()
        .replace('’', "'")
}
