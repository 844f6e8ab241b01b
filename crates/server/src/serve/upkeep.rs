//! Work in the background: keeping in step with other nodes, delivering notices, and tidying up.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::Result;
use jiff::{SignedDuration, Timestamp};
use tokio::time::{Instant, sleep};

use super::wiring::Wiring;
use crate::apps::keep_calling_back;
use crate::call::Switch;
use crate::services::{
    CLUSTER_ROUND, Calendars, ControlStore, Courier, Mailboxes, Mwi, NoticeKind, Outbox,
    Recordings, Registrar,
};
use crate::site::Site;
use crate::support::{AlarmId, AsyncStore, Current, Health, clock};

const TIDY_ROUND: Duration = Duration::from_secs(20);
const EXPIRY_ROUND: Duration = Duration::from_secs(3600);
/// How often the times to keep things for are looked at, and a store that has failed is tried.
const RETRY_ROUND: Duration = Duration::from_secs(2);
/// Of the rounds in which a node catches up, one in this many also looks at the mailboxes.
const ROUNDS_BETWEEN_MWI: u32 = 4;
/// To keep something for longer than this is to keep it for ever.
const MAX_DAYS: u32 = 36_500;

/// Takes in what the store has from before, and starts each task that runs for as long as the
/// server does.
pub(super) async fn start_upkeep(wiring: &Wiring, switch: &Arc<Switch>) {
    let Wiring {
        site,
        store,
        health,
        outbox,
        mwi,
        mailboxes,
        recordings,
        registrar,
        controls,
        queues,
        ..
    } = wiring;

    let backlog = Backlog {
        store: store.clone(),
        registrar: registrar.clone(),
        controls: controls.clone(),
    };
    if let Err(why) = backlog.take_in().await {
        health.store_failed("calls are answered, but the store cannot be used", &why);
        tokio::spawn(backlog.take_in_later(outbox.clone(), health.clone()));
    }

    if store.is_shared() {
        let node = Node {
            registrar: registrar.clone(),
            controls: controls.clone(),
            outbox: outbox.clone(),
            mwi: mwi.clone(),
            health: health.clone(),
        };
        node.catch_up().await;
        tokio::spawn(node.keep_in_step());
        tokio::spawn(keep_replicating(outbox.clone(), health.clone()));
        tokio::spawn(keep_replicating_recordings(recordings.clone()));
    } else {
        tokio::spawn(controls.clone().watch_overrides());
    }

    let folder = store.blocking().calendars_folder();
    let calendars = Calendars::new(site.clone(), controls.clone(), health.clone(), folder);
    calendars.take_up_copies(&site.get()).await;
    tokio::spawn(calendars.keep_fresh());

    mailboxes.recover_drafts().await;
    mwi.resume().await;
    wiring.trunks.supervise(&site.get());

    tokio::spawn(queues.clone().keep_time());
    tokio::spawn(
        queues
            .clone()
            .keep_in_step(wiring.node.clone(), wiring.sip.clone()),
    );
    tokio::spawn(keep_calling_back(switch.clone(), queues.clone()));

    for kind in NoticeKind::ALL {
        tokio::spawn(
            Courier {
                kind,
                site: site.clone(),
                outbox: outbox.clone(),
                mwi: mwi.clone(),
            }
            .run(),
        );
    }
    tokio::spawn(
        wiring
            .tts
            .clone()
            .warm(site.get(), store.blocking().prompts_folder()),
    );
    tokio::spawn(keep_expiring(site.clone(), store.clone(), health.clone()));
    tokio::spawn(keep_recovering(recordings.clone()));
    tokio::spawn(recordings.clone().keep_transcribing());
    tokio::spawn(keep_tidy(mailboxes.clone(), mwi.clone(), registrar.clone()));
}

/// What the last server has left in this node's store.
struct Backlog {
    store: AsyncStore,
    registrar: Arc<Registrar>,
    controls: Arc<ControlStore>,
}

