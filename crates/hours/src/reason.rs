//! Why a schedule is open or closed.

use std::fmt;

use crate::DatedHours;

/// Chooses among `when_open`, `when_closed` and `when_holiday`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum State {
    Open,
    /// Outside the weekly hours.
    Closed,
    /// Closed by a date, a public holiday or a calendar, whatever the weekly hours say.
    Holiday,
}

/// The rule that decides at some instant. Those listed first win.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    /// This entry of `also_open` applies.
    AlsoOpen(DatedHours),
    /// This entry of `closed` applies.
    ClosedDate(DatedHours),
    /// It is the public holiday of this name.
    Holiday(String),
    /// The calendar's event of this name is under way.
    Event(String),
    WithinHours,
    OutsideHours,
    /// There are no weekly hours.
    AlwaysOpen,
}

impl Reason {
    pub fn state(&self) -> State {
        match self {
            Self::AlsoOpen(_) | Self::WithinHours | Self::AlwaysOpen => State::Open,
            Self::ClosedDate(_) | Self::Holiday(_) | Self::Event(_) => State::Holiday,
            Self::OutsideHours => State::Closed,
        }
    }

    pub fn is_open(&self) -> bool {
        self.state() == State::Open
    }
}

/// Words that can follow "The office is".
impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AlsoOpen(entry) => write!(f, "open as an exception on {entry}"),
            Self::ClosedDate(entry) => write!(f, "closed on {entry}"),
            Self::Holiday(name) => write!(f, "closed for {name}"),
            Self::Event(name) if name.is_empty() => {
                f.write_str("closed for an event in the calendar")
            }
            Self::Event(name) => write!(f, "closed for \"{name}\" in the calendar"),
            Self::WithinHours => f.write_str("within its opening hours"),
            Self::OutsideHours => f.write_str("outside its opening hours"),
            Self::AlwaysOpen => f.write_str("open at all hours"),
        }
    }
}
