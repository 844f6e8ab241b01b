//! Walks through the periods of a `<time>` in real time, within a budget of steps.

use dialtree_calendar::recurrence::{DAY, Exhausted, Local, Periods, Rule, instant};

/// More than any zone's clocks differ from UTC, together with any change of them.
const LEEWAY: i64 = 2 * DAY;

/// One period, in seconds of real time. Its end is not part of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub start: i64,
    pub end: i64,
}

/// A place among the periods of a rule that steps by a day or more. It only moves forward.
pub(crate) struct Spans<'a> {
    periods: &'a Periods,
    /// The start of the current period, on the wall clock.
    start: Local,
    current: Option<Span>,
}

impl<'a> Spans<'a> {
    /// Stands at the first period.
    pub fn new(periods: &'a Periods) -> Self {
        Self {
            periods,
            start: periods.start,
            current: span(periods, periods.start),
        }
    }

    /// Moves on to the first period that ends after `time`, if there is one.
    pub fn seek(&mut self, time: i64, budget: &mut u64) -> Result<Option<Span>, Exhausted> {
        spend(budget, 1)?;

        let too_early = time - self.periods.length.nominal() - LEEWAY;
        while self.current.is_some_and(|span| span.end <= time) {
            self.start = self.start.max(too_early);
            self.advance(budget)?;
        }

        Ok(self.current)
    }

    /// Moves on to the next period, if there is one.
    pub fn advance(&mut self, budget: &mut u64) -> Result<Option<Span>, Exhausted> {
        let next = match &self.periods.rule {
            Some(rule) => next_start(rule, self.start, budget)?,
            None => None,
        };

        self.current = None;
        if let Some(start) = next.filter(|start| *start <= self.periods.last) {
            self.start = start;
            self.current = span(self.periods, start);
        }

        Ok(self.current)
    }
}

/// Takes `steps` from `budget`. One that is too small is emptied, so that all later work stops too.
pub(crate) fn spend(budget: &mut u64, steps: u64) -> Result<(), Exhausted> {
    let left = budget.checked_sub(steps);
    *budget = left.unwrap_or(0);

    left.map(drop).ok_or(Exhausted)
}

fn next_start(rule: &Rule, after: Local, budget: &mut u64) -> Result<Option<Local>, Exhausted> {
    // The rule counts the days that it tries, and not the `bysetpos` that it sorts for them.
    let weight = 1 + rule.positions.len() as u64 / 8;
    let granted = *budget / weight;

    let mut left = granted;
    let next = rule.nth_after(after, 1, &mut left);
    spend(budget, (granted - left + 1) * weight)?;

    next
}

fn span(periods: &Periods, local_start: Local) -> Option<Span> {
    let start = instant(&periods.zone, local_start);

    (start <= periods.until).then_some(Span {
        start,
        end: periods.length.end(&periods.zone, local_start, start),
    })
}
