//! Alarms and counters, and the stream of events that a console follows.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::broadcast;

use super::{clock, lock};

/// A listener that falls this far behind misses events, and is told so.
const MAX_EVENTS: usize = 1024;

#[derive(Clone, Serialize)]
pub(crate) struct Alarm {
    pub name: String,
    pub text: String,
    pub since: Timestamp,
    pub acknowledged: bool,
}

pub(crate) struct Health {
    pub alarms: Mutex<BTreeMap<String, Alarm>>,
    pub malformed_sip: AtomicU64,
    pub dropped_rtp: AtomicU64,
    /// Calls and their seconds since the start, by outcome.
    traffic: Mutex<BTreeMap<String, (u64, f64)>>,
    pub events: broadcast::Sender<Arc<str>>,
}

impl Default for Health {
    fn default() -> Self {
        let (alarms, malformed_sip, dropped_rtp, traffic) = Default::default();
        Self { alarms, malformed_sip, dropped_rtp, traffic, events: broadcast::Sender::new(MAX_EVENTS) }
    }
}

impl Health {
    /// The event is made only if somebody listens.
    pub fn publish(&self, event: impl FnOnce() -> Value) {
        if self.events.receiver_count() > 0 {
            let _ = self.events.send(event().to_string().into());
        }
    }

    /// Logs an alarm once, until it is cleared.
    pub fn raise(&self, name: &str, why: impl std::fmt::Display) {
        lock(&self.alarms).entry(name.into()).or_insert_with(|| {
            let text = why.to_string().replace(char::is_control, " ");
            tracing::error!("ALARM {name}: {text}");
            self.publish(|| json!({ "event": "alarm", "name": name, "text": text }));
            Alarm { name: name.into(), text, since: clock::now(), acknowledged: false }
        });
    }

    pub fn clear(&self, name: &str) {
        if lock(&self.alarms).remove(name).is_some() {
            tracing::info!("the {name} alarm is over");
            self.publish(|| json!({ "event": "cleared", "name": name }));
        }
    }

    /// Raises or clears an alarm by how some work went.
    pub fn watch<T>(&self, name: &str, what: &str, result: Result<T, impl std::fmt::Display>) -> Option<T> {
        result.inspect(|_| self.clear(name)).map_err(|why| self.raise(name, format_args!("{what}: {why}"))).ok()
    }

    pub fn count_call(&self, outcome: &str, seconds: f64) {
        let mut traffic = lock(&self.traffic);
        let (calls, total) = traffic.entry(outcome.into()).or_default();
        (*calls, *total) = (*calls + 1, *total + seconds);
    }

    pub fn traffic(&self) -> BTreeMap<String, (u64, f64)> {
        lock(&self.traffic).clone()
    }
}
