//! Earley's algorithm over the network, a key or word at a time.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::network::{KEYS, State, Step, normalise};
use crate::{Grammar, Parse};

/// Longer input matches nothing.
const MAX_INPUT: usize = 256;
/// A grammar that is so ambiguous as to need more steps for one input matches nothing.
const MAX_STEPS: usize = 4_000_000;
const UNKNOWN_WORD: u32 = u32::MAX - 1;

/// A state, and the place in the input at which its rule began.
type Item = (State, u32);

/// What is known after one more word.
#[derive(Debug, Default)]
pub(crate) struct Column {
    /// The word that led here.
    pub word: u32,
    /// The items that can take a word.
    open: Vec<Item>,
    /// For each rule that is called here, the items to go on with when it ends.
    callers: HashMap<u32, Vec<Item>>,
    /// The rules that end here, each with its beginning.
    pub ended: HashSet<(u32, u32)>,
}

/// Says after each key or word whether the input is a match, may go on, or is dead. It is cheap to
/// clone.
#[derive(Clone, Debug)]
pub struct Matcher {
    pub(crate) grammar: Arc<Grammar>,
    pub(crate) columns: Vec<Arc<Column>>,
    steps: usize,
}

impl Matcher {
    pub fn new(grammar: Arc<Grammar>) -> Self {
        let start = (grammar.rules[0].start, 0);
        let mut matcher = Self {
            grammar,
            columns: Vec::new(),
            steps: 0,
        };
        matcher.close(UNKNOWN_WORD, vec![start]);
        matcher
    }

    pub fn press(&mut self, key: char) {
        self.advance(
            KEYS.find(key.to_ascii_uppercase())
                .map_or(UNKNOWN_WORD, |key| key as u32),
        );
    }

    /// Takes one or more words.
    pub fn say(&mut self, words: &str) {
        for word in words
            .split_whitespace()
            .map(normalise)
            .filter(|word| !word.is_empty())
        {
            self.advance(
                self.grammar
                    .words
                    .get(&word)
                    .copied()
                    .unwrap_or(UNKNOWN_WORD),
            );
        }
    }

    /// Whether the input so far is a whole match.
    pub fn is_match(&self) -> bool {
        self.last().ended.contains(&(0, 0))
    }

    /// Whether some further input would lead to a match.
    pub fn may_go_on(&self) -> bool {
        !self.last().open.is_empty()
    }

    pub fn is_dead(&self) -> bool {
        !self.is_match() && !self.may_go_on()
    }

    /// The words that may come next, some of them more than once.
    pub fn next_words(&self) -> impl Iterator<Item = &str> {
        let spellings = self.grammar.spellings.get_or_init(|| {
            self.grammar
                .words
                .iter()
                .map(|(word, number)| (*number, word.clone()))
                .collect()
        });
        let edges = self
            .last()
            .open
            .iter()
            .flat_map(|(state, _)| self.grammar.edges_of(*state));
        edges.filter_map(|edge| spellings.get(&edge.word()).map(String::as_str))
    }

    /// Whether `$GARBAGE` would take the next word.
    pub fn takes_any_word(&self) -> bool {
        let mut edges = self
            .last()
            .open
            .iter()
            .flat_map(|(state, _)| self.grammar.edges_for(*state, u32::MAX));
        edges.any(|edge| edge.step == Step::AnyWord)
    }

    /// The parse of a whole match. Of several, it is the one that takes early alternatives and long
    /// repeats.
    pub fn parse(&self) -> Option<Parse> {
        self.is_match().then(|| Parse::of(self))?
    }

    fn last(&self) -> &Column {
        &self.columns[self.columns.len() - 1]
    }

    fn advance(&mut self, word: u32) {
        if self.columns.len() > MAX_INPUT {
            return self.columns[MAX_INPUT] = Arc::default();
        }
        let taken = self.last().open.iter().flat_map(|&(state, origin)| {
            let garbage = self
                .grammar
                .edges_for(state, u32::MAX)
                .iter()
                .filter(|edge| edge.step == Step::AnyWord);
            self.grammar
                .edges_for(state, word)
                .iter()
                .chain(garbage)
                .map(move |edge| (edge.to, origin))
        });
        self.close(word, taken.collect());
    }

    /// Adds the column that holds `work` and all that follows from it without a word.
    fn close(&mut self, word: u32, mut work: Vec<Item>) {
        let here = self.columns.len() as u32;
        let (mut column, mut seen) = (
            Column {
                word,
                ..Column::default()
            },
            HashSet::new(),
        );
        while let Some(item @ (state, origin)) = work.pop() {
            self.steps += 1;
            if self.steps > MAX_STEPS {
                return self.columns.push(Arc::default());
            } else if !seen.insert(item) {
                continue;
            }
            let mut takes_a_word = self
                .grammar
                .edges_of(state)
                .first()
                .is_some_and(|edge| edge.word() != u32::MAX);
            for edge in self.grammar.edges_for(state, u32::MAX) {
                match edge.step {
                    Step::Free | Step::Tag(_) => work.push((edge.to, origin)),
                    Step::Word(..) | Step::AnyWord => takes_a_word = true,
                    Step::Call(rule) => {
                        column
                            .callers
                            .entry(rule)
                            .or_default()
                            .push((edge.to, origin));
                        work.push((self.grammar.rules[rule as usize].start, here));
                        work.extend(
                            column
                                .ended
                                .contains(&(rule, here))
                                .then_some((edge.to, origin)),
                        );
                    }
                    Step::Return(rule) => {
                        column.ended.insert((rule, origin));
                        let began = self
                            .columns
                            .get(origin as usize)
                            .map_or(&column, Arc::as_ref);
                        work.extend(began.callers.get(&rule).into_iter().flatten());
                    }
                }
            }
            column.open.extend(takes_a_word.then_some(item));
        }
        self.columns.push(column.into());
    }
}
