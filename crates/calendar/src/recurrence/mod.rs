//! The recurrence engine (RFC 5545 section 3.3.10), for calendars and for CPL's time switches.

mod periods;
mod rule;
pub mod text;

pub use periods::{Length, Periods, instant};
pub(crate) use periods::{timestamp, wall_clock};
pub use rule::{Days, END_OF_TIME, Exhausted, Frequency, Rule};

/// A wall-clock time, as seconds since 1970-01-01T00:00:00 on the same clock.
pub type Local = i64;

/// The seconds in a day of the wall clock.
pub const DAY: i64 = 86_400;
