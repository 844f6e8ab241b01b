//! A recurrence rule (RFC 5545 section 3.3.10), on the wall clock.
//!
//! Time is cut into units of the rule's frequency. The occurrences of any one unit can be worked
//! out alone, so a question about an instant never starts from `dtstart`.

use std::ops::Range;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, tz::Offset};

use super::{DAY, Local};

/// 9999-01-01, past which the calendar library ends.
pub const END_OF_TIME: Local = 253_370_764_800;
/// The calendar repeats after 400 years, so a rule that does not occur in that time is taken to be
/// over.
const HORIZON: i64 = 146_097 * DAY;

/// The unit of time by which a rule steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Frequency {
    Secondly,
    Minutely,
    Hourly,
    Daily,
    Weekly,
    Monthly,
    Yearly,
}

impl Frequency {
    /// The length of the longest unit.
    pub fn seconds(self) -> i64 {
        [1, 60, 3600, DAY, 7 * DAY, 31 * DAY, 366 * DAY][self as usize]
    }
}

/// The `by…` parts that choose days. Each list is sorted, and an empty one chooses all.
#[derive(Debug, Default)]
pub struct Days {
    pub months: Vec<i64>,
    pub weeks: Vec<i64>,
    pub year_days: Vec<i64>,
    pub month_days: Vec<i64>,
    /// Days from Monday, and which of them in the month or year; 0 is every one.
    pub weekdays: Vec<(i64, i64)>,
}

/// The parts of a rule. Call [`Rule::complete`] before asking it anything.
#[derive(Debug)]
pub struct Rule {
    pub start: Local,
    pub frequency: Frequency,
    pub interval: i64,
    /// Days from Monday.
    pub week_start: i64,
    pub days: Days,
    /// Hours, minutes and seconds, each sorted.
    pub clock: [Vec<i64>; 3],
    pub positions: Vec<i64>,
    /// Whether no step of it ever lands on a time of day that it lists. [`Rule::complete`] finds
    /// out.
    pub is_barren: bool,
}

/// The occurrences in one unit, in order: each base with each time of the clock, or those that
/// `bysetpos` picks.
struct Batch<'a> {
    bases: Vec<Local>,
    clock: [&'a [i64]; 3],
    picked: Option<Vec<usize>>,
}

/// Working out a `count` took more steps than its budget allows.
#[derive(Debug)]
pub struct Exhausted;

const CLOCK: [(Frequency, i64); 3] = [
    (Frequency::Hourly, 24),
    (Frequency::Minutely, 60),
    (Frequency::Secondly, 60),
];

impl Rule {
    /// Fills in from `start` what the rule leaves open.
    pub fn complete(&mut self) {
        let (first, days) = (date(self.start.div_euclid(DAY)), &mut self.days);
        if days.year_days.is_empty() && days.month_days.is_empty() && days.weekdays.is_empty() {
            if self.frequency == Frequency::Weekly || !days.weeks.is_empty() {
                days.weekdays
                    .push((first.weekday().to_monday_zero_offset().into(), 0));
            } else if self.frequency >= Frequency::Monthly {
                days.month_days.push(first.day().into());
                if self.frequency == Frequency::Yearly && days.months.is_empty() {
                    days.months.push(first.month().into());
                }
            }
        }
        for (list, (unit, range)) in self.clock.iter_mut().zip(CLOCK) {
            if list.is_empty() && self.frequency > unit {
                list.push(self.start.div_euclid(unit.seconds()).rem_euclid(range));
            }
        }
        if self.frequency < Frequency::Daily {
            let (days, in_a_day) = (
                std::mem::take(&mut self.days),
                DAY / self.frequency.seconds(),
            );
            let (first, step) = (
                self.unit_of(self.start),
                common_divisor(self.interval, in_a_day),
            );
            let is_empty = |n| {
                !self
                    .batch(first + n * step)
                    .is_ok_and(|batch| batch.len() > 0)
            };
            (self.is_barren, self.days) = ((0..in_a_day / step).all(is_empty), days);
        }
    }

