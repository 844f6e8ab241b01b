//! Reads the values that a rule is made of, from text in upper case.

use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::{END_OF_TIME, Frequency, Length, Local};

/// Each day, with its distance from Monday.
pub const WEEKDAYS: [(&str, i64); 7] = [
    ("MO", 0),
    ("TU", 1),
    ("WE", 2),
    ("TH", 3),
    ("FR", 4),
    ("SA", 5),
    ("SU", 6),
];

/// Each frequency, by its name.
pub const FREQUENCIES: [(&str, Frequency); 7] = [
    ("secondly", Frequency::Secondly),
    ("minutely", Frequency::Minutely),
    ("hourly", Frequency::Hourly),
    ("daily", Frequency::Daily),
    ("weekly", Frequency::Weekly),
    ("monthly", Frequency::Monthly),
    ("yearly", Frequency::Yearly),
];

/// A time, and whether it is in UTC.
pub fn date_time(text: &str) -> Option<(Local, bool)> {
    let bare = text.strip_suffix('Z').unwrap_or(text);
    let time = DateTime::strptime("%Y%m%dT%H%M%S", bare)
        .ok()
        .filter(|time| bare.len() == 15 && time.year() > 0)?;
    let seconds = Offset::UTC
        .to_timestamp(time)
        .map_or(END_OF_TIME, |time| time.as_second());
    Some((seconds.min(END_OF_TIME), bare != text))
}

/// A duration such as `P1DT8H`.
pub fn duration(text: &str) -> Option<Length> {
    // The example in RFC 3880 section 4.4 has "10M", with no "PT".
    let (mut rest, mut in_time) = text
        .trim_start_matches('+')
        .strip_prefix('P')
        .map_or((text, true), |rest| (rest, false));
    let mut length = Length {
        days: 0,
        seconds: 0,
    };
    while !rest.is_empty() {
        if let Some(time) = rest.strip_prefix('T') {
            (rest, in_time) = (time, true);
        }
        let (number, unit) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
        let number = i64::from(number.parse::<u32>().ok()?);
        match (unit.as_bytes()[0], in_time) {
            (b'W', false) => length.days += number * 7,
            (b'D', false) => length.days += number,
            (b'H', true) => length.seconds += number * 3600,
            (b'M', true) => length.seconds += number * 60,
            (b'S', true) => length.seconds += number,
            _ => return None,
        }
        rest = Some(&unit[1..]).filter(|_| length.nominal() < END_OF_TIME)?;
    }
    Some(length)
}

/// A day such as `MO` or `-1FR`, in the form of [`Days::weekdays`](super::Days::weekdays).
pub fn weekday(item: &str) -> Option<(i64, i64)> {
    let (nth, day) = WEEKDAYS
        .iter()
        .find_map(|(name, day)| Some((item.strip_suffix(name)?, *day)))?;
    let nth = if nth.is_empty() {
        0
    } else {
        nth.parse::<i8>()
            .ok()
            .filter(|n| (1..=53).contains(&n.unsigned_abs()))?
    };
    Some((day, nth.into()))
}

/// A number from `least` to `most`. Only a range that starts at 0 holds 0.
pub fn number(item: &str, least: i64, most: i64) -> Option<i64> {
    item.parse()
        .ok()
        .filter(|n| (least..=most).contains(n) && (*n != 0 || least == 0))
}

/// The items between commas, sorted and each once.
pub fn list<T: Ord>(text: &str, read: impl Fn(&str) -> Option<T>) -> Option<Vec<T>> {
    let items = text.split(',').map(|item| read(item.trim()));
    let mut items: Vec<T> = items.collect::<Option<_>>()?;
    items.sort_unstable();
    items.dedup();
    Some(items)
}
