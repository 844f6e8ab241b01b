//! A range of the clock, which may run into the next day.

use std::fmt;

use jiff::civil::{Date, DateTime, Time};

/// Minutes since midnight.
pub(crate) type Minutes = u16;

pub(crate) const HOUR: Minutes = 60;
pub(crate) const HALF_DAY: Minutes = 12 * HOUR;
pub(crate) const DAY: Minutes = 24 * HOUR;

/// Lasts from a minute to a whole day. The end is not included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TimeRange {
    start: Minutes,
    /// Counted from the same midnight as `start`, so it may exceed [`DAY`].
    end: Minutes,
}

impl TimeRange {
    pub const ALL_DAY: Self = Self { start: 0, end: DAY };

    /// From `start` until the clock next shows `end`.
    pub fn new(start: Minutes, end: Minutes) -> Self {
        let start = start % DAY;
        let end = end % DAY;
        Self {
            start,
            end: if end > start { end } else { end + DAY },
        }
    }

    pub fn start(self) -> Minutes {
        self.start
    }

    /// Whether `at` is within the range, if it begins on each day that `begins_on` accepts.
    pub fn covers(self, at: DateTime, begins_on: impl Fn(Date) -> bool) -> bool {
        let minute = at.hour() as Minutes * HOUR + at.minute() as Minutes;
        let minutes = self.start..self.end;

        let since_today = minutes.contains(&minute) && begins_on(at.date());
        let since_yesterday =
            minutes.contains(&(minute + DAY)) && at.date().yesterday().is_ok_and(&begins_on);
        since_today || since_yesterday
    }

    /// What the clock shows at the start and at the end.
    pub fn edges(self) -> [Time; 2] {
        [self.start, self.end % DAY]
            .map(|minute| jiff::civil::time((minute / HOUR) as i8, (minute % HOUR) as i8, 0, 0))
    }

    /// The range with `am` and `pm`, which can be read in one way only.
    pub fn on_twelve_hour_clock(self) -> String {
        let [start, end] = self.edges().map(|time| match time.minute() {
            0 => time.strftime("%-I%P"),
            _ => time.strftime("%-I:%M%P"),
        });
        format!("{start}-{end}")
    }
}

impl fmt::Display for TimeRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [start, end] = self.edges().map(|time| time.strftime("%H:%M"));
        match self.end {
            DAY => write!(f, "{start}-24:00"),
            _ => write!(f, "{start}-{end}"),
        }
    }
}
