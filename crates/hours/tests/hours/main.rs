//! The crate as its users see it: entries as people type them, and schedules in real zones.

mod calendar;
mod dated;
mod holidays;
mod properties;
mod schedule;
mod weekly;
