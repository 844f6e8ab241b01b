//! Reads one `VEVENT` (RFC 5545 section 3.6.1).

use std::sync::Arc;

use dialtree_markup::Position;
use jiff::tz::TimeZone;

use super::budget::Budget;
use super::components::Component;
use super::fault::Fault;
use super::label::Label;
use super::lines::Property;
use super::rrule::{self, Start};
use super::time::{Clock, FORM, Time};
use super::zones::Zones;
use crate::limits::STEPS_PER_DATE;
use crate::recurrence::text::duration;
use crate::recurrence::{DAY, Length};
use crate::series::Recurrence;

const DURATION: &str = "write a duration as PT8H, PT30M, P1D or P2W";

pub(super) struct Event {
    pub at: Position,
    /// Its revision. Of two with one identity, the higher holds.
    pub sequence: i64,
    pub is_cancelled: bool,
    pub label: Label,
    pub start: Time,
    pub clock: Clock,
    pub length: Length,
    pub replaces: Option<Replaces>,
    pub rules: Vec<Arc<Recurrence>>,
    pub added: Vec<Added>,
    pub deleted: Vec<Time>,
}

/// A `RECURRENCE-ID`: the occurrence of a series that an event stands for.
pub(super) struct Replaces {
    pub start: Time,
    pub and_future: bool,
}

/// One value of an `RDATE`.
pub(super) struct Added {
    pub start: Time,
    /// A period has a length of its own.
    pub length: Option<Length>,
}

impl Event {
    pub fn is_kept(&self) -> bool {
        self.label.is_match && !self.is_cancelled
    }

    /// Whether any occurrence of it has a length.
    pub fn takes_time(&self) -> bool {
        self.length.nominal() > 0 || self.added.iter().any(|added| added.length.is_some())
    }
}

pub(super) fn is_cancelled(event: &Component<'_>) -> bool {
    event.all("STATUS").any(|status| status.says("CANCELLED"))
}

/// Reads the events of one calendar.
pub(super) struct Reader<'c> {
    pub zones: Zones<'c>,
    pub budget: &'c mut Budget,
    /// The zone of whole days, and of floating times in a calendar that names none.
    pub site_zone: &'c TimeZone,
    /// What `X-WR-TIMEZONE` gave.
    pub calendar_zone: Option<Result<TimeZone, Fault>>,
}

