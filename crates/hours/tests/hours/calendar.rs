//! A calendar that is a plain list of events.

use dialtree_hours::{Closures, Event};
use jiff::Timestamp;

pub struct Calendar(pub Vec<Event>);

impl Closures for Calendar {
    fn event_at(&self, instant: Timestamp) -> Option<String> {
        let event = self
            .0
            .iter()
            .find(|it| (it.start..it.end).contains(&instant))?;
        Some(event.name.clone())
    }

    fn events_between(&self, from: Timestamp, until: Timestamp) -> Vec<Event> {
        let overlaps = |event: &&Event| event.start < until && from < event.end;
        self.0.iter().filter(overlaps).cloned().collect()
    }
}