    /// The last occurrence from `lower` to `upper`.
    pub fn latest(&self, lower: Local, upper: Local) -> Option<Local> {
        let lower = lower.max(self.start);
        let (first, mut unit) = (self.unit_of(lower), self.unit_at_or_before(upper));
        while unit >= first && lower <= upper && !self.is_barren {
            match self.batch(unit) {
                Ok(batch) => match batch.count_until(upper) {
                    0 => unit -= self.interval,
                    count => return Some(batch.nth(count - 1)).filter(|found| *found >= lower),
                },
                Err((closed_from, _)) => unit = self.unit_at_or_before(closed_from - 1),
            }
        }
        None
    }

    /// The occurrences from `lower` to `upper`, in order.
    pub fn between(&self, lower: Local, upper: Local) -> impl Iterator<Item = Local> + '_ {
        let lower = lower.max(self.start);
        let upper = upper.min(END_OF_TIME - 1);
        let wanted = lower.div_euclid(DAY)..upper.div_euclid(DAY) + 1;

        let mut unit = self.unit_at_or_before(lower);
        let last = self.unit_of(upper);

        let batches = std::iter::from_fn(move || {
            while unit <= last && lower <= upper && !self.is_barren {
                let batch = self.batch_within(unit, &wanted);
                if let Err((_, closed_until)) = batch {
                    unit = self.unit_at_or_before(closed_until - 1);
                }
                unit += self.interval;

                if let Ok(batch) = batch {
                    return Some(batch);
                }
            }
            None
        });

