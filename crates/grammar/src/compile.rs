//! Joins grammar documents, and compiles them to a network.

use std::collections::HashMap;
use std::sync::Arc;

use dialtree_markup::{Diagnostic, Position, Severity};
use url::Url;

use crate::network::{CompiledRule, Edge, KEYS, RuleName, State, Step, normalise};
use crate::syntax::{Expansion, Reference, keys};
use crate::{Grammar, Mode, Syntax};

const MAX_EDGES: usize = 4_000_000;
const MAX_DOCUMENTS: usize = 256;

/// A grammar, and those that it refers to. The caller fetches whatever is
/// [`missing`](Self::missing).
pub struct Linker {
    documents: Vec<Arc<Syntax>>,
    by_url: HashMap<Url, usize>,
    wanted: Vec<Url>,
}

impl Linker {
    pub fn new(syntax: Arc<Syntax>) -> Self {
        let mut linker = Self {
            documents: Vec::new(),
            by_url: HashMap::new(),
            wanted: Vec::new(),
        };
        linker.take_in(syntax);
        linker
    }

    /// A document that is referred to, and is not yet added.
    pub fn missing(&mut self) -> Option<Url> {
        while let Some(url) = self
            .wanted
            .pop()
            .filter(|_| self.documents.len() < MAX_DOCUMENTS)
        {
            if self.by_url.contains_key(&url) {
                continue;
            } else if url.scheme() != "builtin" {
                return Some(url);
            } else if let Ok(builtin) = Syntax::builtin(&url) {
                self.add(url, builtin.into());
            }
        }
        None
    }

    pub fn add(&mut self, url: Url, syntax: Arc<Syntax>) {
        self.by_url.insert(url, self.documents.len());
        self.take_in(syntax);
    }

    fn take_in(&mut self, syntax: Arc<Syntax>) {
        self.wanted.extend(
            syntax
                .references()
                .into_iter()
                .map(|(url, _)| document_url(url)),
        );
        self.documents.push(syntax);
    }

    /// Compiles one public rule; or with none the root, and where there is no root every public
    /// rule.
    pub fn compile(mut self, rule: Option<&str>) -> Result<Grammar, Diagnostic> {
        self.missing();
        let names = self.documents.iter().map(|syntax| {
            syntax
                .rules
                .iter()
                .enumerate()
                .map(|(n, rule)| (&*rule.name, n))
                .collect()
        });
        let mut compiler = Compiler {
            linker: &self,
            names: names.collect(),
            called: HashMap::new(),
            pending: Vec::new(),
            states: 0,
            grammar: Grammar {
                spellings: Default::default(),
                edges: Vec::new(),
                first_edge: Vec::new(),
                rules: Vec::new(),
                words: HashMap::new(),
                texts: Vec::new(),
                has_words: false,
                has_keys: false,
            },
        };
        let (_, start, end) = compiler.new_rule(None);
        let entries = compiler
            .entries(0, rule, true)
            .map_err(|why| compiler.fault(0, Position::START, why))?;
        for entry in entries {
            let rule = compiler.rule(0, entry, None);
            compiler.edge(start, end, Step::Call(rule));
        }
        while let Some((document, body, start, end)) = compiler.pending.pop() {
            compiler.build(document, body, start, end)?;
        }
        Ok(compiler.finish())
    }
}

fn document_url(url: &Url) -> Url {
    let mut url = url.clone();
    if url.query().is_none() || url.scheme() != "builtin" {
        url.set_fragment(None);
    }
    url
}

