//! A grammar as it was written, whatever its syntax.

use std::collections::HashSet;
use std::sync::Arc;

use dialtree_markup::{Position, Report, nearest};
use url::Url;

/// What a grammar listens to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Mode {
    #[default]
    Voice,
    Dtmf,
}

/// How tags are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TagFormat {
    /// `semantics/1.0`
    Script,
    /// `semantics/1.0-literals`
    Literals,
    /// None is named, or a vendor's: a tag may be a literal, SISR, or the older `$` and bare
    /// assignments.
    #[default]
    Unnamed,
}

/// What one grammar document says about its tags.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Semantics {
    pub format: TagFormat,
    /// The tags of the header, which make the global scope.
    pub globals: Vec<String>,
}

/// One grammar document, checked but not yet joined to the others that it refers to.
#[derive(Debug)]
pub struct Syntax {
    pub(crate) file: String,
    pub(crate) mode: Mode,
    pub(crate) root: Option<String>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) semantics: Arc<Semantics>,
}

#[derive(Debug)]
pub(crate) struct Rule {
    pub name: String,
    pub is_public: bool,
    pub position: Position,
    pub body: Expansion,
}

#[derive(Debug)]
pub(crate) enum Expansion {
    /// One or more words, or in a key grammar keys.
    Token(String),
    /// Keys in a grammar of either mode, as GSL allows.
    Keys(String),
    Sequence(Vec<Expansion>),
    /// The preferred one first. With none, nothing matches.
    Alternatives(Vec<Expansion>),
    Repeat {
        least: u32,
        most: Option<u32>,
        body: Box<Expansion>,
    },
    Rule(String, Position),
    External(Box<Reference>),
    Garbage,
    Tag(Arc<str>),
}

#[derive(Debug)]
pub(crate) struct Reference {
    pub url: Url,
    pub written: String,
    pub position: Position,
}

impl Expansion {
    pub const NULL: Self = Self::Sequence(Vec::new());
    pub const VOID: Self = Self::Alternatives(Vec::new());

    pub fn special(name: &str) -> Option<Self> {
        match name {
            "NULL" => Some(Self::NULL),
            "VOID" => Some(Self::VOID),
            "GARBAGE" => Some(Self::Garbage),
            _ => None,
        }
    }

    pub fn sequence(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            parts.remove(0)
        } else {
            Self::Sequence(parts)
        }
    }

    /// Where input fits several alternatives, the heaviest is taken, and among equals the first.
    pub fn weighted(mut choices: Vec<(f32, Self)>) -> Self {
        choices.sort_by(|a, b| b.0.total_cmp(&a.0));
        if choices.len() == 1 {
            choices.remove(0).1
        } else {
            Self::Alternatives(choices.into_iter().map(|c| c.1).collect())
        }
    }

    pub fn repeated(self, least: u32, most: Option<u32>) -> Self {
        Self::Repeat {
            least,
            most,
            body: Box::new(self),
        }
    }

    pub fn visit<'a>(&'a self, each: &mut impl FnMut(&'a Self)) {
        each(self);
        match self {
            Self::Sequence(parts) | Self::Alternatives(parts) => {
                parts.iter().for_each(|part| part.visit(each))
            }
            Self::Repeat { body, .. } => body.visit(each),
            _ => {}
        }
    }
}

impl TagFormat {
    pub(crate) fn named(name: &str) -> Self {
        match name.trim() {
            "semantics/1.0" => Self::Script,
            "semantics/1.0-literals" => Self::Literals,
            _ => Self::Unnamed,
        }
    }
}

impl Syntax {
    pub(crate) fn of_one_rule(file: &str, mode: Mode, body: Expansion) -> Self {
        let rule = Rule {
            name: "root".into(),
            is_public: true,
            position: Position::START,
            body,
        };
        Self {
            file: file.into(),
            mode,
            root: Some("root".into()),
            rules: vec![rule],
            semantics: Arc::default(),
        }
    }

