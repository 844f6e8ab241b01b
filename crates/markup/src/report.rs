//! Gathers the faults of one file while it is loaded.

use crate::{Diagnostic, Element, Position, Severity, Source, nearest};

/// More faults than this help nobody, and a generated file can have one on each line.
const MAX_FAULTS: usize = 100;

/// What loading a file gave: its value unless there was an error, and every fault.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded<T> {
    pub value: Option<T>,
    pub diagnostics: Vec<Diagnostic>,
}

impl<T> Loaded<T> {
    /// The value, or the first error.
    pub fn into_result(self) -> Result<T, Diagnostic> {
        let Self { value, diagnostics } = self;
        value.ok_or_else(|| {
            diagnostics
                .into_iter()
                .find(Diagnostic::is_error)
                .expect("no value means an error")
        })
    }
}

impl<T> From<Diagnostic> for Loaded<T> {
    fn from(mut error: Diagnostic) -> Self {
        error.severity = Severity::Error;
        Self {
            value: None,
            diagnostics: vec![error],
        }
    }
}

/// The faults found so far in a file.
pub struct Report<'a> {
    source: &'a Source,
    strict: bool,
    faults: Vec<Diagnostic>,
    errors: usize,
}

impl<'a> Report<'a> {
    /// With `strict`, each deviation from the standard is an error.
    pub fn new(source: &'a Source, strict: bool) -> Self {
        Self {
            source,
            strict,
            faults: Vec::new(),
            errors: 0,
        }
    }

    pub fn source(&self) -> &'a Source {
        self.source
    }

    pub fn is_strict(&self) -> bool {
        self.strict
    }

    /// A fault that keeps the file from loading.
    pub fn error(&mut self, at: Position, message: impl Into<String>, help: impl Into<String>) {
        self.note(Severity::Error, at, message.into(), help.into());
    }

    /// Something that the standard allows, and that is probably not meant.
    pub fn warning(&mut self, at: Position, message: impl Into<String>, help: impl Into<String>) {
        self.note(Severity::Warning, at, message.into(), help.into());
    }

    /// Something that the standard forbids, and that does no harm.
    pub fn deviation(&mut self, at: Position, message: impl Into<String>, help: impl Into<String>) {
        self.note(
            if self.strict {
                Severity::Error
            } else {
                Severity::Warning
            },
            at,
            message.into(),
            help.into(),
        );
    }

    /// Takes over the warnings of the XML parser, which are deviations.
    pub fn deviations(&mut self, warnings: Vec<Diagnostic>) {
        for fault in warnings {
            let at = Position {
                line: fault.line,
                column: fault.column,
            };
            self.deviation(at, fault.message, fault.help.unwrap_or_default());
        }
    }

    /// The value of an attribute that must be there.
    pub fn required<'e>(&mut self, element: &'e Element, name: &str) -> Option<&'e str> {
        let value = element.attribute(name);
        if value.is_none() {
            self.error(
                element.position,
                format!("<{}> has no `{name}`", element.name),
                format!("add {name}=\"…\""),
            );
        }
        value
    }

    /// The meaning of an attribute that takes one of a few words, in any case.
    pub fn keyword<T: Copy>(
        &mut self,
        element: &Element,
        name: &str,
        choices: &[(&str, T)],
    ) -> Option<T> {
        let value = element.attribute(name)?.trim();
        let found = choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(value))
            .map(|(_, meaning)| *meaning);
        if found.is_none() {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            self.error(
                element.position,
                format!("`{name}` cannot be \"{value}\""),
                suggest(value, &words),
            );
        }
        found
    }

    fn note(&mut self, severity: Severity, at: Position, message: String, help: String) {
        let earlier = if severity == Severity::Error {
            self.errors
        } else {
            self.faults.len()
        };
        self.errors += usize::from(severity == Severity::Error);
        if earlier < MAX_FAULTS {
            let fault = self.source.diagnostic(severity, at, message);
            self.faults.push(if help.is_empty() {
                fault
            } else {
                fault.with_help(help)
            });
        }
    }

    /// Gives `value` unless there was an error. `None` is only for a load that reported one.
    pub fn finish<T>(mut self, value: Option<T>) -> Loaded<T> {
        if value.is_none() && self.errors == 0 {
            self.error(Position::START, "this file cannot be loaded", "");
        }
        self.faults.sort_by_key(|fault| (fault.line, fault.column));
        self.faults.dedup();
        Loaded {
            value: value.filter(|_| self.errors == 0),
            diagnostics: self.faults,
        }
    }
}

/// A mend for an unknown word: the nearest known one, or else all of them.
pub fn suggest(word: &str, known: &[&str]) -> String {
    match nearest(word, known.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if known.is_empty() => "remove it".into(),
        None => format!("use one of: {}", known[..known.len().min(40)].join(", ")),
    }
}
