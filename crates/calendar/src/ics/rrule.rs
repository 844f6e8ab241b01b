//! Reads an `RRULE` (RFC 5545 section 3.3.10).

use super::budget::Budget;
use super::fault::{Fault, quoted};
use super::lines::Property;
use super::time::{Clock, Time};
use crate::limits::{MAX_STARTS_A_DAY, MAX_TASK_STEPS};
use crate::recurrence::text::{FREQUENCIES, WEEKDAYS, list, number, weekday};
use crate::recurrence::{DAY, Days, END_OF_TIME, Frequency, Local, Rule, wall_clock};
use crate::series::Recurrence;

const PARTS: [&str; 14] = [
    "FREQ",
    "INTERVAL",
    "UNTIL",
    "COUNT",
    "WKST",
    "BYMONTH",
    "BYWEEKNO",
    "BYYEARDAY",
    "BYMONTHDAY",
    "BYDAY",
    "BYHOUR",
    "BYMINUTE",
    "BYSECOND",
    "BYSETPOS",
];

/// Parts of RFC 7529 that say what RFC 5545 does anyway.
const DEFAULTS: [&str; 2] = ["RSCALE=GREGORIAN", "SKIP=OMIT"];

/// Whether a `COUNT` includes a `DTSTART` that the rule itself would not choose.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Counts,
    /// The event has several rules, so the start may be another's.
    MayBeForeign,
}

pub(super) fn read(
    property: &Property<'_>,
    clock: &Clock,
    start: Start,
    budget: &mut Budget,
) -> Result<Recurrence, Fault> {
    let parts = Parts::new(property)?;
    let mut rule = parts.rule(clock)?;

    if rule.starts_a_day() > MAX_STARTS_A_DAY {
        return Err(parts.fault(
            format!("its rule may repeat more than {MAX_STARTS_A_DAY} times a day"),
            "make one longer event of them",
        ));
    }

    // Completing a rule tries each of its units in a day.
    let units = (DAY / rule.frequency.seconds()) as u64;
    budget.spend((units + 1) * rule.unit_weight(), property.at)?;
    rule.complete();

    let mut recurrence = Recurrence {
        rule,
        last: END_OF_TIME,
        until: END_OF_TIME,
    };
    if let Some(until) = parts.value("UNTIL", "write 20261231T235959Z, or a date", Time::read)? {
        stop_at(&mut recurrence, &until, clock);
    }
    if let Some(count) = parts.positive("COUNT")? {
        let last = last_of(&recurrence.rule, count as u64, start, property, budget)?;
        recurrence.last = recurrence.last.min(last);
    }

    Ok(recurrence)
}

fn stop_at(recurrence: &mut Recurrence, until: &Time, clock: &Clock) {
    match *until {
        Time::Date(midnight) => recurrence.last = midnight + DAY - 1,
        Time::Floating(local) | Time::Zoned(local, _) => recurrence.last = local,
        // For whole days, the first or last second of a date in UTC stands for that date.
        Time::Utc(time) if clock.is_whole_day && (time + 1).rem_euclid(DAY) <= 1 => {
            recurrence.last = time;
        }
        Time::Utc(time) => {
            recurrence.until = time;
            recurrence.last = wall_clock(&clock.zone, time) + DAY;
        }
    }
}

fn last_of(
    rule: &Rule,
    count: u64,
    start: Start,
    property: &Property<'_>,
    budget: &mut Budget,
) -> Result<Local, Fault> {
    let is_foreign =
        start == Start::MayBeForeign && rule.between(rule.start, rule.start).next().is_none();

    let allowed = MAX_TASK_STEPS / rule.unit_weight();
    let mut left = allowed;
    let last = rule.last_of(count + u64::from(is_foreign), &mut left);

    budget.spend(rule.steps(1), property.at)?;
    budget.spend((allowed - left) * rule.unit_weight(), property.at)?;
    last.map_err(|_| Budget::too_slow(property.at))
}

/// The `NAME=value` parts of a rule, each in upper case.
struct Parts<'p> {
    property: &'p Property<'p>,
    values: [Option<String>; PARTS.len()],
}

