//! Reads the attributes of a `<time>`.

use dialtree_markup::{Element, Report};
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

use super::periods::{Length, Periods, instant};
use super::rule::{Days, END_OF_TIME, Frequency, Rule};
use super::{DAY, Local};

pub(crate) const ATTRIBUTES: &str = "dtstart dtend duration freq interval until count bysecond byminute byhour byday \
                                     bymonthday byyearday byweekno bymonth wkst bysetpos";

const WEEKDAYS: [(&str, i64); 7] = [
    ("MO", 0),
    ("TU", 1),
    ("WE", 2),
    ("TH", 3),
    ("FR", 4),
    ("SA", 5),
    ("SU", 6),
];
const FREQUENCIES: [(&str, Frequency); 7] = [
    ("secondly", Frequency::Secondly),
    ("minutely", Frequency::Minutely),
    ("hourly", Frequency::Hourly),
    ("daily", Frequency::Daily),
    ("weekly", Frequency::Weekly),
    ("monthly", Frequency::Monthly),
    ("yearly", Frequency::Yearly),
];

/// A decision looks back through one duration. These keep that short (section 4.4.1).
const MAX_DAYS: i64 = 1_100;
const MAX_STEPS: i64 = 86_400;

struct Reader<'a, 'r> {
    element: &'a Element,
    report: &'a mut Report<'r>,
}

impl Periods {
    /// `budget` is the number of steps that the script may still spend on working out a `count`.
    pub fn load(
        element: &Element,
        zone: &TimeZone,
        budget: &mut u64,
        report: &mut Report<'_>,
    ) -> Option<Self> {
        const FORM: &str = "write a date and time as 20260105T090000, with a Z after it for UTC";
        report.required(element, "dtstart")?;
        let mut reader = Reader { element, report };
        let (start, is_utc) = reader.value("dtstart", FORM, date_time)?;
        let own_zone = if is_utc { TimeZone::UTC } else { zone.clone() };
        let real = |(time, is_utc): (Local, bool)| if is_utc { time } else { instant(zone, time) };
        let length = match (element.attribute("dtend"), element.attribute("duration")) {
            (Some(_), None) => Length {
                days: 0,
                seconds: real(reader.value("dtend", FORM, date_time)?) - real((start, is_utc)),
            },
            (None, Some(_)) => reader.value(
                "duration",
                "write a duration as PT8H, PT30M, P1D or P2W",
                duration,
            )?,
            _ => {
                return reader.fault(
                    "<time> needs exactly one of `dtend` and `duration`",
                    "give one of them",
                );
            }
        };
        if length.nominal() <= 0 {
            return reader.fault(
                "this period does not end after it starts",
                "one that crosses midnight ends on the next date",
            );
        }
        let mut periods = Self {
            zone: own_zone,
            start,
            length,
            rule: None,
            last: END_OF_TIME,
            until: END_OF_TIME,
        };
        if element.attribute("freq").is_some() {
            reader.recurrence(&mut periods, budget)?;
        } else if let Some(name) = ATTRIBUTES
            .split(' ')
            .skip(4)
            .find(|name| element.attribute(name).is_some())
        {
            report.warning(
                element.position,
                format!("`{name}` has no effect without `freq`"),
                "add freq=\"weekly\", say",
            );
        }
        Some(periods)
    }
}

impl Reader<'_, '_> {
    fn recurrence(&mut self, periods: &mut Periods, budget: &mut u64) -> Option<()> {
        let rule = self.rule(periods.start)?;
        let (length, step) = (
            periods.length.nominal(),
            rule.interval * rule.frequency.seconds(),
        );
        if length > MAX_DAYS * DAY || length / step > MAX_STEPS {
            let message = format!(
                "a period that recurs may last {MAX_DAYS} days, or {MAX_STEPS} of its intervals, at most"
            );
            return self.fault(
                &message,
                "shorten it, or use `until` for the end of the rule",
            );
        } else if length > step {
            let help = "`dtend` and `duration` end one period; `until` ends the rule";
            self.report.deviation(
                self.element.position,
                "each period lasts into the next",
                help,
            );
        }
        match self.value("until", "write 20261231T235959Z, or a date alone", |text| {
            date_time(text).or_else(|| date_time(&format!("{text}T235959")))
        }) {
            Some(_) if self.element.attribute("count").is_some() => {
                return self.fault(
                    "`until` and `count` cannot both be given",
                    "remove one of them",
                );
            }
            Some((time, true)) => periods.until = time,
            Some((time, false)) => periods.last = time,
            None => {}
        }
        if let Some(count) = self.positive("count") {
            // `dtstart` is the first occurrence, whether or not the rule would choose it.
            let last = if count == 1 {
                Ok(Some(rule.start))
            } else {
                rule.nth_after(rule.start, count as u64 - 1, budget)
            };
            let Ok(last) = last else {
                return self.fault("this `count` takes too long to work out", "use `until`");
            };
            periods.last = last.unwrap_or(END_OF_TIME);
        }
        periods.rule = Some(rule);
        Some(())
    }

