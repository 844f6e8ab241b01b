//! A fault in a file: where it is, what is wrong, and what to change.

use std::fmt;

use schemars::JsonSchema;
use serde::Serialize;

/// A place in a file. Lines and columns count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

impl Position {
    /// The first character of a file.
    pub const START: Self = Self { line: 1, column: 1 };

    /// The place just after `text`, if `text` begins here.
    #[must_use]
    pub fn after(self, text: &str) -> Self {
        text.chars().fold(self, |at, c| match c {
            '\n' => Self {
                line: at.line.saturating_add(1),
                column: 1,
            },
            _ => Self {
                column: at.column.saturating_add(1),
                ..at
            },
        })
    }
}

impl Default for Position {
    fn default() -> Self {
        Self::START
    }
}

/// Whether a fault keeps its file from loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The file cannot be loaded.
    Error,
    /// The file loads all the same.
    Warning,
}

/// A located fault. `Display` gives one line; `{:#}` adds the source line and the mend below it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Diagnostic {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub severity: Severity,
    pub message: String,
    /// What to change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    #[serde(skip)]
    excerpt: Option<Box<Excerpt>>,
}

/// The part of a source line around a fault.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Excerpt {
    text: String,
    /// Characters of `text` before the fault.
    offset: usize,
}

impl Diagnostic {
    /// A fault with no source line to show. [`Source::error`](crate::Source::error) gives one with
    /// it.
    pub fn new(
        severity: Severity,
        file: impl Into<String>,
        at: Position,
        message: impl Into<String>,
    ) -> Self {
        let (file, message) = (file.into(), message.into());
        Self {
            file,
            line: at.line,
            column: at.column,
            severity,
            message,
            help: None,
            excerpt: None,
        }
    }

    /// Says what to change.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Drops the source line, where it may hold a secret.
    #[must_use]
    pub fn without_excerpt(mut self) -> Self {
        self.excerpt = None;
        self
    }

    /// Whether this fault keeps its file from loading.
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub(crate) fn with_line(mut self, line: &str) -> Self {
        // Generated documents are often one very long line.
        const BEFORE: usize = 80;
        const WIDTH: usize = 160;
        let column = self.column.saturating_sub(1) as usize;
        let skipped = column.saturating_sub(BEFORE);
        let text = line
            .chars()
            .skip(skipped)
            .take(WIDTH)
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        self.excerpt = Some(Box::new(Excerpt {
            text,
            offset: column - skipped,
        }));
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if self.is_error() { "error" } else { "warning" };
        write!(
            f,
            "{}:{}:{}: {severity}: {}",
            self.file, self.line, self.column, self.message
        )?;
        if !f.alternate() {
            return self.help.iter().try_for_each(|help| write!(f, " ({help})"));
        }
        let margin = self.line.to_string().len();
        if let Some(excerpt) = &self.excerpt {
            write!(f, "\n {} | {}", self.line, excerpt.text)?;
            write!(
                f,
                "\n {:margin$} | {:offset$}^",
                "",
                "",
                offset = excerpt.offset
            )?;
        }
        self.help
            .iter()
            .try_for_each(|help| write!(f, "\n {:margin$} = {help}", ""))
    }
}

impl std::error::Error for Diagnostic {}

/// A file's own words as a message quotes them: on one line, and cut after `width` characters.
pub fn abridged(text: &str, width: usize) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut start: String = characters.by_ref().take(width).collect();

    if characters.next().is_some() {
        start.push('…');
    }
    start
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_NAME: usize = 64;
    if word.len() > LONGEST_NAME {
        return None;
    }
    let word = word.to_lowercase();
    let tolerance = word.chars().count().div_ceil(3).max(1);
    candidates
        .into_iter()
        .map(|candidate| {
            (
                strsim::osa_distance(&word, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|(distance, _)| *distance <= tolerance)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}
