//! Delivers what the store's outbox holds, and tries again after a failure, across restarts.

mod mail;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::Entry;
use jiff::SignedDuration;
use tokio::sync::Notify;

use crate::server::Server;
use crate::support::{AlarmId, clock};

const FIRST_BACK_OFF: Duration = Duration::from_secs(2);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(900);
const GIVE_UP: SignedDuration = SignedDuration::from_hours(7 * 24);
/// Longer than an attempt can take.
const CLAIM: SignedDuration = SignedDuration::from_mins(4);
const IDLE: Duration = Duration::from_secs(60);

/// Each kind has a queue of its own, so that a server that hangs holds up no other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NoticeKind {
    /// From a CPL script.
    Mail,
    /// The mail that carries a message.
    Message,
    Webhook,
}

impl NoticeKind {
    pub const ALL: [Self; 3] = [Self::Mail, Self::Message, Self::Webhook];

    fn alarm(self) -> AlarmId {
        match self {
            Self::Mail => AlarmId::Mail,
            Self::Message => AlarmId::MessageMail,
            Self::Webhook => AlarmId::Webhook,
        }
    }

    /// As the store has it.
    pub fn name(self) -> &'static str {
        ["mail", "message mail", "webhook"][self as usize]
    }
}

#[derive(Default)]
pub(crate) struct Outbox([Notify; 3]);

impl Outbox {
    pub fn wake(&self) {
        self.0.iter().for_each(Notify::notify_one);
    }
}

impl Server {
    pub async fn empty_outbox(self: Arc<Self>, kind: NoticeKind) {
        loop {
            let next = self.store.run(move |store| store.next_entry(kind.name())).await.ok().flatten();
            let wait = next
                .as_ref()
                .map_or(IDLE, |entry| entry.due.duration_since(clock::now()).try_into().unwrap_or_default());
            match next {
                Some(entry) if wait.is_zero() => self.attempt(kind, entry).await,
                _ => drop(tokio::time::timeout(wait.min(IDLE), self.outbox.0[kind as usize].notified()).await),
            }
        }
    }

    async fn attempt(self: &Arc<Self>, kind: NoticeKind, entry: Entry) {
        let (site, id, wanted) = (self.site(), entry.message.clone(), entry.clone());
        match self.store.run(move |store| store.claim(&wanted, clock::now() + CLAIM)).await {
            Ok(true) => {}
            Ok(false) => return,
            Err(_) => return tokio::time::sleep(FIRST_BACK_OFF).await,
        }
        let message =
            self.store.run(move |store| id.map(|id| store.message(&id)).transpose().map(Option::flatten)).await;
        let outcome = match (kind, &message) {
            (NoticeKind::Mail, _) => self.send_script_mail(&site, &entry).await,
            (_, Err(why)) => Err(why.to_string()),
            (_, Ok(None)) => Ok(()),
            (NoticeKind::Message, Ok(Some(message))) => self.mail_message(&site, message).await,
            (NoticeKind::Webhook, Ok(Some(message))) => webhook::post(&site, message).await,
        };
        let (now, name) = (clock::now(), kind.name());
        let is_sent = self.health.watch(kind.alarm(), "it cannot be sent, and will be tried again", outcome).is_some();
        let is_hopeless = !is_sent && now.duration_since(entry.created) > GIVE_UP;
        if is_hopeless {
            tracing::error!("a {name} is given up, after a week of trying");
        }
        let message = message.ok().flatten();
        let mailbox = message.as_ref().and_then(|message| site.mailbox(&message.mailbox));
        let deletes = is_sent
            && kind == NoticeKind::Message
            && mailbox.is_some_and(|it| it.delete_after_mailing && it.email.is_some());
        let noted = self.store.retry(move |store| {
            if !is_sent && !is_hopeless {
                return store
                    .postpone(&entry, now + (FIRST_BACK_OFF * (1 << entry.attempts.min(16))).min(LONGEST_BACK_OFF));
            }
            store.remove_entry(entry.id)?;
            match entry.message.clone().filter(|_| deletes) {
                // A webhook that is still to go needs its message, which then stays.
                Some(id) if !store.has_entry(NoticeKind::Webhook.name(), &id)? => store.delete_message(&id).map(drop),
                Some(id) => store.mark_heard(&id),
                None => Ok(()),
            }
        });
        if let Err(why) = noted.await {
            self.health.store_failed("the outbox cannot be written", &why);
            // It is still due, and would be sent over and over.
            tokio::time::sleep(LONGEST_BACK_OFF / 3).await;
        } else if let Some(message) = message.filter(|_| deletes) {
            self.update_mwi(&message.mailbox).await;
        }
    }
}
