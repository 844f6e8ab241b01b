//! Delivers what the outbox holds, and tries again after a failure.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::Entry;
use jiff::SignedDuration;

use super::mail::{mail_message, send_script_mail};
use super::webhook::post_webhook;
use super::{NoticeKind, Outbox};
use crate::services::mwi::Mwi;
use crate::site::Site;
use crate::support::{Current, clock};

const FIRST_BACK_OFF: Duration = Duration::from_secs(2);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(900);
const GIVE_UP: SignedDuration = SignedDuration::from_hours(7 * 24);
/// Longer than an attempt can take.
const CLAIM: SignedDuration = SignedDuration::from_mins(4);
const IDLE: Duration = Duration::from_secs(60);

/// Empties the queue of one kind of notice.
pub(crate) struct Courier {
    pub kind: NoticeKind,
    pub site: Current<Site>,
    pub outbox: Arc<Outbox>,
    pub mwi: Arc<Mwi>,
}

impl Courier {
    pub async fn run(self) {
        let kind = self.kind;
        loop {
            let next = self
                .outbox
                .store
                .run(move |store| store.next_entry(kind.name()))
                .await
                .ok()
                .flatten();
            let wait = next.as_ref().map_or(IDLE, |entry| {
                entry
                    .due
                    .duration_since(clock::now())
                    .try_into()
                    .unwrap_or_default()
            });
            match next {
                Some(entry) if wait.is_zero() => self.attempt(kind, entry).await,
                _ => drop(
                    tokio::time::timeout(
                        wait.min(IDLE),
                        self.outbox.wakes[kind as usize].notified(),
                    )
                    .await,
                ),
            }
        }
    }

    async fn attempt(&self, kind: NoticeKind, entry: Entry) {
        let (site, id, wanted) = (self.site.get(), entry.message.clone(), entry.clone());
        match self
            .outbox
            .store
            .run(move |store| store.claim(&wanted, clock::now() + CLAIM))
            .await
        {
            Ok(true) => {}
            Ok(false) => return,
            Err(_) => return tokio::time::sleep(FIRST_BACK_OFF).await,
        }
        let message = self
            .outbox
            .store
            .run(move |store| {
                id.map(|id| store.message(&id))
                    .transpose()
                    .map(Option::flatten)
            })
            .await;
        let outcome = match (kind, &message) {
            (NoticeKind::Mail, _) => send_script_mail(&site, &entry).await,
            (_, Err(why)) => Err(why.to_string()),
            (_, Ok(None)) => Ok(()),
            (NoticeKind::Message, Ok(Some(message))) => {
                mail_message(&self.outbox.store, &site, message).await
            }
            (NoticeKind::Webhook, Ok(Some(message))) => post_webhook(&site, message).await,
        };
        let (now, name) = (clock::now(), kind.name());
        let is_sent = self
            .outbox
            .health
            .watch(
                kind.alarm(),
                "it cannot be sent, and will be tried again",
                outcome,
            )
            .is_some();
        let is_hopeless = !is_sent && now.duration_since(entry.created) > GIVE_UP;
        if is_hopeless {
            tracing::error!("a {name} is given up, after a week of trying");
        }
        let message = message.ok().flatten();
        let mailbox = message
            .as_ref()
            .and_then(|message| site.mailbox(&message.mailbox));
        let deletes = is_sent
            && kind == NoticeKind::Message
            && mailbox.is_some_and(|it| it.delete_after_mailing && it.email.is_some());
        let noted = self.outbox.store.retry(move |store| {
            if !is_sent && !is_hopeless {
                return store.postpone(
                    &entry,
                    now + (FIRST_BACK_OFF * (1 << entry.attempts.min(16))).min(LONGEST_BACK_OFF),
                );
            }
            store.remove_entry(entry.id)?;
            match entry.message.clone().filter(|_| deletes) {
                // A webhook that is still to go needs its message, which then stays.
                Some(id) if !store.has_entry(NoticeKind::Webhook.name(), &id)? => {
                    store.delete_message(&id).map(drop)
                }
                Some(id) => store.mark_heard(&id),
                None => Ok(()),
            }
        });
        if let Err(why) = noted.await {
            self.outbox
                .health
                .store_failed("the outbox cannot be written", &why);
            // It is still due, and would be sent over and over.
            tokio::time::sleep(LONGEST_BACK_OFF / 3).await;
        } else if let Some(message) = message.filter(|_| deletes) {
            self.mwi.update(&message.mailbox).await;
        }
    }
}
