//! When events occur.

use dialtree_calendar::LastEnd;

use crate::support::{berlin, clean, events, parse, utc, year};

const MONDAYS: &str =
    "UID:a|SUMMARY:A|DTSTART:20270104T090000Z|DURATION:PT1H|RRULE:FREQ=WEEKLY;COUNT=4";

#[test]
fn a_whole_day_follows_the_clock_of_the_site_however_it_ends() {
    for end in ["", "DTEND:20270329", "DTEND:20270328", "DURATION:P1D"] {
        let lines = format!("DTSTART;VALUE=DATE:20270328|{end}");
        assert_eq!(berlin(&[&lines]), ["03-27 23:00 03-28 22:00"], "{end}");
    }
}

#[test]
fn an_end_gives_an_exact_length_and_days_follow_the_clock() {
    let weekly = "DTSTART:20270320T120000|RRULE:FREQ=WEEKLY;COUNT=2";
    let second = |end: &str| berlin(&[&format!("{weekly}|{end}")]).remove(1);

    assert_eq!(second("DTEND:20270321T120000"), "03-27 11:00 03-28 11:00");
    assert_eq!(second("DURATION:P1D"), "03-27 11:00 03-28 10:00");
}

#[test]
fn an_event_holds_its_start_and_not_its_end_and_the_last_to_end_is_given() {
    let long = "SUMMARY:B|DTSTART:20270111T093000Z|DTEND:20270113T000000Z";
    let inner = "SUMMARY:C|DTSTART:20270112T090000Z|DTEND:20270112T100000Z";
    let calendar = clean(events(&[MONDAYS, long, inner]), "UTC");
    let at = |time| calendar.event_at(utc(time)).map(|it| it.summary);

    assert_eq!(at("2027-01-11 08:59:59.9"), None);
    assert_eq!(at("2027-01-11 09:00").as_deref(), Some("A"));
    assert_eq!(at("2027-01-11 09:30").as_deref(), Some("B"));
    assert_eq!(at("2027-01-12 11:00").as_deref(), Some("B"));
    assert_eq!(at("2027-01-13 00:00"), None);
    assert_eq!(at("2027-01-25 09:59:59.9").as_deref(), Some("A"));
    assert_eq!(at("2027-01-25 10:00"), None);
}

#[test]
fn dates_and_times_name_each_others_occurrences() {
    let timed = format!("{MONDAYS}|EXDATE:20270104,20270111,|EXDATE:20270125|RDATE:20270202");
    assert_eq!(
        berlin(&[&timed]),
        ["01-18 09:00 01-18 10:00 A", "02-02 09:00 02-02 10:00 A"]
    );

    for deleted in [
        ":20270104T230000Z",
        ":20270105T000000Z",
        ":20270105T050000Z",
        ";TZID=Pacific/Auckland:20270105T000000",
    ] {
        let days = format!("DTSTART:20270104|RRULE:FREQ=DAILY;COUNT=2|EXDATE{deleted}");
        assert_eq!(berlin(&[&days]), ["01-03 23:00 01-04 23:00"], "{deleted}");
    }
}

#[test]
fn whole_days_stop_on_the_date_that_until_means_in_any_zone() {
    for zone in ["America/Los_Angeles", "UTC", "Asia/Tokyo"] {
        for until in ["20270106", "20270106T000000Z", "20270106T235959Z"] {
            let days = format!("DTSTART:20270104|RRULE:FREQ=DAILY;UNTIL={until}");
            let calendar = clean(events(&[&days]), zone);
            assert_eq!(year(&calendar).len(), 3, "{zone} {until}");
        }
    }
}

#[test]
fn whole_days_include_the_day_whose_local_midnight_is_their_until() {
    let days = "DTSTART:20270104|RRULE:FREQ=DAILY;UNTIL=20270105T230000Z";
    assert_eq!(berlin(&[days]).last().unwrap(), "01-05 23:00 01-06 23:00");
}

#[test]
fn a_period_takes_the_place_of_the_occurrence_with_its_start() {
    let lines = format!("{MONDAYS}|RDATE;VALUE=PERIOD:20270111T090000Z/20270111T091500Z");
    let found = berlin(&[&lines]);

    assert_eq!(found.len(), 4);
    assert_eq!(found[1], "01-11 09:00 01-11 09:15 A");
}

#[test]
fn the_start_counts_for_a_lone_rule_and_not_for_a_second_one() {
    let monday = "DTSTART:20270104T090000Z|DURATION:PT1H";
    let fridays = "RRULE:FREQ=WEEKLY;BYDAY=FR;COUNT=2";

    assert_eq!(berlin(&[&format!("{monday}|{fridays}")]).len(), 2);
    assert_eq!(berlin(&[&format!("{MONDAYS}|{fridays}")]).len(), 6);
}