    /// Matches these words or keys, and nothing else.
    pub fn phrase(mode: Mode, text: &str) -> Self {
        Self::of_one_rule(
            "",
            mode,
            Expansion::Token(text.split_whitespace().collect::<Vec<_>>().join(" ")),
        )
    }

    /// Matches any run of neighbouring words of `text`, as `accept="approximate"` does.
    pub fn part_of_phrase(text: &str) -> Self {
        const MAX_WORDS: usize = 24;
        let words: Vec<_> = text.split_whitespace().take(MAX_WORDS).collect();
        let runs = (1..=words.len())
            .flat_map(|length| words.windows(length))
            .map(|run| run.join(" "));
        Self::of_one_rule(
            "",
            Mode::Voice,
            Expansion::Alternatives(runs.chain([text.into()]).map(Expansion::Token).collect()),
        )
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The other grammars that this one refers to, and where it does so.
    pub fn references(&self) -> Vec<(&Url, Position)> {
        let mut found = Vec::new();
        for rule in &self.rules {
            rule.body.visit(&mut |part| {
                if let Expansion::External(reference) = part {
                    found.push((&reference.url, reference.position));
                }
            });
        }
        found
    }

    /// Each tag, with its format and the place of its rule.
    pub fn tags(&self) -> Vec<(&str, TagFormat, Position)> {
        let (first, format) = (
            self.rules
                .first()
                .map_or(Position::START, |rule| rule.position),
            self.semantics.format,
        );
        let mut found: Vec<_> = self
            .semantics
            .globals
            .iter()
            .map(|tag| (&**tag, format, first))
            .collect();
        for rule in &self.rules {
            rule.body.visit(&mut |part| {
                if let Expansion::Tag(tag) = part {
                    found.push((tag, format, rule.position));
                }
            });
        }
        found
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    /// The checks that every syntax shares.
    pub(crate) fn validate(&self, at: Position, report: &mut Report<'_>) {
        let mut names = HashSet::new();
        for rule in &self.rules {
            if Expansion::special(&rule.name).is_some() {
                report.error(
                    rule.position,
                    format!("`{}` is a special rule", rule.name),
                    "choose another name",
                );
            } else if !names.insert(rule.name.as_str()) {
                report.error(
                    rule.position,
                    format!("the rule `{}` is defined twice", rule.name),
                    "rename one of them",
                );
            }
        }
        let mut unknown: Vec<_> = self
            .root
            .iter()
            .filter(|root| !names.contains(root.as_str()))
            .map(|root| (root, at))
            .collect();
        for rule in &self.rules {
            rule.body.visit(&mut |part| match part {
                Expansion::Rule(name, at) if !names.contains(name.as_str()) => {
                    unknown.push((name, *at))
                }
                Expansion::Token(token) if self.mode == Mode::Dtmf && keys(token).is_none() => {
                    report.deviation(
                        rule.position,
                        format!("`{token}` is no key"),
                        "keys are 0 to 9, *, # and A to D",
                    );
                }
                _ => {}
            });
        }
        for (name, at) in unknown.into_iter().take(20) {
            let meant = nearest(name, names.iter().copied())
                .map(|meant| format!("did you mean `{meant}`?"));
            report.error(
                at,
                format!("there is no rule `{name}`"),
                meant.as_deref().unwrap_or("define it"),
            );
        }
    }
}

/// Whether a telephone has this key.
pub fn is_key(key: char) -> bool {
    matches!(key, '0'..='9' | '*' | '#' | 'A'..='D')
}

/// The keys that a token of a key grammar stands for.
pub(crate) fn keys(token: &str) -> Option<String> {
    let named = token
        .split_whitespace()
        .map(|word| match word.trim_start_matches("dtmf-") {
            "star" => "*",
            "pound" | "hash" => "#",
            keys => keys,
        });
    Some(named.collect::<String>().to_ascii_uppercase()).filter(|keys| keys.chars().all(is_key))
}
