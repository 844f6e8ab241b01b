//! Finds the earlier outputs of a time switch that take every call of a later one.
//!
//! Where the search cannot be sure, or its budget runs out, it finds nothing.

use dialtree_calendar::recurrence::{DAY, Exhausted, Frequency};
use jiff::Timestamp;

use crate::switch::{Output, Test};
use crate::time::{Calendar, Periods, Span, Spans, spend};

/// In 28 years each date falls on each day of the week.
const HORIZON: i64 = 28 * 366 * DAY;
/// The steps for a whole script. To prove that a daily period is hidden takes about 200,000.
const BUDGET: u64 = 3_000_000;

/// The search through one script.
pub(super) struct HiddenTimes {
    /// What came before it does not count.
    now: Option<Timestamp>,
    budget: u64,
}

/// An earlier output that may take some of the calls.
struct Rival<'a> {
    line: u32,
    spans: Spans<'a>,
    has_taken: bool,
}

impl HiddenTimes {
    pub fn new(now: Option<Timestamp>) -> Self {
        Self {
            now,
            budget: BUDGET,
        }
    }

    /// The lines of those `earlier` outputs that together leave no call to `test`, in order.
    pub fn hiders(&mut self, test: &Test, earlier: &[Output]) -> Vec<u32> {
        let found = match test {
            Test::Periods(periods) if is_walkable(periods) => self.of_periods(periods, earlier),
            Test::Calendar(calendar) => self.of_calendar(calendar, earlier),
            _ => return Vec::new(),
        };

        found.unwrap_or_default()
    }

    fn of_calendar(
        &mut self,
        narrow: &Calendar,
        earlier: &[Output],
    ) -> Result<Vec<u32>, Exhausted> {
        for output in earlier {
            spend(&mut self.budget, 1)?;
            let Test::Calendar(wide) = &output.test else {
                continue;
            };

            spend(&mut self.budget, wide.size() * narrow.size())?;
            if wide.covers(narrow) {
                return Ok(vec![output.position.line]);
            }
        }

        Ok(Vec::new())
    }

    fn of_periods(&mut self, periods: &Periods, earlier: &[Output]) -> Result<Vec<u32>, Exhausted> {
        spend(&mut self.budget, earlier.len() as u64)?;
        let mut rivals: Vec<_> = earlier.iter().rev().filter_map(Rival::of).collect();

        let now = self.now.unwrap_or(Timestamp::MIN).as_second();
        let mut spans = Spans::new(periods);
        let mut next = spans.seek(now, &mut self.budget)?;
        let horizon = next.map_or(now, |first| first.start.max(now)) + HORIZON;

        while let Some(span) = next.filter(|span| span.start < horizon) {
            let to_come = Span {
                start: span.start.max(now),
                end: span.end.min(horizon),
            };
            if !self.is_taken(to_come, &mut rivals)? {
                return Ok(Vec::new());
            }

            next = spans.advance(&mut self.budget)?;
        }

        let takers = rivals.iter().filter(|rival| rival.has_taken);
        let mut lines: Vec<_> = takers.map(|rival| rival.line).collect();
        lines.sort_unstable();
        lines.dedup();

        Ok(lines)
    }

    /// Whether the rivals leave no second of `span` free.
    fn is_taken(&mut self, span: Span, rivals: &mut [Rival<'_>]) -> Result<bool, Exhausted> {
        let mut time = span.start;
        while time < span.end {
            match self.taken_until(time, rivals)? {
                Some(end) => time = end,
                None => return Ok(false),
            }
        }

        Ok(true)
    }

    /// The end of a rival's period that holds `time`.
    fn taken_until(
        &mut self,
        time: i64,
        rivals: &mut [Rival<'_>],
    ) -> Result<Option<i64>, Exhausted> {
        for index in 0..rivals.len() {
            let span = rivals[index].spans.seek(time, &mut self.budget)?;

            if let Some(span) = span.filter(|span| span.start <= time) {
                // It is asked first from now on, so that few lines are named.
                rivals[index].has_taken = true;
                rivals[..=index].rotate_right(1);
                return Ok(Some(span.end));
            }
        }

        Ok(None)
    }
}

impl<'a> Rival<'a> {
    fn of(output: &'a Output) -> Option<Self> {
        match &output.test {
            Test::Periods(periods) if is_walkable(periods) => Some(Self {
                line: output.position.line,
                spans: Spans::new(periods),
                has_taken: false,
            }),
            _ => None,
        }
    }
}

/// A rule that steps by less than a day runs twice through a repeated hour, which [`Spans`] does
/// not.
fn is_walkable(periods: &Periods) -> bool {
    let rule = periods.rule.as_ref();
    rule.is_none_or(|rule| rule.frequency >= Frequency::Daily)
}
