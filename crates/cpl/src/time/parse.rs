//! Reads the attributes of a `<time>`.

use dialtree_calendar::recurrence::text::{
    FREQUENCIES, WEEKDAYS, date_time, duration, list, number, weekday,
};
use dialtree_calendar::recurrence::{
    DAY, Days, END_OF_TIME, Frequency, Length, Local, Periods, Rule, instant,
};
use dialtree_markup::{Element, Report};
use jiff::tz::TimeZone;

pub(crate) const ATTRIBUTES: &str = "dtstart dtend duration freq interval until count bysecond byminute byhour byday \
                                     bymonthday byyearday byweekno bymonth wkst bysetpos";

/// A decision looks back through one duration. These keep that short (section 4.4.1).
const MAX_DAYS: i64 = 1_100;
const MAX_STEPS: i64 = 86_400;

struct Reader<'a, 'r> {
    element: &'a Element,
    report: &'a mut Report<'r>,
}

/// `budget` is the number of steps that the script may still spend on working out a `count`.
pub(crate) fn periods(
    element: &Element,
    zone: &TimeZone,
    budget: &mut u64,
    report: &mut Report<'_>,
) -> Option<Periods> {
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
    let mut periods = Periods {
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
            let Ok(last) = rule.last_of(count as u64, budget) else {
                return self.fault("this `count` takes too long to work out", "use `until`");
            };
            periods.last = last;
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
        self.value(name, help, |text| list(text, &read))
            .unwrap_or_default()
    }

    fn numbers(&mut self, name: &str, least: i64, most: i64) -> Vec<i64> {
        let help = format!(
            "list numbers from {least} to {most}{}",
            if least < 0 { ", without 0" } else { "" }
        );
        self.list(name, &help, |item| number(item, least, most))
    }

    fn fault<T>(&mut self, message: &str, help: &str) -> Option<T> {
        self.report.error(self.element.position, message, help);
        None
    }
}
