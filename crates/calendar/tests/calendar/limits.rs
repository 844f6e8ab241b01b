//! Files and rules that would take too much are refused, and extreme ones that pass are answered.

use dialtree_calendar::{MAX_BYTES, MAX_EVENTS};
use jiff::Timestamp;

use crate::support::{clean, event, events, file, parse, refusal, utc};

#[test]
fn a_file_may_reach_the_limit_on_events_and_not_pass_it() {
    let one = event("DTSTART:20270104");

    let full = clean(file(&one.repeat(MAX_EVENTS)), "UTC");
    assert_eq!(full.len(), MAX_EVENTS);

    let error = refusal(file(&one.repeat(MAX_EVENTS + 1)));
    assert!(error.message.contains("more than 50000 events"));
}

#[test]
fn too_much_of_anything_else_is_refused() {
    let long = "DTSTART:20270104|DURATION:P9000D|RRULE:FREQ=DAILY";
    let counted = "DTSTART:20270104|RRULE:FREQ=DAILY;BYMONTH=1;BYSETPOS=1,2,3,4,5,6,7;COUNT=9999";

    for (text, words) in [
        (" ".repeat(MAX_BYTES + 1), "larger than 16 MiB"),
        (file(&"\n".repeat(1_000_000)), "lines"),
        (file(&"BEGIN:X|".repeat(9)), "nested"),
        (events(&[long; 30]), "too many repeating events"),
        (events(&[counted; 50]), "too many repeating events"),
    ] {
        let error = refusal(text);
        assert!(error.message.contains(words), "{error}");
    }
}

#[test]
fn a_long_summary_is_cut_after_it_has_been_searched() {
    let lines = format!("DTSTART:20270104|SUMMARY:{} closed", "é".repeat(300));
    let calendar = parse(events(&[&lines]), "UTC", Some("closed"))
        .value
        .unwrap();

    let occurrence = calendar.event_at(utc("2027-01-04 12:00")).unwrap();
    assert_eq!(*occurrence.summary, "é".repeat(200));
}

#[test]
fn a_rule_that_costs_too_much_is_left_out_alone() {
    for (rest, words) in [
        ("PT1S|RRULE:FREQ=SECONDLY", "96 times a day"),
        ("P9999W|RRULE:FREQ=DAILY", "lasts too long"),
        (
            "PT1H|RRULE:FREQ=HOURLY;BYDAY=MO;COUNT=4000000000",
            "too long",
        ),
        (
            "PT1H|RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30;UNTIL=90000101",
            "too long",
        ),
    ] {
        let costly = format!("DTSTART:20270104T090000Z|DURATION:{rest}");
        let loaded = parse(events(&[&costly, "DTSTART:20270601"]), "UTC", None);

        assert!(loaded.diagnostics[0].message.contains(words), "{rest}");
        assert_eq!(loaded.value.unwrap().len(), 1);
    }
}

#[test]
fn a_rule_that_never_occurs_leaves_only_its_start() {
    let never = "DTSTART:00010101|RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30";
    let calendar = clean(events(&[never]), "UTC");

    assert!(calendar.event_at(utc("0001-01-01 12:00")).is_some());
    assert!(calendar.event_at(utc("9000-03-01 12:00")).is_none());
}

#[test]
fn the_ends_of_time_can_be_asked_for() {
    let daily = "DTSTART:00010101|RRULE:FREQ=DAILY;UNTIL=99991231T235959Z";
    let calendar = clean(events(&[daily, "DTSTART:99991231"]), "Pacific/Auckland");

    assert_eq!(calendar.event_at(Timestamp::MIN), None);
    assert_eq!(calendar.event_at(Timestamp::MAX), None);
    assert!(calendar.event_at(utc("9998-06-01 00:00")).is_some());

    let all = calendar.between(Timestamp::MIN, Timestamp::MAX);
    assert_eq!(all.take(3).count(), 3);
}
