//! How nodes that share a store share out their work.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::support::{AsyncStore, Lifecycle};

/// How often a node asks the shared database for news.
pub(crate) const CLUSTER_ROUND: Duration = Duration::from_secs(1);
pub(super) const LEASE_SECONDS: u32 = 10;
const HANDOVER: Duration = Duration::from_secs(5);

/// This server, as one node among any others.
pub(crate) struct ClusterNode {
    /// Tells it from the others.
    pub name: String,
    pub store: AsyncStore,
    pub lifecycle: Arc<Lifecycle>,
}

/// The right to some work that one node at a time does. While the database is away, things stay as
/// they are.
pub(crate) struct Lease<'a> {
    node: &'a ClusterNode,
    work: String,
    /// Whether the database has ever said whose it is.
    is_known: bool,
}

impl<'a> Lease<'a> {
    pub fn new(node: &'a ClusterNode, work: String) -> Self {
        Self {
            node,
            work,
            is_known: false,
        }
    }

    async fn ask(&mut self, seconds: u32) -> Option<bool> {
        let holder = self.node.name.clone();
        let work = self.work.clone();

        let store = &self.node.store;
        let asked = store.run(move |store| store.lease(&work, &holder, seconds));
        let is_held = asked.await.ok();

        self.is_known |= is_held.is_some();
        is_held
    }

    fn steps_back(&self) -> bool {
        self.node.store.is_shared() && self.node.lifecycle.refuses_calls()
    }

    /// Waits until this node has it. A node that starts with no database takes it, as perhaps
    /// nobody does the work.
    pub async fn take(&mut self) {
        while self.steps_back() || !self.ask(LEASE_SECONDS).await.unwrap_or(!self.is_known) {
            sleep(CLUSTER_ROUND).await;
        }
    }

    /// Renews it until it is lost. A node that drains gives it up, and allows another the time to
    /// take over. `redo` is called when another node has perhaps undone the work, as it stepped
    /// back.
    pub async fn keep(&mut self, redo: impl Fn()) {
        if !self.node.store.is_shared() {
            return std::future::pending().await;
        }

        let mut is_contested = true;
        while !self.steps_back() {
            match self.ask(LEASE_SECONDS).await {
                Some(false) => return,
                Some(true) if std::mem::take(&mut is_contested) => {
                    sleep(HANDOVER + CLUSTER_ROUND / 2).await;
                    redo();
                }
                Some(true) => {}
                None => is_contested = true,
            }

            sleep(CLUSTER_ROUND).await;
        }

        self.ask(0).await;
        sleep(HANDOVER).await;
    }
}
