//! What a node does when it shares its store with others.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::server::Server;
use crate::support::AlarmId;

const ROUND: Duration = Duration::from_secs(1);
const LEASE_SECONDS: u32 = 10;
const HANDOVER: Duration = Duration::from_secs(5);
impl Server {
    /// Sends on what waits on this node's disk. A failure shows at the next round.
    pub async fn replicate(&self) {
        if self.store.is_shared() && self.store.run(|store| store.replicate()).await.is_ok_and(|rows| rows > 0) {
            self.outbox.wake();
        }
    }

    pub async fn catch_up(self: &Arc<Self>) {
        let outcome = self.share_bindings().await.and(self.read_controls(false).await);
        self.health.watch(AlarmId::Database, "phones and blocks stay as they were last read", outcome);
    }

    pub async fn keep_replicating(self: Arc<Self>) {
        loop {
            let outcome = self.store.run(|store| store.replicate()).await;
            self.health.watch(AlarmId::Replication, "messages and records wait on this node's disk", outcome);
            sleep(ROUND).await;
        }
    }

    pub async fn keep_in_step(self: Arc<Self>) {
        for round in (0..4).cycle() {
            sleep(ROUND).await;
            self.catch_up().await;
            self.outbox.wake();
            if round == 0 {
                self.update_all_mwi().await;
            }
        }
    }
}

/// The right to some work that one node at a time does. While the database is away, things stay as they are.
pub(crate) struct Lease<'a> {
    server: &'a Server,
    work: String,
    /// Whether the database has ever said whose it is.
    is_known: bool,
}

impl<'a> Lease<'a> {
    pub fn new(server: &'a Server, work: String) -> Self {
        Self { server, work, is_known: false }
    }

    async fn ask(&mut self, seconds: u32) -> Option<bool> {
        let holder = format!("{} {}", self.server.node, self.server.net.listeners[0].address);
        let work = self.work.clone();
        let is_held = self.server.store.run(move |store| store.lease(&work, &holder, seconds)).await.ok();
        self.is_known |= is_held.is_some();
        is_held
    }

    fn steps_back(&self) -> bool {
        self.server.store.is_shared() && self.server.lifecycle.refuses_calls()
    }

    /// Waits until this node has it. A node that starts with no database takes it, as perhaps nobody does the work.
    pub async fn take(&mut self) {
        while self.steps_back() || !self.ask(LEASE_SECONDS).await.unwrap_or(!self.is_known) {
            sleep(ROUND).await;
        }
    }

    /// Renews it until it is lost. A node that drains gives it up, and allows another the time to take over.
    /// `redo` is called when another node has perhaps undone the work, as it stepped back.
    pub async fn keep(&mut self, redo: impl Fn()) {
        if !self.server.store.is_shared() {
            return std::future::pending().await;
        }
        let mut is_contested = true;
        while !self.steps_back() {
            match self.ask(LEASE_SECONDS).await {
                Some(false) => return,
                Some(true) if std::mem::take(&mut is_contested) => {
                    sleep(HANDOVER + ROUND / 2).await;
                    redo();
                }
                Some(true) => {}
                None => is_contested = true,
            }
            sleep(ROUND).await;
        }
        self.ask(0).await;
        sleep(HANDOVER).await;
    }
}
