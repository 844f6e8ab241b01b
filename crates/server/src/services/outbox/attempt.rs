//! One attempt at a notice: claiming it, sending it, and noting what came of that.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{Entry, Message, Result, Store};
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use tokio::time::sleep;

use super::mail::Mailing;
use super::missed::MissedPost;
use super::notice::Notice;
use super::progress::Setback;
use super::schedule::next_attempt;
use super::webhook::message_event;
use super::{Courier, NoticeKind};
use crate::site::Site;
use crate::support::clock;

/// How long other nodes leave a notice alone, if the one that is sending it dies.
const CLAIM: SignedDuration = SignedDuration::from_mins(4);
const CLAIM_RENEWAL: Duration = Duration::from_secs(60);
const STORE_RETRY: Duration = Duration::from_secs(2);
/// How long virtual time stands still for a real server.
const LONGEST_STANDSTILL: Duration = Duration::from_secs(60);

/// A receiver's answer to one notice that holds for its others, which are then not sent.
#[derive(Clone)]
pub(super) struct Obstacle {
    setback: Setback,
    until: Timestamp,
}

impl Obstacle {
    pub fn of(notice: &Notice) -> Option<Self> {
        let mut setbacks = notice.progress.setbacks.iter();
        let setback = setbacks.find(|it| it.severity.is_shared())?;

        // A throttled notice that has been given up says nothing about today.
        (setback.severity.is_final() || !notice.has_failed()).then(|| Self {
            setback: setback.clone(),
            until: notice.entry.due,
        })
    }
}

/// A notice that this node has to itself.
struct Claimed {
    notice: Notice,
    message: Option<Message>,
    /// What a webhook is to be told, with the id of that event.
    event: Option<(String, Value)>,
    until: Timestamp,
}

/// Gives nothing if the notice has been dropped or taken since it was seen to be due.
fn claim(store: &Store, id: i64) -> Result<Option<Claimed>> {
    let now = clock::now();
    let Some(notice) = Notice::find(store, id)?.filter(|it| it.entry.due <= now) else {
        return Ok(None);
    };
    let message = match &notice.entry.message {
        Some(id) => store.message(id)?,
        None => None,
    };

    let event = match (&notice.missed, &notice.recording) {
        (Some(post), _) => Some((post.id.clone(), post.event.clone())),
        (_, Some(post)) => post.event(store)?,
        _ => message
            .as_ref()
            .map(|it| (it.id.clone(), message_event(it))),
    };

    let until = now + CLAIM;
    Ok(store.claim(&notice.entry, until)?.then_some(Claimed {
        notice,
        message,
        event,
        until,
    }))
}

impl Courier {
    /// Tries the notices of one lane. An obstacle from before holds back only those that are new,
    /// since any other that is due in spite of it has been asked for.
    pub(super) async fn deliver_in_turn(&self, ids: Vec<i64>, earlier: Option<Obstacle>) {
        let mut met = None;

        for id in ids {
            if self.is_stopping() {
                return;
            }
            let claimed = match self.outbox.store.run(move |store| claim(store, id)).await {
                Ok(Some(claimed)) => claimed,
                Ok(None) => continue,
                Err(why) => {
                    let health = &self.outbox.health;
                    health.store_failed("a notice cannot be read", &why);
                    return sleep(STORE_RETRY).await;
                }
            };

            let is_new = claimed.notice.entry.attempts == 0;
            match met.as_ref().or(earlier.as_ref().filter(|_| is_new)) {
                Some(obstacle) => self.hold_back(claimed.notice, obstacle).await,
                None => met = self.attempt(claimed).await,
            }
        }
    }

    async fn hold_back(&self, mut notice: Notice, obstacle: &Obstacle) {
        notice.progress.attempts = notice.entry.attempts + 1;
        notice.progress.setbacks = vec![obstacle.setback.clone()];

        let entry = notice.to_entry();
        let due = obstacle.until;
        self.note(move |store| store.postpone(&entry, due)).await;
    }

    async fn attempt(&self, claimed: Claimed) -> Option<Obstacle> {
        let site = self.site.get();
        let mut notice = claimed.notice;
        let earlier_trouble = notice.progress.trouble();
        let renewing = self.keep_claim(notice.entry.clone(), claimed.until);
        let sending = self.send(&site, &mut notice, claimed.message.as_ref(), claimed.event);

        tokio::select! {
            () = clock::outside(LONGEST_STANDSTILL, sending) => {}
            never = renewing => match never {},
        }

        if notice.progress.setbacks.is_empty() {
            self.finish(&site, &notice).await;
            return None;
        }
        let is_asked_for = self.has_been_retried(&notice.entry).await;
        if is_asked_for || notice.is_affected(&site, &self.site.get()) {
            notice.progress.reconsider();
        }

        notice.progress.attempts = notice.entry.attempts + 1;
        let due = next_attempt(
            self.kind,
            &notice.progress,
            notice.entry.created,
            clock::now(),
            fastrand::f64(),
        );
        let due = is_asked_for.then(clock::now).or(due);

        let (name, id) = (self.kind.name(), notice.entry.id);
        match notice.progress.trouble() {
            Some(why) if due.is_none() => tracing::error!("{name} {id} is not tried again: {why}"),
            Some(why) if earlier_trouble.as_ref() != Some(&why) => {
                tracing::warn!("{name} {id} has failed, and will be tried again: {why}");
            }
            _ => {}
        }

        let due = due.unwrap_or(Entry::NEVER);
        let entry = notice.to_entry();
        self.note(move |store| store.postpone(&entry, due)).await;

        notice.entry.due = due;
        notice.entry.attempts += 1;
        Obstacle::of(&notice)
    }

