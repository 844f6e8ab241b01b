//! One entry of `closed` or `also_open`: a date or a range of dates, with ranges of the clock.

use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, DateTime, Time};

use crate::cursor::{self, Cursor};
use crate::date::{self, Day, MonthDay};
use crate::range::TimeRange;
use crate::{Error, times};

/// Hours on certain dates, such as `2027-08-02..2027-08-13` or `12-24 12:00-24:00`.
///
/// Dates alone mean all day. Ranges of the clock apply on each of the dates, and one that passes
/// midnight belongs to the date on which it starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatedHours {
    dates: Dates,
    ranges: Vec<TimeRange>,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Dates {
    Once {
        first: Date,
        last: Date,
    },
    /// Passes the new year if `last` comes before `first`.
    Yearly {
        first: MonthDay,
        last: MonthDay,
    },
}

impl Dates {
    fn contains(self, date: Date) -> bool {
        let day = MonthDay::from(date);
        match self {
            Self::Once { first, last } => (first..=last).contains(&date),
            Self::Yearly { first, last } if first <= last => (first..=last).contains(&day),
            Self::Yearly { first, last } => first <= day || day <= last,
        }
    }
}

impl DatedHours {
    /// Gives nothing for dates that come back each year.
    pub fn last_day(&self) -> Option<Date> {
        match self.dates {
            Dates::Once { last, .. } => Some(last),
            Dates::Yearly { .. } => None,
        }
    }

    pub(crate) fn covers(&self, at: DateTime) -> bool {
        let begins_on = |date| self.dates.contains(date);
        self.ranges.iter().any(|range| range.covers(at, begins_on))
    }

    /// The times of day at which [`Self::covers`] can change.
    pub(crate) fn edges(&self) -> impl Iterator<Item = Time> {
        self.ranges.iter().flat_map(|range| range.edges())
    }
}

impl FromStr for DatedHours {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = cursor::plain(text)?;
        let mut cursor = Cursor::new(&text);
        let dates = read_dates(&mut cursor)?;

        let ranges = read_ranges(cursor).map_err(|error| {
            if is_time_then_date(cursor) {
                Error::TimeWithinDates(cursor::quote(&text))
            } else {
                error
            }
        })?;

        Ok(Self { dates, ranges })
    }
}

fn read_dates(cursor: &mut Cursor) -> Result<Dates, Error> {
    let mark = *cursor;
    cursor.take(&["from"]);

    let first = read_end(cursor, mark)?;
    let last = if cursor.take_through() {
        read_end(cursor, mark)?
    } else {
        first
    };

    match (first, last) {
        (Day::Once(first), Day::Once(last)) if first <= last => Ok(Dates::Once { first, last }),
        (Day::Once(_), Day::Once(_)) => Err(Error::EndsBeforeStart(cursor.since(mark))),
        // `08-13..08-02` is more likely a slip than a wish to close for most of the year.
        (Day::Yearly(first), Day::Yearly(last)) if first.month == last.month && last < first => {
            Err(Error::EndsBeforeStart(cursor.since(mark)))
        }
        (Day::Yearly(first), Day::Yearly(last)) => Ok(Dates::Yearly { first, last }),
        _ => Err(Error::OneYear(cursor.since(mark))),
    }
}

/// Reads one end of the dates that began at `mark`.
fn read_end(cursor: &mut Cursor, mark: Cursor) -> Result<Day, Error> {
    if cursor.is_done() {
        return Err(Error::NotADate(cursor.since(mark)));
    }
    date::read(cursor)
}

/// Reads all that follows the dates.
fn read_ranges(mut cursor: Cursor) -> Result<Vec<TimeRange>, Error> {
    cursor.take(&[":"]);

    // The second part of `01-01, 12-24` would pass for the hours from noon to midnight.
    if cursor.take_separators() {
        refuse_date(cursor)?;
    }
    if cursor.is_done() {
        return Ok(vec![TimeRange::ALL_DAY]);
    }

    let mark = cursor;
    match times::read_ranges(&mut cursor) {
        Ok(ranges) if cursor.is_done() => Ok(ranges),
        Ok(_) => {
            refuse_date(cursor)?;
            Err(Error::NotATime(cursor.upcoming()))
        }
        Err(error @ Error::AmbiguousTimes { .. }) => Err(error),
        Err(error) => {
            refuse_date(mark)?;
            Err(error)
        }
    }
}

/// Whether what follows a date goes on as `12:00..12-26` does.
fn is_time_then_date(mut cursor: Cursor) -> bool {
    let has_time = cursor.number().is_some() && cursor.number_after(&[':']).is_some();
    has_time && cursor.take_through() && date::read(&mut cursor).is_ok()
}

/// Fails if a date comes next. `12.30-14` and `9.15 to 12` begin with a time, though.
fn refuse_date(mut cursor: Cursor) -> Result<(), Error> {
    let mark = cursor;
    if date::read(&mut cursor).is_err() {
        return Ok(());
    }

    let text = cursor.since(mark);
    if cursor.take_through() && date::read(&mut cursor).is_err() {
        return Ok(());
    }
    Err(Error::SecondDate(text))
}

/// Shows how the entry was understood, as in `12-24..01-02 12:00-24:00`.
impl fmt::Display for DatedHours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.dates {
            Dates::Once { first, last } if first == last => write!(f, "{first}")?,
            Dates::Once { first, last } => write!(f, "{first}..{last}")?,
            Dates::Yearly { first, last } if first == last => write!(f, "{first}")?,
            Dates::Yearly { first, last } => write!(f, "{first}..{last}")?,
        }

        if self.ranges == [TimeRange::ALL_DAY] {
            return Ok(());
        }
        self.ranges
            .iter()
            .try_for_each(|range| write!(f, " {range}"))
    }
}
