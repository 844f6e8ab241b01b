//! What the syntaxes that are plain text have in common.

use dialtree_markup::Position;

use crate::syntax::Expansion;

pub(super) struct Fault {
    pub at: Position,
    pub message: String,
    pub help: &'static str,
}

pub(super) type Result<T> = std::result::Result<T, Fault>;

pub(super) struct Cursor<'a> {
    rest: &'a str,
    pub at: Position,
    levels_left: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, at: Position, max_depth: usize) -> Self {
        Self {
            rest: text,
            at,
            levels_left: max_depth,
        }
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        (self.rest, self.at) = (rest, self.at.after(taken));
        taken
    }

    pub fn take_while(&mut self, holds: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|c| !holds(c)).unwrap_or(self.rest.len()))
    }

    pub fn skip_space(&mut self) {
        self.take_while(char::is_whitespace);
    }

    /// The next character after white space, `//` and `/* */`.
    pub fn peek(&mut self) -> Option<char> {
        loop {
            self.skip_space();
            if self.rest.starts_with("//") {
                self.take_while(|c| c != '\n');
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                self.take(comment.find("*/").map_or(self.rest.len(), |end| end + 4));
            } else {
                return self.rest.chars().next();
            }
        }
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        self.peek();
        self.rest.starts_with(mark) && !self.take(mark.len()).is_empty()
    }

    pub fn expect(&mut self, mark: &str) -> Result<()> {
        if self.eat(mark) {
            Ok(())
        } else {
            self.unexpected(&format!("`{mark}`"))
        }
    }

    pub fn unexpected<T>(&self, wanted: &str) -> Result<T> {
        let found = self
            .rest
            .chars()
            .next()
            .map_or("the end".into(), |c| format!("`{c}`"));
        self.fault(
            format!("expected {wanted}, and found {found}"),
            "close each bracket, and quote words that hold signs",
        )
    }

    pub fn fault<T>(&self, message: impl Into<String>, help: &'static str) -> Result<T> {
        Err(Fault {
            at: self.at,
            message: message.into(),
            help,
        })
    }

    /// The text between `open`, if that comes next, and `close`.
    pub fn between(&mut self, open: &str, close: &str) -> Result<Option<&'a str>> {
        self.peek();
        let Some(inner) = self.rest.strip_prefix(open) else {
            return Ok(None);
        };
        let Some(length) = inner.find(close) else {
            return self.fault(format!("this `{open}` has no `{close}`"), "close it");
        };
        self.take(open.len() + length + close.len());
        Ok(Some(&inner[..length]))
    }

    /// Reads one level further down, within the limit on nesting.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.levels_left == 0 {
            return self.fault(
                "this grammar is nested too deeply",
                "use more rules, or raise [limits] document_depth",
            );
        }
        self.levels_left -= 1;
        let outcome = read(self);
        self.levels_left += 1;
        outcome
    }

    /// `/weight/ a b | c`, where `unit` reads each part of a sequence. ABNF and JSGF share this
    /// much.
    pub fn alternatives(
        &mut self,
        unit: &mut dyn FnMut(&mut Self) -> Result<Expansion>,
    ) -> Result<Expansion> {
        let mut choices = Vec::new();
        loop {
            let weight = match self.between("/", "/")? {
                Some(text) => super::weight(text)
                    .map_or_else(|| self.fault("this weight is no number", "write /2.5/"), Ok)?,
                None => 1.0,
            };
            let mut parts = vec![self.nested(&mut *unit)?];
            while self.peek().is_some_and(|c| !"|;)]".contains(c)) {
                parts.push(self.nested(&mut *unit)?);
            }
            choices.push((weight, Expansion::sequence(parts)));
            if !self.eat("|") {
                return Ok(Expansion::weighted(choices));
            }
        }
    }

    /// `( … )` or `[ … ]`, if one comes next.
    pub fn group(
        &mut self,
        unit: &mut dyn FnMut(&mut Self) -> Result<Expansion>,
    ) -> Result<Option<Expansion>> {
        for (open, close) in [("(", ")"), ("[", "]")] {
            if self.eat(open) {
                let is_empty = self.peek().is_some_and(|c| close.starts_with(c));
                let body = if is_empty {
                    Expansion::NULL
                } else {
                    self.alternatives(unit)?
                };
                self.expect(close)?;
                return Ok(Some(if open == "[" {
                    body.repeated(0, Some(1))
                } else {
                    body
                }));
            }
        }
        Ok(None)
    }

    /// A quoted token, or a run of characters that are neither space nor in `signs`.
    pub fn token(&mut self, signs: &str) -> Result<Expansion> {
        if let Some(quoted) = self.between("\"", "\"")? {
            return Ok(Expansion::Token(
                quoted.split_whitespace().collect::<Vec<_>>().join(" "),
            ));
        }
        match self.take_while(|c| !c.is_whitespace() && !signs.contains(c)) {
            "" => self.unexpected("a word, a rule or a group"),
            word => Ok(Expansion::Token(word.into())),
        }
    }
}
