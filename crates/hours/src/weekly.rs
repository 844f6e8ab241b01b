//! One entry of `open`: days of the week, with ranges of the clock.

use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, DateTime, Time};

use crate::cursor::{self, Cursor};
use crate::range::TimeRange;
use crate::{Error, times};

const DAY_NAMES: [&str; 7] = [
    "Monday",
    "Tuesday",
    "Wednesday",
    "Thursday",
    "Friday",
    "Saturday",
    "Sunday",
];

/// Hours that come back each week, such as `Mon-Thu 08:00-12:00 13:00-17:00`.
///
/// Days alone mean all day, and times alone mean every day. A range that passes midnight belongs
/// to the day on which it starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WeeklyHours {
    groups: Vec<Group>,
}

/// `Mon-Fri 9-17, Sat 9-12` has two of these.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Group {
    days: Days,
    ranges: Vec<TimeRange>,
}

/// A set of days, with a bit for each of [`DAY_NAMES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Days(u8);

impl Days {
    const NONE: Self = Self(0);
    const ALL: Self = Self::through(0, 6);

    /// Goes on past Sunday where it must, as `Fri-Mon` does.
    const fn through(first: usize, last: usize) -> Self {
        let count = (last + 7 - first) % 7 + 1;
        let bits: u16 = ((1 << count) - 1) << first;
        Self((bits | bits >> 7) as u8 & 0x7f)
    }

    fn has(self, day: usize) -> bool {
        self.0 & 1 << day != 0
    }

    fn has_date(self, date: Date) -> bool {
        self.has(date.weekday().to_monday_zero_offset() as usize)
    }
}

impl WeeklyHours {
    /// Whether an entry has times alone, and so holds on every day.
    pub fn names_no_day(text: &str) -> bool {
        cursor::plain(text).is_ok_and(|text| {
            let mut cursor = Cursor::new(&text);
            times::read_ranges(&mut cursor).is_ok() && cursor.is_done()
        })
    }

    pub(crate) fn covers(&self, at: DateTime) -> bool {
        self.groups.iter().any(|Group { days, ranges }| {
            let begins_on = |date| days.has_date(date);
            ranges.iter().any(|range| range.covers(at, begins_on))
        })
    }

    /// The times of day at which [`Self::covers`] can change.
    pub(crate) fn edges(&self) -> impl Iterator<Item = Time> {
        let ranges = self.groups.iter().flat_map(|group| &group.ranges);
        ranges.flat_map(|range| range.edges())
    }
}

impl FromStr for WeeklyHours {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = cursor::plain(text)?;
        let mut cursor = Cursor::new(&text);
        let times_lead = times::comes_next(cursor);

        let mut groups = Vec::new();
        while !cursor.is_done() {
            let mark = cursor;
            let mut group = read_group(&mut cursor, times_lead)?;

            let is_alone = groups.is_empty() && cursor.is_done();
            match (group.days, group.ranges.is_empty()) {
                (Days::NONE, _) if is_alone => group.days = Days::ALL,
                (Days::NONE, _) => return Err(Error::TimesWithoutDays(cursor.since(mark))),
                (_, true) if is_alone => group.ranges.push(TimeRange::ALL_DAY),
                (_, true) => return Err(Error::DaysWithoutTimes(cursor.since(mark))),
                _ => {}
            }
            groups.push(group);
        }

        Ok(Self { groups })
    }
}

fn read_group(cursor: &mut Cursor, times_lead: bool) -> Result<Group, Error> {
    if times_lead {
        let ranges = read_ranges(cursor)?;
        let days = read_days(cursor)?;
        return Ok(Group { days, ranges });
    }

    let days = read_days(cursor)?;
    let ranges = read_ranges(cursor)?;
    Ok(Group { days, ranges })
}

