//! Downloads that are under way, so that all who want the same thing wait for one.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Mutex;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use crate::support::lock;

/// An entry lasts as long as the request that leads it, so the limit on calls bounds the table.
pub(super) struct Flights<K, V>(Mutex<HashMap<K, watch::Receiver<Progress<V>>>>);

enum Progress<V> {
    Asked,
    /// The head has shown that the response can be shared, and its body is on the way.
    Promised,
    Delivered(V),
    Released,
}

pub(super) enum Role<'a, K: Hash + Eq, V> {
    Lead(Lead<'a, K, V>),
    Follow(Flight<V>),
}

/// The duty to download for others. When it is dropped early, one of them takes it over.
pub(super) struct Lead<'a, K: Hash + Eq, V> {
    flights: &'a Flights<K, V>,
    key: K,
    progress: watch::Sender<Progress<V>>,
}

/// Somebody else's download.
pub(super) struct Flight<V>(watch::Receiver<Progress<V>>);

/// What has come of waiting for a [`Flight`].
pub(super) enum Waited<V> {
    Arrived(V),
    /// Each has to ask for themselves.
    InVain,
    /// Its caller has hung up, or has run out of time.
    Abandoned,
}

impl<K: Hash + Eq + Clone, V> Flights<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    pub fn join(&self, key: &K) -> Role<'_, K, V> {
        let mut flights = lock(&self.0);
        if let Some(progress) = flights.get(key) {
            return Role::Follow(Flight(progress.clone()));
        }

        let (progress, watched) = watch::channel(Progress::Asked);
        flights.insert(key.clone(), watched);
        Role::Lead(Lead {
            flights: self,
            key: key.clone(),
            progress,
        })
    }
}

impl<K: Hash + Eq, V> Lead<'_, K, V> {
    /// Has the others wait for as long as the body takes.
    pub fn promise(&self) {
        self.progress.send_replace(Progress::Promised);
    }

    pub fn deliver(&self, value: V) {
        self.progress.send_replace(Progress::Delivered(value));
    }

    /// Lets the others all ask at once.
    pub fn release(&self) {
        self.progress.send_replace(Progress::Released);
    }
}

impl<K: Hash + Eq, V> Drop for Lead<'_, K, V> {
    fn drop(&mut self) {
        lock(&self.flights.0).remove(&self.key);
    }
}

impl<V: Clone> Flight<V> {
    /// Gives up at `head_deadline`, unless the response has been promised by then.
    pub async fn wait(mut self, head_deadline: Instant) -> Waited<V> {
        loop {
            let is_promised = match &*self.0.borrow_and_update() {
                Progress::Asked => false,
                Progress::Promised => true,
                Progress::Delivered(value) => return Waited::Arrived(value.clone()),
                Progress::Released => return Waited::InVain,
            };

            let changed = if is_promised {
                Ok(self.0.changed().await)
            } else {
                timeout_at(head_deadline, self.0.changed()).await
            };
            match changed {
                Ok(Ok(())) => {}
                Ok(Err(_)) => return Waited::Abandoned,
                Err(_) => return Waited::InVain,
            }
        }
    }
}
