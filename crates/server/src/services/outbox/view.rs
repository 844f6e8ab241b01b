//! The outbox as an operator sees it and changes it. It needs the store alone, so that a command
//! works whether or not a server runs.

use dialtree_store::{Entry, Result, Store};
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::NoticeKind;
use super::mail::{letter_recipients, recipients_of};
use super::notice::Notice;
use super::webhook::receiver_of;
use crate::site::Site;
use crate::support::clock;

/// What will become of a notice if nobody steps in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum NoticeState {
    /// It has not been tried yet. Its caller may still be on the line.
    Queued,
    /// It has been tried, and will be again.
    Retrying,
    /// It was refused for good, or has been tried for a week.
    Failed,
}

impl NoticeState {
    /// As JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Retrying => "retrying",
            Self::Failed => "failed",
        }
    }
}

/// A mail or a webhook that has not reached everybody.
#[derive(Serialize, JsonSchema)]
pub struct NoticeStatus {
    pub id: String,
    /// `message mail`, `webhook`, or `mail` for one that carries no message.
    pub kind: &'static str,
    pub mailbox: Option<String>,
    /// The id of the message that it tells of.
    pub message: Option<String>,
    /// The addresses that still lack it, or a webhook's scheme, host and port.
    pub to: Vec<String>,
    pub state: NoticeState,
    /// What went wrong the last time.
    pub why: Option<String>,
    pub attempts: u32,
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub created: Timestamp,
    /// When it is tried next.
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    pub due: Option<Timestamp>,
}

impl NoticeStatus {
    fn of(notice: Notice, site: &Site) -> Self {
        let mailbox = notice.mailbox(site);
        let mut to = match notice.kind {
            NoticeKind::Mail => letter_recipients(&notice.entry.payload),
            NoticeKind::Message => mailbox.map(recipients_of).unwrap_or_default(),
            NoticeKind::Webhook => {
                let present = notice.webhook(site).and_then(|it| receiver_of(it.url));
                Vec::from_iter(present.or_else(|| notice.missed.as_ref()?.receiver.clone()))
            }
        };
        to.retain(|address| !notice.progress.delivered.contains(address));

        let state = match notice.entry.attempts {
            0 => NoticeState::Queued,
            _ if notice.has_failed() => NoticeState::Failed,
            _ => NoticeState::Retrying,
        };

        let entry = notice.entry;
        Self {
            id: entry.id.to_string(),
            kind: notice.kind.name(),
            mailbox: entry.mailbox,
            message: entry.message,
            to,
            state,
            why: notice.progress.trouble(),
            attempts: entry.attempts,
            created: entry.created,
            due: Some(entry.due).filter(|due| *due != Entry::NEVER),
        }
    }
}

/// The outbox of a store. Every method blocks.
pub struct OutboxView<'a>(pub &'a Store);

impl OutboxView<'_> {
    fn all(&self) -> Result<Vec<Notice>> {
        let mut notices = Vec::new();
        for kind in NoticeKind::ALL {
            notices.extend(Notice::all(self.0, kind)?);
        }
        Ok(notices)
    }

    fn find(&self, id: &str) -> Result<Option<Notice>> {
        id.parse().map_or(Ok(None), |id| Notice::find(self.0, id))
    }

    /// The oldest first.
    pub fn list(&self, site: &Site) -> Result<Vec<NoticeStatus>> {
        let mut notices = self.all()?;
        notices.sort_by_key(|it| (it.entry.created, it.entry.id));

        let status = |notice| NoticeStatus::of(notice, site);
        Ok(notices.into_iter().map(status).collect())
    }

    /// Whether there is such a notice.
    pub fn has(&self, id: &str) -> Result<bool> {
        Ok(self.find(id)?.is_some())
    }

    /// Has a notice sent now, unless it is on its way already. Gives whether there is one.
    pub fn retry(&self, id: &str) -> Result<bool> {
        let Some(notice) = self.find(id)? else {
            return Ok(false);
        };
        notice.retry(self.0, clock::now()).map(|_| true)
    }

    /// Has each notice that has been tried sent now, and gives how many those are.
    pub fn retry_all(&self) -> Result<usize> {
        let mut count = 0;
        for notice in self.all()? {
            count += usize::from(notice.retry(self.0, clock::now())?);
        }
        Ok(count)
    }

    /// Removes a notice unsent, and leaves its message. Gives whether there was one.
    pub fn discard(&self, id: &str) -> Result<bool> {
        let Some(notice) = self.find(id)? else {
            return Ok(false);
        };
        self.0.remove_entry(notice.entry.id).map(|()| true)
    }
}
