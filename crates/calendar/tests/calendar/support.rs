//! Writes small calendars, and shows what they hold as text.

use dialtree_calendar::{Calendar, Options};
use dialtree_markup::{Diagnostic, Loaded};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// An event from its lines, which have `|` between them.
pub fn event(lines: &str) -> String {
    format!("BEGIN:VEVENT|{lines}|END:VEVENT|").replace('|', "\r\n")
}

/// A calendar whose body begins on line 2.
pub fn file(body: &str) -> String {
    format!("BEGIN:VCALENDAR|{body}END:VCALENDAR|").replace('|', "\r\n")
}

pub fn events(events: &[&str]) -> String {
    file(&events.iter().copied().map(event).collect::<String>())
}

pub fn parse(bytes: impl AsRef<[u8]>, zone: &str, matching: Option<&str>) -> Loaded<Calendar> {
    let options = Options {
        zone: TimeZone::get(zone).unwrap(),
        matching: matching.map(str::to_owned),
    };

    Calendar::parse("c.ics", bytes.as_ref(), &options)
}

/// A calendar that must load with no diagnostic.
#[track_caller]
pub fn clean(bytes: impl AsRef<[u8]>, zone: &str) -> Calendar {
    let loaded = parse(bytes, zone, None);
    assert_eq!(loaded.diagnostics, []);
    loaded.value.unwrap()
}

/// The one error of a file that must be refused.
#[track_caller]
pub fn refusal(bytes: impl AsRef<[u8]>) -> Diagnostic {
    let mut loaded = parse(bytes, "UTC", None);

    assert!(loaded.value.is_none());
    assert_eq!(loaded.diagnostics.len(), 1);
    assert!(loaded.diagnostics[0].is_error() && loaded.diagnostics[0].help.is_some());
    loaded.diagnostics.remove(0)
}

/// An instant from a time in UTC, such as `2027-01-04 09:00`.
pub fn utc(time: &str) -> Timestamp {
    format!("{time}Z").parse().unwrap()
}

/// Each occurrence in 2027 as its start and end in UTC and its summary, as in
/// `01-04 09:00 01-04 10:00 Lunch`.
pub fn year(calendar: &Calendar) -> Vec<String> {
    let short = |time: Timestamp| time.strftime("%m-%d %H:%M");

    calendar
        .between(utc("2027-01-01 00:00"), utc("2028-01-01 00:00"))
        .map(|it| format!("{} {} {}", short(it.start), short(it.end), it.summary))
        .map(|line| line.trim_end().to_owned())
        .collect()
}

/// The year of some events at a site in Berlin.
#[track_caller]
pub fn berlin(lines: &[&str]) -> Vec<String> {
    year(&clean(events(lines), "Europe/Berlin"))
}
