//! Keeps the calendar feeds of the flow fresh, and warns when its hours go by old knowledge.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dialtree_hours::Schedule;
use dialtree_markup::Diagnostic;
use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp, ToSpan};
use tokio::time::{Instant, sleep};

use super::controls::ControlStore;
use crate::content::Fetch;
use crate::site::flow::{Feed, FeedCopy};
use crate::site::{Controls, Site, SizeLimit};
use crate::support::{AlarmId, Current, Health, blocking, clock};

const REFRESH: Duration = Duration::from_secs(600);
const RETRY: Duration = Duration::from_secs(60);
const TIMEOUT: Duration = Duration::from_secs(30);
/// A reload is noticed within this, and has every feed fetched at once.
const RELOAD_ROUND: Duration = Duration::from_millis(500);
/// A copy that could not be renewed for this long raises the alarm.
const OLD: SignedDuration = SignedDuration::from_hours(2);

const LIMIT: SizeLimit = SizeLimit {
    bytes: dialtree_calendar::MAX_BYTES,
    setting: "the most for a calendar",
};

pub(crate) struct Calendars {
    site: Current<Site>,
    controls: Arc<ControlStore>,
    health: Arc<Health>,
    /// Where the copies are.
    folder: PathBuf,
    alarms: Vec<AlarmId>,
    /// What has been logged of each feed, by its key.
    warnings: HashMap<String, Vec<Diagnostic>>,
}

/// Why a feed has no new copy. None has its URL.
#[derive(Debug, thiserror::Error)]
enum FeedError {
    #[error("its URL is not set")]
    Unset,
    #[error("{0}")]
    Fetch(String),
    #[error("{}", .0.message)]
    Unusable(Box<Diagnostic>),
}

fn feeds_of(site: &Site) -> Vec<Arc<Feed>> {
    let hours = site.flow.all_hours();
    hours.flat_map(|it| it.feeds.iter().cloned()).collect()
}

impl Calendars {
    pub fn new(
        site: Current<Site>,
        controls: Arc<ControlStore>,
        health: Arc<Health>,
        folder: PathBuf,
    ) -> Self {
        Self {
            site,
            controls,
            health,
            folder,
            alarms: Vec::new(),
            warnings: HashMap::new(),
        }
    }

    /// Puts the copies that `site` has a use for into service, and removes the others.
    pub async fn take_up_copies(&self, site: &Site) {
        let feeds = feeds_of(site);
        let folder = self.folder.clone();

        let change = move |copies: &mut HashMap<String, FeedCopy>| {
            copies.retain(|key, _| feeds.iter().any(|feed| feed.key == *key));
            for feed in feeds.iter() {
                if !copies.contains_key(&feed.key) {
                    copies.extend(feed.read_copy(&folder).map(|it| (feed.key.clone(), it)));
                }
            }

            let wanted: HashSet<_> = feeds.iter().map(|it| folder.join(it.file_name())).collect();
            let files = folder.read_dir().into_iter().flatten().flatten();
            for unwanted in files.map(|it| it.path()).filter(|it| !wanted.contains(it)) {
                let _ = std::fs::remove_file(unwanted);
            }
        };
        self.controls.change_feeds(change).await;
    }

    /// It never ends.
    pub async fn keep_fresh(mut self) {
        loop {
            let site = self.site.get();
            self.take_up_copies(&site).await;

            let has_failed = self.refresh(&site).await;
            let due = Instant::now() + if has_failed { RETRY } else { REFRESH };
            while Instant::now() < due && Arc::ptr_eq(&site, &self.site.get()) {
                sleep(RELOAD_ROUND).await;
            }
        }
    }

    /// Fetches every feed, and sets the alarms. Gives whether any has failed.
    async fn refresh(&mut self, site: &Site) -> bool {
        let feeds = feeds_of(site);
        let outcomes = join_all(feeds.iter().map(|feed| self.renew(site, feed))).await;

        let controls = self.controls.current().get();
        let now = clock::now();
        let mut troubles = Vec::from_iter(
            site.flow
                .all_hours()
                .filter_map(|it| ending_holidays(&it.name, &it.schedule, now)),
        );
        let mut has_failed = false;

        for (feed, outcome) in feeds.iter().zip(outcomes) {
            match outcome {
                Ok(warnings) => self.log_if_new(feed, warnings),
                Err(why) => {
                    has_failed = true;
                    troubles.extend(old_feed(feed, &controls, now, &why));
                }
            }
        }

        self.set_alarms(troubles);
        has_failed
    }

