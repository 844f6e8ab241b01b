//! The occurrences that one rule gives an event.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::recurrence::{DAY, Length, Local, Rule, instant, timestamp, wall_clock};
use crate::{LastEnd, Occurrence};

/// A rule, and where it stops.
#[derive(Debug)]
pub(crate) struct Recurrence {
    pub rule: Rule,
    /// No start on the wall clock is later than this.
    pub last: Local,
    /// No start in real time is later than this.
    pub until: i64,
}

/// How an `EXDATE` or a `RECURRENCE-ID` names an occurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Instance {
    /// By its start in real time.
    At(i64),
    /// By its day on the wall clock, counted from 1970.
    On(i64),
}

impl Instance {
    /// Both names of the occurrence that has this start.
    pub fn names(start: Local, real_start: i64) -> [Self; 2] {
        [Self::At(real_start), Self::On(start.div_euclid(DAY))]
    }
}

/// A stretch of a rule in which the event keeps one time, length and summary.
#[derive(Debug)]
pub(crate) struct Series {
    pub recurrence: Arc<Recurrence>,
    pub zone: TimeZone,
    /// The starts of the rule that belong to this stretch.
    pub starts: Range<Local>,
    /// The starts that are deleted, or that something else stands for.
    pub skipped: Arc<HashSet<Instance>>,
    /// How far each start is moved on the wall clock.
    pub shift: i64,
    pub length: Length,
    pub summary: Arc<str>,
    pub last_end: LastEnd,
}

impl Series {
    /// Rules out in a few comparisons a series that is over or has not begun.
    pub fn may_overlap(&self, from: Timestamp, to: Timestamp) -> bool {
        LastEnd::At(from) < self.last_end
            && self.starts.start + self.shift - 2 * DAY <= to.as_second()
    }

    /// The occurrences from `from` to `to` in order, and a few on either side.
    pub fn around(
        &self,
        from: Timestamp,
        to: Timestamp,
    ) -> impl Iterator<Item = Occurrence> + Send + '_ {
        // A day's leeway covers any change of the clocks.
        let lower = wall_clock(&self.zone, from.as_second()) - self.length.nominal() - DAY;
        let upper = wall_clock(&self.zone, to.as_second()) + DAY;

        self.starting(lower - self.shift, upper - self.shift)
    }

    /// The most steps that [`around`](Self::around) takes for one instant.
    pub fn lookup_steps(&self) -> u64 {
        self.recurrence.rule.steps(self.length.nominal() / DAY + 3)
    }

    /// The occurrences for the rule's starts from `lower` to `upper`.
    pub fn starting(
        &self,
        lower: Local,
        upper: Local,
    ) -> impl Iterator<Item = Occurrence> + Send + '_ {
        self.recurrence
            .rule
            .between(lower.max(self.starts.start), upper.min(self.starts.end - 1))
            .filter_map(|start| self.occurrence(start))
    }

    fn occurrence(&self, planned: Local) -> Option<Occurrence> {
        let real_planned = instant(&self.zone, planned);
        let is_skipped = Instance::names(planned, real_planned)
            .iter()
            .any(|name| self.skipped.contains(name));
        if is_skipped || real_planned > self.recurrence.until {
            return None;
        }

        let start = planned + self.shift;
        let real_start = instant(&self.zone, start);

        // A time that the clocks skip is read as the hour after. Where the rule has more starts in
        // that day, it would fall among them and out of order, so it is dropped.
        if self.recurrence.rule.starts_a_day() > 1 && wall_clock(&self.zone, real_start) != start {
            return None;
        }

        Some(Occurrence {
            start: timestamp(real_start),
            end: timestamp(self.length.end(&self.zone, start, real_start)),
            summary: self.summary.clone(),
        })
    }
}
