//! A decoded file that can point at its own lines.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Diagnostic, Limits, Position, Severity, encoding};

/// The text of a file, with every line ending in `\n`.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    line_starts: Vec<usize>,
    encoding_warning: Option<Diagnostic>,
}

impl Source {
    /// Text that is already decoded. `name` is what diagnostics call the file.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text = text.into();
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        let line_starts = std::iter::once(0)
            .chain(text.match_indices('\n').map(|(at, _)| at + 1))
            .collect();
        Self {
            name: name.into(),
            text,
            line_starts,
            encoding_warning: None,
        }
    }

    /// Decodes by the byte-order mark, then `charset` (from HTTP), then an XML, ABNF or JSGF
    /// declaration.
    pub fn decode(
        name: impl Into<String>,
        bytes: &[u8],
        charset: Option<&str>,
    ) -> Result<Self, Diagnostic> {
        let decoded = encoding::decode(bytes, charset);
        let mut source = Self::new(name, decoded.text);
        if let Some(doubt) = decoded.doubt {
            let diagnostic = source
                .diagnostic(doubt.severity, doubt.at, doubt.message)
                .with_help(encoding::MEND);
            // The line is not shown, as the file may be one that holds passwords.
            let diagnostic = diagnostic.without_excerpt();
            if diagnostic.is_error() {
                return Err(diagnostic);
            }
            source.encoding_warning = Some(diagnostic);
        }
        Ok(source)
    }

    /// Reads and decodes a file of at most `limits.max_bytes`.
    pub fn read(path: &Path, limits: &Limits) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| {
                file.take(limits.max_bytes as u64 + 1)
                    .read_to_end(&mut bytes)
            })
            .map_err(|error| {
                Diagnostic::new(
                    Severity::Error,
                    &name,
                    Position::START,
                    format!("cannot read this file: {error}"),
                )
                .with_help("check its name and its permissions")
            })?;
        if bytes.len() > limits.max_bytes {
            return Err(limits.too_large(&name, Position::START));
        }
        Self::decode(name, &bytes, None)
    }

    /// What diagnostics call the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text, with no byte-order mark.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Says that the encoding had to be guessed. [`parse`](crate::parse) copies it into the
    /// document's warnings.
    pub fn encoding_warning(&self) -> Option<&Diagnostic> {
        self.encoding_warning.as_ref()
    }

    /// The place of a byte offset in [`text`](Self::text).
    pub fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.line_starts.partition_point(|start| *start <= offset);
        Position {
            line: line as u32,
            column: 1,
        }
        .after(&self.text[self.line_starts[line - 1]..offset])
    }

    /// A fault that keeps this file from loading.
    pub fn error(&self, at: Position, message: impl Into<String>) -> Diagnostic {
        self.diagnostic(Severity::Error, at, message)
    }

    /// A fault that this file loads with.
    pub fn warning(&self, at: Position, message: impl Into<String>) -> Diagnostic {
        self.diagnostic(Severity::Warning, at, message)
    }

    /// A fault that shows its source line.
    pub fn diagnostic(
        &self,
        severity: Severity,
        at: Position,
        message: impl Into<String>,
    ) -> Diagnostic {
        let diagnostic = Diagnostic::new(severity, &self.name, at, message);
        let line = (at.line as usize).saturating_sub(1);
        let Some(start) = self.line_starts.get(line) else {
            return diagnostic;
        };
        let end = self
            .line_starts
            .get(line + 1)
            .map_or(self.text.len(), |next| next - 1);
        diagnostic.with_line(&self.text[*start..end])
    }
}