    /// Gives what is wrong with single events.
    async fn renew(&self, site: &Site, feed: &Arc<Feed>) -> Result<Vec<Diagnostic>, FeedError> {
        let mut fetch = Fetch::get(feed.url().ok_or(FeedError::Unset)?.clone(), TIMEOUT, LIMIT);
        fetch.set("accept", "text/calendar, */*;q=0.5");
        let page = fetch.feed(site).await;
        let bytes = page.map_err(|failure| FeedError::Fetch(failure.why))?.bytes;

        let (fetched, unparsed) = (feed.clone(), bytes.clone());
        let loaded = blocking(move || fetched.parse(&unparsed)).await;
        let warnings = loaded.diagnostics.clone();
        let calendar = loaded
            .into_result()
            .map_err(|it| FeedError::Unusable(it.into()))?;

        let copy = FeedCopy {
            calendar: calendar.into(),
            fetched: clock::now(),
            warnings: warnings.clone().into(),
        };
        let (feed, folder) = (feed.clone(), self.folder.clone());
        self.controls
            .change_feeds(move |copies| {
                if let Err(why) = feed.write_copy(&folder, &bytes) {
                    let hours = &feed.hours;
                    tracing::warn!(
                        "the calendar of hours:{hours} will not outlive a restart: {why}"
                    );
                }
                copies.insert(feed.key.clone(), copy);
            })
            .await;
        Ok(warnings)
    }

    fn log_if_new(&mut self, feed: &Feed, warnings: Vec<Diagnostic>) {
        let logged = self.warnings.entry(feed.key.clone()).or_default();
        let is_logged = |new: &Diagnostic| logged.iter().any(|old| old.message == new.message);

        for warning in warnings.iter().filter(|it| !is_logged(it)) {
            tracing::warn!("{warning}");
        }
        *logged = warnings;
    }

    fn set_alarms(&mut self, troubles: Vec<(AlarmId, String)>) {
        let earlier = std::mem::take(&mut self.alarms);

        for (id, text) in troubles {
            self.health.restate(id.clone(), text);
            self.alarms.push(id);
        }
        for id in earlier.into_iter().filter(|id| !self.alarms.contains(id)) {
            self.health.clear(id);
        }
    }
}

/// The alarm for a feed that has just failed, unless its copy is still young.
fn old_feed(
    feed: &Feed,
    controls: &Controls,
    now: Timestamp,
    why: &FeedError,
) -> Option<(AlarmId, String)> {
    let consequence = match controls.copy_of(feed).map(|copy| copy.fetched) {
        Some(fetched) if now.duration_since(fetched) < OLD => return None,
        Some(fetched) => format!("its copy of {fetched:.0} is used"),
        None => "its events close nothing".into(),
    };

    let text = format!("the calendar cannot be fetched, so {consequence}: {why}");
    Some((AlarmId::Calendar(feed.hours.clone()), text))
}

/// The alarm for a table of holidays that has less than a year left.
fn ending_holidays(hours: &str, schedule: &Schedule, now: Timestamp) -> Option<(AlarmId, String)> {
    let holidays = schedule.holidays.as_ref()?;
    let last_day = holidays.last_day();
    let today = schedule.zone.to_datetime(now).date();

    (today >= last_day.saturating_sub(1.year())).then(|| {
        let text = format!(
            "the holidays of {holidays} are known only until {last_day}; install a newer \
             dialtree, or list the later ones in `closed`"
        );
        (AlarmId::Holidays(hours.into()), text)
    })
}

#[cfg(test)]
mod tests {
    use jiff::tz::TimeZone;

    use super::*;

    #[test]
    fn the_alarm_comes_a_year_before_the_holidays_end() {
        let schedule = Schedule {
            holidays: Some("US".parse().unwrap()),
            ..Schedule::always_open(TimeZone::UTC)
        };
        let last_day = schedule.holidays.as_ref().unwrap().last_day();
        let alarm = |days_before: i32| {
            let day = last_day.saturating_sub(days_before.days());
            let now = TimeZone::UTC.to_timestamp(day.at(12, 0, 0, 0)).unwrap();
            ending_holidays("h", &schedule, now).map(|(_, text)| text)
        };

        assert_eq!(alarm(367), None);
        assert!(alarm(365).unwrap().contains(&last_day.to_string()));
    }
}
