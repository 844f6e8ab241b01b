//! The calendar files and the recurrence rules of RFC 5545.

mod calendar;
mod ics;
mod limits;
mod merge;
mod occurrence;
pub mod recurrence;
mod series;

pub use calendar::{Calendar, LastEnd};
pub use ics::Options;
pub use limits::{MAX_BYTES, MAX_EVENTS};
pub use occurrence::Occurrence;