    fn rule(&mut self, start: Local) -> Option<Rule> {
        let frequency = self.report.keyword(self.element, "freq", &FREQUENCIES)?;
        let mut weekdays = self.list(
            "byday",
            "list days as MO,TU or, within a month or year, as 1MO,-1FR",
            weekday,
        );
        if frequency < Frequency::Monthly && weekdays.iter().any(|(_, nth)| *nth != 0) {
            let message = "a number in `byday` means something only in a monthly or yearly rule";
            self.report.deviation(
                self.element.position,
                message,
                "remove the number, or change `freq`",
            );
            weekdays.iter_mut().for_each(|(_, nth)| *nth = 0);
        }
        let days = Days {
            months: self.numbers("bymonth", 1, 12),
            weeks: self.numbers("byweekno", -53, 53),
            year_days: self.numbers("byyearday", -366, 366),
            month_days: self.numbers("bymonthday", -31, 31),
            weekdays,
        };
        if frequency != Frequency::Yearly && !days.weeks.is_empty() {
            return self.fault(
                "`byweekno` is only valid in a yearly rule",
                "use freq=\"yearly\"",
            );
        }
        let positions = self.numbers("bysetpos", -366, 366);
        if !positions.is_empty()
            && self
                .element
                .attributes
                .iter()
                .filter(|a| a.name.starts_with("by"))
                .count()
                < 2
        {
            return self.fault(
                "`bysetpos` needs another `by…` part to choose from",
                "add `byday`, say",
            );
        }
        let mut rule = Rule {
            start,
            frequency,
            interval: self.positive("interval").unwrap_or(1),
            week_start: self
                .report
                .keyword(self.element, "wkst", &WEEKDAYS)
                .unwrap_or(0),
            days,
            clock: [
                self.numbers("byhour", 0, 23),
                self.numbers("byminute", 0, 59),
                self.numbers("bysecond", 0, 59),
            ],
            positions,
            is_barren: false,
        };
        rule.complete();
        Some(rule)
    }

    fn value<T>(&mut self, name: &str, help: &str, read: impl Fn(&str) -> Option<T>) -> Option<T> {
        let text = self.element.attribute(name)?;
        read(&text.trim().to_uppercase())
            .or_else(|| self.fault(&format!("`{name}` cannot be \"{text}\""), help))
    }

    fn positive(&mut self, name: &str) -> Option<i64> {
        self.value(name, "give a whole number from 1", |text| {
            text.parse::<u32>().ok().filter(|n| *n > 0).map(i64::from)
        })
    }

    fn list<T: Ord>(&mut self, name: &str, help: &str, read: impl Fn(&str) -> Option<T>) -> Vec<T> {
        let items = self.value(name, help, |text| {
            text.split(',').map(|item| read(item.trim())).collect()
        });
        let mut items: Vec<T> = items.unwrap_or_default();
        items.sort_unstable();
        items.dedup();
        items
    }

    fn numbers(&mut self, name: &str, least: i64, most: i64) -> Vec<i64> {
        let help = format!(
            "list numbers from {least} to {most}{}",
            if least < 0 { ", without 0" } else { "" }
        );
        self.list(name, &help, |item| {
            item.parse()
                .ok()
                .filter(|n| (least..=most).contains(n) && (*n != 0 || least == 0))
        })
    }

    fn fault<T>(&mut self, message: &str, help: &str) -> Option<T> {
        self.report.error(self.element.position, message, help);
        None
    }
}

/// A time, and whether it is in UTC.
fn date_time(text: &str) -> Option<(Local, bool)> {
    let bare = text.strip_suffix('Z').unwrap_or(text);
    let time = DateTime::strptime("%Y%m%dT%H%M%S", bare)
        .ok()
        .filter(|time| bare.len() == 15 && time.year() > 0)?;
    let seconds = Offset::UTC
        .to_timestamp(time)
        .map_or(END_OF_TIME, |time| time.as_second());
    Some((seconds.min(END_OF_TIME), bare != text))
}

fn duration(text: &str) -> Option<Length> {
    // The example in section 4.4 has "10M", with no "PT".
    let (mut rest, mut in_time) = text
        .trim_start_matches('+')
        .strip_prefix('P')
        .map_or((text, true), |rest| (rest, false));
    let mut length = Length {
        days: 0,
        seconds: 0,
    };
    while !rest.is_empty() {
        if let Some(time) = rest.strip_prefix('T') {
            (rest, in_time) = (time, true);
        }
        let (number, unit) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
        let number = i64::from(number.parse::<u32>().ok()?);
        match (unit.as_bytes()[0], in_time) {
            (b'W', false) => length.days += number * 7,
            (b'D', false) => length.days += number,
            (b'H', true) => length.seconds += number * 3600,
            (b'M', true) => length.seconds += number * 60,
            (b'S', true) => length.seconds += number,
            _ => return None,
        }
        rest = Some(&unit[1..]).filter(|_| length.nominal() < END_OF_TIME)?;
    }
    Some(length)
}

fn weekday(item: &str) -> Option<(i64, i64)> {
    let (nth, day) = WEEKDAYS
        .iter()
        .find_map(|(name, day)| Some((item.strip_suffix(name)?, *day)))?;
    let nth = if nth.is_empty() {
        0
    } else {
        nth.parse::<i8>()
            .ok()
            .filter(|n| (1..=53).contains(&n.unsigned_abs()))?
    };
    Some((day, nth.into()))
}
