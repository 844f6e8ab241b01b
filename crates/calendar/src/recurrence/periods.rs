//! A rule on the wall clock, laid onto real time across clock changes.

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

use super::rule::{Frequency, Rule};
use super::{DAY, Local};

/// A period of time, and the rule by which it recurs.
#[derive(Debug)]
pub struct Periods {
    pub zone: TimeZone,
    pub start: Local,
    pub length: Length,
    pub rule: Option<Rule>,
    /// The last start on the wall clock, from `count` or from an `until` that is a date.
    pub last: Local,
    /// The last start in real time, from an `until` in UTC.
    pub until: i64,
}

/// RFC 5545 section 3.3.6: days follow the wall clock, and the rest is exact.
#[derive(Clone, Copy, Debug)]
pub struct Length {
    pub days: i64,
    pub seconds: i64,
}

impl Length {
    pub(crate) fn days(days: i64) -> Self {
        Self { days, seconds: 0 }
    }

    pub(crate) fn seconds(seconds: i64) -> Self {
        Self { days: 0, seconds }
    }

    /// The seconds that it lasts where no clock changes.
    pub fn nominal(self) -> i64 {
        self.days * DAY + self.seconds
    }

    /// The real time at which it ends, from a start on the wall clock and in real time.
    pub fn end(self, zone: &TimeZone, start: Local, real_start: i64) -> i64 {
        let after_days = match self.days {
            0 => real_start,
            days => instant(zone, start + days * DAY),
        };

        after_days + self.seconds
    }
}

impl Periods {
    /// Whether any of the periods holds `at`.
    pub fn contains(&self, at: Timestamp) -> bool {
        let now = at.as_second();
        let first = instant(&self.zone, self.start);
        if now < self.end(self.start, first) {
            return first <= now && first <= self.until;
        }
        self.rule
            .as_ref()
            .is_some_and(|rule| self.recurs_at(rule, now))
    }

    /// Tries the latest start in each stretch of constant offset that is near enough to reach
    /// `now`.
    fn recurs_at(&self, rule: &Rule, now: i64) -> bool {
        // A day's leeway covers a length in days that spans a clock change.
        let earliest = now - self.length.nominal() - if self.length.days > 0 { DAY } else { 0 };
        let mut changes = self
            .zone
            .preceding(timestamp(now + 1))
            .map(|change| change.timestamp().as_second());
        let (mut inside, mut upper) = (now, Local::MAX);
        loop {
            let offset = self.offset(inside);
            let change = changes.next();
            let (lower, upper_before) = change.map_or((Local::MIN, 0), |change| {
                let before = self.offset(change - 1);
                if rule.frequency < Frequency::Daily {
                    // Such a rule runs through a repeated hour twice, and through a skipped one
                    // never.
                    (change + offset, change + before - 1)
                } else {
                    // RFC 5545 section 3.3.5: a repeated or skipped time is read with the earlier
                    // offset.
                    (change + offset.max(before), change + offset.max(before) - 1)
                }
            });
            let found = rule.latest(
                lower.max(earliest + offset),
                upper.min(now.min(self.until) + offset).min(self.last),
            );
            if found.is_some_and(|start| now < self.end(start, start - offset)) {
                return true;
            }
            match change {
                Some(change) if change + DAY > earliest => {
                    (inside, upper) = (change - 1, upper_before)
                }
                _ => return false,
            }
        }
    }

    /// Whether no instant from `at` on can match.
    pub fn is_over(&self, at: Timestamp) -> bool {
        let now = at.as_second();
        let occurs_again =
            |rule: &Rule| match rule.nth_after(now + self.offset(now), 1, &mut 200_000) {
                Ok(next) => next.is_some_and(|next| {
                    next <= self.last && instant(&self.zone, next) <= self.until
                }),
                Err(_) => true,
            };
        instant(&self.zone, self.start) <= now
            && !self.contains(at)
            && !self.rule.as_ref().is_some_and(occurs_again)
    }

    fn end(&self, start: Local, real_start: i64) -> i64 {
        self.length.end(&self.zone, start, real_start)
    }

    fn offset(&self, at: i64) -> i64 {
        self.zone.to_offset(timestamp(at)).seconds().into()
    }
}

pub(crate) fn timestamp(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX)
}

/// What the zone's clocks show at a real time.
pub(crate) fn wall_clock(zone: &TimeZone, at: i64) -> Local {
    at + i64::from(zone.to_offset(timestamp(at)).seconds())
}

/// The real time at which the zone's clocks show `time`.
pub fn instant(zone: &TimeZone, time: Local) -> i64 {
    zone.to_timestamp(Offset::UTC.to_datetime(timestamp(time)))
        .unwrap_or(Timestamp::MAX)
        .as_second()
}
