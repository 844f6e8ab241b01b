//! Reads ranges of the clock, and decides whether a bare hour is before or after noon.

use crate::Error;
use crate::cursor::Cursor;
use crate::range::{DAY, HALF_DAY, HOUR, Minutes, TimeRange};

const ALL_DAY: &[&str] = &[
    "all day", "all-day", "24/7", "24 hours", "24 hrs", "24hrs", "24h",
];
const NOON: &[&str] = &["noon", "midday", "12 noon", "12noon", "12:00 noon"];
const MIDNIGHT: &[&str] = &["midnight", "12 midnight", "12:00 midnight"];

/// Few offices open before this, so a bare hour below it may well mean the afternoon.
const EARLY: Minutes = 6 * HOUR;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Clock {
    /// `5pm` or `noon`.
    TwelveHour,
    /// `17`, `05:00` or `1000`.
    TwentyFourHour,
    /// `5` or `10:30`, which could be on either.
    Bare,
}

/// One end of a range, as it was typed.
#[derive(Clone, Copy)]
struct Typed {
    /// A bare time is counted as on the 24-hour clock.
    minutes: Minutes,
    clock: Clock,
    /// Whether it has two digits each for the hour and the minute.
    is_in_full: bool,
}

/// The two ranges that a text may mean, with the likelier first.
struct Ambiguous([TimeRange; 2]);

/// Whether a range of the clock comes next.
pub(crate) fn comes_next(mut cursor: Cursor) -> bool {
    cursor.take(&["from"]);
    [ALL_DAY, NOON, MIDNIGHT].iter().any(|it| cursor.take(it)) || cursor.number().is_some()
}

/// Reads as many ranges as come next, and the separators after them.
pub(crate) fn read_ranges(cursor: &mut Cursor) -> Result<Vec<TimeRange>, Error> {
    let mut ranges = Vec::new();
    while comes_next(*cursor) {
        ranges.push(read_range(cursor, ranges.last().copied())?);
        cursor.take_separators();
    }

    Ok(ranges)
}

fn read_range(cursor: &mut Cursor, previous: Option<TimeRange>) -> Result<TimeRange, Error> {
    cursor.take(&["from"]);
    if cursor.take(ALL_DAY) {
        return Ok(TimeRange::ALL_DAY);
    }

    let mark = *cursor;
    let start = read_time(cursor)?;
    if !cursor.take_through() || cursor.is_done() {
        return Err(Error::HalfARange(cursor.since(mark)));
    }

    let end = read_time(cursor)?;
    if start.minutes == DAY {
        return Err(Error::StartsAtEndOfDay);
    }

    resolve(start, end, previous).map_err(|Ambiguous(readings)| Error::AmbiguousTimes {
        text: cursor.since(mark),
        readings: readings.map(TimeRange::on_twelve_hour_clock),
    })
}

fn read_time(cursor: &mut Cursor) -> Result<Typed, Error> {
    let mark = *cursor;
    time(cursor).ok_or_else(|| match cursor.since(mark) {
        read if read.is_empty() => Error::NotATime(mark.upcoming()),
        read => Error::NotATime(read),
    })
}

fn time(cursor: &mut Cursor) -> Option<Typed> {
    let on_twelve_hour_clock = |minutes| Typed {
        minutes,
        clock: Clock::TwelveHour,
        is_in_full: false,
    };

    if cursor.take(NOON) {
        return Some(on_twelve_hour_clock(HALF_DAY));
    }
    if cursor.take(MIDNIGHT) {
        return Some(on_twelve_hour_clock(0));
    }

    let typed = digits(cursor)?;
    let hour = typed.minutes / HOUR;
    let within_half = typed.minutes % HALF_DAY;

    if cursor.take(&["a.m", "am", "a"]) {
        cursor.take_full_stop();
        return (hour <= 12).then(|| on_twelve_hour_clock(within_half));
    }
    if cursor.take(&["p.m", "pm", "p"]) {
        cursor.take_full_stop();
        let minutes = within_half + HALF_DAY;
        return (1..24)
            .contains(&hour)
            .then(|| on_twelve_hour_clock(minutes));
    }

    cursor.take(&["h", "hrs", "uhr", "o'clock"]);
    Some(typed)
}

/// `8`, `08:30`, `8.30`, `8h30`, `0830` or `08:30:00`.
fn digits(cursor: &mut Cursor) -> Option<Typed> {
    let first = cursor.number()?;
    let second = cursor.number_after(&[':', '.', 'h', 'H']);
    let seconds = cursor.number_after(&[':']);

    let (hour, minute) = match (first.digits, second) {
        (1 | 2, None) => (first.value, 0),
        (1 | 2, Some(second)) if second.digits == 2 => (first.value, second.value),
        (3 | 4, None) => (first.value / 100, first.value % 100),
        _ => return None,
    };

    let minutes = hour * HOUR + minute;
    if minute >= HOUR || minutes > DAY || seconds.is_some_and(|it| it.value != 0) {
        return None;
    }

    let has_leading_zero = first.digits == 2 && hour < 10;
    let is_bare = (1..=12).contains(&hour) && !has_leading_zero && first.digits != 4;
    Some(Typed {
        minutes,
        clock: if is_bare {
            Clock::Bare
        } else {
            Clock::TwentyFourHour
        },
        is_in_full: first.digits == 2 && second.is_some(),
    })
}

fn resolve(start: Typed, end: Typed, previous: Option<TimeRange>) -> Result<TimeRange, Ambiguous> {
    let as_typed = TimeRange::new(start.minutes, end.minutes);
    let later_end = TimeRange::new(start.minutes, end.minutes + HALF_DAY);

    // `9-5` would pass midnight as typed, and would not if it ended at 17:00. `22-6` does anyway.
    let could_end_today = end.minutes <= start.minutes && start.minutes < end.minutes + HALF_DAY;

    match (start.clock, end.clock) {
        (Clock::Bare, Clock::TwelveHour) => resolve_bare_start(start.minutes, end.minutes),
        (Clock::TwelveHour, Clock::Bare) => {
            let after_start = (end.minutes + DAY - start.minutes) % DAY;
            let is_nearer = (1..=HALF_DAY).contains(&after_start);
            Ok(if is_nearer { as_typed } else { later_end })
        }
        (Clock::TwentyFourHour, Clock::Bare) if end.is_in_full => Ok(as_typed),
        (_, Clock::Bare) if could_end_today => Err(Ambiguous([later_end, as_typed])),
        (Clock::Bare, Clock::Bare) => {
            // As in `9-12 6-8`.
            let goes_back = previous.is_some_and(|it| start.minutes < it.start());
            if start.minutes < EARLY || goes_back {
                let later = TimeRange::new(start.minutes + HALF_DAY, end.minutes + HALF_DAY);
                return Err(Ambiguous([later, as_typed]));
            }

            Ok(as_typed)
        }
        _ => Ok(as_typed),
    }
}

/// `9-5pm` starts in the morning and `1-5pm` in the afternoon, but `8-10pm` could start in either.
fn resolve_bare_start(start: Minutes, end: Minutes) -> Result<TimeRange, Ambiguous> {
    let end = if end == 0 { DAY } else { end };
    let morning = start % HALF_DAY;
    let afternoon = morning + HALF_DAY;

    match (morning < end, afternoon < end) {
        (true, false) if start < HALF_DAY => Ok(TimeRange::new(morning, end)),
        (true, true) if morning < EARLY => Ok(TimeRange::new(afternoon, end)),
        _ => Err(Ambiguous(
            [morning, afternoon].map(|start| TimeRange::new(start, end)),
        )),
    }
}
