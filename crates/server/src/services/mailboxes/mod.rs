//! Mailboxes: how a recording becomes a message, and the objects that the voicemail dialogs are written over.

mod greetings;
mod login;
mod owner;
mod pretend;
mod transcripts;
mod visit;

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_store::{AudioId, Error, Message, Store};

pub(crate) use self::visit::MailboxSession;
use super::outbox::NoticeKind;
use crate::server::Server;
use crate::site::Site;
use crate::site::settings::Mailbox;
use crate::support::{AlarmId, clock, lock};

pub(crate) const GREETINGS: [&str; 4] = ["usual", "busy", "temporary", "name"];

#[derive(Default)]
pub(crate) struct Voicemail {
    /// The drafts that calls are recording into. Any other was cut off.
    recording: Mutex<HashSet<String>>,
}

/// Keeps a draft from being taken for one that was cut off.
pub(crate) struct Draft(Arc<Server>, String);

impl Drop for Draft {
    fn drop(&mut self) {
        lock(&self.0.voicemail.recording).remove(&self.1);
    }
}

/// A message that is safe on disk, and that its caller may still replace. Its owner is told when this is dropped.
pub(crate) struct HeldMessage {
    server: Arc<Server>,
    id: String,
    mailbox: String,
    /// What its caller has asked for, while the database was away.
    unmet: Option<PendingAction>,
}

#[derive(Clone, Copy)]
enum PendingAction {
    Urgent,
    Discard,
}

impl PendingAction {
    fn grant(self, store: &Store, id: &str) -> Result<(), Error> {
        match self {
            Self::Urgent => store.mark_urgent(id),
            Self::Discard => store.delete_message(id).map(drop),
        }
    }
}

impl Drop for HeldMessage {
    fn drop(&mut self) {
        let (server, id, mailbox, unmet) = (self.server.clone(), self.id.clone(), self.mailbox.clone(), self.unmet);
        self.server.lifecycle.spawn(async move {
            let (transcribes, held) = (server.transcribes(), id.clone());
            let due = clock::now() + if transcribes { transcripts::LONGEST_WAIT } else { Default::default() };
            let release = move |store: &Store| {
                unmet.iter().try_for_each(|wish| wish.grant(store, &held))?;
                store.release(Some(&held), due)
            };
            if let Err(why) = server.store.run(release.clone()).await {
                server.health.store_failed("the notices of a message cannot be queued", &why);
                let server = server.clone();
                tokio::spawn(async move {
                    while server.store.retry(release.clone()).await.is_err() {
                        tokio::time::sleep(Duration::from_secs(10)).await;
                    }
                    server.outbox.wake();
                });
            } else if transcribes {
                tokio::spawn(server.clone().transcribe_message(id));
            }
            server.announce(&mailbox).await;
        });
    }
}

/// Cuts the silence off the end of a recording, and gives what is left. It returns once the disk has that.
fn trim(store: &Store, id: &AudioId) -> Result<Duration, Error> {
    let Some(mut file) = store.edit_audio(id)? else { return Ok(Duration::ZERO) };

    let trimmed = dialtree_media::trim_recording(&mut file)?;
    file.truncate(trimmed.bytes)?;
    file.sync()?;

    Ok(trimmed.duration)
}

impl Site {
    /// The kinds of notice that a message in this mailbox needs.
    fn notices(&self, mailbox: Option<&Mailbox>) -> Vec<&'static str> {
        let mail = mailbox
            .and_then(|it| it.email.as_ref())
            .and(self.settings.mail.server.as_ref())
            .map(|_| NoticeKind::Message);
        let webhook = mailbox.and_then(|it| it.webhook.as_ref()).map(|_| NoticeKind::Webhook);
        mail.into_iter().chain(webhook).map(NoticeKind::name).collect()
    }
}

impl Server {
    pub fn claim_draft(self: &Arc<Self>, id: &str) -> Draft {
        lock(&self.voicemail.recording).insert(id.into());
        Draft(self.clone(), id.into())
    }

    async fn announce(self: &Arc<Self>, mailbox: &str) {
        self.replicate().await;
        self.outbox.wake();
        self.update_mwi(mailbox).await;
    }

    /// Makes a draft a message, and gives it with its length; or removes it, if it is not wanted or nothing was said.
    pub async fn deliver(
        self: &Arc<Self>,
        draft: &Message,
        keep: bool,
    ) -> Result<Option<(HeldMessage, Duration)>, Error> {
        let (site, id) = (self.site(), draft.id.clone());
        let notices = site.notices(site.mailbox(&draft.mailbox));
        let length = self.store.run(move |store| {
            let length = trim(store, &AudioId::Kept(id.clone()))?;
            if !keep || length.is_zero() {
                return store.delete_message(&id).map(|_| None);
            }
            store.finish_message(&id, length.as_secs_f64(), &notices, clock::now()).map(|()| Some(length))
        });
        let held =
            || HeldMessage { server: self.clone(), id: draft.id.clone(), mailbox: draft.mailbox.clone(), unmet: None };
        Ok(length.await?.map(|length| (held(), length)))
    }

    /// Delivers the drafts that a crash or a full disk has cut off.
    pub async fn recover_drafts(self: &Arc<Self>) {
        let server = self.clone();
        // Both are read under the one lock: a call gives up its claim only once its draft is a message.
        let cut_off = self.store.run(move |store| {
            let claimed = lock(&server.voicemail.recording).clone();
            let drafts = store.drafts()?.into_iter().filter(|it| !claimed.contains(&it.id));
            Ok::<Vec<_>, Error>(drafts.filter(|it| !lock(&server.voicemail.recording).contains(&it.id)).collect())
        });
        for draft in cut_off.await.unwrap_or_default() {
            let delivered = self.health.watch(
                AlarmId::Disk,
                "a message that was cut off cannot be saved yet",
                self.deliver(&draft, true).await,
            );
            if let Some((_, length)) = delivered.flatten() {
                tracing::info!(
                    "kept {:.1} s of message {}, which was cut off, in mailbox {}",
                    length.as_secs_f64(),
                    draft.id,
                    draft.mailbox
                );
            }
        }
    }
}
