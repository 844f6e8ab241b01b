//! The logical parse of a match (SRGS appendix H).

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use crate::network::{KEYS, State, Step};
use crate::{Matcher, Semantics};

/// A parse that is deeper, or takes more steps to find, counts as no match.
const MAX_DEPTH: usize = 300;
const MAX_STEPS: usize = 2_000_000;

/// One rule, and what it matched. `Display` gives the notation of appendix H.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parse {
    pub rule: Arc<str>,
    pub children: Vec<Node>,
    /// How the rule's document wants its tags read.
    pub semantics: Arc<Semantics>,
    label: Arc<str>,
}

#[derive(Clone, Debug)]
pub enum Node {
    Token(Arc<str>),
    Key(char),
    Tag(Arc<str>),
    Rule(Parse),
}

impl Parse {
    pub(crate) fn of(matcher: &Matcher) -> Option<Self> {
        let mut ends = HashMap::<_, Vec<_>>::new();
        for (end, column) in matcher.columns.iter().enumerate().rev() {
            column
                .ended
                .iter()
                .for_each(|began| ends.entry(*began).or_default().push(end as u32));
        }
        let mut search = Search {
            matcher,
            ends,
            within: Vec::new(),
            steps: 0,
        };
        match search
            .expand((0, 0, matcher.columns.len() as u32 - 1))?
            .pop()?
        {
            Node::Rule(root) => Some(root),
            _ => None,
        }
    }

    /// The words that matched, with spaces between; or the keys, with none.
    pub fn text(&self) -> String {
        let mut text = String::new();
        self.add_text(&mut text);
        text
    }

    fn add_text(&self, text: &mut String) {
        for child in &self.children {
            match child {
                Node::Token(token) => text.extend([if text.is_empty() { "" } else { " " }, token]),
                Node::Key(key) => text.push(*key),
                Node::Rule(rule) => rule.add_text(text),
                Node::Tag(_) => {}
            }
        }
    }
}

impl fmt::Display for Parse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "${}[", self.label)?;
        for (n, child) in self.children.iter().enumerate() {
            f.write_str(if n == 0 { "" } else { "," })?;
            match child {
                Node::Token(token) => write!(f, "\"{token}\"")?,
                Node::Key(key) => write!(f, "\"{key}\"")?,
                Node::Tag(tag) => write!(f, "{{!{{{tag}}}!}}")?,
                Node::Rule(rule) => rule.fmt(f)?,
            }
        }
        f.write_str("]")
    }
}

/// A rule, and where in the input it begins and ends.
type Span = (u32, u32, u32);

/// A step, with the place in the input before it and after it.
type Move = (Step, u32, u32);

/// The matcher has found which rules span what. This picks the preferred way through each.
struct Search<'a> {
    matcher: &'a Matcher,
    /// For a rule and its beginning, each end, the latest first.
    ends: HashMap<(u32, u32), Vec<u32>>,
    within: Vec<Span>,
    steps: usize,
}

impl Search<'_> {
    fn expand(&mut self, span: Span) -> Option<Vec<Node>> {
        if self.within.len() > MAX_DEPTH {
            self.steps = MAX_STEPS;
        }
        self.within.push(span);
        // A rule can derive itself without taking a word. A way that only goes round in that circle
        // is given up.
        let (mut given_up, mut found) = (Vec::new(), None);
        while let Some(path) = self.path(span, &given_up) {
            match self.nodes(&path) {
                Ok(nodes) => {
                    found = Some(nodes);
                    break;
                }
                Err(circular) => given_up.push(circular),
            }
        }
        self.within.pop();
        found
    }

    fn nodes(&mut self, path: &[Move]) -> Result<Vec<Node>, Span> {
        let (grammar, mut nodes) = (&self.matcher.grammar, Vec::new());
        for &(step, from, to) in path {
            match step {
                Step::Word(_, Some(token)) => {
                    nodes.push(Node::Token(grammar.texts[token as usize].clone()))
                }
                Step::Word(word, None) => {
                    nodes.extend(KEYS.chars().nth(word as usize).map(Node::Key))
                }
                Step::Tag(tag) => nodes.push(Node::Tag(grammar.texts[tag as usize].clone())),
                Step::Call(rule) => {
                    let children = self.expand((rule, from, to)).ok_or((rule, from, to))?;
                    match &grammar.rules[rule as usize].name {
                        Some(named) => {
                            let (rule, label, semantics) = (
                                named.name.clone(),
                                named.label.clone(),
                                named.semantics.clone(),
                            );
                            nodes.push(Node::Rule(Parse {
                                rule,
                                children,
                                semantics,
                                label,
                            }));
                        }
                        None => nodes.extend(children),
                    }
                }
                Step::AnyWord | Step::Free | Step::Return(_) => {}
            }
        }
        Ok(nodes)
    }

    /// The first way through one rule, depth first in order of rank.
    fn path(&mut self, (rule, begin, end): Span, given_up: &[Span]) -> Option<Vec<Move>> {
        let grammar = &self.matcher.grammar;
        let mut open: Vec<(State, Move, usize)> = vec![(
            grammar.rules[rule as usize].start,
            (Step::Free, begin, begin),
            0,
        )];
        let (mut path, mut seen) = (Vec::new(), HashSet::new());
        while let Some((state, last @ (_, _, at), depth)) = open.pop() {
            self.steps += 1;
            if self.steps > MAX_STEPS {
                return None;
            } else if !seen.insert((state, at)) {
                continue;
            }
            path.truncate(depth);
            path.push(last);
            let word = self
                .matcher
                .columns
                .get(at as usize + 1)
                .map(|column| column.word)
                .filter(|_| at < end);
            let by_word = word.map_or(&[][..], |word| grammar.edges_for(state, word));
            let mut edges: Vec<_> = by_word
                .iter()
                .chain(grammar.edges_for(state, u32::MAX))
                .collect();
            edges.sort_unstable_by_key(|edge| std::cmp::Reverse(edge.rank));
            for edge in edges {
                let mut go = |to: u32| open.push((edge.to, (edge.step, at, to), depth + 1));
                match edge.step {
                    Step::Return(_) if at == end => return Some(path),
                    Step::Word(..) | Step::AnyWord if at < end => go(at + 1),
                    Step::Free | Step::Tag(_) => go(at),
                    Step::Call(called) => {
                        let ends = self
                            .ends
                            .get(&(called, at))
                            .into_iter()
                            .flatten()
                            .rev()
                            .copied();
                        let is_usable = |span: Span| {
                            span.2 <= end
                                && !self.within.contains(&span)
                                && !given_up.contains(&span)
                        };
                        ends.filter(|to| is_usable((called, at, *to))).for_each(go);
                    }
                    _ => {}
                }
            }
        }
        None
    }
}
