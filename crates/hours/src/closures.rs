//! What a schedule needs to know of calendars.

use jiff::Timestamp;

/// One occurrence of an event that closes. The end is not included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// Empty if the event has none.
    pub name: String,
    pub start: Timestamp,
    pub end: Timestamp,
}

/// Events that close a schedule. The two methods must agree with each other.
pub trait Closures {
    /// The name of an event that is under way at `instant`.
    fn event_at(&self, instant: Timestamp) -> Option<String>;

    /// The events that are under way at any time from `from` until just before `until`, in any
    /// order. That includes those that began earlier. A schedule asks for one day at a time.
    fn events_between(&self, from: Timestamp, until: Timestamp) -> Vec<Event>;
}

/// For a schedule that has no calendar.
#[derive(Clone, Copy, Debug)]
pub struct NoClosures;

impl Closures for NoClosures {
    fn event_at(&self, _: Timestamp) -> Option<String> {
        None
    }

    fn events_between(&self, _: Timestamp, _: Timestamp) -> Vec<Event> {
        Vec::new()
    }
}
