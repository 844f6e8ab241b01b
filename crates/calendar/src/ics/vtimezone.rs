//! Reads a file's own definition of a zone (RFC 5545 section 3.6.5).

use jiff::tz::{Offset, TimeZone};

use super::budget::Budget;
use super::components::Component;
use super::fault::Fault;
use super::lines::Property;
use super::rrule::{self, Start};
use super::time::{Clock, FORM, Time};
use super::tzif::{self, Transition};
use crate::limits::STEPS_PER_DATE;
use crate::recurrence::{DAY, Local};

/// Rules are followed from 1969 until 2200. Outlook's begin in 1601, long before any call.
const FIRST: Local = -365 * DAY;
const LAST: Local = 84_006 * DAY;

const MEND: &str = "export the calendar again, or use a name such as Europe/Berlin";

pub(super) fn read(zone: &Component<'_>, budget: &mut Budget) -> Result<TimeZone, Fault> {
    let mut transitions = Vec::new();

    for observance in zone.children("STANDARD").chain(zone.children("DAYLIGHT")) {
        let before = offset(required(observance, "TZOFFSETFROM")?)?;
        let after = offset(required(observance, "TZOFFSETTO")?)?;

        let onsets = onsets(observance, before, budget)?;
        transitions.extend(
            onsets
                .into_iter()
                .map(|at| Transition { at, before, after }),
        );
    }

    tzif::zone(transitions).ok_or_else(|| {
        let message = "no STANDARD or DAYLIGHT part gives usable offsets";
        Fault::new(zone.at, message, MEND)
    })
}

/// The instants at which an observance begins. They are written in the offset that ends there.
fn onsets(
    observance: &Component<'_>,
    before: Offset,
    budget: &mut Budget,
) -> Result<Vec<i64>, Fault> {
    let time = |property: &Property<'_>, text: &str| {
        Time::read(text).ok_or_else(|| property.cannot_be(text, FORM))
    };

    let start = required(observance, "DTSTART")?;
    let clock = Clock::new(&time(start, start.value())?, TimeZone::fixed(before));
    let mut onsets = vec![clock.real_start];

    for property in observance.all("RDATE") {
        for text in property.value().split(',') {
            budget.spend(STEPS_PER_DATE, property.at)?;
            onsets.push(clock.real(&time(property, text)?));
        }
    }

    for property in observance.all("RRULE") {
        let recurrence = rrule::read(property, &clock, Start::Counts, budget)?;
        let first = clock.start.max(FIRST);
        let last = recurrence.last.min(LAST);
        budget.spend(recurrence.rule.steps((last - first) / DAY), property.at)?;

        for onset in recurrence.rule.between(first, last) {
            budget.spend(STEPS_PER_DATE, property.at)?;
            let onset = onset - i64::from(before.seconds());
            if onset <= recurrence.until {
                onsets.push(onset);
            }
        }
    }

    Ok(onsets)
}

fn required<'c>(
    observance: &'c Component<'c>,
    name: &'static str,
) -> Result<&'c Property<'c>, Fault> {
    observance.first(name).ok_or_else(|| {
        let message = format!("{} has no {name}", observance.name);
        Fault::new(observance.at, message, MEND)
    })
}

fn offset(property: &Property<'_>) -> Result<Offset, Fault> {
    seconds(property.value())
        .and_then(|seconds| Offset::from_seconds(seconds).ok())
        .ok_or_else(|| property.cannot_be(property.value(), "write an offset as +0100 or -0330"))
}

/// Reads `+hhmm` or `+hhmmss`.
fn seconds(text: &str) -> Option<i32> {
    let (sign, digits) = match text.split_at_checked(1)? {
        ("+", digits) => (1, digits),
        ("-", digits) => (-1, digits),
        _ => return None,
    };
    if ![4, 6].contains(&digits.len()) || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }

    let number: i32 = format!("{digits:0<6}").parse().ok()?;
    let hours = number / 10_000;
    let minutes = number / 100 % 100;
    let seconds = number % 100;

    (hours < 24 && minutes < 60 && seconds < 60)
        .then_some(sign * (hours * 3600 + minutes * 60 + seconds))
}
