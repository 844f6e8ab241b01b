//! Commands, their parameters, and grouping (Z.315).

use std::cmp::Ordering;
use std::fmt;

use crate::response::{Category, Fault};
use crate::unit::{Cursor, Unit, is_identifier};

/// The most that one command may stand for.
pub(crate) const MAX_ARGUMENTS: usize = 1000;

#[derive(Clone, Debug, PartialEq)]
pub struct Command {
    /// In capitals, with its hyphens.
    pub code: String,
    pub blocks: Vec<Block>,
}

/// A parameter that is left out keeps its place.
pub(crate) type Block = Vec<Option<Parameter>>;

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// In capitals.
    pub name: Option<String>,
    pub value: Value,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Arguments(Vec<Argument>),
    /// Any one of the lists must hold whole.
    Selection(Vec<Vec<Condition>>),
}

/// One unit, or several with hyphens between.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument(pub Vec<Unit>);

#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub field: String,
    /// How the field may compare with the argument.
    pub relation: &'static [Ordering],
    pub arguments: Vec<Argument>,
}

const RELATIONS: [(&str, &[Ordering]); 6] = [
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("<>", &[Ordering::Less, Ordering::Greater]),
    ("=", &[Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
];

impl fmt::Display for Argument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self
                .0
                .iter()
                .map(Unit::to_string)
                .collect::<Vec<_>>()
                .join("-"),
        )
    }
}

/// Takes comments and format effectors out of typed text, a character at a time.
#[derive(Default)]
pub(crate) struct Sieve {
    pub kept: String,
    in_text: bool,
    /// With the character before.
    in_comment: Option<char>,
}

impl Sieve {
    /// Whether the next character has a meaning of its own.
    pub fn is_outside(&self) -> bool {
        !self.in_text && self.in_comment.is_none()
    }

    pub fn is_empty(&self) -> bool {
        self.kept.is_empty() && self.is_outside()
    }

    pub fn push(&mut self, c: char) {
        match (self.in_comment, c) {
            (Some(before), _) => self.in_comment = Some(c).filter(|_| (before, c) != ('*', '/')),
            (None, '*') if !self.in_text && self.kept.ends_with('/') => {
                self.in_comment = self.kept.pop()
            }
            (None, _) if c.is_whitespace() && !self.in_text => {}
            (None, _) => {
                self.in_text ^= c == '"';
                self.kept.push(c);
            }
        }
    }
}

impl Command {
    /// Reads a command, up to but without its `;`.
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let mut sieve = Sieve::default();
        text.chars().for_each(|c| sieve.push(c));
        let (code, parameters) = sieve.kept.split_once(':').unwrap_or((&sieve.kept, ""));
        Ok(Self {
            code: read_code(code)?,
            blocks: read_blocks(parameters)?,
        })
    }
}

pub(crate) fn read_code(text: &str) -> Result<String, Fault> {
    if let Some(mark) = text.chars().find(|c| !c.is_alphanumeric() && *c != '-') {
        return Err(Category::InvalidCodeSeparator.because(format!(
            "{mark} cannot stand here; parameters follow a colon"
        )));
    } else if !text.split('-').all(is_identifier) || text.split('-').count() > 3 {
        return Err(Category::InvalidCodeIdentifier
            .because("a code is up to three identifiers, with hyphens between"));
    }
    Ok(text.to_uppercase())
}

pub(crate) fn read_blocks(text: &str) -> Result<Vec<Block>, Fault> {
    let (mut cursor, mut blocks, mut block) = (Cursor(text), Vec::new(), Vec::new());
    loop {
        let is_left_out = cursor.0.is_empty() || cursor.0.starts_with([',', ':']);
        block.push(if is_left_out {
            None
        } else {
            Some(cursor.parameter()?)
        });
        if cursor.eat(",") {
            continue;
        }
        blocks.push(std::mem::take(&mut block));
        if cursor.0.is_empty() {
            return Ok(blocks);
        } else if !cursor.eat(":") {
            return Err(cursor.unexpected(if cursor.0.starts_with(['<', '>']) {
                Category::InvalidIndicator
            } else {
                Category::InvalidSeparator
            }));
        }
    }
}

