//! A fault costs one event and says so, or refuses the file and says why.

use crate::support::{clean, event, events, file, parse, refusal, year};
use crate::vendors::GOOGLE;

const SOUND: &str = "DTSTART:20270601|SUMMARY:Sound";
const SOUND_DAY: &str = "06-01 00:00 06-02 00:00 Sound";

/// Asserts that a file gives one warning, and that only its sound event holds.
#[track_caller]
fn warns(text: &str, line: u32, words: &str) {
    let loaded = parse(text, "UTC", None);
    let [warning] = loaded.diagnostics.as_slice() else {
        panic!("{words}: {:?}", loaded.diagnostics);
    };

    assert!(warning.message.contains(words), "{warning}");
    assert!(!warning.is_error() && warning.help.is_some(), "{warning}");
    assert_eq!((warning.file.as_str(), warning.line), ("c.ics", line));
    assert_eq!(year(&loaded.value.unwrap()), [SOUND_DAY]);
}

#[test]
fn an_unreadable_event_is_left_out() {
    for (lines, line, words) in [
        (
            "SUMMARY:Party",
            2,
            "\"Party\" is left out: it has no DTSTART",
        ),
        ("DTSTART:20270230", 3, "DTSTART cannot be \"20270230\""),
        ("DTSTART:01/02/27", 3, "DTSTART cannot be"),
        ("DTSTART:20270104T090000", 2, "takes no time"),
        (
            "DTSTART;TZID=Mars:20270104T090000",
            3,
            "\"Mars\" is unknown",
        ),
        ("DTSTART;TZID=Etc/Unknown:20270104T090000", 3, "is unknown"),
    ] {
        warns(&events(&[lines, SOUND]), line, words);
    }
}

#[test]
fn each_property_that_cannot_be_read_is_named() {
    for (property, words) in [
        ("DTSTART:20270105", "DTSTART twice"),
        ("DTEND:20270103", "ends before it starts"),
        ("DURATION:-PT1H", "DURATION cannot be"),
        ("DURATION:1M", "DURATION cannot be"),
        ("EXDATE:tomorrow", "EXDATE cannot be"),
        ("RDATE:20270105T090000Z/20270105T080000Z", "ends before"),
        ("EXRULE:FREQ=DAILY", "EXRULE is not read"),
        ("RECURRENCE-ID;RANGE=THISANDPRIOR:20270104", "RANGE"),
        ("RRULE:COUNT=3", "no FREQ"),
        ("RRULE:FREQ=HOURLY", "within a day"),
        ("RRULE:FREQ=DAILY;INTERVAL=0", "INTERVAL cannot be"),
        ("RRULE:FREQ=WEEKLY;BYDAY=2MO", "BYDAY cannot be"),
        ("RRULE:FREQ=WEEKLY;BYDAY=MO;BYDAY=TU", "BYDAY twice"),
        ("RRULE:FREQ=WEEKLY;BYWEEKNO=2", "yearly"),
        ("RRULE:RSCALE=CHINESE;FREQ=YEARLY", "RSCALE=CHINESE"),
    ] {
        let lines = format!("DTSTART:20270104|{property}");
        warns(&events(&[&lines, SOUND]), 4, words);
    }
}

#[test]
fn a_broken_line_or_nesting_costs_no_other_event() {
    let sound = event(SOUND);

    let unended = format!("BEGIN:VEVENT|DTSTART:20270104|{sound}");
    warns(&file(&unended), 2, "never ends");

    let unbegun = format!("DTSTART:20270104|END:VEVENT|{sound}");
    warns(&file(&unbegun), 3, "never began");

    let stray = format!("{SOUND}|and more: words");
    warns(&events(&[&stray]), 5, "skipped");

    warns(&(file(&sound) + "<!-- cached -->"), 7, "after the end");
}

#[test]
fn a_match_that_keeps_nothing_warns() {
    let loaded = parse(GOOGLE, "UTC", Some("Feiertag"));

    assert!(loaded.value.unwrap().is_empty());
    assert!(loaded.diagnostics[0].message.contains("holds \"Feiertag\""));
    assert!(clean(file(""), "UTC").is_empty());
}

#[test]
fn what_is_no_calendar_is_refused_by_name_and_not_quoted() {
    for (bytes, words) in [
        (&b""[..], "empty"),
        (
            b"\n<!DOCTYPE html><a href='/secret'>Sign in</a>",
            "web page",
        ),
        (b"{\"error\": \"secret\"}", "not a calendar"),
        (b"BEGIN:VCARD\nEND:VCARD\n", "not a calendar"),
        (b"PK\x03\x04\xff\xff\xff\xff", "archive"),
        (b"BEGIN:VCALENDAR\nVERSION:1.0\nEND:VCALENDAR", "vCalendar"),
    ] {
        let error = format!("{:#}", refusal(bytes));
        assert!(error.contains(words), "{error}");
        assert!(!error.contains("/secret") && !error.contains("\"secret"));
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    for end in "BEGIN:VCALENDAR".len()..GOOGLE.trim_end().len() {
        let error = refusal(&GOOGLE[..end]);
        assert!(error.message.contains("cut short"), "{end}: {error}");
    }
}
