//! Times as people write them.

use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};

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
/// `tomorrow` is the start of that day.
pub(crate) fn parse_coming_time(
    text: &str,
    now: Timestamp,
    zone: &TimeZone,
) -> Result<Timestamp, ParseTimeError> {
    let local = now.to_zoned_datetime(zone.clone());
    let days = [Some(local.date()), local.date().tomorrow().ok()];

    let is_tomorrow = text.eq_ignore_ascii_case("tomorrow");
    let next = time_of_day(text)
        .or(is_tomorrow.then_some(Time::MIN))
        .and_then(|time| {
            let times = days.into_iter().flatten().map(|day| day.to_datetime(time));
            times
                .filter_map(|it| zone.to_timestamp(it).ok())
                .find(|it| *it > now)
        });
    let ahead = || {
        let span: Span = text.parse().ok()?;
        Some(local.checked_add(span.abs()).ok()?.timestamp())
    };

    next.or_else(ahead)
        .map_or_else(|| parse_time(text, zone), Ok)
}

fn time_of_day(text: &str) -> Option<Time> {
    let is_clock = text.contains(':') && !text.contains('-');
    is_clock.then(|| format!("{text:0>5}").parse().ok())?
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
