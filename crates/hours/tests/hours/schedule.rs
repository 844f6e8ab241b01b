use std::str::FromStr;

use dialtree_hours::{Closures, Error, Event, NoClosures, Schedule, State};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::calendar::Calendar;

fn entries<T: FromStr<Err = Error>>(texts: &[&str]) -> Vec<T> {
    texts.iter().map(|text| text.parse().expect(text)).collect()
}

fn new_york() -> TimeZone {
    TimeZone::get("America/New_York").unwrap()
}

fn open(texts: &[&str]) -> Schedule {
    Schedule {
        open: Some(entries(texts)),
        ..Schedule::always_open(new_york())
    }
}

fn with_holidays(schedule: Schedule) -> Schedule {
    Schedule {
        holidays: Some("US".parse().unwrap()),
        ..schedule
    }
}

/// A time in New York, unless it has an offset.
fn time(text: &str) -> Timestamp {
    text.parse()
        .unwrap_or_else(|_| new_york().to_timestamp(text.parse().expect(text)).unwrap())
}

fn event(name: &str, start: &str, end: &str) -> Event {
    Event {
        name: name.into(),
        start: time(start),
        end: time(end),
    }
}

#[track_caller]
fn assert_state(schedule: &Schedule, state: State, times: &[&str]) {
    for text in times {
        assert_eq!(
            schedule.at(time(text), &NoClosures).state(),
            state,
            "{text}"
        );
    }
}

/// Each of `times` after the first is the next change after the one before it.
#[track_caller]
fn assert_changes(schedule: &Schedule, closures: &dyn Closures, times: &[&str]) {
    for pair in times.windows(2) {
        let change = schedule.next_change(time(pair[0]), closures);
        assert_eq!(change, Some(time(pair[1])), "after {}", pair[0]);
    }
}

#[test]
fn a_range_includes_its_start_and_not_its_end() {
    let office = open(&["Mon-Thu 08:00-12:00 13:00-17:00", "fri 8am-12:30pm"]);

    assert_state(
        &office,
        State::Open,
        &["2027-02-01 08:00", "2027-02-05 12:29:59.9"],
    );
    assert_state(
        &office,
        State::Closed,
        &["2027-02-01 07:59:59.9", "2027-02-01 12:00"],
    );
    assert_changes(
        &office,
        &NoClosures,
        &[
            "2027-02-04 12:00",
            "2027-02-04 13:00",
            "2027-02-04 17:00",
            "2027-02-05 08:00",
        ],
    );
}

#[test]
fn a_night_belongs_to_the_day_on_which_it_starts() {
    let bar = open(&["Fri-Sun 22:00-06:00"]);

    assert_state(&bar, State::Open, &["2027-02-05 23:00", "2027-02-08 05:59"]);
    assert_state(
        &bar,
        State::Closed,
        &["2027-02-05 05:00", "2027-02-08 22:00"],
    );
}

#[test]
fn a_holiday_cuts_the_nights_on_both_sides_at_midnight() {
    let nights = with_holidays(open(&["22:00-06:00"]));

    assert_state(
        &nights,
        State::Holiday,
        &["2027-11-25 00:00", "2027-11-25 23:59"],
    );
    assert_changes(
        &nights,
        &NoClosures,
        &[
            "2027-11-24 22:00",
            "2027-11-25 00:00",
            "2027-11-26 00:00",
            "2027-11-26 06:00",
        ],
    );
}

#[test]
fn a_weekend_that_runs_into_a_holiday_is_one_closed_time() {
    let office = with_holidays(open(&["Mon-Fri 9-17"]));
    assert_changes(
        &office,
        &NoClosures,
        &["2027-07-02 17:00", "2027-07-06 09:00"],
    );
}

#[test]
fn yearly_dates_pass_the_new_year_and_wait_for_a_leap_day() {
    let office = Schedule {
        closed: entries(&["12-24..01-02", "02-29", "06-30 22:00-02:00"]),
        ..Schedule::always_open(new_york())
    };

    let year = [
        "2027-01-03 00:00",
        "2027-06-30 22:00",
        "2027-07-01 02:00",
        "2027-12-24 00:00",
        "2028-01-03 00:00",
        "2028-02-29 00:00",
        "2028-03-01 00:00",
    ];
    assert_changes(&office, &NoClosures, &year);
}

