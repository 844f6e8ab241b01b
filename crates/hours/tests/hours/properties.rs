//! Random entries and schedules, from fixed seeds.

use std::fmt::Display;
use std::str::FromStr;

use dialtree_hours::{DatedHours, Error, Event, Holidays, Schedule, WeeklyHours};
use fastrand::Rng;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

use crate::calendar::Calendar;

const PIECES: &str = "Mon|fri|S|weekdays|daily|Dec|May|from|on|to|and|of|th|closed|noon|midnight|am|pm|a|h|24/7|\
    0|00|1|05|9|12|13|24|31|59|60|0900|2027|9999|99999999999|9-17|12-24|2027-08-02|08:30|DE|by|\
    -|-|-|\u{2013}|..|.|:|/|,|;| | | |\u{a0}|\u{200b}|\n|\0|ß|İ|½|٣|🕘";

/// Zones whose clocks change at midnight, by half an hour, by two hours, and by a whole day.
const CHANGES: [(&str, &str); 10] = [
    ("America/New_York", "2027-03-01T00:00Z"),
    ("America/New_York", "2027-11-01T00:00Z"),
    ("Europe/Berlin", "2027-03-01T00:00Z"),
    ("America/Santiago", "2027-03-01T00:00Z"),
    ("America/Santiago", "2027-08-01T00:00Z"),
    ("America/Havana", "2027-10-01T00:00Z"),
    ("Australia/Lord_Howe", "2027-03-01T00:00Z"),
    ("Antarctica/Troll", "2027-10-01T00:00Z"),
    ("America/St_Johns", "2010-11-01T00:00Z"),
    ("Pacific/Apia", "2011-12-01T00:00Z"),
];

/// Parses a jumble of pieces, and gives the count of those that were taken.
fn parse_jumbles<T: FromStr<Err = Error> + Display>(count: usize) -> usize {
    let pieces: Vec<_> = PIECES.split('|').collect();
    let mut rng = Rng::with_seed(1);
    let mut taken = 0;

    for _ in 0..count {
        let text: String = (0..rng.usize(..8))
            .map(|_| pieces[rng.usize(..pieces.len())])
            .collect();

        match text.parse::<T>() {
            Ok(value) => {
                assert!(!value.to_string().is_empty(), "{text:?}");
                taken += 1;
            }
            Err(error) => {
                assert!(!error.to_string().contains("``"), "{text:?}: {error}");
                assert!(!error.help().is_empty(), "{text:?}");
            }
        }
    }
    taken
}

#[test]
fn any_text_is_taken_or_refused_with_its_cause() {
    assert!(parse_jumbles::<WeeklyHours>(40_000) > 100);
    assert!(parse_jumbles::<DatedHours>(40_000) > 100);
    assert!(parse_jumbles::<Holidays>(60) < 60);
}

#[test]
fn every_range_on_the_twelve_hour_clock_means_what_jiff_reads() {
    let times = jiff::civil::Time::midnight().series(30.minutes());
    let times: Vec<_> = times.collect();

    for start in &times {
        for end in &times[1..] {
            let range = |format| format!("{}-{}", start.strftime(format), end.strftime(format));
            let hours: WeeklyHours = range("%-I:%M %p").parse().unwrap();
            assert_eq!(hours.to_string(), format!("Mon-Sun {}", range("%H:%M")));
        }
    }
}

/// Half of these have an edge in the hours when clocks change.
fn range(rng: &mut Rng) -> String {
    let mut time = || {
        let hour = if rng.bool() {
            rng.u8(23..28)
        } else {
            rng.u8(..24)
        };
        format!("{:02}{:02}", hour % 24, rng.u8(..4) * 15)
    };
    format!("{}-{}", time(), time())
}

fn weekly(rng: &mut Rng) -> WeeklyHours {
    let days = ["Sat", "Sun", "Fri-Mon", "Mon-Fri", "daily"][rng.usize(..5)];
    format!("{days} {}", range(rng)).parse().unwrap()
}

fn dated(rng: &mut Rng, near: Date) -> DatedHours {
    let first = near + rng.i8(-2..2).days();
    let last = first + rng.i8(0..2).days();
    let times = if rng.bool() {
        range(rng)
    } else {
        String::new()
    };
    format!("{first}..{last} {times}").parse().unwrap()
}

fn event(rng: &mut Rng, near: Timestamp) -> Event {
    let start = near + rng.i32(-2000..2000).minutes();
    Event {
        name: String::new(),
        start,
        end: start + rng.i32(0..900).minutes(),
    }
}

#[test]
fn the_next_change_is_the_one_that_a_scan_of_each_minute_finds() {
    let mut rng = Rng::with_seed(2);
    let mut changes = 0;

    for (zone, after) in CHANGES.into_iter().cycle().take(120) {
        let zone = TimeZone::get(zone).unwrap();
        let shift = zone
            .following(after.parse().unwrap())
            .next()
            .unwrap()
            .timestamp();
        let date = zone.to_datetime(shift).date();

        let calendar = Calendar((0..rng.u8(..4)).map(|_| event(&mut rng, shift)).collect());
        let schedule = Schedule {
            zone,
            open: (rng.u8(..6) > 0).then(|| (0..3).map(|_| weekly(&mut rng)).collect()),
            closed: (0..rng.u8(..2)).map(|_| dated(&mut rng, date)).collect(),
            also_open: (0..rng.u8(..2)).map(|_| dated(&mut rng, date)).collect(),
            holidays: rng.bool().then(|| "DE-BB".parse().unwrap()),
        };

        let minutes = (shift - 36.hours()).series(1.minute()).take(72 * 60);
        let scan: Vec<_> = minutes
            .map(|minute| (minute, schedule.at(minute, &calendar).is_open()))
            .collect();

        let runs: Vec<_> = scan.chunk_by(|one, other| one.1 == other.1).collect();
        for pair in runs.windows(2) {
            let [run, next] = [pair[0], pair[1]];
            for index in [0, rng.usize(..run.len()), run.len() - 1] {
                let now = run[index].0;
                let change = schedule.next_change(now, &calendar);
                assert_eq!(change, Some(next[0].0), "after {now} in {schedule:?}");
            }
            changes += 1;
        }

        let last_run = runs[runs.len() - 1];
        let change = schedule.next_change(last_run[0].0, &calendar);
        assert!(
            change.is_none_or(|it| it > scan[scan.len() - 1].0),
            "{schedule:?}"
        );
    }

    assert!(changes > 300, "{changes}");
}
