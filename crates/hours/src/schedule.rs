//! Decides whether an office is open, and looks ahead.

use std::collections::BTreeSet;

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

use crate::{Closures, DatedHours, Holidays, Reason, State, WeeklyHours, wall_clock};

/// The rules of one `[hours.NAME]` table.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub zone: TimeZone,
    /// `None` is always, and an empty list is never.
    pub open: Option<Vec<WeeklyHours>>,
    pub closed: Vec<DatedHours>,
    pub also_open: Vec<DatedHours>,
    pub holidays: Option<Holidays>,
}

/// A day that a closure covers wholly, or from which it takes some of the opening hours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClosedDay {
    pub date: Date,
    /// The first such closure of the day.
    pub reason: Reason,
    /// Whether the office is never open on this day.
    pub all_day: bool,
}

/// A part of a day in which nothing changes. It lasts until the next one starts.
struct Stretch {
    start: Timestamp,
    reason: Reason,
}

impl Schedule {
    /// How many days are looked at, from today on.
    pub const HORIZON_DAYS: usize = 2 * 366;

    /// A schedule with no rules.
    pub fn always_open(zone: TimeZone) -> Self {
        Self {
            zone,
            open: None,
            closed: Vec::new(),
            also_open: Vec::new(),
            holidays: None,
        }
    }

    /// The rule that decides at `now`.
    pub fn at(&self, now: Timestamp, closures: &dyn Closures) -> Reason {
        self.decide(now, || closures.event_at(now))
    }

    /// When a closed office next opens, or an open one next closes, if that is within
    /// [`Self::HORIZON_DAYS`]. A night that runs into a holiday is no change.
    pub fn next_change(&self, now: Timestamp, closures: &dyn Closures) -> Option<Timestamp> {
        let is_open = self.at(now, closures).is_open();

        self.days(now, closures)
            .flat_map(|(_, stretches)| stretches)
            .find(|stretch| stretch.start > now && stretch.reason.is_open() != is_open)
            .map(|stretch| stretch.start)
    }

    /// The closed days within [`Self::HORIZON_DAYS`], from the day of `from` on. Each is worked out
    /// when it is asked for. An ordinary weekend is not among them.
    pub fn closed_days<'a>(
        &'a self,
        from: Timestamp,
        closures: &'a dyn Closures,
    ) -> impl Iterator<Item = ClosedDay> + 'a {
        self.days(from, closures)
            .filter_map(|(date, stretches)| self.closed_day(date, &stretches))
    }

    fn decide(&self, now: Timestamp, event: impl FnOnce() -> Option<String>) -> Reason {
        let time = wall_clock::reading(&self.zone, now);
        let covering = |entries: &[DatedHours]| entries.iter().find(|it| it.covers(time)).cloned();
        let holiday = || self.holidays.as_ref()?.name_on(time.date());

        covering(&self.also_open)
            .map(Reason::AlsoOpen)
            .or_else(|| covering(&self.closed).map(Reason::ClosedDate))
            .or_else(|| holiday().map(|name| Reason::Holiday(name.to_owned())))
            .or_else(|| event().map(Reason::Event))
            .unwrap_or_else(|| self.by_weekly_hours(time))
    }

    fn by_weekly_hours(&self, time: DateTime) -> Reason {
        match &self.open {
            None => Reason::AlwaysOpen,
            Some(open) if open.iter().any(|it| it.covers(time)) => Reason::WithinHours,
            Some(_) => Reason::OutsideHours,
        }
    }

    fn closed_day(&self, date: Date, stretches: &[Stretch]) -> Option<ClosedDay> {
        let is_closure = |stretch: &Stretch| stretch.reason.state() == State::Holiday;
        let is_usually_open = |stretch: &Stretch| {
            let time = wall_clock::reading(&self.zone, stretch.start);
            self.by_weekly_hours(time).is_open()
        };

        let takes_hours = stretches
            .iter()
            .find(|it| is_closure(it) && is_usually_open(it));
        let covers_day = stretches
            .first()
            .filter(|_| stretches.iter().all(is_closure));

        Some(ClosedDay {
            date,
            reason: takes_hours.or(covers_day)?.reason.clone(),
            all_day: !stretches.iter().any(|it| it.reason.is_open()),
        })
    }

    /// Each day within the horizon, cut into stretches.
    fn days<'a>(
        &'a self,
        from: Timestamp,
        closures: &'a dyn Closures,
    ) -> impl Iterator<Item = (Date, Vec<Stretch>)> + 'a {
        let today = wall_clock::reading(&self.zone, from).date();
        let edges = self.edges();

        let dates = today.series(1.day()).take(Self::HORIZON_DAYS);
        dates.map_while(move |date| Some((date, self.stretches(date, &edges, closures)?)))
    }

    /// The times of day at which any rule but the calendar can change its answer.
    fn edges(&self) -> BTreeSet<Time> {
        let weekly = self.open.iter().flatten().flat_map(WeeklyHours::edges);
        let dated = self.closed.iter().chain(&self.also_open);

        weekly
            .chain(dated.flat_map(DatedHours::edges))
            .chain([Time::midnight()])
            .collect()
    }

    /// `None` if the day is beyond the range of timestamps.
    fn stretches(
        &self,
        date: Date,
        edges: &BTreeSet<Time>,
        closures: &dyn Closures,
    ) -> Option<Vec<Stretch>> {
        let instant = |time| wall_clock::first_reaches(&self.zone, time);
        let day = instant(date.into())?..instant(date.tomorrow().ok()?.into())?;

        let mut events = closures.events_between(day.start, day.end);
        events.sort_by_key(|event| event.start);

        let starts: BTreeSet<_> = edges
            .iter()
            .filter_map(|time| instant(date.to_datetime(*time)))
            .chain(events.iter().flat_map(|event| [event.start, event.end]))
            .filter(|start| day.contains(start))
            .collect();

        // Once the events that have ended are dropped, the first that is left is the first to start.
        let mut events = events.into_iter().peekable();
        let stretches = starts.into_iter().map(|start| {
            while events.next_if(|event| event.end <= start).is_some() {}

            let event = events.peek().filter(|event| event.start <= start);
            let reason = self.decide(start, || event.map(|event| event.name.clone()));
            Stretch { start, reason }
        });
        Some(stretches.collect())
    }
}