#[test]
fn exceptions_come_before_closures_and_closures_before_the_week() {
    let office = Schedule {
        closed: entries(&["2027-07-02..2027-07-04"]),
        also_open: entries(&["2027-07-04 10-11"]),
        ..with_holidays(open(&["Mon-Fri 9-17"]))
    };
    let calendar = Calendar(vec![event("Move", "2027-07-01 12:00", "2027-07-06 12:00")]);

    for (text, words) in [
        (
            "2027-07-04 10:30",
            "open as an exception on 2027-07-04 10:00-11:00",
        ),
        ("2027-07-04 11:00", "closed on 2027-07-02..2027-07-04"),
        ("2027-07-05 10:00", "closed for Independence Day (observed)"),
        ("2027-07-06 10:00", "closed for \"Move\" in the calendar"),
        ("2027-07-06 12:00", "within its opening hours"),
        ("2027-07-06 17:00", "outside its opening hours"),
    ] {
        assert_eq!(office.at(time(text), &calendar).to_string(), words);
    }
}

#[test]
fn events_that_touch_or_overlap_close_as_one() {
    let calendar = Calendar(vec![
        event("c", "2027-02-03 09:00", "2027-02-03 10:00:30"),
        event("b", "2027-02-01 11:00", "2027-02-01 12:00"),
        event("a", "2027-02-01 10:00", "2027-02-03 09:00"),
        event("reminder", "2027-02-01 09:30", "2027-02-01 09:30"),
    ]);

    let times = [
        "2027-02-01 09:00",
        "2027-02-01 10:00",
        "2027-02-03 10:00:30",
    ];
    assert_changes(&Schedule::always_open(new_york()), &calendar, &times);
}

#[test]
fn a_time_that_the_clocks_skip_comes_when_they_jump() {
    let times = ["2027-03-14 01:00-05:00", "2027-03-14 03:00-04:00"];
    assert_changes(&open(&["Sun 01:00-02:30"]), &NoClosures, &times);
    assert_changes(&open(&["Sun 02:30-09:00"]), &NoClosures, &times);

    let skipped = open(&["Sun 02:10-02:50"]);
    assert_changes(&skipped, &NoClosures, &[times[0], "2027-03-21 02:10"]);
}

#[test]
fn a_time_that_the_clocks_repeat_counts_once() {
    let late = open(&["Sat 22:00-01:30"]);
    let times = [
        "2027-11-06 22:00",
        "2027-11-07 01:30-04:00",
        "2027-11-13 22:00",
    ];
    assert_changes(&late, &NoClosures, &times);
    assert_state(&late, State::Closed, &["2027-11-07 01:15-05:00"]);

    let early = open(&["Sun 01:30-02:00"]);
    let times = [
        "2027-11-07 00:00",
        "2027-11-07 01:30-04:00",
        "2027-11-07 02:00-05:00",
    ];
    assert_changes(&early, &NoClosures, &times);
    assert_state(&early, State::Open, &["2027-11-07 01:15-05:00"]);
}

#[test]
fn a_schedule_that_never_changes_says_so_even_at_the_ends_of_time() {
    let always = Schedule::always_open(new_york());
    let never = open(&[]);

    for now in [Timestamp::MIN, time("2027-02-01 10:00"), Timestamp::MAX] {
        assert!(always.at(now, &NoClosures).is_open());
        assert!(!never.at(now, &NoClosures).is_open());

        for schedule in [&always, &never, &open(&["06:00-06:00"])] {
            assert_eq!(schedule.next_change(now, &NoClosures), None);
        }
    }
}

#[test]
fn closed_days_are_those_that_lose_hours_or_are_covered_wholly() {
    let office = Schedule {
        closed: entries(&["12-23 12:00-24:00"]),
        also_open: entries(&["2027-12-31"]),
        ..with_holidays(open(&["Mon-Fri 9-17"]))
    };
    let calendar = Calendar(vec![
        event("Dinner", "2027-12-21 19:00", "2027-12-21 23:00"),
        event("Stocktaking", "2027-12-28 08:00", "2027-12-28 18:00"),
    ]);

    let days: Vec<_> = office
        .closed_days(time("2027-12-20 10:00"), &calendar)
        .take(5)
        .map(|day| format!("{} {} {}", day.date, day.all_day, day.reason))
        .collect();

    assert_eq!(
        days,
        [
            "2027-12-23 false closed on 12-23 12:00-24:00",
            "2027-12-24 true closed for Christmas Day (observed)",
            "2027-12-25 true closed for Christmas Day",
            "2027-12-28 true closed for \"Stocktaking\" in the calendar",
            "2028-01-01 true closed for New Year's Day",
        ]
    );
}
