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

    let of_day = || {
        let time: Time = format!("{text:0>5}").parse().ok()?;
        text.contains(':').then(|| now.date().to_datetime(time))
    };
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
