//! A mailbox's greetings, and its owner's spoken name.

use std::sync::Arc;

use dialtree_store::Greeting;
use dialtree_vxml::{Datum, Fields};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::json;

use super::{MailboxSession, Reply, fields, misuse};
use crate::apps::vxml::objects::text;
use crate::content::{AudioSource, Recorded, Sound};
use crate::services::{GREETINGS, trim_silence};
use crate::support::{clock, new_id};

/// The end of the next day that is written `MMDD`, today included.
fn end_of(day: &str, now: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
    let (month, day) = day.split_at_checked(2)?;
    let month = month.parse().ok()?;
    let day = day.parse().ok()?;

    let today = now.to_zoned_datetime(zone.clone()).date();
    let last = (today.year()..=today.year() + 1)
        .filter_map(|year| Date::new(year, month, day).ok())
        .find(|date| *date >= today)?;

    zone.to_timestamp(last.tomorrow().ok()?.into()).ok()
}

/// The parameter `audio`, if it is something that the caller has recorded.
fn recorded_audio(parameters: &Fields<Sound>) -> Option<Arc<Recorded>> {
    parameters.iter().find_map(|(name, datum)| match datum {
        Datum::Recording(recording) if name == "audio" => match &recording.audio.0 {
            AudioSource::Recorded(recorded) => Some(recorded.clone()),
            _ => None,
        },
        _ => None,
    })
}

impl MailboxSession {
    /// `greeting` and `spokenName`, where the mailbox has them and the store can be read.
    pub(super) async fn greetings(&self, id: &str, is_busy: bool) -> Reply {
        let id = id.to_owned();
        let stored = self
            .store(move |store| store.greetings(&id, clock::now()))
            .await
            .unwrap_or_default();

        let find = |kind: &str| stored.iter().find(|greeting| greeting.kind == kind);
        let greeting = find("temporary")
            .or(find("busy").filter(|_| is_busy))
            .or(find("usual"));

        let named = [("greeting", greeting), ("spokenName", find("name"))].into_iter();
        Ok(named
            .filter_map(|(name, greeting)| Some((name.into(), self.audio(&greeting?.id, 0.0))))
            .collect())
    }

    /// With no audio, the greeting is removed.
    pub(super) async fn set_greeting(&mut self, parameters: &Fields<Sound>) -> Reply {
        let mailbox = self.owner()?.mailbox.clone();
        let kind = text(parameters, "kind");
        if !GREETINGS.contains(&kind.as_str()) {
            return Err(misuse("`kind` is usual, busy, temporary or name"));
        }

        let last_day = text(parameters, "until");
        let zone = self.call.site.zone_of(self.mailbox(&mailbox)?);
        let until = end_of(&last_day, clock::now(), &zone);
        if until.is_none() && !last_day.is_empty() {
            return Ok(fields(json!({ "ok": false })));
        }

        let recorded = recorded_audio(parameters);
        self.store(move |store| {
            let Some(recorded) = recorded else {
                return store.remove_greeting(&mailbox, &kind);
            };

            trim_silence(store, &recorded.id)?;
            let audio = store.read_audio(&recorded.id)?;
            let greeting = Greeting { kind, id: new_id() };
            store.set_greeting(&mailbox, &greeting, &audio[..], until)
        })
        .await?;

        Ok(fields(json!({ "ok": true })))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_temporary_greeting_ends_after_the_next_such_day_in_its_own_zone() {
        let now = "2030-12-31T03:00:00Z".parse().unwrap();
        let zone = jiff::tz::TimeZone::get("America/New_York").unwrap();
        let end = |day| super::end_of(day, now, &zone).map(|end| end.to_string());
        assert_eq!(end("1230").unwrap(), "2030-12-31T05:00:00Z");
        assert_eq!(end("0704").unwrap(), "2031-07-05T04:00:00Z");
        assert_eq!(end("1332"), None);
    }
}