impl Reader<'_> {
    pub fn event(&mut self, event: &Component<'_>, label: Label) -> Result<Event, Fault> {
        let start = self.start(event)?;
        let clock = self.clock(&start)?;
        let sequence = event.first("SEQUENCE");

        let mut read = Event {
            at: event.at,
            sequence: sequence.and_then(|it| it.value().parse().ok()).unwrap_or(0),
            is_cancelled: is_cancelled(event),
            label,
            length: self.length(event, &clock)?,
            start,
            clock,
            replaces: self.replaces(event)?,
            rules: Vec::new(),
            added: Vec::new(),
            deleted: Vec::new(),
        };

        // A change may carry a copy of its series' rule, which says nothing new.
        if read.replaces.is_none() {
            read.rules = self.rules(event, &read.clock)?;
            read.added = self.added(event, &read.clock)?;
            read.deleted = self.deleted(event)?;
        }

        Ok(read)
    }

    fn start(&mut self, event: &Component<'_>) -> Result<Time, Fault> {
        if let Some(second) = event.all("DTSTART").nth(1) {
            let help = "give each event its own BEGIN:VEVENT and END:VEVENT";
            return Err(Fault::new(second.at, "it has DTSTART twice", help));
        }

        let start = event.first("DTSTART").or(event.first("RECURRENCE-ID"));
        let start = start.ok_or_else(|| {
            let help = "add one, as DTSTART;VALUE=DATE:20261224";
            Fault::new(event.at, "it has no DTSTART", help)
        })?;

        self.time(start, start.value())
    }

    fn clock(&self, start: &Time) -> Result<Clock, Fault> {
        let zone = match (start, &self.calendar_zone) {
            (Time::Zoned(_, zone), _) => zone.clone(),
            (Time::Date(_), _) | (Time::Floating(_), None) => self.site_zone.clone(),
            (Time::Floating(_), Some(zone)) => zone.clone()?,
            (Time::Utc(_), Some(Ok(zone))) => zone.clone(),
            (Time::Utc(_), _) => TimeZone::UTC,
        };

        Ok(Clock::new(start, zone))
    }

    fn length(&mut self, event: &Component<'_>, clock: &Clock) -> Result<Length, Fault> {
        let length = if let Some(end) = event.first("DTEND") {
            let time = self.time(end, end.value())?;

            match time {
                Time::Date(midnight) if clock.is_whole_day => {
                    forward(Length::days((midnight - clock.start) / DAY), end)?
                }
                _ => forward(Length::seconds(clock.real(&time) - clock.real_start), end)?,
            }
        } else if let Some(property) = event.first("DURATION") {
            read_duration(property, property.value())?
        } else {
            Length::days(0)
        };

        // Many feeds end a whole day on the date on which it starts.
        if clock.is_whole_day && length.nominal() == 0 {
            return Ok(Length::days(1));
        }
        Ok(length)
    }

    fn replaces(&mut self, event: &Component<'_>) -> Result<Option<Replaces>, Fault> {
        let Some(property) = event.first("RECURRENCE-ID") else {
            return Ok(None);
        };

        let and_future = match property.parameter("RANGE") {
            None => false,
            Some(range) if range.eq_ignore_ascii_case("THISANDFUTURE") => true,
            Some(_) => {
                let message = "the only RANGE that is read is THISANDFUTURE";
                return Err(Fault::new(property.at, message, "split the series in two"));
            }
        };

        let start = self.time(property, property.value())?;
        Ok(Some(Replaces { start, and_future }))
    }

    fn rules(
        &mut self,
        event: &Component<'_>,
        clock: &Clock,
    ) -> Result<Vec<Arc<Recurrence>>, Fault> {
        if let Some(property) = event.first("EXRULE") {
            let help = "list the dates to leave out with EXDATE";
            return Err(Fault::new(property.at, "EXRULE is not read", help));
        }

        let mut rules: Vec<_> = event.all("RRULE").collect();
        rules.dedup_by(|one, other| one.value() == other.value());
        let start = match rules.len() {
            1 => Start::Counts,
            _ => Start::MayBeForeign,
        };

        rules
            .into_iter()
            .map(|rule| {
                self.budget.spend(STEPS_PER_DATE, rule.at)?;
                rrule::read(rule, clock, start, self.budget).map(Arc::new)
            })
            .collect()
    }

    fn added(&mut self, event: &Component<'_>, clock: &Clock) -> Result<Vec<Added>, Fault> {
        let mut added = Vec::new();

        for (property, item) in items(event, "RDATE") {
            self.charge_for_item(property)?;

            let (start, end) = item.split_once('/').unzip();
            let start = self.time(property, start.unwrap_or(item))?;
            let length = match end {
                None => None,
                Some(end) if end.contains(['P', 'p']) => Some(read_duration(property, end)?),
                Some(end) => {
                    let seconds = clock.real(&self.time(property, end)?) - clock.real(&start);
                    Some(forward(Length::seconds(seconds), property)?)
                }
            };

            added.push(Added { start, length });
        }

        Ok(added)
    }

    fn deleted(&mut self, event: &Component<'_>) -> Result<Vec<Time>, Fault> {
        items(event, "EXDATE")
            .map(|(property, item)| {
                self.charge_for_item(property)?;
                self.time(property, item)
            })
            .collect()
    }

    /// Each item of a list reads the parameters again, so long ones make it dearer.
    fn charge_for_item(&mut self, list: &Property<'_>) -> Result<(), Fault> {
        let steps = STEPS_PER_DATE.max(list.parameters().len() as u64 / 4);
        self.budget.spend(steps, list.at)
    }

    fn time(&mut self, property: &Property<'_>, text: &str) -> Result<Time, Fault> {
        let time = Time::read(text).ok_or_else(|| property.cannot_be(text, FORM))?;

        match (time, property.parameter("TZID")) {
            (Time::Floating(local), Some(name)) => {
                let zone = self.zones.get(name, property.at, self.budget)?;
                Ok(Time::Zoned(local, zone))
            }
            (time, _) => Ok(time),
        }
    }
}

/// Each value of the properties that hold lists.
fn items<'c>(
    event: &'c Component<'c>,
    name: &'static str,
) -> impl Iterator<Item = (&'c Property<'c>, &'c str)> {
    event.all(name).flat_map(|property| {
        let items = property.value().split(',').map(str::trim);
        items
            .filter(|item| !item.is_empty())
            .map(move |item| (property, item))
    })
}

fn read_duration(property: &Property<'_>, text: &str) -> Result<Length, Fault> {
    // Without its P, nobody can tell whether 1M is a minute or a month.
    Some(text.trim().to_ascii_uppercase())
        .filter(|text| text.contains('P'))
        .and_then(|text| duration(&text))
        .ok_or_else(|| property.cannot_be(text, DURATION))
}

fn forward(length: Length, end: &Property<'_>) -> Result<Length, Fault> {
    if length.nominal() < 0 {
        let help = "one that crosses midnight ends on the next date";
        return Err(Fault::new(end.at, "it ends before it starts", help));
    }
    Ok(length)
}
