//! Files in the manner of the four common programs.

use crate::support::{clean, parse, year};

pub const GOOGLE: &str = include_str!("../samples/google.ics");
pub const OUTLOOK: &str = include_str!("../samples/outlook.ics");
pub const APPLE: &str = include_str!("../samples/apple.ics");
pub const THUNDERBIRD: &str = include_str!("../samples/thunderbird.ics");

#[test]
fn google() {
    let calendar = clean(GOOGLE, "America/New_York");
    let expected = [
        "01-18 05:00 01-19 05:00 Martin Luther King Jr. Day",
        "02-14 05:00 02-15 05:00 Valentine's Day",
        "03-03 17:00 03-03 18:00 Staff meeting",
        "03-17 16:00 03-17 17:00 Staff meeting",
        "03-25 19:00 03-25 20:00 Staff meeting, moved",
        "03-31 16:00 03-31 17:00 Staff meeting",
    ];

    assert_eq!(year(&calendar), expected);
    assert_eq!(calendar.len(), 4);
}

#[test]
fn a_match_picks_the_public_holidays_and_does_not_search_alarms() {
    let loaded = parse(GOOGLE, "UTC", Some("PUBLIC  holiday"));

    assert_eq!(loaded.diagnostics, []);
    assert_eq!(
        year(&loaded.value.unwrap()),
        ["01-18 00:00 01-19 00:00 Martin Luther King Jr. Day"]
    );
}

#[test]
fn outlook() {
    let expected = [
        "02-26 13:00 02-26 16:00 Büro zu für den Abschluss",
        "03-31 12:00 03-31 15:00 Büro zu für den Abschluss",
        "04-22 22:00 04-23 22:00 Fortbildung",
        "04-30 12:00 04-30 15:00 Büro zu für den Abschluss",
        "05-09 22:00 05-10 22:00 Fortbildung",
        "05-20 22:00 05-21 22:00 Fortbildung",
        "07-01 16:00 07-01 17:00 Wartung",
    ];

    assert_eq!(year(&clean(OUTLOOK, "Europe/Berlin")), expected);
}

#[test]
fn apple() {
    let expected = [
        "04-01 11:00 04-01 15:00 Stocktake",
        "04-08 12:00 04-08 16:00 Stocktake",
        "12-24 13:00 12-26 13:00 Christmas 🎄",
    ];

    assert_eq!(year(&clean(APPLE, "Australia/Sydney")), expected);
}

#[test]
fn thunderbird() {
    let expected = [
        "03-26 09:00 03-26 10:30 Training",
        "03-28 08:00 03-28 09:30 Training",
        "03-30 08:00 03-30 09:30 Training",
        "04-06 08:00 04-06 12:00 Training",
    ];

    assert_eq!(year(&clean(THUNDERBIRD, "Asia/Tokyo")), expected);
}
