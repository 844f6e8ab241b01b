//! Whether the server takes calls, and the work that a stop waits for.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use schemars::JsonSchema;
use serde::Serialize;

/// What the server does with a new call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Phase {
    #[serde(rename = "ok")]
    Serving,
    /// It finishes the calls under way, and refuses new ones.
    Draining,
    Stopping,
}

/// The server's phase, and the count of the tasks that a stop waits for.
#[derive(Default)]
pub(crate) struct Lifecycle {
    is_stopping: AtomicBool,
    is_draining: AtomicBool,
    unfinished: AtomicUsize,
}

/// Counts a task until it ends, in whatever way.
struct Unfinished(Arc<Lifecycle>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.unfinished.fetch_sub(1, Relaxed);
    }
}

impl Lifecycle {
    /// What the server does with a new call now.
    pub fn phase(&self) -> Phase {
        if self.is_stopping.load(Relaxed) {
            Phase::Stopping
        } else if self.is_draining.load(Relaxed) {
            Phase::Draining
        } else {
            Phase::Serving
        }
    }

    /// Whether the server is draining or stopping.
    pub fn refuses_calls(&self) -> bool {
        self.phase() != Phase::Serving
    }

    /// Begins or ends draining, and gives whether that is a change.
    pub fn set_draining(&self, drains: bool) -> bool {
        self.is_draining.swap(drains, Relaxed) != drains
    }

    /// Refuses new calls from now on, for good.
    pub fn begin_stop(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    /// Starts a task that a stop waits for.
    pub fn spawn(self: &Arc<Self>, task: impl Future<Output = ()> + Send + 'static) {
        self.unfinished.fetch_add(1, Relaxed);
        let unfinished = Unfinished(self.clone());

        // A future that is moved into another takes its room twice, unless it is boxed.
        let task = Box::pin(task);
        tokio::spawn(async move {
            task.await;
            drop(unfinished);
        });
    }

    /// Whether every such task has ended.
    pub fn is_idle(&self) -> bool {
        self.unfinished.load(Relaxed) == 0
    }
}
