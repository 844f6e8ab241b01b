//! Delivers what the outbox holds, and tries again after a failure.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{Entry, Message};
use jiff::SignedDuration;
use tokio::time::{sleep, timeout};

use super::error::DeliveryError;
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
    /// Delivers each notice when it is due. It never ends.
    pub async fn run(self) {
        let kind = self.kind;
        let Outbox { store, wakes, .. } = &*self.outbox;

        loop {
            let next = store.run(move |store| store.next_entry(kind.name())).await;
            let next = next.ok().flatten();
            let wait = next.as_ref().map_or(IDLE, |entry| {
                let left = entry.due.duration_since(clock::now());
                left.try_into().unwrap_or_default()
            });

            match next {
                Some(entry) if wait.is_zero() => self.attempt(entry).await,
                _ => drop(timeout(wait.min(IDLE), wakes[kind as usize].notified()).await),
            }
        }
    }

    async fn attempt(&self, entry: Entry) {
        let kind = self.kind;
        let site = self.site.get();
        let Outbox { store, health, .. } = &*self.outbox;

        let wanted = entry.clone();
        let claimed = store.run(move |store| store.claim(&wanted, clock::now() + CLAIM));
        match claimed.await {
            Ok(true) => {}
            Ok(false) => return,
            Err(_) => return sleep(FIRST_BACK_OFF).await,
        }

        let id = entry.message.clone();
        let found = store.run(move |store| id.map_or(Ok(None), |id| store.message(&id)));
        let mut message = None;
        let outcome = match found.await {
            Err(why) if kind != NoticeKind::Mail => Err(DeliveryError::Store(why)),
            found => {
                message = found.ok().flatten();
                self.send(&site, &entry, message.as_ref()).await
            }
        };

        let now = clock::now();
        let consequence = "it cannot be sent, and will be tried again";
        let is_sent = health.watch(kind.alarm(), consequence, outcome).is_some();
        let is_hopeless = !is_sent && now.duration_since(entry.created) > GIVE_UP;
        if is_hopeless {
            tracing::error!("a {} is given up, after a week of trying", kind.name());
        }

        let mailbox = message.as_ref().and_then(|it| site.mailbox(&it.mailbox));
        let deletes = is_sent
            && kind == NoticeKind::Message
            && mailbox.is_some_and(|it| it.delete_after_mailing && it.email.is_some());

        let noted = store.retry(move |store| {
            if !is_sent && !is_hopeless {
                let back_off = FIRST_BACK_OFF * (1 << entry.attempts.min(16));
                return store.postpone(&entry, now + back_off.min(LONGEST_BACK_OFF));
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
            health.store_failed("the outbox cannot be written", &why);
            // It is still due, and would be sent over and over.
            sleep(LONGEST_BACK_OFF / 3).await;
        } else if let Some(message) = message.filter(|_| deletes) {
            self.mwi.update(&message.mailbox).await;
        }
    }

    /// The notice of a message that has been deleted counts as sent.
    async fn send(
        &self,
        site: &Arc<Site>,
        entry: &Entry,
        message: Option<&Message>,
    ) -> Result<(), DeliveryError> {
        match (self.kind, message) {
            (NoticeKind::Mail, _) => send_script_mail(site, entry).await,
            (_, None) => Ok(()),
            (NoticeKind::Message, Some(message)) => {
                mail_message(&self.outbox.store, site, message).await
            }
            (NoticeKind::Webhook, Some(message)) => post_webhook(site, message).await,
        }
    }
}
