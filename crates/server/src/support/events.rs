//! The stream of events that a console follows.

use std::sync::Arc;

use dialtree_store::{CallOutcome, TraceEntry};
use schemars::JsonSchema;
use serde::Serialize;
use tokio::sync::broadcast;

/// A listener that falls this far behind misses events, and is told so.
const MAX_WAITING: usize = 1024;

/// Something that has just happened in the server.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum ServerEvent {
    /// A call has taken a step.
    Step { call: String, step: TraceEntry },
    /// A call has ended.
    Ended { call: String, outcome: CallOutcome },
    /// An alarm has been raised.
    Alarm { name: String, text: String },
    /// An alarm is over.
    Cleared { name: String },
    /// Somebody has changed something.
    Change {
        who: String,
        door: String,
        what: String,
    },
    /// This listener has fallen behind, and has missed so many events.
    Missed { count: u64 },
}

/// Hands each event to everyone who listens.
pub(crate) struct Events(broadcast::Sender<Arc<ServerEvent>>);

impl Default for Events {
    fn default() -> Self {
        Self(broadcast::Sender::new(MAX_WAITING))
    }
}

impl Events {
    /// Sends an event, which is made only if somebody listens.
    pub fn publish(&self, event: impl FnOnce() -> ServerEvent) {
        if self.0.receiver_count() > 0 {
            let _ = self.0.send(Arc::new(event()));
        }
    }

    /// Listens to the events from now on.
    pub fn subscribe(&self) -> broadcast::Receiver<Arc<ServerEvent>> {
        self.0.subscribe()
    }
}
