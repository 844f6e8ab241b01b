//! A zone's wall clock, made to never run backwards.
//!
//! When summer time ends, this clock waits until the real one has caught up. Otherwise a range that
//! ends at 01:30 would close, open again and close again.

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};

const TICK: SignedDuration = SignedDuration::from_nanos(1);

/// The latest time that the clocks have shown by `instant`.
pub(crate) fn reading(zone: &TimeZone, instant: Timestamp) -> DateTime {
    let shown = zone.to_datetime(instant);

    let before_change = first_reaches(zone, shown)
        .filter(|first| *first < instant)
        .and_then(|first| next_transition(zone, first))
        .and_then(|change| change.checked_sub(TICK).ok());
    before_change.map_or(shown, |instant| zone.to_datetime(instant))
}

/// When the clocks first show `time`, or jump over it. `None` is beyond the range of timestamps.
pub(crate) fn first_reaches(zone: &TimeZone, time: DateTime) -> Option<Timestamp> {
    let candidates = zone.to_ambiguous_timestamp(time);
    let earlier = candidates.earlier().ok()?;

    match candidates.offset() {
        AmbiguousOffset::Gap { .. } => next_transition(zone, earlier),
        _ => Some(earlier),
    }
}

fn next_transition(zone: &TimeZone, after: Timestamp) -> Option<Timestamp> {
    Some(zone.following(after).next()?.timestamp())
}
