//! Mail and webhooks that are still to be delivered. They wait in the store, and so outlive a
//! restart.

mod alarms;
mod attempt;
mod courier;
mod mail;
mod missed;
mod notice;
mod progress;
mod recording;
mod schedule;
mod view;
mod webhook;

use std::sync::{Arc, Mutex};

use dialtree_cpl::Mail;
use tokio::sync::Notify;

pub(crate) use self::courier::Courier;
pub(super) use self::mail::try_mail_server;
use self::mail::{Tokens, script_mail_payload};
pub(crate) use self::missed::MissedCall;
use self::notice::Notice;
pub(crate) use self::recording::RecordingEvent;
pub use self::view::{NoticeState, NoticeStatus, OutboxView};
use crate::site::Site;
use crate::support::{AlarmId, AsyncStore, Health, Lifecycle, clock, lock};

/// Each kind has a queue of its own, so that a server that hangs holds up no other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NoticeKind {
    /// From a CPL script, or of a missed call or an emergency call.
    Mail,
    /// The mail that carries a message.
    Message,
    Webhook,
}

impl NoticeKind {
    pub const ALL: [Self; 3] = [Self::Mail, Self::Message, Self::Webhook];

    /// As the store has it.
    pub fn name(self) -> &'static str {
        ["mail", "message mail", "webhook"][self as usize]
    }
}

/// How many notices of one kind are in the outbox.
#[derive(Clone, Copy, Default)]
pub(crate) struct Backlog {
    /// Those that will be tried.
    pub waiting: usize,
    pub failed: usize,
}

impl Backlog {
    fn of(notices: &[Notice]) -> Self {
        let failed = notices.iter().filter(|it| it.has_failed()).count();
        Self {
            waiting: notices.len() - failed,
            failed,
        }
    }
}

/// Where notices wait to be delivered.
pub(crate) struct Outbox {
    store: AsyncStore,
    health: Arc<Health>,
    lifecycle: Arc<Lifecycle>,
    tokens: Tokens,
    /// One for each [`NoticeKind`], as with `backlogs`.
    wakes: [Notify; 3],
    backlogs: Mutex<[Backlog; 3]>,
}

impl Outbox {
    pub fn new(store: AsyncStore, health: Arc<Health>, lifecycle: Arc<Lifecycle>) -> Self {
        Self {
            store,
            health,
            lifecycle,
            tokens: Tokens::default(),
            wakes: Default::default(),
            backlogs: Mutex::default(),
        }
    }

    /// As its courier last found it, so that a scrape never waits for the database.
    pub fn backlog(&self, kind: NoticeKind) -> Backlog {
        lock(&self.backlogs)[kind as usize]
    }

    /// Has the couriers look for what is due.
    pub fn wake(&self) {
        self.wakes.iter().for_each(Notify::notify_one);
    }

    /// Sends what waits on this node's disk on to the shared database, if there is one.
    pub async fn replicate(&self) -> dialtree_store::Result {
        if self.store.is_shared() && self.store.run(|store| store.replicate()).await? > 0 {
            self.wake();
        }
        Ok(())
    }

    /// Queues a mail that carries no message. It returns at once: a mail never delays a call.
    pub fn queue_mail(self: &Arc<Self>, site: &Site, mail: Mail) {
        if site.settings.mail.server.is_none() {
            return tracing::warn!("a call's mail is not sent, as there is no [mail] server");
        }

        self.queue(NoticeKind::Mail, script_mail_payload(mail));
    }

    pub fn queue_missed_call(self: &Arc<Self>, site: &Site, missed: MissedCall) {
        if let Some(mail) = missed.mail {
            self.queue_mail(site, mail);
        }
        for post in missed.posts {
            self.queue(NoticeKind::Webhook, serde_json::json!(post).to_string());
        }
    }

    fn queue(self: &Arc<Self>, kind: NoticeKind, payload: String) {
        let this = self.clone();
        self.lifecycle.spawn(async move {
            let kind = kind.name();
            let queued = this
                .store
                .run(move |store| store.enqueue(kind, &payload, clock::now()));

            match queued.await {
                Ok(()) => this.wake(),
                Err(why) => this.health.raise(
                    AlarmId::Disk,
                    format_args!("a {kind} cannot be queued: {why}"),
                ),
            }
        });
    }
}
