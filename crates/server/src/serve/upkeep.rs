//! Work in the background: keeping in step with other nodes, delivering notices, and tidying up.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::Result;
use jiff::{SignedDuration, Timestamp};
use tokio::time::sleep;

use super::wiring::Wiring;
use crate::services::{
    CLUSTER_ROUND, ControlStore, Courier, Mailboxes, Mwi, NoticeKind, Outbox, Registrar,
};
use crate::site::Site;
use crate::support::{AlarmId, AsyncStore, Current, Health, clock};

const TIDY_ROUND: Duration = Duration::from_secs(20);
const EXPIRY_ROUND: Duration = Duration::from_secs(3600);
/// Of the rounds in which a node catches up, one in this many also looks at the mailboxes.
const ROUNDS_BETWEEN_MWI: u32 = 4;
/// To keep something for longer than this is to keep it for ever.
const MAX_DAYS: u32 = 36_500;

/// Takes in what the store has from before, and starts each task that runs for as long as the
/// server does.
pub(super) async fn start_upkeep(wiring: &Wiring) -> Result {
    let Wiring {
        site,
        store,
        health,
        outbox,
        mwi,
        mailboxes,
        registrar,
        controls,
        ..
    } = wiring;

    let released = store.run(|store| store.release(None, clock::now())).await;
    health.watch(AlarmId::Disk, "the outbox cannot be written", released);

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
    } else {
        registrar.refresh().await?;
        controls.refresh().await?;
    }

    mailboxes.recover_drafts().await;
    mwi.resume().await;
    wiring.trunks.supervise(&site.get());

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
    tokio::spawn(keep_tidy(mailboxes.clone(), mwi.clone(), registrar.clone()));

    Ok(())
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

async fn keep_tidy(mailboxes: Arc<Mailboxes>, mwi: Arc<Mwi>, registrar: Arc<Registrar>) {
    loop {
        sleep(TIDY_ROUND).await;
        mailboxes.recover_drafts().await;
        mwi.update_all().await;
        registrar.keep_nat_open();
    }
}

async fn keep_expiring(site: Current<Site>, store: AsyncStore, health: Arc<Health>) {
    loop {
        let keep = site.get().settings.store.clone();

        let expired = store.run(move |store| {
            if let Some(oldest) = oldest_to_keep(keep.keep_calls_days) {
                store.expire_calls(oldest)?;
            }
            oldest_to_keep(keep.keep_heard_messages_days)
                .map(|oldest| store.expire_messages(oldest))
                .transpose()
        });
        health.watch(
            AlarmId::Store,
            "old records cannot be deleted",
            expired.await,
        );

        sleep(EXPIRY_ROUND).await;
    }
}

/// With no days, everything is kept.
fn oldest_to_keep(days: u32) -> Option<Timestamp> {
    (days > 0)
        .then(|| clock::now() - SignedDuration::from_hours(24 * i64::from(days.min(MAX_DAYS))))
}
