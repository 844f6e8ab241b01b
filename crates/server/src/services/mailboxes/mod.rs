//! Mailboxes: how a recording becomes a message, and how its owner is told.

mod draft;
mod transcripts;

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{AudioId, Error, Message, Store};

pub(crate) use self::draft::{DraftMessage, PendingAction};
use self::transcripts::Transcriber;
use super::mwi::Mwi;
use super::outbox::{NoticeKind, Outbox};
use crate::content::Asr;
use crate::site::Site;
use crate::support::{
    AlarmId, AsyncStore, Current, DraftClaim, DraftClaims, Health, Lifecycle, clock, new_id,
};

/// The kinds of greeting that a mailbox can have.
pub(crate) const GREETINGS: [&str; 4] = ["usual", "busy", "temporary", "name"];

/// Puts messages into mailboxes, and sets off their notices.
pub(crate) struct Mailboxes {
    site: Current<Site>,
    pub store: AsyncStore,
    pub health: Arc<Health>,
    pub lifecycle: Arc<Lifecycle>,
    outbox: Arc<Outbox>,
    /// A simulation has no phones to tell, and makes no transcripts.
    mwi: Option<Arc<Mwi>>,
    transcriber: Option<Transcriber>,
    claims: DraftClaims,
}

/// Cuts the silence off the end of a recording, and gives what is left. It returns once the disk
/// has that.
pub(crate) fn trim_silence(store: &Store, id: &AudioId) -> Result<Duration, Error> {
    let Some(mut file) = store.edit_audio(id)? else {
        return Ok(Duration::ZERO);
    };

    let trimmed = dialtree_media::trim_recording(&mut file)?;
    file.truncate(trimmed.bytes)?;
    file.sync()?;

    Ok(trimmed.duration)
}

/// The kinds of notice that a message in a mailbox needs, as the store names them.
fn notices(site: &Site, mailbox: &str) -> Vec<&'static str> {
    let Some(mailbox) = site.mailbox(mailbox) else {
        return Vec::new();
    };

    let mail = (mailbox.email.is_some() && site.settings.mail.server.is_some())
        .then_some(NoticeKind::Message);
    let webhook = mailbox.webhook.is_some().then_some(NoticeKind::Webhook);
    mail.into_iter()
        .chain(webhook)
        .map(NoticeKind::name)
        .collect()
}

impl Mailboxes {
    pub fn new(
        site: Current<Site>,
        store: AsyncStore,
        health: Arc<Health>,
        lifecycle: Arc<Lifecycle>,
        outbox: Arc<Outbox>,
    ) -> Self {
        Self {
            site,
            store,
            health,
            lifecycle,
            outbox,
            mwi: None,
            transcriber: None,
            claims: DraftClaims::default(),
        }
    }

    /// Has each change sent as MWI to the phones that watch a mailbox.
    pub fn with_mwi(self, mwi: Arc<Mwi>) -> Self {
        Self {
            mwi: Some(mwi),
            ..self
        }
    }

    /// Has each message transcribed, where the site asks for that.
    pub fn with_transcripts(self, asr: Arc<Asr>) -> Self {
        Self {
            transcriber: Some(Transcriber::new(asr)),
            ..self
        }
    }

    /// Notes that a call is recording into the draft `id`.
    pub fn claim_draft(&self, id: &str) -> DraftClaim {
        self.claims.claim(id)
    }

    /// Tells the phones that watch a mailbox, if its counts have changed.
    pub async fn update_mwi(&self, mailbox: &str) {
        if let Some(mwi) = &self.mwi {
            mwi.update(mailbox).await;
        }
    }

    /// Sets off the notices of a mailbox that has a new message.
    async fn announce(&self, mailbox: &str) {
        // A failure raises its alarm at the next round of replication.
        let _ = self.outbox.replicate().await;
        self.outbox.wake();
        self.update_mwi(mailbox).await;
    }

    /// Makes a draft a message; or removes it, if it is not wanted or nothing was said.
    pub async fn deliver(
        self: &Arc<Self>,
        draft: &Message,
        keep: bool,
    ) -> Result<Option<DraftMessage>, Error> {
        let id = draft.id.clone();
        let notices = notices(&self.site.get(), &draft.mailbox);

        let length = self.store.run(move |store| {
            let length = trim_silence(store, &AudioId::Kept(id.clone()))?;
            if !keep || length.is_zero() {
                return store.delete_message(&id).map(|_| None);
            }
            store
                .finish_message(&id, length.as_secs_f64(), &notices, clock::now())
                .map(|()| Some(length))
        });

        let length = length.await?;
        Ok(length.map(|length| DraftMessage::new(self.clone(), draft, length)))
    }

    /// Puts a copy of a message into the mailbox `to`. Gives false if the message has been deleted
    /// meanwhile.
    pub async fn forward(&self, original: Message, to: &str) -> Result<bool, Error> {
        let notices = notices(&self.site.get(), to);
        let copy = Message {
            id: new_id(),
            mailbox: to.into(),
            heard: false,
            ..original.clone()
        };

        let is_sent = self
            .store
            .run(move |store| match store.audio(&original.id) {
                Ok(audio) => store.add_message(&copy, &audio[..], &notices, clock::now()),
                Err(_) if store.message(&original.id)?.is_none() => Ok(false),
                Err(why) => Err(why),
            });
        let is_sent = is_sent.await?;

        self.announce(to).await;
        Ok(is_sent)
    }

    /// Delivers the drafts that a crash or a full disk has cut off.
    pub async fn recover_drafts(self: &Arc<Self>) {
        let claims = self.claims.clone();
        let cut_off = self
            .store
            .run(move |store| claims.unclaimed(|| store.drafts(), |it| &it.id));

        for draft in cut_off.await.unwrap_or_default() {
            let delivered = self.deliver(&draft, true).await;
            let consequence = "a message that was cut off cannot be saved yet";

            let delivered = self.health.watch(AlarmId::Disk, consequence, delivered);
            if let Some(message) = delivered.flatten() {
                let Message { id, mailbox, .. } = &draft;
                let seconds = message.length.as_secs_f64();
                tracing::info!(
                    "kept {seconds:.1} s of message {id}, which was cut off, in mailbox {mailbox}"
                );
            }
        }
    }
}