#[test]
fn a_time_that_the_clocks_skip_moves_on_unless_the_rule_has_others_that_day() {
    let daily = "DTSTART:20270327T023000|DURATION:PT5M|RRULE:FREQ=DAILY;COUNT=2";
    assert_eq!(berlin(&[daily])[1], "03-28 01:30 03-28 01:35");

    let often = "DTSTART:20270328T013000|DURATION:PT5M|RRULE:FREQ=MINUTELY;INTERVAL=45;COUNT=3";
    assert_eq!(
        berlin(&[often]),
        ["03-28 00:30 03-28 00:35", "03-28 01:00 03-28 01:05"]
    );
}

#[test]
fn a_change_to_this_and_future_moves_the_rest_but_not_other_changes() {
    let series = format!("{MONDAYS}|RDATE:20270201T090000Z");
    let later = "UID:a|SUMMARY:B|RECURRENCE-ID;RANGE=THISANDFUTURE:20270111T090000Z|\
                 DTSTART:20270112T140000Z|DURATION:PT2H";
    let one = "UID:a|RECURRENCE-ID:20270118T090000Z|DTSTART:20270118T070000Z|DURATION:PT1H";
    let expected = [
        "01-04 09:00 01-04 10:00 A",
        "01-12 14:00 01-12 16:00 B",
        "01-18 07:00 01-18 08:00 A",
        "01-26 14:00 01-26 16:00 B",
        "02-02 14:00 02-02 16:00 B",
    ];

    assert_eq!(berlin(&[one, later, &series]), expected);
}

#[test]
fn cancelling_takes_away_one_occurrence_the_rest_or_all() {
    let one = "UID:a|STATUS:CANCELLED|RECURRENCE-ID:20270111T090000Z";
    let rest = "UID:a|STATUS:CANCELLED|RECURRENCE-ID;RANGE=THISANDFUTURE:20270111T090000Z";
    let all = format!("{MONDAYS}|STATUS:CANCELLED");
    let moved = "UID:a|RECURRENCE-ID:20270111T090000Z|DTSTART:20270112";

    assert_eq!(berlin(&[MONDAYS, one]).len(), 3);
    assert_eq!(berlin(&[MONDAYS, rest]), ["01-04 09:00 01-04 10:00 A"]);
    assert_eq!(berlin(&[&all, moved]).len(), 0);
    assert_eq!(berlin(&[moved]), ["01-11 23:00 01-12 23:00"]);
}

#[test]
fn the_newest_revision_holds_and_equal_ones_all_do() {
    let newer = "UID:a|SEQUENCE:1|DTSTART:20270601";
    let twin = "UID:a|SEQUENCE:1|DTSTART:20270701";
    assert_eq!(
        berlin(&[newer, MONDAYS, twin]),
        ["05-31 22:00 06-01 22:00", "06-30 22:00 07-01 22:00"]
    );

    let change = "UID:a|RECURRENCE-ID:20270104T090000Z|DURATION:PT2H";
    let second = format!("{change}|SEQUENCE:2|SUMMARY:Second");
    let first = format!("{change}|SEQUENCE:1|SUMMARY:First");
    let found = berlin(&[MONDAYS, &second, &first]);

    assert_eq!(found.len(), 4);
    assert_eq!(found[0], "01-04 09:00 01-04 11:00 Second");
}

#[test]
fn the_last_end_is_that_of_the_last_occurrence_that_is_left() {
    let last_end = |lines: &[&str]| clean(events(lines), "UTC").last_end();
    let shortened = format!("{MONDAYS}|EXDATE:20270125T090000Z");
    let leap_days = "DTSTART:20240229|RRULE:FREQ=YEARLY;UNTIL=20311231";
    let stillborn = "DTSTART:20270104|RRULE:FREQ=DAILY;UNTIL=20270103";

    assert_eq!(last_end(&[]), LastEnd::Empty);
    assert_eq!(last_end(&[stillborn]), LastEnd::Empty);
    assert_eq!(
        last_end(&[&shortened]),
        LastEnd::At(utc("2027-01-18 10:00"))
    );
    assert_eq!(last_end(&[leap_days]), LastEnd::At(utc("2028-03-01 00:00")));
    assert_eq!(
        last_end(&[MONDAYS, "DTSTART:20270104|RRULE:FREQ=YEARLY"]),
        LastEnd::Never
    );
}

#[test]
fn a_match_ignores_case_and_the_coding_of_accents() {
    let text = events(&[
        "DTSTART:20270104|SUMMARY:Bu\u{308}ro schließt",
        "DTSTART:20270105|CATEGORIES:Team,büro schliesst",
        "DTSTART:20270106|SUMMARY:Büro öffnet",
    ]);
    let calendar = parse(text, "UTC", Some("BÜRO SCHLIESST")).value.unwrap();

    assert_eq!(calendar.len(), 2);
    assert!(calendar.event_at(utc("2027-01-06 12:00")).is_none());
}

#[test]
fn a_change_that_does_not_match_still_takes_its_occurrence_away() {
    let open = "UID:a|SUMMARY:Open|RECURRENCE-ID:20270111T090000Z|DURATION:PT1H";
    let loaded = parse(events(&[MONDAYS, open]), "UTC", Some("a"));

    assert_eq!(year(&loaded.value.unwrap()).len(), 3);
}
