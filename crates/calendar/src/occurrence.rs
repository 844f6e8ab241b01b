//! One stretch of time that an event takes.

use std::sync::Arc;

use jiff::Timestamp;

/// One stretch of time that an event takes. Occurrences sort by their start.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Occurrence {
    pub start: Timestamp,
    /// The first instant that is no longer part of it.
    pub end: Timestamp,
    /// The event's title, on one line of at most 200 characters. It may be empty.
    pub summary: Arc<str>,
}

impl Occurrence {
    pub(crate) fn holds(&self, at: Timestamp) -> bool {
        self.start <= at && at < self.end
    }

    pub(crate) fn overlaps(&self, from: Timestamp, to: Timestamp) -> bool {
        self.start.max(from) < self.end.min(to)
    }
}
