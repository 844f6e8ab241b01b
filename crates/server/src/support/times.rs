//! Times as people write them.

use jiff::civil::{DateTime, Time, Weekday};
use jiff::fmt::strtime;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ToSpan};

/// A text that is no time in any of the forms that [`parse_time`] reads.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is no time; write it as 10:14, 2027-01-04 or 2h")]
pub struct ParseTimeError(String);

/// Reads RFC 3339; a date, a time of day or both, in `zone`; or a while ago, such as `2h`.
pub fn parse_time(text: &str, zone: &TimeZone) -> Result<Timestamp, ParseTimeError> {
    let now = Timestamp::now().to_zoned_datetime(zone.clone());

    let of_day = || Some(now.date().to_datetime(time_of_day(text)?));
    let local = || {
        let time = text.parse::<DateTime>().ok().or_else(of_day)?;
        zone.to_timestamp(time).ok()
    };
    let ago = || {
        let span: Span = text.parse().ok()?;
        Some(now.checked_sub(span.abs()).ok()?.timestamp())
    };

    let time = text.parse().ok().or_else(local).or_else(ago);
    time.ok_or_else(|| ParseTimeError(text.into()))
}

/// The same for a time that is to come. A time of day is the next such, and `2h` is a while ahead.
/// `tomorrow` or `monday` is the start of that day, unless a time follows.
pub(crate) fn parse_coming_time(
    text: &str,
    now: Timestamp,
    zone: &TimeZone,
) -> Result<Timestamp, ParseTimeError> {
    let local = now.to_zoned_datetime(zone.clone());
    let (day, time) = day_and_time(text);
    let next = time.and_then(|time| {
        let days = local.date().series(1.day()).take(8);
        let fitting = days.filter(|date| match day {
            Some(Day::Tomorrow) => *date > local.date(),
            Some(Day::Of(weekday)) => date.weekday() == weekday,
            None => true,
        });
        fitting
            .filter_map(|date| zone.to_timestamp(date.to_datetime(time)).ok())
            .find(|it| *it > now)
    });
    let ahead = || {
        let span: Span = text.parse().ok()?;
        Some(local.checked_add(span.abs()).ok()?.timestamp())
    };

    next.or_else(ahead)
        .map_or_else(|| parse_time(text, zone), Ok)
}

#[derive(Clone, Copy)]
enum Day {
    Tomorrow,
    Of(Weekday),
}

/// A day with no time means its start.
fn day_and_time(text: &str) -> (Option<Day>, Option<Time>) {
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    let weekday = |format| strtime::parse(format, word).ok()?.weekday();

    let day = match word.eq_ignore_ascii_case("tomorrow") {
        true => Some(Day::Tomorrow),
        false => weekday("%A").or_else(|| weekday("%a")).map(Day::Of),
    };
    match day {
        Some(_) if rest.is_empty() => (day, Some(Time::MIN)),
        Some(_) => (day, time_of_day(rest)),
        None => (None, time_of_day(text)),
    }
}

fn time_of_day(text: &str) -> Option<Time> {
    let joined = text.replace(' ', "");
    let on_twelve_hour_clock = |format| Time::strptime(format, &joined).ok();
    let is_clock = text.contains(':') && !text.contains('-');

    on_twelve_hour_clock("%I%p")
        .or_else(|| on_twelve_hour_clock("%I:%M%p"))
        .or_else(|| is_clock.then(|| format!("{text:0>5}").parse().ok())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coming_time_is_never_one_that_has_passed_today() {
        let zone = TimeZone::get("America/New_York").unwrap();
        let now = "2027-01-04T10:00-05:00".parse().unwrap();

        for (text, meant) in [
            ("13:00", "2027-01-04T13:00-05:00"),
            ("8:00", "2027-01-05T08:00-05:00"),
            ("5pm", "2027-01-04T17:00-05:00"),
            ("tomorrow 9:30 AM", "2027-01-05T09:30-05:00"),
            ("monday", "2027-01-11T00:00-05:00"),
            ("Wed 8:00", "2027-01-06T08:00-05:00"),
            ("2h", "2027-01-04T12:00-05:00"),
            ("Tomorrow", "2027-01-05T00:00-05:00"),
            ("2027-01-11 08:00", "2027-01-11T08:00-05:00"),
            ("2027-01-11T08:00:00Z", "2027-01-11T08:00Z"),
        ] {
            let time = parse_coming_time(text, now, &zone).unwrap();
            assert_eq!(time, meant.parse().unwrap(), "{text}");
        }
    }
}