    /// Whether an operator has asked for a notice again while it was being sent. In a shared store
    /// the claim refuses that.
    async fn has_been_retried(&self, entry: &Entry) -> bool {
        let (id, due) = (entry.id, entry.due);
        let store = &self.outbox.store;

        let is_changed =
            move |store: &Store| matches!(store.entry(id), Ok(Some(it)) if it.due != due);
        !store.is_shared() && store.run(is_changed).await
    }

    /// A long mail on a slow line may outlast a claim.
    async fn keep_claim(&self, mut entry: Entry, until: Timestamp) -> Infallible {
        entry.due = until;

        loop {
            sleep(CLAIM_RENEWAL).await;

            let held = entry.clone();
            let until = clock::now() + CLAIM;
            let renewal = move |store: &Store| store.claim(&held, until);
            if let Ok(true) = self.outbox.store.run(renewal).await {
                entry.due = until;
            }
        }
    }

    /// Leaves in the notice's progress a setback for whoever still lacks it.
    async fn send(
        &self,
        site: &Arc<Site>,
        notice: &mut Notice,
        message: Option<&Message>,
        event: Option<(String, Value)>,
    ) {
        let mailing = Mailing {
            site,
            tokens: &self.outbox.tokens,
            lifecycle: &self.outbox.lifecycle,
        };
        let mailbox = notice.mailbox(site);
        let post = notice.webhook(site).zip(event);
        let progress = &mut notice.progress;

        match (self.kind, message.zip(mailbox), post) {
            (NoticeKind::Mail, ..) => mailing.send_letter(&notice.entry.payload, progress).await,
            (NoticeKind::Message, Some((message, mailbox)), _) if mailbox.email.is_some() => {
                let store = &self.outbox.store;
                mailing
                    .send_message(store, mailbox, message, progress)
                    .await;
            }
            (NoticeKind::Webhook, _, Some((webhook, (id, event)))) => {
                let outcome = webhook.post(site, &id, &event).await;
                progress.setbacks = Vec::from_iter(outcome.err());
            }
            _ => {
                progress.setbacks.clear();
                if let Some(Message { id, mailbox, .. }) = message {
                    let name = self.kind.name();
                    tracing::warn!(
                        "the {name} of message {id} is dropped, as the settings no longer give \
                         mailbox {mailbox} one"
                    );
                } else if let Some(MissedPost { id, owner, .. }) = &notice.missed {
                    tracing::warn!(
                        "the webhook of missed call {id} is dropped, as {owner} no longer has one"
                    );
                } else if let Some(post) = &notice.recording {
                    let id = &post.recording;
                    tracing::warn!(
                        "the webhook of recording {id} is dropped, as [recording] no longer has one"
                    );
                }
            }
        }
    }

    /// Removes a notice that nobody lacks, and its message if that is asked for.
    async fn finish(&self, site: &Site, notice: &Notice) {
        let Notice {
            entry, progress, ..
        } = notice;
        let is_mailed_whole = !progress.delivered.is_empty() && !progress.lacks_audio;
        let emptied = notice
            .mailbox(site)
            .filter(|it| it.is_emptied_by_mail() && is_mailed_whole);

        let id = entry.id;
        let spent = entry.message.clone().filter(|_| emptied.is_some());
        self.note(move |store| {
            store.remove_entry(id)?;
            match &spent {
                // A webhook that is still to go needs its message, which then stays.
                Some(id) if store.has_entry(NoticeKind::Webhook.name(), id)? => {
                    store.mark_heard(id)
                }
                Some(id) => store.delete_message(id).map(drop),
                None => Ok(()),
            }
        })
        .await;

        if let Some(mailbox) = emptied {
            self.mwi.update(mailbox.id.get_ref()).await;
        }
    }

    /// Holds up the lane until the store takes the change, since the notice is still due there, and
    /// would be sent over and over.
    async fn note(&self, change: impl Fn(&Store) -> Result + Clone + Send + 'static) {
        while let Err(why) = self.outbox.store.retry(change.clone()).await {
            let health = &self.outbox.health;
            health.store_failed("the outbox cannot be written", &why);

            if self.is_stopping() {
                return;
            }
            sleep(STORE_RETRY).await;
        }
    }
}
