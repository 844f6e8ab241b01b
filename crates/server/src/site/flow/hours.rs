//! `[hours.NAME]`: whether the office is open.

use std::str::FromStr;
use std::sync::Arc;

use dialtree_calendar::{Calendar, Options};
use dialtree_hours::{ClosedDay, Closures, Event, Schedule, State};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::ExitLabel;
use super::feed::Feed;
use super::file::{Entries, HoursTable};
use super::load::StepLoader;
use crate::site::controls::Controls;
use crate::site::settings::Text;
use crate::site::validate::check_zone;
use crate::support::clock;

pub(crate) struct Hours {
    pub name: String,
    pub schedule: Schedule,
    /// Those that are files of the site.
    calendars: Vec<Calendar>,
    pub feeds: Vec<Arc<Feed>>,
}

/// Forces hours open or closed, whatever their schedule says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Override {
    pub is_open: bool,
    /// With none, it holds until it is lifted.
    pub until: Option<Timestamp>,
}

/// How hours stand at some time.
pub(crate) struct Standing {
    pub state: State,
    /// Words that can follow "The office is".
    pub reason: String,
}

/// The calendars of one step, with its feeds as they were last fetched.
struct Calendars<'a>(Vec<&'a Calendar>);

impl Closures for Calendars<'_> {
    fn event_at(&self, instant: Timestamp) -> Option<String> {
        let mut events = self.0.iter().filter_map(|it| it.event_at(instant));
        events.next().map(|event| event.summary.to_string())
    }

    fn events_between(&self, from: Timestamp, until: Timestamp) -> Vec<Event> {
        let events = self.0.iter().flat_map(|it| it.between(from, until));
        events
            .map(|event| Event {
                name: event.summary.to_string(),
                start: event.start,
                end: event.end,
            })
            .collect()
    }
}

impl Standing {
    pub fn is_open(&self) -> bool {
        self.state == State::Open
    }

    pub fn exit(&self) -> ExitLabel {
        match self.state {
            State::Open => ExitLabel::WhenOpen,
            State::Closed => ExitLabel::WhenClosed,
            State::Holiday => ExitLabel::WhenHoliday,
        }
    }
}

impl Hours {
    fn calendars<'a>(&'a self, controls: &'a Controls) -> Calendars<'a> {
        let copies = self.feeds.iter().filter_map(|it| controls.copy_of(it));
        let fetched = copies.map(|copy| &*copy.calendar);
        Calendars(self.calendars.iter().chain(fetched).collect())
    }

    /// The override that holds at `now`, if one does.
    pub fn override_at(&self, now: Timestamp, controls: &Controls) -> Option<Override> {
        let set = controls.overrides.get(&self.name).copied();
        set.filter(|it| it.until.is_none_or(|until| now < until))
    }

    pub fn standing(&self, now: Timestamp, controls: &Controls) -> Standing {
        let (state, reason) = match self.override_at(now, controls).map(|it| it.is_open) {
            Some(true) => (State::Open, "opened by an override"),
            Some(false) => (State::Closed, "closed by an override"),
            None => return self.by_schedule(now, controls),
        };

        Standing {
            state,
            reason: reason.into(),
        }
    }

    /// How they would stand with no override.
    pub fn by_schedule(&self, now: Timestamp, controls: &Controls) -> Standing {
        let reason = self.schedule.at(now, &self.calendars(controls));
        Standing {
            state: reason.state(),
            reason: reason.to_string(),
        }
    }

    /// When the schedule next opens or closes.
    pub fn next_change(&self, now: Timestamp, controls: &Controls) -> Option<Timestamp> {
        self.schedule.next_change(now, &self.calendars(controls))
    }

    /// The first `most` closed days from `now` on.
    pub fn closed_days(&self, now: Timestamp, controls: &Controls, most: usize) -> Vec<ClosedDay> {
        let calendars = self.calendars(controls);
        let days = self.schedule.closed_days(now, &calendars);
        days.take(most).collect()
    }

    /// Whether a feed has no copy, so that its events close nothing.
    pub fn lacks_a_feed(&self, controls: &Controls) -> bool {
        self.feeds.iter().any(|it| controls.copy_of(it).is_none())
    }

