//! The store, for tasks that must not block.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{Error, Result, Store};
use tokio::time::sleep;

use super::tasks::blocking;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// A handle on the store, whose work runs away from the threads that serve calls.
#[derive(Clone)]
pub(crate) struct AsyncStore(Arc<Store>);

impl AsyncStore {
    pub fn new(store: Store) -> Self {
        Self(Arc::new(store))
    }

    /// The store itself, whose methods block.
    pub fn blocking(&self) -> &Arc<Store> {
        &self.0
    }

    /// Whether other nodes use the same database.
    pub fn is_shared(&self) -> bool {
        self.0.is_shared()
    }

    /// Does some work on the store, on a thread that may block.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> T + Send + 'static,
    ) -> T {
        let store = self.0.clone();
        blocking(move || work(&store)).await
    }

    /// For a change that must not be left undone: it waits for a database that is away.
    pub async fn retry(
        &self,
        change: impl Fn(&Store) -> Result + Clone + Send + 'static,
    ) -> Result {
        loop {
            match self.run(change.clone()).await {
                Err(Error::Away(_)) => sleep(RETRY_INTERVAL).await,
                outcome => return outcome,
            }
        }
    }
}
