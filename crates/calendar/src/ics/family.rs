//! Settles which of the events that share a `UID` hold: a series, its revisions and its changes.

use std::collections::{BTreeMap, HashSet};

use dialtree_markup::Report;

use super::budget::Budget;
use super::event::Event;
use super::expand::{self, Change, Contents};
use super::fault::Fault;
use crate::limits::STEPS_PER_DATE;

/// Adds what a family of events comes to. It fails only if the file has passed a limit.
pub(super) fn add(
    events: Vec<Event>,
    contents: &mut Contents,
    budget: &mut Budget,
    report: &mut Report<'_>,
) -> Result<(), Fault> {
    let (mut changes, mut originals): (Vec<_>, Vec<_>) = events
        .into_iter()
        .partition(|event| event.replaces.is_some());

    // Some generators give all their events one UID, so those of the same revision all hold.
    let newest = originals.iter().map(|event| event.sequence).max();
    originals.retain(|event| Some(event.sequence) == newest);

    if let Some(first) = originals.first() {
        for change in &mut changes {
            change.label.inherit(&first.label);
        }
    }

    // One who is invited to some occurrences of a series gets only those.
    if originals.is_empty() {
        for change in current(&changes, None) {
            contents.add_alone(change.event);
        }
    }

    for original in originals.iter().filter(|event| !event.is_cancelled) {
        for change in &changes {
            budget.spend(STEPS_PER_DATE, change.at)?;
        }

        match expand::series(original, &current(&changes, Some(original)), budget) {
            Ok(more) => contents.extend(more),
            Err(fault) => {
                budget.check(original.at)?;
                fault.leave_out(&original.label.summary, report);
            }
        }
    }

    Ok(())
}

fn as_change(event: &Event) -> Option<Change<'_>> {
    let replaces = event.replaces.as_ref()?;
    Some(Change { event, replaces })
}

/// The newest change to each occurrence that has not been deleted.
fn current<'e>(changes: &'e [Event], original: Option<&Event>) -> Vec<Change<'e>> {
    let deleted: HashSet<_> = original
        .iter()
        .flat_map(|event| event.deleted.iter().map(|time| event.clock.instance(time)))
        .collect();

    let mut changes: Vec<_> = changes.iter().filter_map(as_change).collect();
    changes.sort_by_key(|change| change.event.sequence);

    let mut newest = BTreeMap::new();
    for change in changes {
        let clock = &original.unwrap_or(change.event).clock;
        let instance = clock.instance(&change.replaces.start);

        if !deleted.contains(&instance) || change.replaces.and_future {
            newest.insert(instance, change);
        }
    }

    newest.into_values().collect()
}