impl Cursor<'_> {
    fn parameter(&mut self) -> Result<Parameter, Fault> {
        let mut ahead = Cursor(self.0);
        let name = Some(ahead.run(|c| c.is_alphanumeric() || c == '-')).filter(|_| ahead.eat("="));
        if let Some(name) = name {
            let is_part = |part: &str| {
                is_identifier(part)
                    || (!part.is_empty() && part.chars().all(|c| c.is_ascii_digit()))
            };
            if !name.starts_with(char::is_alphabetic) || !name.split('-').all(is_part) {
                return Err(Category::InvalidParameterName.because(format!("{name} is no name")));
            }
            self.0 = ahead.0;
        }
        let mut ahead = Cursor(self.0);
        let is_selection =
            ahead.eat("(") && is_identifier(ahead.run(char::is_alphanumeric)) && !ahead.eat("'");
        let value = if is_selection {
            Value::Selection(self.selection()?)
        } else {
            Value::Arguments(self.group()?)
        };
        Ok(Parameter {
            name: name.map(str::to_uppercase),
            value,
        })
    }

    /// Section 2.9.2.
    fn group(&mut self) -> Result<Vec<Argument>, Fault> {
        let mut all = vec![self.argument()?];
        while let Some(separator) = ["&&-", "&&", "&-", "&"]
            .into_iter()
            .find(|separator| self.eat(separator))
        {
            let (last, stem) = all
                .last()
                .and_then(|it| it.0.split_last())
                .map(|(last, stem)| (last.clone(), stem.to_vec()))
                .expect("there is a unit");
            let ending = |unit: Unit| Argument([&stem[..], &[unit]].concat());
            match separator {
                "&" => all.push(self.argument()?),
                _ if separator.ends_with('-') == stem.is_empty() => {
                    return Err(Category::InvalidGrouping
                        .because("&& is for simple arguments, and &- and &&- for compound ones"));
                }
                "&-" => all.push(ending(self.unit()?)),
                _ => all.extend(self.sequence(&last)?.into_iter().map(ending)),
            }
            if all.len() > MAX_ARGUMENTS {
                return Err(Category::RangeError.because(format!(
                    "a group may have {MAX_ARGUMENTS} arguments at most"
                )));
            }
        }
        if self.0.starts_with("++") {
            Err(Category::InvalidGrouping.because("++ follows && or &&-"))
        } else {
            Ok(all)
        }
    }

    /// What follows `lower`, in the same form: `0098&&0100` keeps its zeros, and `+1555&&+1557` its
    /// sign.
    fn sequence(&mut self, lower: &Unit) -> Result<Vec<Unit>, Fault> {
        let (upper, step) = (
            self.unit()?,
            if self.eat("++") {
                self.unit()?
            } else {
                Unit::of(1.0)
            },
        );
        let [from, to, step] = [lower, &upper, &step].map(|unit| {
            unit.to_string()
                .parse::<u64>()
                .ok()
                .filter(|_| !matches!(unit, Unit::Text(_)))
        });
        let Some(((from, to), step)) = from
            .zip(to)
            .zip(step)
            .filter(|((from, to), step)| from <= to && *step > 0)
        else {
            return Err(
                Category::InvalidGrouping.because("a sequence runs upwards, in whole numbers")
            );
        };
        let written = lower.to_string();
        let each = |n: u64| match lower {
            Unit::Name(_) => Unit::Name(format!("+{n}")),
            _ => Unit::Numeral(n as f64, format!("{n:0width$}", width = written.len())),
        };
        Ok((from..=to)
            .step_by(step as usize)
            .skip(1)
            .take(MAX_ARGUMENTS)
            .map(each)
            .collect())
    }

    fn argument(&mut self) -> Result<Argument, Fault> {
        let mut units = vec![self.unit()?];
        while self.eat("-") {
            units.push(self.unit()?);
        }
        Ok(Argument(units))
    }

    /// Section 2.10.
    fn selection(&mut self) -> Result<Vec<Vec<Condition>>, Fault> {
        let mut alternatives = Vec::new();
        while self.eat(if alternatives.is_empty() { "(" } else { "&(" }) {
            let mut conditions = vec![self.condition()?];
            while self.eat(",") {
                conditions.push(self.condition()?);
            }
            if !self.eat(")") {
                return Err(self.unexpected(Category::InvalidSeparator));
            }
            alternatives.push(conditions);
        }
        Ok(alternatives)
    }

    fn condition(&mut self) -> Result<Condition, Fault> {
        let field = self.run(char::is_alphanumeric).to_uppercase();
        let relation = RELATIONS
            .iter()
            .find(|(mark, _)| self.eat(mark))
            .ok_or_else(|| self.unexpected(Category::InvalidSeparator))?
            .1;
        let arguments = self.group()?;
        if arguments.len() > 1
            && relation.contains(&Ordering::Less) != relation.contains(&Ordering::Greater)
        {
            return Err(Category::InvalidGrouping.because("only = and <> take a group"));
        }
        Ok(Condition {
            field,
            relation,
            arguments,
        })
    }
}
