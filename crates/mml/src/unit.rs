//! Information units, and the cursor that reads them (Z.314 section 4).

use std::fmt;

use crate::response::{Category, Fault};

const MAX_NESTING: u8 = 32;

#[derive(Clone, Debug, PartialEq)]
pub enum Unit {
    /// With its digits in decimal, which keep any zeros that were written before them.
    Numeral(f64, String),
    Keyed(String),
    /// An identifier, or a symbolic name.
    Name(String),
    Text(String),
}

impl Unit {
    pub(crate) fn of(number: f64) -> Self {
        Self::Numeral(number, number.to_string())
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Numeral(_, text) | Self::Keyed(text) | Self::Name(text) | Self::Text(text)) =
            self;
        f.write_str(text)
    }
}

pub(crate) fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic()) && text.chars().all(char::is_alphanumeric)
}

/// Reads input from which comments and format effectors have been taken out.
pub(crate) struct Cursor<'a>(pub &'a str);

impl<'a> Cursor<'a> {
    pub fn eat(&mut self, mark: &str) -> bool {
        self.0
            .strip_prefix(mark)
            .inspect(|rest| self.0 = rest)
            .is_some()
    }

    pub fn run(&mut self, fits: impl Fn(char) -> bool) -> &'a str {
        let (run, rest) = self
            .0
            .split_at(self.0.find(|c| !fits(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        run
    }

    pub fn unexpected(&self, category: Category) -> Fault {
        match self.0.chars().take(12).collect::<String>() {
            rest if rest.is_empty() => {
                Category::MissingData.because("something is missing at the end")
            }
            rest => category.because(format!("at {rest}")),
        }
    }

    pub fn unit(&mut self) -> Result<Unit, Fault> {
        if self.eat("\"") {
            return self.text().map(Unit::Text);
        } else if self.0.starts_with('(') {
            return self.factor(0).map(Unit::of);
        } else if self.eat("K'") || self.eat("k'") {
            let keys = self
                .run(|c| c.is_alphanumeric() || "*#".contains(c))
                .to_uppercase();
            let is_keyed = !keys.is_empty() && keys.chars().all(|c| "0123456789*#ABCD".contains(c));
            return if is_keyed {
                Ok(Unit::Keyed(keys))
            } else {
                Err(Category::InvalidUnit.because(format!("K'{keys} is no keyed numeral")))
            };
        } else if let Some(number) = self.based()? {
            return Ok(Unit::of(number));
        }
        // `++` is a separator, although a name may have a plus sign.
        let whole = self.0;
        let run = self.run(|c| c.is_alphanumeric() || "+#%.".contains(c));
        let word = run.split("++").next().unwrap_or_default();
        self.0 = &whole[word.len()..];
        match decimal(word) {
            Some(number) => Ok(Unit::Numeral(number, word.into())),
            None if word.is_empty() && self.0.starts_with([',', ':', '&', '-', ')']) => {
                Err(self.unexpected(Category::MissingData))
            }
            None if word.is_empty() => Err(self.unexpected(Category::InvalidUnit)),
            None if word.contains('.') => {
                Err(Category::InvalidUnit.because(format!("put {word} in quotation marks")))
            }
            None => Ok(Unit::Name(word.into())),
        }
    }

    fn text(&mut self) -> Result<String, Fault> {
        let mut text = String::new();
        loop {
            text += self.run(|c| c != '"');
            if !self.eat("\"") {
                return Err(Category::InvalidUnit.because("a text string has no end"));
            } else if !self.eat("\"") {
                return Ok(text);
            }
            text.push('"');
        }
    }

    /// A numeral that names its base.
    fn based(&mut self) -> Result<Option<f64>, Fault> {
        let [letter, b'\'', ..] = *self.0.as_bytes() else {
            return Ok(None);
        };
        self.0 = &self.0[2..];
        let digits = self.run(|c| c.is_alphanumeric() || c == '.');
        let whole = |base| {
            u64::from_str_radix(digits, base)
                .ok()
                .filter(|it| *it < 1 << 53)
                .map(|it| it as f64)
        };
        let number = match letter.to_ascii_uppercase() {
            b'D' => decimal(digits),
            b'H' => whole(16),
            b'O' => whole(8),
            b'B' => whole(2),
            _ => None,
        };
        number.map(Some).ok_or_else(|| {
            Category::InvalidUnit.because(format!("{}'{digits} is no numeral", char::from(letter)))
        })
    }

    fn factor(&mut self, depth: u8) -> Result<f64, Fault> {
        if depth == MAX_NESTING {
            return Err(Category::RangeError.because("the expression is nested too deeply"));
        } else if self.eat("-") {
            return self.factor(depth + 1).map(|number| -number);
        } else if !self.eat("(") {
            return match self.based()? {
                Some(number) => Ok(number),
                None => decimal(self.run(|c| c.is_ascii_digit() || c == '.'))
                    .ok_or_else(|| self.unexpected(Category::InvalidUnit)),
            };
        }
        let (mut sum, mut term) = (0.0, self.factor(depth + 1)?);
        while !self.eat(")") {
            match ["+", "-", "*", "/"]
                .into_iter()
                .find(|operator| self.eat(operator))
            {
                Some("*") => term *= self.factor(depth + 1)?,
                Some("/") => term /= self.factor(depth + 1)?,
                Some(sign) => {
                    (sum, term) = (
                        sum + term,
                        self.factor(depth + 1)? * if sign == "-" { -1.0 } else { 1.0 },
                    )
                }
                None => return Err(self.unexpected(Category::InvalidSeparator)),
            }
        }
        Some(sum + term)
            .filter(|it| it.is_finite())
            .ok_or_else(|| Category::RangeError.because("the expression has no value"))
    }
}

fn decimal(text: &str) -> Option<f64> {
    text.parse()
        .ok()
        .filter(|_| text.chars().all(|c| c.is_ascii_digit() || c == '.'))
}
