//! A message between its recording and its notices, while its caller may still change it.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{Error, Message, Store};
use jiff::SignedDuration;
use tokio::time::sleep;

use super::Mailboxes;
use super::transcripts::{LONGEST_TRANSCRIPT_WAIT, add_transcript};
use crate::support::clock;

const RETRY_INTERVAL: Duration = Duration::from_secs(10);

/// What a caller asks to be done with their message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PendingAction {
    MarkUrgent,
    Discard,
}

impl PendingAction {
    fn apply(self, store: &Store, id: &str) -> Result<(), Error> {
        match self {
            Self::MarkUrgent => store.mark_urgent(id),
            Self::Discard => store.delete_message(id).map(drop),
        }
    }
}

/// A message that is safe on disk, and that its caller may still replace. Its owner is told when
/// this is dropped.
pub(crate) struct DraftMessage {
    mailboxes: Arc<Mailboxes>,
    id: String,
    mailbox: String,
    pub length: Duration,
    /// What it is transcribed in, if that is not the site's language.
    pub language: Option<Arc<str>>,
    /// What its caller asked for while the database was away.
    pending: Option<PendingAction>,
}

impl DraftMessage {
    pub(super) fn new(mailboxes: Arc<Mailboxes>, message: &Message, length: Duration) -> Self {
        Self {
            mailboxes,
            id: message.id.clone(),
            mailbox: message.mailbox.clone(),
            length,
            language: None,
            pending: None,
        }
    }

    /// Does what the caller asks, now or when the database is back, and lets the message go.
    pub async fn release_after(mut self, action: PendingAction) -> Result<(), Error> {
        let id = self.id.clone();
        let store = &self.mailboxes.store;

        match store.run(move |store| action.apply(store, &id)).await {
            Err(Error::Away(_)) => self.pending = Some(action),
            applied => applied?,
        }
        Ok(())
    }
}

impl Drop for DraftMessage {
    fn drop(&mut self) {
        let id = std::mem::take(&mut self.id);
        let mailbox = std::mem::take(&mut self.mailbox);
        self.mailboxes.lifecycle.spawn(release(
            self.mailboxes.clone(),
            id,
            mailbox,
            self.language.take(),
            self.pending,
        ));
    }
}

/// Lets the notices of a message go: at once, or when it has its transcript.
async fn release(
    mailboxes: Arc<Mailboxes>,
    id: String,
    mailbox: String,
    language: Option<Arc<str>>,
    pending: Option<PendingAction>,
) {
    let transcribes = mailboxes
        .transcriber
        .as_ref()
        .is_some_and(|it| it.is_wanted(&mailboxes.site.get(), language.as_deref()));
    let wait = if transcribes {
        LONGEST_TRANSCRIPT_WAIT
    } else {
        SignedDuration::ZERO
    };
    let due = clock::now() + wait;

    let message = id.clone();
    let change = move |store: &Store| {
        if let Some(action) = pending {
            action.apply(store, &message)?;
        }
        store.release(Some(&message), due)
    };

    if let Err(why) = mailboxes.store.run(change.clone()).await {
        mailboxes
            .health
            .store_failed("the notices of a message cannot be queued", &why);

        let mailboxes = mailboxes.clone();
        tokio::spawn(async move {
            while mailboxes.store.retry(change.clone()).await.is_err() {
                sleep(RETRY_INTERVAL).await;
            }
            mailboxes.outbox.wake();
        });
    } else if transcribes {
        tokio::spawn(add_transcript(mailboxes.clone(), id, language));
    }

    mailboxes.announce(&mailbox).await;
}