impl Backlog {
    async fn take_in(&self) -> Result {
        if !self.store.is_shared() {
            self.controls.refresh().await?;
            self.registrar.refresh().await?;
        }

        self.store
            .run(|store| store.release(None, clock::now()))
            .await
    }

    async fn take_in_later(self, outbox: Arc<Outbox>, health: Arc<Health>) {
        while self.take_in().await.is_err() {
            sleep(RETRY_ROUND).await;
        }

        health.clear(AlarmId::Disk);
        outbox.wake();
    }
}

/// What a node shares with the others, through the database.
struct Node {
    registrar: Arc<Registrar>,
    controls: Arc<ControlStore>,
    outbox: Arc<Outbox>,
    mwi: Arc<Mwi>,
    health: Arc<Health>,
}

impl Node {
    async fn catch_up(&self) {
        let outcome = self
            .registrar
            .refresh()
            .await
            .and(self.controls.refresh().await);
        self.health.watch(
            AlarmId::Database,
            "phones and blocks stay as they were last read",
            outcome,
        );
    }

    async fn keep_in_step(self) {
        for round in (0..ROUNDS_BETWEEN_MWI).cycle() {
            sleep(CLUSTER_ROUND).await;
            self.catch_up().await;
            self.outbox.wake();

            if round == 0 {
                self.mwi.update_all().await;
            }
        }
    }
}

async fn keep_replicating(outbox: Arc<Outbox>, health: Arc<Health>) {
    loop {
        let outcome = outbox.replicate().await;
        health.watch(
            AlarmId::Replication,
            "messages and records wait on this node's disk",
            outcome,
        );
        sleep(CLUSTER_ROUND).await;
    }
}

async fn keep_replicating_recordings(recordings: Arc<Recordings>) {
    loop {
        recordings.replicate().await;
        sleep(CLUSTER_ROUND).await;
    }
}

/// A crash may have cut off thousands of recordings, for which no call is to wait.
async fn keep_recovering(recordings: Arc<Recordings>) {
    loop {
        recordings.recover_drafts().await;
        sleep(TIDY_ROUND).await;
    }
}

async fn keep_tidy(mailboxes: Arc<Mailboxes>, mwi: Arc<Mwi>, registrar: Arc<Registrar>) {
    loop {
        sleep(TIDY_ROUND).await;
        registrar.keep_nat_open();
        registrar.save().await;
        mailboxes.recover_drafts().await;
        mwi.update_all().await;
    }
}

/// For how many days each kind of thing is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Retention {
    calls: u32,
    heard_messages: u32,
    recordings: u32,
}

impl Retention {
    fn of(site: &Site) -> Self {
        Self {
            calls: site.settings.store.keep_calls_days,
            heard_messages: site.settings.store.keep_heard_messages_days,
            recordings: site.settings.store.keep_recordings_days,
        }
    }
}

async fn keep_expiring(site: Current<Site>, store: AsyncStore, health: Arc<Health>) {
    loop {
        let keep = Retention::of(&site.get());

        // Audio goes first, as it makes the room that deleting records may need.
        let expired = store.run(move |store| {
            let messages = oldest_to_keep(keep.heard_messages).map(|it| store.expire_messages(it));
            let recordings = oldest_to_keep(keep.recordings).map(|it| store.expire_recordings(it));
            let calls = oldest_to_keep(keep.calls).map(|it| store.expire_calls(it));
            [messages, recordings, calls]
                .into_iter()
                .flatten()
                .try_for_each(|it| it.map(drop))
        });
        let expired = health.watch(
            AlarmId::Store,
            "old records cannot be deleted",
            expired.await,
        );

        // An operator who shortens these times needs the room now.
        let due = Instant::now() + expired.map_or(TIDY_ROUND, |_| EXPIRY_ROUND);
        while Instant::now() < due && Retention::of(&site.get()) == keep {
            sleep(RETRY_ROUND).await;
        }
    }
}

/// With no days, everything is kept.
fn oldest_to_keep(days: u32) -> Option<Timestamp> {
    (days > 0)
        .then(|| clock::now() - SignedDuration::from_hours(24 * i64::from(days.min(MAX_DAYS))))
}