struct Compiler<'a> {
    linker: &'a Linker,
    names: Vec<HashMap<&'a str, usize>>,
    called: HashMap<(usize, usize, Option<&'a str>), u32>,
    /// The bodies that are called and not yet built.
    pending: Vec<(usize, &'a Expansion, State, State)>,
    states: u32,
    grammar: Grammar,
}

impl<'a> Compiler<'a> {
    fn fault(&self, document: usize, at: Position, message: String) -> Diagnostic {
        Diagnostic::new(
            Severity::Error,
            &self.linker.documents[document].file,
            at,
            message,
        )
    }

    fn state(&mut self) -> State {
        self.states += 1;
        self.states - 1
    }

    fn edge(&mut self, from: State, to: State, step: Step) {
        self.grammar.edges.push(Edge {
            from,
            to,
            step,
            rank: self.grammar.edges.len() as u32,
        });
    }

    fn text(&mut self, text: Arc<str>) -> u32 {
        self.grammar.texts.push(text);
        self.grammar.texts.len() as u32 - 1
    }

    fn new_rule(&mut self, name: Option<RuleName>) -> (u32, State, State) {
        let (rule, start, end) = (self.grammar.rules.len() as u32, self.state(), self.state());
        self.grammar.rules.push(CompiledRule { start, name });
        self.edge(end, end, Step::Return(rule));
        (rule, start, end)
    }

    fn rule(&mut self, document: usize, index: usize, reached_by: Option<&'a str>) -> u32 {
        if let Some(rule) = self.called.get(&(document, index, reached_by)) {
            return *rule;
        }
        let syntax = &self.linker.documents[document];
        let name: Arc<str> = syntax.rules[index].name.as_str().into();
        let label = reached_by.map_or_else(|| name.clone(), |uri| format!("<{uri}>").into());
        let (rule, start, end) = self.new_rule(Some(RuleName {
            name,
            label,
            semantics: syntax.semantics.clone(),
        }));
        self.called.insert((document, index, reached_by), rule);
        self.pending
            .push((document, &syntax.rules[index].body, start, end));
        rule
    }

    /// The rules by which a document is entered from outside.
    fn entries(
        &self,
        document: usize,
        rule: Option<&str>,
        is_activated: bool,
    ) -> Result<Vec<usize>, String> {
        let syntax = &self.linker.documents[document];
        let Some(name) = rule.or(syntax.root.as_deref()) else {
            let public: Vec<_> = (0..syntax.rules.len())
                .filter(|n| syntax.rules[*n].is_public)
                .collect();
            return match (is_activated, public.is_empty(), syntax.rules.is_empty()) {
                (true, false, _) => Ok(public),
                (true, true, false) => Ok(vec![0]),
                _ => Err(format!("{} names no root rule", syntax.file)),
            };
        };
        let index = self.names[document]
            .get(name)
            .filter(|n| rule.is_none() || syntax.rules[**n].is_public);
        index
            .map(|index| vec![*index])
            .ok_or_else(|| format!("{} has no public rule `{name}`", syntax.file))
    }

    fn external(&mut self, from: usize, reference: &'a Reference) -> Result<u32, String> {
        let url = document_url(&reference.url);
        let Some(&document) = self.linker.by_url.get(&url) else {
            let unknown = Some(&url)
                .filter(|url| url.scheme() == "builtin")
                .and_then(|url| Syntax::builtin(url).err());
            return Err(unknown.unwrap_or_else(|| {
                format!("{url} is not loaded; {MAX_DOCUMENTS} grammars can be joined")
            }));
        };
        if self.linker.documents[document].mode != self.linker.documents[from].mode {
            return Err(format!(
                "{} is of the other mode: keys and speech cannot be mixed",
                reference.written
            ));
        }
        let entry = self.entries(
            document,
            reference.url.fragment().filter(|_| url != reference.url),
            false,
        )?[0];
        Ok(self.rule(document, entry, Some(&reference.written)))
    }

    /// No edge ever leads back to `from` or on from `to`, so alternatives can share both.
    fn build(
        &mut self,
        document: usize,
        part: &'a Expansion,
        from: State,
        to: State,
    ) -> Result<(), Diagnostic> {
        if self.grammar.edges.len() > MAX_EDGES {
            let fault = self.fault(
                document,
                Position::START,
                format!("this grammar grows past {MAX_EDGES} transitions"),
            );
            return Err(fault.with_help("lower its repeat counts, or split it"));
        }
        match part {
            Expansion::Token(token) if self.linker.documents[document].mode == Mode::Voice => {
                self.words(token, from, to)
            }
            Expansion::Token(token) | Expansion::Keys(token) => self.keys(token, from, to),
            Expansion::Sequence(parts) if parts.is_empty() => self.edge(from, to, Step::Free),
            Expansion::Sequence(parts) => {
                let mut at = from;
                for (n, part) in parts.iter().enumerate() {
                    let next = if n + 1 == parts.len() {
                        to
                    } else {
                        self.state()
                    };
                    self.build(document, part, std::mem::replace(&mut at, next), next)?;
                }
            }
            Expansion::Alternatives(parts) => parts
                .iter()
                .try_for_each(|part| self.build(document, part, from, to))?,
            Expansion::Repeat {
                least: 0,
                most: Some(1),
                body,
            } => {
                self.build(document, body, from, to)?;
                self.edge(from, to, Step::Free);
            }
            Expansion::Repeat { least, most, body } => {
                // The body is built once and called, so that nested counts add up and do not
                // multiply.
                let (rule, start, end) = self.new_rule(None);
                self.pending.push((document, body, start, end));
                self.repeat(rule, *least, *most, from, to);
            }
            Expansion::Rule(name, _) => {
                let rule = self.rule(document, self.names[document][name.as_str()], None);
                self.edge(from, to, Step::Call(rule));
            }
            Expansion::External(reference) => {
                let rule = self
                    .external(document, reference)
                    .map_err(|why| self.fault(document, reference.position, why))?;
                self.edge(from, to, Step::Call(rule));
            }
            Expansion::Garbage => {
                let inside = self.state();
                self.edge(from, inside, Step::Free);
                self.edge(inside, to, Step::Free);
                self.edge(inside, inside, Step::AnyWord);
            }
            Expansion::Tag(tag) => {
                let text = self.text(tag.clone());
                self.edge(from, to, Step::Tag(text));
            }
        }
        Ok(())
    }

    fn repeat(&mut self, rule: u32, least: u32, most: Option<u32>, from: State, to: State) {
        let mut at = self.state();
        self.edge(from, at, Step::Free);
        for done in 0..most.unwrap_or(least) {
            let next = self.state();
            self.edge(at, next, Step::Call(rule));
            if done >= least {
                self.edge(at, to, Step::Free);
            }
            at = next;
        }
        if most.is_none() {
            self.edge(at, at, Step::Call(rule));
        }
        self.edge(at, to, Step::Free);
    }

    fn words(&mut self, token: &str, from: State, to: State) {
        let mut text = Some(self.text(token.into()));
        let words = token
            .split_whitespace()
            .map(normalise)
            .filter(|word| !word.is_empty())
            .map(|word| {
                let next = (KEYS.len() + self.grammar.words.len()) as u32;
                Step::Word(*self.grammar.words.entry(word).or_insert(next), text.take())
            });
        let steps: Vec<_> = words.collect();
        self.chain(&steps, from, to);
    }

    fn keys(&mut self, token: &str, from: State, to: State) {
        if let Some(keys) = keys(token) {
            let steps: Vec<_> = keys
                .chars()
                .filter_map(|key| KEYS.find(key))
                .map(|key| Step::Word(key as u32, None))
                .collect();
            self.chain(&steps, from, to);
        }
    }

    fn chain(&mut self, steps: &[Step], mut from: State, to: State) {
        let (last, before) = steps.split_last().unwrap_or((&Step::Free, &[]));
        for step in before {
            let next = self.state();
            self.edge(std::mem::replace(&mut from, next), next, *step);
        }
        self.edge(from, to, *last);
    }

    fn finish(self) -> Grammar {
        let mut grammar = self.grammar;
        let live = live_edges(&grammar, self.states as usize);
        grammar.edges.retain(|edge| live[edge.rank as usize]);
        grammar
            .edges
            .sort_unstable_by_key(|edge| (edge.from, edge.word(), edge.rank));
        grammar.first_edge = offsets(
            grammar.edges.iter().map(|edge| edge.from),
            self.states as usize,
        );
        let has_garbage = grammar.edges.iter().any(|edge| edge.step == Step::AnyWord);
        grammar.has_keys = grammar
            .edges
            .iter()
            .any(|edge| edge.word() < KEYS.len() as u32);
        grammar.has_words = !grammar.words.is_empty()
            || (has_garbage && self.linker.documents[0].mode == Mode::Voice);
        grammar
    }
}

/// Where each state's run would begin, if `states` were sorted.
fn offsets(states: impl Iterator<Item = State>, count: usize) -> Vec<u32> {
    let mut offsets = vec![0; count + 1];
    states.for_each(|state| offsets[state as usize + 1] += 1);
    (0..count).for_each(|n| offsets[n + 1] += offsets[n]);
    offsets
}

/// The edges from which the end of their rule can be reached. Without the rest, "may go on" is
/// exact.
fn live_edges(grammar: &Grammar, states: usize) -> Vec<bool> {
    let needs = |edge: &Edge| match edge.step {
        Step::Return(_) => [None, None],
        Step::Call(rule) => [Some(edge.to), Some(grammar.rules[rule as usize].start)],
        _ => [Some(edge.to), None],
    };
    let all_needs = || {
        grammar.edges.iter().flat_map(|edge| {
            needs(edge)
                .into_iter()
                .flatten()
                .map(|state| (state, edge.rank))
        })
    };
    let first = offsets(all_needs().map(|(state, _)| state), states);
    let (mut waiting, mut filled) = (vec![0; first[states] as usize], first.clone());
    for (state, edge) in all_needs() {
        waiting[filled[state as usize] as usize] = edge as usize;
        filled[state as usize] += 1;
    }
    let mut unmet: Vec<_> = grammar
        .edges
        .iter()
        .map(|edge| needs(edge).iter().flatten().count() as u8)
        .collect();
    let mut open: Vec<_> = (0..unmet.len()).filter(|edge| unmet[*edge] == 0).collect();
    let mut reached = vec![false; states];
    while let Some(edge) = open.pop() {
        let state = grammar.edges[edge].from as usize;
        if !std::mem::replace(&mut reached[state], true) {
            for &edge in &waiting[first[state] as usize..first[state + 1] as usize] {
                unmet[edge] -= 1;
                open.extend((unmet[edge] == 0).then_some(edge));
            }
        }
    }
    unmet.into_iter().map(|unmet| unmet == 0).collect()
}
