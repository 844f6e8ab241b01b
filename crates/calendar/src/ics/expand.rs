//! Lays an event and its changes out in time (RFC 5545 sections 3.8.4.4 and 3.8.5).

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use dialtree_markup::Position;
use jiff::tz::TimeZone;

use super::budget::Budget;
use super::event::{Event, Replaces};
use super::fault::Fault;
use super::time::Time;
use crate::recurrence::{DAY, END_OF_TIME, Length, Local, instant, timestamp};
use crate::series::{Instance, Series};
use crate::{LastEnd, Occurrence};

/// What a calendar is made of.
#[derive(Default)]
pub(super) struct Contents {
    pub singles: Vec<Occurrence>,
    pub series: Vec<Series>,
    pub events: usize,
}

/// An event that stands for an occurrence of another.
pub(super) struct Change<'e> {
    pub event: &'e Event,
    pub replaces: &'e Replaces,
}

/// The part of a series from one `THISANDFUTURE` to the next.
struct Stretch<'e> {
    starts: Range<Local>,
    shift: i64,
    /// The event that gives it its length, words and status.
    model: &'e Event,
}

/// A start that is written out, in `DTSTART` or `RDATE`.
struct Listed {
    start: Local,
    length: Option<Length>,
}

impl Contents {
    pub fn extend(&mut self, more: Self) {
        self.singles.extend(more.singles);
        self.series.extend(more.series);
        self.events += more.events;
    }

    /// Adds the one occurrence at an event's own start.
    pub fn add_alone(&mut self, event: &Event) {
        let clock = &event.clock;

        self.events += usize::from(event.is_kept() && event.takes_time());
        self.add_single(
            event,
            &clock.zone,
            clock.start,
            clock.real_start,
            event.length,
        );
    }

    fn add_single(
        &mut self,
        model: &Event,
        zone: &TimeZone,
        start: Local,
        real_start: i64,
        length: Length,
    ) {
        let end = length.end(zone, start, real_start);

        if model.is_kept() && real_start < end {
            self.singles.push(Occurrence {
                start: timestamp(real_start),
                end: timestamp(end),
                summary: model.label.summary.clone(),
            });
        }
    }
}

/// All that an event and its changes come to.
pub(super) fn series(
    original: &Event,
    changes: &[Change<'_>],
    budget: &mut Budget,
) -> Result<Contents, Fault> {
    let mut contents = Contents {
        events: usize::from(original.is_kept() && original.takes_time()),
        ..Contents::default()
    };
    for change in changes {
        contents.add_alone(change.event);
    }

    let replaced = changes.iter().map(|change| &change.replaces.start);
    let mut skipped: HashSet<_> = replaced
        .chain(&original.deleted)
        .map(|time| original.clock.instance(time))
        .collect();

    let stretches = stretches(original, changes);
    let listed = listed(original);
    add_listed(&mut contents, original, &listed, &stretches, &skipped);

    skipped.extend(listed.into_keys().map(Instance::At));
    add_rules(&mut contents, original, &stretches, skipped, budget)?;

    Ok(contents)
}

/// The stretches in order. Together they cover all time.
fn stretches<'e>(original: &'e Event, changes: &[Change<'e>]) -> Vec<Stretch<'e>> {
    let clock = &original.clock;
    let mut stretches = vec![Stretch {
        starts: Local::MIN..Local::MAX,
        shift: 0,
        model: original,
    }];

    for change in changes.iter().filter(|change| change.replaces.and_future) {
        let from = clock.occurrence(&change.replaces.start);

        stretches.push(Stretch {
            starts: from..Local::MAX,
            shift: clock.local(&change.event.start) - from,
            model: change.event,
        });
    }

    stretches.sort_by_key(|stretch| stretch.starts.start);
    for next in 1..stretches.len() {
        stretches[next - 1].starts.end = stretches[next].starts.start;
    }
    stretches
}

/// The starts that are written out, each once, by their real time.
fn listed(original: &Event) -> BTreeMap<i64, Listed> {
    let clock = &original.clock;
    let mut listed = BTreeMap::new();

    // A series that is ended before its first occurrence has none.
    let mut rules = original.rules.iter();
    if original.rules.is_empty()
        || rules.any(|rule| clock.start <= rule.last && clock.real_start <= rule.until)
    {
        let first = Listed {
            start: clock.start,
            length: None,
        };
        listed.insert(clock.real_start, first);
    }

    for added in &original.added {
        let is_exact =
            added.length.is_some() || !(clock.is_whole_day || matches!(added.start, Time::Date(_)));

        let (start, real_start) = if is_exact {
            (clock.local(&added.start), clock.real(&added.start))
        } else {
            let start = clock.occurrence(&added.start);
            (start, instant(&clock.zone, start))
        };

        let length = added.length;
        listed.insert(real_start, Listed { start, length });
    }

    listed
}

fn add_listed(
    contents: &mut Contents,
    original: &Event,
    listed: &BTreeMap<i64, Listed>,
    stretches: &[Stretch<'_>],
    skipped: &HashSet<Instance>,
) {
    let zone = &original.clock.zone;

    for (&real_planned, planned) in listed {
        let names = Instance::names(planned.start, real_planned);
        if names.iter().any(|name| skipped.contains(name)) {
            continue;
        }

        let index = stretches.partition_point(|stretch| stretch.starts.end <= planned.start);
        let Stretch { shift, model, .. } = stretches[index];

        let start = planned.start + shift;
        let real_start = match shift {
            0 => real_planned,
            _ => instant(zone, start),
        };

        let length = planned.length.unwrap_or(model.length);
        contents.add_single(model, zone, start, real_start, length);
    }
}

fn add_rules(
    contents: &mut Contents,
    original: &Event,
    stretches: &[Stretch<'_>],
    skipped: HashSet<Instance>,
    budget: &mut Budget,
) -> Result<(), Fault> {
    let skipped = Arc::new(skipped);
    let lasting = stretches
        .iter()
        .filter(|stretch| stretch.model.is_kept() && stretch.model.length.nominal() > 0);

    for stretch in lasting {
        for recurrence in &original.rules {
            let first = stretch.starts.start.max(original.clock.start + 1);
            let end = stretch.starts.end.min(recurrence.last + 1);

            let mut series = Series {
                recurrence: recurrence.clone(),
                zone: original.clock.zone.clone(),
                starts: first..end,
                skipped: skipped.clone(),
                shift: stretch.shift,
                length: stretch.model.length,
                summary: stretch.model.label.summary.clone(),
                last_end: LastEnd::Never,
            };

            series.last_end = last_end(&series, original.at, budget)?;
            if series.last_end != LastEnd::Empty {
                budget.reserve(series.lookup_steps(), original.at)?;
                contents.series.push(series);
            }
        }
    }

    Ok(())
}

/// Looks back from the end of a series, ever further, until it finds an occurrence.
fn last_end(series: &Series, at: Position, budget: &mut Budget) -> Result<LastEnd, Fault> {
    let Range { start, end } = series.starts;
    if end >= END_OF_TIME {
        return Ok(LastEnd::Never);
    }

    let mut days = 8;
    loop {
        budget.spend(series.recurrence.rule.steps(days), at)?;

        let lower = end - days * DAY;
        match series.starting(lower, end).map(|found| found.end).max() {
            Some(last) => return Ok(LastEnd::At(last)),
            None if lower <= start => return Ok(LastEnd::Empty),
            None => days *= 4,
        }
    }
}
