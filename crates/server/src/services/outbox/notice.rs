//! One entry of the outbox, with its progress.

use dialtree_store::{Entry, Result, Store};
use jiff::Timestamp;
use serde_json::{Map, Value, json};

use super::NoticeKind;
use super::missed::MissedPost;
use super::progress::Progress;
use super::recording::RecordingPost;
use super::webhook::Webhook;
use crate::site::Site;
use crate::site::settings::Mailbox;

/// The key of a payload under which the progress stands, beside a script's mail.
const PROGRESS: &str = "progress";
/// How many of one kind are read at once. Those that are due first are among them.
const MAX_READ: u32 = 20_000;

#[derive(Clone)]
pub(super) struct Notice {
    pub kind: NoticeKind,
    pub entry: Entry,
    pub progress: Progress,
    /// What a webhook is to be told, if that is of a missed call.
    pub missed: Option<MissedPost>,
    /// The same, of a recorded call.
    pub recording: Option<RecordingPost>,
}

/// A message's notice is queued with an empty payload.
fn fields(payload: &str) -> Map<String, Value> {
    serde_json::from_str(payload).unwrap_or_default()
}

impl Notice {
    fn of(entry: Entry) -> Option<Self> {
        let mut kinds = NoticeKind::ALL.into_iter();
        let progress = fields(&entry.payload).remove(PROGRESS);

        Some(Self {
            kind: kinds.find(|kind| kind.name() == entry.kind)?,
            progress: progress
                .and_then(|it| serde_json::from_value(it).ok())
                .unwrap_or_default(),
            missed: serde_json::from_str(&entry.payload).ok(),
            recording: serde_json::from_str(&entry.payload).ok(),
            entry,
        })
    }

    /// Those of one kind, in the order in which they are due.
    pub fn all(store: &Store, kind: NoticeKind) -> Result<Vec<Self>> {
        let entries = store.entries(kind.name(), MAX_READ)?;
        Ok(entries.into_iter().filter_map(Self::of).collect())
    }

    pub fn find(store: &Store, id: i64) -> Result<Option<Self>> {
        Ok(store.entry(id)?.and_then(Self::of))
    }

    /// Its entry, with the present progress in the payload.
    pub fn to_entry(&self) -> Entry {
        let mut fields = fields(&self.entry.payload);
        fields.insert(PROGRESS.into(), json!(self.progress));

        Entry {
            payload: Value::Object(fields).to_string(),
            ..self.entry.clone()
        }
    }

    /// The settings of its message's mailbox.
    pub fn mailbox<'a>(&self, site: &'a Site) -> Option<&'a Mailbox> {
        site.mailbox(self.entry.mailbox.as_deref()?)
    }

    /// Its mailbox, the group or the user whose missed call it tells of, or `recordings`.
    pub fn owner(&self) -> Option<&str> {
        let of_missed = self.missed.as_ref().map(|it| it.owner.as_str());
        let of_recording = self.recording.as_ref().map(|_| "recordings");
        self.entry.mailbox.as_deref().or(of_missed).or(of_recording)
    }

    /// Where it is posted to, by the present settings.
    pub fn webhook<'a>(&self, site: &'a Site) -> Option<Webhook<'a>> {
        match &self.missed {
            Some(post) => Webhook::of_missed_calls(site.missed.get(&post.owner)?),
            None if self.recording.is_some() => Webhook::of_recordings(&site.settings.recording),
            None => Webhook::of_mailbox(self.mailbox(site)?),
        }
    }

    /// Whether it has been tried, and will not be again by itself.
    pub fn has_failed(&self) -> bool {
        self.entry.due == Entry::NEVER && self.entry.attempts > 0
    }

    /// Whether the settings by which it is sent differ between two sites.
    pub fn is_affected(&self, before: &Site, after: &Site) -> bool {
        let old = self.mailbox(before);
        let new = self.mailbox(after);

        if self.kind != NoticeKind::Webhook {
            return before.settings.mail != after.settings.mail
                || old.map(Mailbox::emails) != new.map(Mailbox::emails);
        }

        before.settings.fetch != after.settings.fetch || self.webhook(before) != self.webhook(after)
    }

    /// Makes it due for all who lack it, and gives whether that was done. It is not done while its
    /// caller may still change the message, or while another node is sending it.
    pub fn retry(mut self, store: &Store, now: Timestamp) -> Result<bool> {
        // A claim counts an attempt before the progress does.
        let is_claimed = store.is_shared() && self.entry.attempts != self.progress.attempts;
        if self.entry.attempts == 0 || is_claimed {
            return Ok(false);
        }

        self.progress.reconsider();
        store.revive(&self.to_entry(), now)
    }
}
