//! Holds the direct test of an instant against plain enumeration of a rule's periods.

use fastrand::Rng;
use jiff::civil::{Date, DateTime, Weekday};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use crate::desk::{Desk, call, incoming};

const ZONES: [&str; 5] = [
    "UTC",
    "America/New_York",
    "Europe/Berlin",
    "Australia/Lord_Howe",
    "America/Sao_Paulo",
];
const DAYS: [&str; 7] = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];

#[derive(Debug)]
struct Rule {
    start: DateTime,
    minutes: i64,
    frequency: &'static str,
    interval: i64,
    week_start: i8,
    months: Vec<i8>,
    month_days: Vec<i8>,
    weekdays: Vec<i8>,
    hours: Vec<i8>,
    position: Option<i8>,
    count: Option<usize>,
}

impl Rule {
    fn random(random: &mut Rng) -> Self {
        let mut some = |choices: &[i8]| {
            let count = if random.u8(..3) == 0 {
                random.usize(1..4)
            } else {
                0
            };
            let mut chosen = random.choose_multiple(choices.iter().copied(), count);
            chosen.sort_unstable();
            chosen
        };
        let (months, month_days) = (some(&[2, 3, 4, 10, 11]), some(&[1, 8, 29, 31, -1, -7]));
        let (weekdays, hours) = (some(&[0, 1, 4, 5, 6]), some(&[0, 1, 2, 3, 23]));
        let day = Date::constant(2017, 1, 1) + random.i64(..365).rem_euclid(365).days();
        Self {
            start: day.at(
                random.choice([0, 1, 2, 9, 23]).unwrap(),
                random.choice([0, 15, 30]).unwrap(),
                0,
                0,
            ),
            minutes: random.choice([1, 30, 59, 600]).unwrap(),
            frequency: random
                .choice(["daily", "weekly", "monthly", "yearly"])
                .unwrap(),
            interval: random.i64(1..4),
            week_start: random.i8(0..7),
            position: random
                .choice([1, 2, -1])
                .filter(|_| !weekdays.is_empty() && random.bool()),
            count: random.choice([1, 5, 40]).filter(|_| random.u8(..4) == 0),
            months,
            month_days,
            weekdays,
            hours,
        }
    }

    fn attributes(&self) -> String {
        let list = |values: &[i8]| {
            values
                .iter()
                .map(i8::to_string)
                .collect::<Vec<_>>()
                .join(",")
        };
        let parts = [
            ("dtstart", self.start.strftime("%Y%m%dT%H%M%S").to_string()),
            ("duration", format!("PT{}M", self.minutes)),
            ("freq", self.frequency.into()),
            ("interval", self.interval.to_string()),
            ("wkst", DAYS[self.week_start as usize].into()),
            ("bymonth", list(&self.months)),
            ("bymonthday", list(&self.month_days)),
            (
                "byday",
                self.weekdays
                    .iter()
                    .map(|day| DAYS[*day as usize])
                    .collect::<Vec<_>>()
                    .join(","),
            ),
            ("byhour", list(&self.hours)),
            ("bysetpos", list(self.position.as_slice())),
            (
                "count",
                self.count
                    .map(|count| count.to_string())
                    .unwrap_or_default(),
            ),
        ];
        parts
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| format!(" {name}='{value}'"))
            .collect()
    }

    /// The number of the day, week, month or year that holds `date`.
    fn unit(&self, date: Date) -> i64 {
        let day = |date: Date| date.duration_since(Date::ZERO).as_hours() / 24;
        let into_week = date
            .weekday()
            .since(Weekday::from_monday_zero_offset(self.week_start).unwrap());
        match self.frequency {
            "daily" => day(date),
            "weekly" => (day(date) - i64::from(into_week)) / 7,
            "monthly" => i64::from(date.year()) * 12 + i64::from(date.month()),
            _ => date.year().into(),
        }
    }

    fn chooses(&self, date: Date) -> bool {
        let allows = |list: &[i8], value: i8| list.is_empty() || list.contains(&value);
        let is_like_start = match self.frequency {
            "weekly" => date.weekday() == self.start.weekday(),
            "monthly" => date.day() == self.start.day(),
            "yearly" => {
                date.day() == self.start.day()
                    && (date.month() == self.start.month() || !self.months.is_empty())
            }
            _ => true,
        };
        (is_like_start || !self.month_days.is_empty() || !self.weekdays.is_empty())
            && allows(&self.months, date.month())
            && allows(&self.weekdays, date.weekday().to_monday_zero_offset())
            && (allows(&self.month_days, date.day())
                || allows(&self.month_days, date.day() - date.days_in_month() - 1))
    }

    /// Until the end of 2020.
    fn starts(&self) -> Vec<DateTime> {
        let dates: Vec<_> = Date::constant(2016, 12, 1)
            .series(1.day())
            .take(1520)
            .collect();
        let hours = if self.hours.is_empty() {
            vec![self.start.hour()]
        } else {
            self.hours.clone()
        };
        let mut starts = vec![self.start];
        for unit in dates.chunk_by(|a, b| self.unit(*a) == self.unit(*b)) {
            if (self.unit(unit[0]) - self.unit(self.start.date())) % self.interval == 0 {
                let days = unit.iter().filter(|date| self.chooses(**date));
                let all: Vec<_> = days
                    .flat_map(|day| {
                        hours
                            .iter()
                            .map(|hour| day.at(*hour, self.start.minute(), 0, 0))
                    })
                    .collect();
                let picked = self.position.map(|n| {
                    if n > 0 {
                        i64::from(n) - 1
                    } else {
                        all.len() as i64 + i64::from(n)
                    }
                });
                let kept = all
                    .iter()
                    .zip(0..)
                    .filter(|(time, n)| **time > self.start && picked.is_none_or(|it| it == *n));
                starts.extend(kept.map(|(time, _)| *time));
            }
        }
        starts.truncate(self.count.unwrap_or(usize::MAX));
        starts
    }
}

