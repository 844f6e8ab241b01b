//! Reads one date, with or without its year, and refuses to guess at the order of day and month.

use std::fmt;
use std::ops::RangeInclusive;

use jiff::civil::Date;

use crate::Error;
use crate::cursor::{self, Cursor, Number};

const MONTH_NAMES: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

/// Four digits outside this are a slip, or a time such as `1000`.
const YEARS: RangeInclusive<u16> = 1970..=2999;

/// A leap year, so that `02-29` is a date.
const ANY_YEAR: u16 = 2000;

/// A day of each year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MonthDay {
    pub month: i8,
    day: i8,
}

impl From<Date> for MonthDay {
    fn from(date: Date) -> Self {
        Self {
            month: date.month(),
            day: date.day(),
        }
    }
}

impl fmt::Display for MonthDay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}-{:02}", self.month, self.day)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Day {
    Once(Date),
    Yearly(MonthDay),
}

impl Day {
    fn new(year: Option<u16>, month: u16, day: u16) -> Option<Self> {
        let in_year = Some(year.unwrap_or(ANY_YEAR)).filter(|it| YEARS.contains(it))?;
        let month = month.try_into().ok()?;
        let day = day.try_into().ok()?;
        let date = Date::new(in_year as i16, month, day).ok()?;

        Some(match year {
            Some(_) => Self::Once(date),
            None => Self::Yearly(date.into()),
        })
    }

    /// The date with its month by name, as in `3 April 2027`.
    fn in_words(self) -> String {
        match self {
            Self::Once(date) => date.strftime("%-d %B %Y").to_string(),
            Self::Yearly(it) => format!("{} {}", it.day, MONTH_NAMES[it.month as usize - 1]),
        }
    }
}

pub(crate) fn read(cursor: &mut Cursor) -> Result<Day, Error> {
    let mark = *cursor;

    if let Some([month, day]) = cursor.attempt(named_month_and_day) {
        let year = cursor.attempt(year_after_name);
        return Day::new(year, month, day).ok_or_else(|| Error::NoSuchDate(cursor.since(mark)));
    }

    let (sign, numbers) = ['-', '/', '.']
        .into_iter()
        .find_map(|sign| Some((sign, cursor.attempt(|it| joined_numbers(it, sign))?)))
        .ok_or_else(|| Error::NotADate(mark.upcoming()))?;
    if sign == '.' {
        cursor.take_full_stop();
    }

    let text = cursor.since(mark);
    match numbers[..] {
        [year, month, day] if year.digits == 4 => {
            Day::new(Some(year.value), month.value, day.value).ok_or(Error::NoSuchDate(text))
        }
        [one, other, year] if year.digits == 4 => in_any_order(text, Some(year.value), one, other),
        [_, _, _] => Err(Error::ShortYear(text)),
        [one, other] if one.digits > 2 || other.digits > 2 => Err(Error::NotADate(text)),
        [month, day] if sign == '-' => month_first(text, month, day),
        [one, other] => in_any_order(text, None, one, other),
        _ => Err(Error::NotADate(text)),
    }
}

/// Two or three numbers with `sign` between them.
fn joined_numbers(cursor: &mut Cursor, sign: char) -> Option<Vec<Number>> {
    let first = cursor.number()?;
    let second = cursor.number_after(&[sign])?;

    let mut ahead = *cursor;
    let Some(third) = ahead.number_after(&[sign]) else {
        return Some(vec![first, second]);
    };

    // In `12-24-01-02`, the third number begins the other end of a range.
    let has_year = first.digits == 4 || third.digits == 4;
    let mut further = ahead;
    if !has_year && further.number_after(&[sign]).is_some() {
        return Some(vec![first, second]);
    }

    *cursor = ahead;
    Some(vec![first, second, third])
}

/// `12-24`, which is an ISO date without its year.
fn month_first(text: String, month: Number, day: Number) -> Result<Day, Error> {
    let as_typed = Day::new(None, month.value, day.value);
    let swapped = Day::new(None, day.value, month.value);

    match (as_typed, swapped) {
        (Some(date), _) if month.digits == 2 && day.digits == 2 => Ok(date),
        (Some(_), _) => Err(Error::DateOrHours(text)),
        (None, Some(Day::Yearly(meant))) => Err(Error::DayBeforeMonth {
            text,
            meant: meant.to_string(),
        }),
        (None, _) => Err(Error::NoSuchDate(text)),
    }
}

/// `24.12.2027` or `12/24`, where only the numbers can tell which is the month.
fn in_any_order(text: String, year: Option<u16>, one: Number, other: Number) -> Result<Day, Error> {
    let day_first = Day::new(year, other.value, one.value);
    let month_first = Day::new(year, one.value, other.value);

    match (day_first, month_first) {
        (Some(one), Some(other)) if one != other => Err(Error::AmbiguousDate {
            text,
            readings: [one.in_words(), other.in_words()],
        }),
        _ => day_first.or(month_first).ok_or(Error::NoSuchDate(text)),
    }
}

/// `Dec 24`, `24 December` or `24th of December`.
fn named_month_and_day(cursor: &mut Cursor) -> Option<[u16; 2]> {
    if let Some(month) = cursor.attempt(month_name) {
        return Some([month, day_of_month(cursor)?]);
    }

    let day = day_of_month(cursor)?;
    cursor.take(&["of"]);
    Some([month_name(cursor)?, day])
}

fn month_name(cursor: &mut Cursor) -> Option<u16> {
    let word = cursor.word().filter(|word| word.len() >= 3)?;
    cursor.take_full_stop();

    let mut months = (1..).zip(MONTH_NAMES);
    months.find_map(|(month, name)| cursor::abbreviates(word, name).then_some(month))
}

fn day_of_month(cursor: &mut Cursor) -> Option<u16> {
    let day = cursor.number().filter(|it| it.digits <= 2)?;
    cursor.take(&["st", "nd", "rd", "th"]);
    cursor.take_full_stop();
    Some(day.value)
}

fn year_after_name(cursor: &mut Cursor) -> Option<u16> {
    cursor.take(&[","]);
    Some(cursor.number()?.value).filter(|it| YEARS.contains(it))
}
