//! Which clock a time is on.

use jiff::ToSpan;
use jiff::tz::TimeZone;

use crate::support::{berlin, clean, event, file, parse, utc, year};

/// New York since 1987, by rules that end and by a listed date.
fn eastern(name: &str) -> String {
    let summer = "BEGIN:DAYLIGHT|TZOFFSETFROM:-0500|TZOFFSETTO:-0400";
    let winter = "BEGIN:STANDARD|TZOFFSETFROM:-0400|TZOFFSETTO:-0500";

    format!(
        "BEGIN:VTIMEZONE|TZID:{name}|\
         {summer}|DTSTART:19870405T020000|RDATE:20060402T020000|\
         RRULE:FREQ=YEARLY;BYMONTH=4;BYDAY=1SU;UNTIL=20050403T070000Z|END:DAYLIGHT|\
         {winter}|DTSTART:19871025T020000|\
         RRULE:FREQ=YEARLY;BYMONTH=10;BYDAY=-1SU;UNTIL=20061029T060000Z|END:STANDARD|\
         {summer}|DTSTART:20070311T020000|RRULE:FREQ=YEARLY;BYMONTH=3;BYDAY=2SU|END:DAYLIGHT|\
         {winter}|DTSTART:20071104T020000|RRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=1SU|END:STANDARD|\
         END:VTIMEZONE|"
    )
}

fn july(zone: &str) -> String {
    format!("DTSTART;TZID={zone}:20270701T120000|DURATION:PT1H")
}

#[test]
fn a_place_is_known_by_any_of_its_names() {
    for name in [
        "America/New_York",
        "america/new_york",
        "\"US/Eastern\"",
        "Eastern Standard Time",
        "/America/New_York",
        "/example.org/2007_1/America/Indiana/Indianapolis",
    ] {
        assert_eq!(
            berlin(&[&july(name)]),
            ["07-01 16:00 07-01 17:00"],
            "{name}"
        );
    }
}

#[test]
fn a_files_own_zone_agrees_with_the_database_on_each_day_of_sixty_years() {
    let daily = event("DTSTART;TZID=Ours:19870101T023000|DURATION:PT1H|RRULE:FREQ=DAILY");
    let calendar = clean(file(&(daily + &eastern("Ours"))), "UTC");

    let zone = TimeZone::get("America/New_York").unwrap();
    let days = jiff::civil::date(1987, 1, 1)
        .at(2, 30, 0, 0)
        .series(1.day());
    let expected = days.map(|time| zone.to_timestamp(time).unwrap());

    let found: Vec<_> = calendar
        .between(utc("1987-01-01 00:00"), utc("2047-01-01 00:00"))
        .map(|occurrence| occurrence.start)
        .collect();
    assert_eq!(found, expected.take(21_915).collect::<Vec<_>>());
}

#[test]
fn a_definition_goes_before_a_short_name_and_after_a_place() {
    for (defined, used, start) in [
        ("EST", "EST", "16:00"),
        ("Asia/Tokyo", "Asia/Tokyo", "03:00"),
        ("(UTC-05:00) A\\, B", "\"(UTC-05:00) A, B\"", "16:00"),
        ("(UTC-05:00) A", "(UTC-05:00) A", "16:00"),
    ] {
        let calendar = clean(file(&(eastern(defined) + &event(&july(used)))), "UTC");
        assert_eq!(year(&calendar)[0][6..11], *start, "{used}");
    }
}

#[test]
fn the_calendars_zone_is_for_floating_times_and_rules_in_utc_but_not_whole_days() {
    let body = [
        "X-WR-TIMEZONE:America/New_York|",
        &event("DTSTART:20270104"),
        &event("DTSTART:20270105T090000|DURATION:PT1H"),
        &event("DTSTART:20270310T140000Z|DURATION:PT1H|RRULE:FREQ=WEEKLY;COUNT=2"),
    ];
    let expected = [
        "01-03 23:00 01-04 23:00",
        "01-05 14:00 01-05 15:00",
        "03-10 14:00 03-10 15:00",
        "03-17 13:00 03-17 14:00",
    ];

    assert_eq!(
        year(&clean(file(&body.concat()), "Europe/Berlin")),
        expected
    );
}

#[test]
fn an_unknown_zone_of_the_calendar_costs_its_floating_events() {
    let body = [
        "X-WR-TIMEZONE:Europe/Berln|",
        &event("DTSTART:20270104"),
        &event("SUMMARY:Floating|DTSTART:20270105T090000|DURATION:PT1H"),
    ];
    let loaded = parse(file(&body.concat()), "UTC", None);

    assert_eq!(year(&loaded.value.unwrap()), ["01-04 00:00 01-05 00:00"]);
    assert_eq!(
        loaded.diagnostics[1].to_string(),
        "c.ics:2:1: warning: the event \"Floating\" is left out: the time zone \"Europe/Berln\" \
         is unknown (did you mean `Europe/Berlin`?)"
    );
}

#[test]
fn a_broken_definition_is_named_at_its_own_line() {
    let zone = eastern("Ours").replacen("-0400", "4", 1);
    let loaded = parse(file(&(zone + &event(&july("Ours")))), "UTC", None);
    let warning = &loaded.diagnostics[0];

    assert!(loaded.value.unwrap().is_empty());
    assert_eq!(warning.line, 6);
    assert!(
        warning
            .message
            .contains("\"Ours\", TZOFFSETTO cannot be \"4\"")
    );
}