        batches.flat_map(move |batch| {
            (batch.count_until(lower - 1)..batch.count_until(upper)).map(move |n| batch.nth(n))
        })
    }

    /// The most occurrences that the rule can try in a day.
    pub(crate) fn starts_a_day(&self) -> i64 {
        let step = self.interval * self.frequency.seconds();
        let units = (DAY + step - 1) / step;

        let lists = self.clock.iter().zip(CLOCK);
        let expanding = lists.filter(|(_, (unit, _))| self.frequency > *unit);
        let times: usize = expanding.map(|(list, _)| list.len().max(1)).product();

        units * times as i64
    }

    /// How many times dearer `bysetpos` makes a unit.
    pub(crate) fn unit_weight(&self) -> u64 {
        self.positions.len().max(1) as u64
    }

    /// About how many days and occurrences [`Rule::between`] looks at in a span of `days`.
    pub(crate) fn steps(&self, days: i64) -> u64 {
        let rest_of_unit = match self.positions.len() {
            0 => 0,
            _ => self.frequency.seconds() / DAY,
        };

        (days.max(0) * self.starts_a_day()) as u64 * self.unit_weight() + rest_of_unit as u64
    }

    /// The `n`th occurrence after `after`, counting from 1.
    pub fn nth_after(
        &self,
        after: Local,
        mut n: u64,
        budget: &mut u64,
    ) -> Result<Option<Local>, Exhausted> {
        let after = after.max(self.start);
        let end = (after + HORIZON).min(END_OF_TIME);
        if self.is_regular() {
            let step = self.interval * self.frequency.seconds();
            let found =
                i128::from(after - (after - self.start) % step) + i128::from(n) * i128::from(step);
            return Ok(i64::try_from(found).ok().filter(|found| *found < end));
        }
        let (mut unit, last) = (self.unit_at_or_before(after), self.unit_of(end));
        while unit < last && !self.is_barren {
            *budget = budget
                .checked_sub(1 + (self.frequency.seconds() / DAY) as u64)
                .ok_or(Exhausted)?;
            match self.batch(unit) {
                Ok(batch) => {
                    let past = batch.count_until(after);
                    let ahead = (batch.len() - past) as u64;
                    if n <= ahead {
                        return Ok(Some(batch.nth(past + n as usize - 1)));
                    }
                    n -= ahead;
                }
                Err((_, closed_until)) => unit = self.unit_at_or_before(closed_until - 1),
            }
            unit += self.interval;
        }
        Ok(None)
    }

    /// The last of `count` occurrences. `start` is the first, whether or not the rule would choose
    /// it.
    pub fn last_of(&self, count: u64, budget: &mut u64) -> Result<Local, Exhausted> {
        if count <= 1 {
            return Ok(self.start);
        }
        let last = self.nth_after(self.start, count - 1, budget)?;
        Ok(last.unwrap_or(END_OF_TIME))
    }

    /// Whether the rule has no `by…` part and a frequency of less than a day.
    fn is_regular(&self) -> bool {
        let days = &self.days;
        let at_start = |(list, (unit, range)): (&Vec<i64>, (Frequency, i64))| {
            if self.frequency > unit {
                *list == [self.start.div_euclid(unit.seconds()).rem_euclid(range)]
            } else {
                list.is_empty()
            }
        };
        self.frequency < Frequency::Daily
            && [
                &days.months,
                &days.year_days,
                &days.month_days,
                &self.positions,
            ]
            .iter()
            .all(|list| list.is_empty())
            && days.weekdays.is_empty()
            && self.clock.iter().zip(CLOCK).all(at_start)
    }

    fn unit_of(&self, time: Local) -> i64 {
        let day = time.div_euclid(DAY);
        match self.frequency {
            Frequency::Yearly => date(day).year().into(),
            Frequency::Monthly => {
                i64::from(date(day).year()) * 12 + i64::from(date(day).month()) - 1
            }
            Frequency::Weekly => self.week_of(day).div_euclid(7),
            other => time.div_euclid(other.seconds()),
        }
    }

    fn unit_at_or_before(&self, time: Local) -> i64 {
        let unit = self.unit_of(time);
        unit - (unit - self.unit_of(self.start)).rem_euclid(self.interval)
    }

    /// The first day of the week that holds `day`. Day 0 was a Thursday.
    fn week_of(&self, day: i64) -> i64 {
        day - (day + 3 - self.week_start).rem_euclid(7)
    }

    /// The occurrences of a unit, or a stretch of time around it in which there are none.
    fn batch(&self, unit: i64) -> Result<Batch<'_>, (Local, Local)> {
        self.batch_within(unit, &(i64::MIN..i64::MAX))
    }

    /// As [`Rule::batch`], but it may leave out the days that are not `wanted`.
    fn batch_within(&self, unit: i64, wanted: &Range<i64>) -> Result<Batch<'_>, (Local, Local)> {
        let mut clock = self.clock.each_ref().map(Vec::as_slice);
        let days = match self.frequency {
            Frequency::Yearly => day_number(unit, 1)..day_number(unit + 1, 1),
            Frequency::Monthly => {
                let first = |month: i64| day_number(month.div_euclid(12), month.rem_euclid(12) + 1);
                first(unit)..first(unit + 1)
            }
            Frequency::Weekly => self.week_of(unit * 7 + 6)..self.week_of(unit * 7 + 6) + 7,
            Frequency::Daily => unit..unit + 1,
            short => {
                let base = unit * short.seconds();
                let around = |length: i64| {
                    (
                        base - base.rem_euclid(length),
                        base - base.rem_euclid(length) + length,
                    )
                };
                for (list, (part, range)) in clock
                    .iter_mut()
                    .zip(CLOCK)
                    .filter(|(_, (part, _))| short <= *part)
                {
                    if !list.is_empty()
                        && list
                            .binary_search(&base.div_euclid(part.seconds()).rem_euclid(range))
                            .is_err()
                    {
                        return Err(around(part.seconds()));
                    }
                    *list = &[0];
                }
                return if self.chooses(base.div_euclid(DAY)) {
                    Ok(self.pick(vec![base], clock))
                } else {
                    Err(around(DAY))
                };
            }
        };

        // `bysetpos` counts through the whole unit.
        let days = if self.positions.is_empty() {
            days.start.max(wanted.start)..days.end.min(wanted.end)
        } else {
            days
        };
        Ok(self.pick(
            days.filter(|day| self.chooses(*day))
                .map(|day| day * DAY)
                .collect(),
            clock,
        ))
    }

    fn pick<'a>(&self, bases: Vec<Local>, clock: [&'a [i64]; 3]) -> Batch<'a> {
        let mut batch = Batch {
            bases,
            clock,
            picked: None,
        };
        if !self.positions.is_empty() {
            let total = batch.len() as i64;
            let indexes = self
                .positions
                .iter()
                .map(|n| if *n > 0 { n - 1 } else { total + n });
            let mut picked: Vec<_> = indexes
                .filter(|index| (0..total).contains(index))
                .map(|index| index as usize)
                .collect();
            picked.sort_unstable();
            picked.dedup();
            batch.picked = Some(picked);
        }
        batch
    }

    fn chooses(&self, day: i64) -> bool {
        let (date, days) = (date(day), &self.days);
        let holds = |list: &[i64], (n, of): (i64, i64)| {
            list.is_empty()
                || list.binary_search(&n).is_ok()
                || list.binary_search(&(n - of - 1)).is_ok()
        };
        let in_month = (i64::from(date.day()), i64::from(date.days_in_month()));
        let in_year = (
            i64::from(date.day_of_year()),
            i64::from(date.days_in_year()),
        );
        let (n, of) = if self.frequency == Frequency::Monthly || !days.months.is_empty() {
            in_month
        } else {
            in_year
        };
        let is_listed = |nth: i64| {
            days.weekdays
                .binary_search(&((day + 3).rem_euclid(7), nth))
                .is_ok()
        };
        holds(&days.months, (date.month().into(), 12))
            && holds(&days.month_days, in_month)
            && holds(&days.year_days, in_year)
            && (days.weekdays.is_empty()
                || [0, (n + 6) / 7, (n - of) / 7 - 1]
                    .into_iter()
                    .any(is_listed))
            && (days.weeks.is_empty() || holds(&days.weeks, self.week_number(day)))
    }

    /// The number of the day's week, and how many weeks that week's year has. A week goes with its
    /// fourth day.
    fn week_number(&self, day: i64) -> (i64, i64) {
        let fourth = date(self.week_of(day) + 3);
        let (n, of) = (
            i64::from(fourth.day_of_year()),
            i64::from(fourth.days_in_year()),
        );
        ((n + 6) / 7, (n + 6) / 7 + (of - n) / 7)
    }
}

