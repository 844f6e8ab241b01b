//! The bounds on a calendar, which keep loading it and asking it short.
//!
//! A step is the work of looking at one day or one start of a rule.

/// The size of the largest file that is read.
pub const MAX_BYTES: usize = 16 << 20;

/// The most events in a file. One that repeats counts once.
pub const MAX_EVENTS: usize = 50_000;

pub(crate) const MAX_LINES: usize = 1_000_000;

/// The characters that are kept of a summary.
pub(crate) const MAX_SUMMARY: usize = 200;

/// A rule may start its event every quarter of an hour.
pub(crate) const MAX_STARTS_A_DAY: i64 = 96;

/// The steps that one question about a rule may take during loading.
pub(crate) const MAX_TASK_STEPS: u64 = 500_000;

/// The steps that loading a file may take.
pub(crate) const MAX_LOAD_STEPS: u64 = 20_000_000;

/// The steps that one rule may add to a lookup.
pub(crate) const MAX_SERIES_STEPS: u64 = 10_000;

/// The steps that a lookup may take, were all the rules in force at once.
pub(crate) const MAX_LOOKUP_STEPS: u64 = 100_000;

/// What a listed date is charged. It takes memory, so it costs more than its time.
pub(crate) const STEPS_PER_DATE: u64 = 40;