impl<'p> Parts<'p> {
    fn new(property: &'p Property<'p>) -> Result<Self, Fault> {
        let mut parts = Self {
            property,
            values: Default::default(),
        };

        for part in property.value().to_ascii_uppercase().split(';') {
            let part = part.trim();
            if part.is_empty() || part.starts_with("X-") || DEFAULTS.contains(&part) {
                continue;
            }

            let (name, value) = part.split_once('=').unwrap_or((part, ""));
            let Some(index) = PARTS.iter().position(|known| *known == name.trim()) else {
                return Err(parts.fault(
                    format!("its rule has the part {}, which is not read", quoted(part)),
                    "use only the parts of RFC 5545, or list the dates with RDATE",
                ));
            };
            if parts.values[index].replace(value.trim().into()).is_some() {
                let message = format!("its rule has {} twice", PARTS[index]);
                return Err(parts.fault(message, "give it once, with commas between its values"));
            }
        }

        Ok(parts)
    }

    fn rule(&self, clock: &Clock) -> Result<Rule, Fault> {
        let frequency = self.frequency(clock)?;
        let week_start = self.value("WKST", "name a day, as MO", |text| named(&WEEKDAYS, text))?;

        // The standard says to ignore the times of day in a rule for whole days.
        let times = if clock.is_whole_day {
            Default::default()
        } else {
            [
                self.numbers("BYHOUR", 0, 23)?,
                self.numbers("BYMINUTE", 0, 59)?,
                self.numbers("BYSECOND", 0, 59)?,
            ]
        };

        Ok(Rule {
            start: clock.start,
            frequency,
            interval: self.positive("INTERVAL")?.unwrap_or(1),
            week_start: week_start.unwrap_or(0),
            days: self.days(frequency)?,
            clock: times,
            positions: self.numbers("BYSETPOS", -366, 366)?,
            is_barren: false,
        })
    }

    fn frequency(&self, clock: &Clock) -> Result<Frequency, Fault> {
        const HELP: &str = "write FREQ=DAILY, WEEKLY, MONTHLY or YEARLY";

        match self.value("FREQ", HELP, |text| named(&FREQUENCIES, text))? {
            None => Err(self.fault("its rule has no FREQ", HELP)),
            Some(frequency) if clock.is_whole_day && frequency < Frequency::Daily => {
                Err(self.fault("a whole day cannot repeat within a day", HELP))
            }
            Some(frequency) => Ok(frequency),
        }
    }

    fn days(&self, frequency: Frequency) -> Result<Days, Fault> {
        let help = "list days as MO,TU or, within a month or year, as 1MO,-1FR";
        let is_allowed = |(_, nth): &(i64, i64)| *nth == 0 || frequency >= Frequency::Monthly;
        let weekdays = self.value("BYDAY", help, |text| {
            list(text, |item| weekday(item).filter(is_allowed))
        })?;

        let weeks = self.numbers("BYWEEKNO", -53, 53)?;
        if frequency != Frequency::Yearly && !weeks.is_empty() {
            return Err(self.fault("BYWEEKNO is only valid in a yearly rule", "use FREQ=YEARLY"));
        }

        Ok(Days {
            months: self.numbers("BYMONTH", 1, 12)?,
            weeks,
            year_days: self.numbers("BYYEARDAY", -366, 366)?,
            month_days: self.numbers("BYMONTHDAY", -31, 31)?,
            weekdays: weekdays.unwrap_or_default(),
        })
    }

    fn value<T>(
        &self,
        name: &str,
        help: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        let index = PARTS.iter().position(|known| *known == name);
        let Some(text) = index.and_then(|index| self.values[index].as_deref()) else {
            return Ok(None);
        };

        read(text)
            .map(Some)
            .ok_or_else(|| self.fault(format!("{name} cannot be {}", quoted(text)), help))
    }

    fn positive(&self, name: &str) -> Result<Option<i64>, Fault> {
        self.value(name, "give a whole number from 1", |text| {
            number(text, 1, u32::MAX.into())
        })
    }

    fn numbers(&self, name: &str, least: i64, most: i64) -> Result<Vec<i64>, Fault> {
        let zero = if least < 0 { ", without 0" } else { "" };
        let help = format!("list numbers from {least} to {most}{zero}");

        self.value(name, &help, |text| {
            list(text, |item| number(item, least, most))
        })
        .map(Option::unwrap_or_default)
    }

    fn fault(&self, message: impl Into<String>, help: &str) -> Fault {
        Fault::new(self.property.at, message, help)
    }
}

fn named<T: Copy>(choices: &[(&str, T)], text: &str) -> Option<T> {
    choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text))
        .map(|(_, meaning)| *meaning)
}
