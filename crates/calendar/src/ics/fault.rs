//! Why a part of a file cannot be used.

use dialtree_markup::{Position, Report, abridged};

/// Why a part of a file cannot be used. Its finder does not know what that costs: an event, or the
/// whole file.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub at: Position,
    pub message: String,
    pub help: String,
}

impl Fault {
    pub fn new(at: Position, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self {
            at,
            message: message.into(),
            help: help.into(),
        }
    }

    /// Reports that the event with this summary is left out.
    pub fn leave_out(self, summary: &str, report: &mut Report<'_>) {
        let event = match summary {
            "" => "an event with no title".to_owned(),
            _ => format!("the event {}", quoted(summary)),
        };

        let message = format!("{event} is left out: {}", self.message);
        report.warning(self.at, message, self.help);
    }
}

/// A file's own words, made fit for a message.
pub(super) fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;

    format!("\"{}\"", abridged(text, LONGEST))
}
