//! What holds for any calendar.

use dialtree_calendar::LastEnd;
use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::{clean, events, parse, utc, year};
use crate::vendors::{APPLE, GOOGLE, OUTLOOK, THUNDERBIRD};

const SAMPLES: &[&str] = &[GOOGLE, OUTLOOK, APPLE, THUNDERBIRD];
const ZONES: &[&str] = &["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"];
const RULES: &[&str] = &[
    "MINUTELY;INTERVAL=45",
    "HOURLY;INTERVAL=7;BYDAY=SA,SU",
    "DAILY",
    "DAILY;BYHOUR=0,2,3;BYMINUTE=0,45",
    "WEEKLY;INTERVAL=2;BYDAY=SU,WE",
    "MONTHLY;BYDAY=SA,SU;BYSETPOS=1,-1",
    "YEARLY;BYWEEKNO=1,13",
];
const LENGTHS: &[&str] = &["PT1M", "PT90M", "P1D", "P9DT1H"];

/// Pieces that mean something to the reader, to be put where they do not belong.
const SPLINTERS: &[&str] = &[
    "", "\n", "\n ", ":", ";", "\"", ",", "/", "\\", "(", "é", "9", "-", "Z", "99999999",
];

prop_compose! {
    /// An event in the weeks in which the clocks change.
    fn series()(
        zone in select(ZONES),
        day in 20..30,
        hour in 0..4,
        length in select(LENGTHS),
        rule in select(RULES),
        count in 1..30,
        deleted in 20..32,
    ) -> String {
        format!(
            "DTSTART;TZID={zone}:202703{day}T0{hour}3000|DURATION:{length}|\
             RRULE:FREQ={rule};COUNT={count}|EXDATE:202703{deleted}"
        )
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_three_questions_agree(lines in prop::collection::vec(series(), 1..4)) {
        let lines: Vec<_> = lines.iter().map(String::as_str).collect();
        let calendar = clean(events(&lines), "UTC");
        let all: Vec<_> = calendar.between(Timestamp::MIN, Timestamp::MAX).collect();

        prop_assert!(all.is_sorted_by_key(|it| it.start));
        let last = all.iter().map(|it| it.end).max();
        prop_assert_eq!(calendar.last_end(), last.map_or(LastEnd::Empty, LastEnd::At));

        let second = SignedDuration::from_secs(1);
        let edges = all.iter().flat_map(|it| [it.start - second, it.start, it.end - second, it.end]);
        for at in edges.step_by(3) {
            let holding: Vec<_> = all.iter().filter(|it| it.start <= at && at < it.end).collect();
            let end = holding.iter().map(|it| it.end).max();

            prop_assert_eq!(calendar.event_at(at).map(|it| it.end), end);
            prop_assert_eq!(calendar.between(at, at + second).count(), holding.len());
        }
    }

    #[test]
    fn folding_at_any_byte_changes_nothing(sample in select(SAMPLES), width in 1..40usize) {
        let unfolded = sample.replace("\r\n ", "");
        let lines: Vec<_> = unfolded
            .lines()
            .map(|line| line.as_bytes().chunks(width).collect::<Vec<_>>().join(&b"\r\n "[..]))
            .collect();
        let folded = lines.join(&b"\r\n"[..]);

        prop_assert_eq!(year(&clean(folded, "UTC")), year(&clean(sample, "UTC")));
    }

    #[test]
    fn a_damaged_file_loads_or_says_why_not(
        sample in select(SAMPLES),
        damage in prop::collection::vec((any::<Index>(), 0..3usize, select(SPLINTERS)), 1..12),
    ) {
        let mut bytes = sample.as_bytes().to_vec();
        for (place, removed, splinter) in damage {
            let at = place.index(bytes.len() - removed);
            bytes.splice(at..at + removed, splinter.bytes());
        }

        let loaded = parse(bytes, "Europe/Berlin", None);
        let has_error = loaded.diagnostics.iter().any(|it| it.is_error());
        prop_assert_eq!(loaded.value.is_none(), has_error);
        prop_assert!(loaded.diagnostics.iter().all(|it| it.help.is_some()));

        if let Some(calendar) = loaded.value {
            for occurrence in calendar.between(utc("2027-01-01 00:00"), utc("2028-01-01 00:00")) {
                prop_assert!(calendar.event_at(occurrence.start).is_some());
            }
        }
    }
}
