//! Hours as an operator sees them and overrides them.

use dialtree_markup::suggest;
use dialtree_store::Store;
use jiff::Timestamp;
use jiff::civil::Date;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::cluster::CLUSTER_ROUND;
use super::controls::{OVERRIDE_ROUND, store_override, stored_controls};
use crate::site::flow::{Hours, Override};
use crate::site::{Controls, Site};
use crate::support::{ParseTimeError, clock, parse_coming_time};

const CLOSED_DAYS_LISTED: usize = 15;
const WARNINGS_LISTED: usize = 10;

/// What decides whether hours are open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum HoursSetting {
    /// An override holds them open.
    Open,
    /// An override holds them closed.
    Closed,
    /// Their schedule does.
    Auto,
}

/// How one `[hours.NAME]` stands.
#[derive(Serialize, JsonSchema)]
pub struct HoursStatus {
    pub name: String,
    pub open: bool,
    /// Why, for a person to read.
    pub reason: String,
    /// When the override ends, or else when the schedule next opens or closes.
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    pub until: Option<Timestamp>,
    pub set: HoursSetting,
    /// The next days that a date, a holiday or a calendar closes.
    pub closed_days: Vec<ClosedDay>,
    /// Whether a calendar feed has never been fetched, so that its events are left out.
    pub lacks_calendar: bool,
    /// What is wrong with events of its calendar feeds. Such an event may close nothing.
    pub calendar_warnings: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct ClosedDay {
    #[schemars(with = "String", extend("format" = "date"))]
    pub date: Date,
    pub reason: String,
    /// Whether all of the day's opening hours are lost.
    pub all_day: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum HoursError {
    #[error("flow.toml has no [hours.{name}]; {help}")]
    Unknown { name: String, help: String },
    #[error(transparent)]
    Time(#[from] ParseTimeError),
    #[error("the end of an override must be in the future")]
    Past,
    #[error("the store cannot be used: {0}")]
    Store(#[from] dialtree_store::Error),
}

impl HoursSetting {
    /// With no `until`, an override lasts until the schedule next changes.
    pub(crate) fn into_override(
        self,
        hours: &Hours,
        controls: &Controls,
        now: Timestamp,
        until: Option<Timestamp>,
    ) -> Option<Override> {
        (self != Self::Auto).then(|| Override {
            is_open: self == Self::Open,
            until: until.or_else(|| hours.next_change(now, controls)),
        })
    }

    /// The same from now on, with the end as a person writes it, in the zone of the hours.
    pub(crate) fn until(
        self,
        hours: &Hours,
        controls: &Controls,
        until: Option<&str>,
    ) -> Result<Option<Override>, HoursError> {
        let now = clock::now();
        let until = until.map(|text| parse_coming_time(text, now, &hours.schedule.zone));

        match until.transpose()? {
            Some(until) if until <= now => Err(HoursError::Past),
            until => Ok(self.into_override(hours, controls, now, until)),
        }
    }

    pub(crate) fn audit_line(self, hours: &str) -> String {
        let word = match self {
            Self::Open => "open",
            Self::Closed => "closed",
            Self::Auto => "auto",
        };
        format!("set hours:{hours} {word}")
    }
}

impl HoursStatus {
    pub(crate) fn of(hours: &Hours, controls: &Controls, at: Timestamp) -> Self {
        let standing = hours.standing(at, controls);
        let (set, until) = match hours.override_at(at, controls) {
            Some(Override {
                is_open: true,
                until,
            }) => (HoursSetting::Open, until),
            Some(Override { until, .. }) => (HoursSetting::Closed, until),
            None => (HoursSetting::Auto, hours.next_change(at, controls)),
        };

        let days = hours.closed_days(at, controls, CLOSED_DAYS_LISTED);
        let closed_days = days.into_iter().map(|day| ClosedDay {
            date: day.date,
            reason: day.reason.to_string(),
            all_day: day.all_day,
        });

        let copies = hours.feeds.iter().filter_map(|it| controls.copy_of(it));
        let warnings = copies.flat_map(|copy| copy.warnings.iter());
        let warnings = warnings.map(|it| format!("line {} of the feed: {}", it.line, it.message));

        Self {
            name: hours.name.clone(),
            open: standing.is_open(),
            reason: standing.reason,
            until,
            set,
            closed_days: closed_days.collect(),
            lacks_calendar: hours.lacks_a_feed(controls),
            calendar_warnings: warnings.take(WARNINGS_LISTED).collect(),
        }
    }
}

/// The hours of a site, for a command. It needs no server, and every method blocks.
pub struct HoursView<'a> {
    pub site: &'a Site,
    pub store: &'a Store,
}

impl HoursView<'_> {
    fn find(&self, name: &str) -> Result<&Hours, HoursError> {
        let hours = self.site.flow.hours(name.trim_start_matches("hours:"));

        hours.ok_or_else(|| HoursError::Unknown {
            name: name.into(),
            help: match self.site.hours_names().as_slice() {
                [] => "docs/hours.md says how to write one".into(),
                known => suggest(name, known),
            },
        })
    }

    /// The zone that the hours are kept in.
    pub fn zone(&self, name: &str) -> Result<&jiff::tz::TimeZone, HoursError> {
        Ok(&self.find(name)?.schedule.zone)
    }

    /// How they stand at a time as a person writes it, or else now.
    pub fn status(&self, name: &str, at: Option<&str>) -> Result<HoursStatus, HoursError> {
        let hours = self.find(name)?;
        let now = clock::now();
        let at = at.map(|text| parse_coming_time(text, now, &hours.schedule.zone));

        let controls = stored_controls(self.store, self.site)?;
        Ok(HoursStatus::of(
            hours,
            &controls,
            at.transpose()?.unwrap_or(now),
        ))
    }

    /// It returns when any running server has had the time to take the change up.
    pub fn set(
        &self,
        name: &str,
        setting: HoursSetting,
        until: Option<&str>,
    ) -> Result<(), HoursError> {
        let hours = self.find(name)?;
        let controls = stored_controls(self.store, self.site)?;

        store_override(
            self.store,
            &hours.name,
            setting.until(hours, &controls, until)?,
        )?;
        self.store.audit(
            clock::now(),
            "local",
            "command",
            &setting.audit_line(&hours.name),
        )?;

        let round = if self.store.is_shared() {
            CLUSTER_ROUND
        } else {
            OVERRIDE_ROUND
        };
        std::thread::sleep(round + OVERRIDE_ROUND);
        Ok(())
    }
}