impl Batch<'_> {
    fn per_base(&self) -> usize {
        self.clock.iter().map(|list| list.len()).product()
    }

    fn len(&self) -> usize {
        self.picked
            .as_ref()
            .map_or(self.bases.len() * self.per_base(), Vec::len)
    }

    fn nth(&self, n: usize) -> Local {
        let n = self.picked.as_ref().map_or(n, |picked| picked[n]);
        let [hours, minutes, seconds] = self.clock;
        self.bases[n / self.per_base()]
            + hours[n / seconds.len() / minutes.len() % hours.len()] * 3600
            + minutes[n / seconds.len() % minutes.len()] * 60
            + seconds[n % seconds.len()]
    }

    /// How many occurrences are at or before `time`.
    fn count_until(&self, time: Local) -> usize {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            if self.nth(middle) <= time {
                low = middle + 1
            } else {
                high = middle
            }
        }
        low
    }
}

fn common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

fn date(day: i64) -> Date {
    let midnight = Timestamp::from_duration(SignedDuration::from_secs(day * DAY));
    midnight.map_or(Date::MAX, |midnight| {
        Offset::UTC.to_datetime(midnight).date()
    })
}

/// The first day of a month.
fn day_number(year: i64, month: i64) -> i64 {
    let first = Date::new(year as i16, month as i8, 1).unwrap_or(Date::MAX);
    first.duration_since(Date::constant(1970, 1, 1)).as_secs() / DAY
}