fn read_ranges(cursor: &mut Cursor) -> Result<Vec<TimeRange>, Error> {
    // `2027-08-02` begins as the range 20:27-08:00 does.
    let mut ahead = *cursor;
    let first = ahead.number();
    let joined = std::iter::from_fn(|| ahead.number_after(&['-', '/'])).count();
    if first.is_some_and(|it| it.digits == 4) && joined >= 2 {
        return Err(Error::DateAmongDays(cursor.upcoming()));
    }

    times::read_ranges(cursor)
}

/// Reads days up to the next time or the end.
fn read_days(cursor: &mut Cursor) -> Result<Days, Error> {
    let mut days = Days::NONE;
    while !cursor.is_done() && !times::comes_next(*cursor) {
        days.0 |= read_run_of_days(cursor)?.0;

        cursor.take(&[":"]);
        cursor.attempt(dash_before_times);
        cursor.take_separators();
    }

    Ok(days)
}

/// The dash of `Sat - 9-12`, which begins no range of days.
fn dash_before_times(cursor: &mut Cursor) -> Option<()> {
    (cursor.take(&["-"]) && times::comes_next(*cursor)).then_some(())
}

fn read_run_of_days(cursor: &mut Cursor) -> Result<Days, Error> {
    if cursor.take(&["closed", "except", "off"]) {
        return Err(Error::ClosedAmongOpen);
    }
    if cursor.take(&["daily", "every day", "everyday", "always"]) {
        return Ok(Days::ALL);
    }

    let mark = *cursor;
    if cursor.take(&["on", "from", "every"]) && cursor.is_done() {
        return Err(Error::NotADay(cursor.since(mark)));
    }

    if cursor.take(&["weekdays", "weekday"]) {
        return Ok(Days::through(0, 4));
    }
    if cursor.take(&["weekends", "weekend"]) {
        return Ok(Days::through(5, 6));
    }

    let first = read_day(cursor)?;
    if cursor.attempt(dash_before_times).is_some() || !cursor.take_through() {
        return Ok(Days::through(first, first));
    }

    if cursor.is_done() {
        return Err(Error::NotADay(cursor.since(mark)));
    }

    let last = read_day(cursor)?;
    Ok(Days::through(first, last))
}

/// The place in [`DAY_NAMES`] of a name, its plural, or any start of it that no other name has.
fn read_day(cursor: &mut Cursor) -> Result<usize, Error> {
    let mark = *cursor;
    let word = cursor
        .word()
        .ok_or_else(|| Error::NotADay(mark.upcoming()))?;
    cursor.take_full_stop();

    let singular = word.strip_suffix(['s', 'S']).filter(|it| it.len() >= 3);
    let start = singular.unwrap_or(word);
    let mut days = (0..DAY_NAMES.len()).filter(|&day| cursor::abbreviates(start, DAY_NAMES[day]));

    match (days.next(), days.next()) {
        (Some(day), None) => Ok(day),
        (Some(one), Some(other)) => Err(Error::AmbiguousDay {
            text: word.to_owned(),
            days: [DAY_NAMES[one], DAY_NAMES[other]],
        }),
        (None, _) => Err(Error::NotADay(cursor::quote(word))),
    }
}

impl fmt::Display for Days {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let days: Vec<_> = (0..DAY_NAMES.len()).filter(|&day| self.has(day)).collect();
        let short = |day: usize| &DAY_NAMES[day][..3];

        for (index, run) in days.chunk_by(|day, next| day + 1 == *next).enumerate() {
            let comma = if index > 0 { "," } else { "" };
            write!(f, "{comma}{}", short(run[0]))?;
            if let [_, .., last] = run {
                write!(f, "-{}", short(*last))?;
            }
        }
        Ok(())
    }
}

/// Shows how the entry was understood, as in `Mon-Fri 09:00-17:30`.
impl fmt::Display for WeeklyHours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, group) in self.groups.iter().enumerate() {
            let semicolon = if index > 0 { "; " } else { "" };
            write!(f, "{semicolon}{}", group.days)?;
            for range in &group.ranges {
                write!(f, " {range}")?;
            }
        }
        Ok(())
    }
}