    /// Its weekly hours, in a few words.
    pub fn summary(&self) -> String {
        match &self.schedule.open {
            Some(open) => {
                let entries: Vec<_> = open.iter().map(ToString::to_string).collect();
                entries.join("; ")
            }
            None => "at all hours".into(),
        }
    }
}

impl StepLoader<'_, '_> {
    pub(super) fn hours(&mut self, table: &HoursTable) -> Hours {
        self.needed_exit(ExitLabel::WhenOpen, table.when_open.as_ref());
        self.needed_exit(ExitLabel::WhenClosed, table.when_closed.as_ref());
        if let Some(to) = &table.when_holiday {
            self.exit(ExitLabel::WhenHoliday, Some(to));
        }

        let own_zone = table.timezone.as_ref().and_then(|name| {
            check_zone(name, self.toml);
            TimeZone::get(name.get_ref()).ok()
        });
        let schedule = Schedule {
            zone: own_zone.unwrap_or_else(|| self.site.timezone.clone()),
            open: table.open.is_some().then(|| self.parse_each(&table.open)),
            closed: self.parse_each(&table.closed),
            also_open: self.parse_each(&table.also_open),
            holidays: table.holidays.as_ref().and_then(|it| self.parse(it)),
        };

        self.lint_hours(table, schedule.zone.to_datetime(clock::now()).date());

        let mut hours = Hours {
            name: self.id.name.clone(),
            schedule,
            calendars: Vec::new(),
            feeds: Vec::new(),
        };
        self.add_calendars(table, &mut hours);
        hours
    }

    fn parse<T: FromStr<Err = dialtree_hours::Error>>(&mut self, text: &Text) -> Option<T> {
        let parsed: Result<T, _> = text.get_ref().parse();
        parsed
            .map_err(|why| self.toml.error(text.span(), why.to_string(), why.help()))
            .ok()
    }

    fn parse_each<T: FromStr<Err = dialtree_hours::Error>>(
        &mut self,
        entries: &Option<Spanned<Entries>>,
    ) -> Vec<T> {
        let texts = self.texts(entries);
        texts.iter().filter_map(|it| self.parse(it)).collect()
    }

    /// Such a one must not be quoted as a file's name, since it is a secret.
    fn is_url_without_scheme(&self, source: &str) -> bool {
        let first = source.split_once('/').map(|(first, _)| first);
        first.is_some_and(|it| it.contains('.') && !self.site.folder.join(it).exists())
    }

    fn add_calendars(&mut self, table: &HoursTable, hours: &mut Hours) {
        let Some(written) = &table.calendar else {
            if let Some(unused) = &table.calendar_match {
                let message = "there is no `calendar` for this to choose events from";
                self.toml.warning(unused.span(), message, "add one");
            }
            return;
        };

        let at = written.span();
        let options = Options {
            zone: hours.schedule.zone.clone(),
            matching: table.calendar_match.as_ref().map(|it| it.get_ref().clone()),
        };

        for (n, source) in written.get_ref().0.iter().enumerate() {
            let source = source.expose().trim();
            let is_unknown = self.toml.lacks_secret_in(&at);

            if is_unknown || source.contains("://") {
                let url = (!is_unknown).then_some(source);
                match Feed::new(&hours.name, n, url, options.clone()) {
                    Some(feed) => hours.feeds.push(feed.into()),
                    None => self.toml.error(
                        at.clone(),
                        "this calendar has no https or webcal URL",
                        "copy its address in iCal format, or name an .ics file",
                    ),
                }
            } else if self.is_url_without_scheme(source) {
                let message = "this calendar is no file, and no whole URL";
                self.toml
                    .error(at.clone(), message, "begin it with https://");
            } else if let Some((name, bytes)) =
                self.read_file(source, at.clone(), dialtree_calendar::MAX_BYTES)
            {
                let loaded = Calendar::parse(&name, &bytes, &options);
                self.report(loaded.diagnostics);
                hours.calendars.extend(loaded.value);
            }
        }
    }
}