fn tester(zone: &str, attributes: &str) -> impl Fn(Timestamp) -> bool + use<> {
    let script = incoming(&format!(
        "<time-switch tzid='{zone}'><time {attributes}><reject status='busy'/></time></time-switch>"
    ));
    let call = call("sip:a@h");
    move |at| {
        let mut call = call.clone();
        call.at = at;
        Desk::default().decide(&script, &call) != "default"
    }
}

#[test]
fn random_rules_agree_with_enumeration_across_clock_changes() {
    let (first, last): (Timestamp, Timestamp) = (
        "2017-01-01T00:00Z".parse().unwrap(),
        "2020-12-01T00:00Z".parse().unwrap(),
    );
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let (rule, name) = (Rule::random(&mut random), random.choice(ZONES).unwrap());
        let (zone, length) = (
            TimeZone::get(name).unwrap(),
            SignedDuration::from_mins(rule.minutes),
        );
        let starts: Vec<_> = rule
            .starts()
            .into_iter()
            .map(|start| zone.to_timestamp(start).unwrap())
            .collect();
        let edges = random
            .choose_multiple(&starts, 20)
            .into_iter()
            .flat_map(|start| [*start, *start + length]);
        let changes = zone
            .following(first)
            .take(6)
            .map(|change| change.timestamp());
        let near_changes =
            changes.flat_map(|change| (-8..8).map(move |n| change + (15 * n).minutes()));
        let anywhere = (0..30).map(|_| {
            Timestamp::from_second(random.i64(first.as_second()..last.as_second())).unwrap()
        });
        let holds = tester(name, &rule.attributes());
        for at in edges
            .chain(near_changes)
            .chain(anywhere)
            .flat_map(|at| [at, at - 1.second()])
            .filter(|at| *at < last)
        {
            let wanted = starts
                .iter()
                .any(|start| (*start..*start + length).contains(&at));
            assert_eq!(
                holds(at),
                wanted,
                "seed {seed}: {} in {name} at {at}",
                rule.attributes()
            );
        }
    }
}

#[test]
fn rules_of_less_than_a_day_agree_with_their_arithmetic() {
    let start: Timestamp = "1970-01-01T00:00:07Z".parse().unwrap();
    for (frequency, unit) in [("secondly", 1), ("minutely", 60), ("hourly", 3600)] {
        let holds = tester(
            "UTC",
            &format!("dtstart='19700101T000007Z' duration='PT2S' freq='{frequency}' interval='13'"),
        );
        let mut random = Rng::with_seed(1);
        for _ in 0..500 {
            let since = 13 * unit * random.i64(1..2_000_000_000 / 13 / unit) + random.i64(-3..5);
            assert_eq!(
                holds(start + SignedDuration::from_secs(since)),
                since % (13 * unit) < 2,
                "{frequency} {since}"
            );
        }
    }
}

#[test]
fn a_rule_occurs_only_if_its_steps_land_on_its_list() {
    let occurs = |parts: &str| {
        let rule = format!("dtstart='20270101T000000' duration='P1D' freq='secondly' {parts}");
        tester("UTC", &rule)("2027-01-12T12:00:00Z".parse().unwrap())
    };
    let parts = [
        "interval='2' bysecond='1'",
        "bysecond='1' bysetpos='2'",
        "interval='7' bysecond='1' byday='TU'",
    ];
    assert_eq!(parts.map(occurs), [false, false, true]);
}

#[test]
fn numbered_weekdays_weeks_year_days_and_until() {
    for (parts, yes, no) in [
        (
            "freq='yearly' bymonth='11' byday='4TH'",
            "2027-11-25",
            "2027-11-18",
        ),
        ("freq='monthly' byday='-1FR'", "2027-04-30", "2027-04-23"),
        (
            "freq='yearly' byweekno='1' byday='MO'",
            "2029-12-31",
            "2030-01-07",
        ),
        ("freq='yearly' byyearday='-306'", "2028-03-01", "2028-02-29"),
        ("freq='daily' until='20270104'", "2027-01-04", "2027-01-05"),
    ] {
        let holds = tester(
            "UTC",
            &format!("dtstart='20200101T000000' duration='P1D' {parts}"),
        );
        assert_eq!(
            [yes, no].map(|day| holds(format!("{day}T12:00Z").parse().unwrap())),
            [true, false],
            "{parts}"
        );
    }
}
