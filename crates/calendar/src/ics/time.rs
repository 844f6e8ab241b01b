//! The dates and times of a file, and what they mean on an event's clock.

use jiff::tz::TimeZone;

use crate::recurrence::text::date_time;
use crate::recurrence::{DAY, Local, instant, wall_clock};
use crate::series::Instance;

pub(super) const FORM: &str = "write a date as 20261224, or a date and time as 20261224T090000";

/// A date or a time, as it is written.
#[derive(Clone, Debug)]
pub(super) enum Time {
    /// The midnight that begins a date.
    Date(Local),
    Floating(Local),
    Utc(i64),
    Zoned(Local, TimeZone),
}

impl Time {
    /// Reads a value with no regard to a `TZID`. Its form tells its type, as many files leave out
    /// `VALUE=DATE`.
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_uppercase();

        if text.len() == 8 {
            let (midnight, _) = date_time(&format!("{text}T000000"))?;
            return Some(Self::Date(midnight));
        }
        Some(match date_time(&text)? {
            (time, true) => Self::Utc(time),
            (time, false) => Self::Floating(time),
        })
    }
}

/// The start of an event, which says how its other times are read.
#[derive(Debug)]
pub(super) struct Clock {
    pub zone: TimeZone,
    pub start: Local,
    pub real_start: i64,
    pub is_whole_day: bool,
}

impl Clock {
    /// The clock of an event that starts at `start` and repeats in `zone`.
    pub fn new(start: &Time, zone: TimeZone) -> Self {
        let mut clock = Self {
            zone,
            start: 0,
            real_start: 0,
            is_whole_day: matches!(start, Time::Date(_)),
        };

        clock.start = clock.local(start);
        clock.real_start = clock.real(start);
        clock
    }

    /// The instant of a time. One with no zone of its own is on this clock.
    pub fn real(&self, time: &Time) -> i64 {
        match time {
            Time::Date(local) | Time::Floating(local) => instant(&self.zone, *local),
            Time::Utc(real) => *real,
            Time::Zoned(local, zone) => instant(zone, *local),
        }
    }

    /// What this clock shows at a time.
    pub fn local(&self, time: &Time) -> Local {
        match time {
            Time::Date(local) | Time::Floating(local) => *local,
            Time::Zoned(local, zone) if *zone == self.zone => *local,
            Time::Utc(_) | Time::Zoned(..) => wall_clock(&self.zone, self.real(time)),
        }
    }

    /// The start of the occurrence that a time names. Files name whole days by times, and timed
    /// occurrences by dates.
    pub fn occurrence(&self, time: &Time) -> Local {
        match time {
            _ if self.is_whole_day => self.day(time) * DAY,
            Time::Date(midnight) => midnight + self.start.rem_euclid(DAY),
            _ => self.local(time),
        }
    }

    /// The name under which an occurrence is deleted or replaced.
    pub fn instance(&self, time: &Time) -> Instance {
        if self.is_whole_day || matches!(time, Time::Date(_)) {
            Instance::On(self.day(time))
        } else {
            Instance::At(self.real(time))
        }
    }

    fn day(&self, time: &Time) -> i64 {
        let local = match time {
            Time::Date(local) | Time::Floating(local) | Time::Zoned(local, _) => *local,
            Time::Utc(_) if self.local(time).rem_euclid(DAY) == 0 => self.local(time),
            // It is the midnight of a zone that the file does not name, so the nearest is meant.
            Time::Utc(real) => real + DAY / 2 - 1,
        };

        local.div_euclid(DAY)
    }
}
