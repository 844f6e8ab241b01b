//! Times as people write them.

use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};

/// RFC 3339; a date, a time of day or both, in `zone`; or a while ago, such as `2h`.
pub fn parse_time(text: &str, zone: &TimeZone) -> Result<Timestamp, String> {
    let now = Timestamp::now().to_zoned_datetime(zone.clone());
    let of_day = || {
        format!("{text:0>5}")
            .parse::<Time>()
            .ok()
            .filter(|_| text.contains(':'))
            .map(|time| now.date().to_datetime(time))
    };
    let local = || {
        text.parse::<DateTime>()
            .ok()
            .or_else(of_day)
            .and_then(|time| zone.to_timestamp(time).ok())
    };
    let ago = || {
        Some(
            now.checked_sub(text.parse::<Span>().ok()?.abs())
                .ok()?
                .timestamp(),
        )
    };
    text.parse()
        .ok()
        .or_else(local)
        .or_else(ago)
        .ok_or_else(|| format!("{text:?} is no time; write it as 10:14, 2027-01-04 or 2h"))
}
