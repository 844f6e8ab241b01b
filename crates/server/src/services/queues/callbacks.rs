//! The callers who are to be called back. The store has each, so that it outlives a restart, and the
//! node that holds the queues has them here too.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_store::{Callback, Result};
use jiff::Timestamp;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::support::{AsyncStore, Health, clock, lock};

const RECALL_ROUND: Duration = Duration::from_millis(2);
/// A call back whose number is being dialled does not end when it is called off.
const LONGEST_RECALL: Duration = Duration::from_millis(100);

/// A queue and a number, which together hold one place.
type Key = (String, String);

pub(crate) struct Callbacks {
    store: AsyncStore,
    health: Arc<Health>,
    entries: Mutex<BTreeMap<Key, Entry>>,
    /// One may have become due.
    pub changed: Notify,
}

struct Entry {
    callback: Callback,
    is_claimed: bool,
    /// While it has a [`CallbackTurn`], this calls that off.
    recall: Option<Arc<Notify>>,
}

/// The place of a call back, while its number is on the line again. When this is dropped, the call
/// back has its place once more.
pub(crate) struct CallbackClaim {
    callbacks: Arc<Callbacks>,
    callback: Callback,
}

/// The right to wait in line for a call back, and to make it.
pub(crate) struct CallbackTurn {
    callbacks: Arc<Callbacks>,
    pub callback: Callback,
    recall: Arc<Notify>,
}

fn key_of(callback: &Callback) -> Key {
    (callback.queue.clone(), callback.number.clone())
}

fn age_of(callback: &Callback) -> Duration {
    let age = clock::now().duration_since(callback.since);
    age.try_into().unwrap_or_default()
}

impl Entry {
    fn new(callback: Callback) -> Self {
        Self {
            callback,
            is_claimed: false,
            recall: None,
        }
    }

    fn call_off(&self) {
        self.recall.iter().for_each(|recall| recall.notify_one());
    }
}

impl Callbacks {
    pub(super) fn new(store: AsyncStore, health: Arc<Health>) -> Self {
        Self {
            store,
            health,
            entries: Mutex::default(),
            changed: Notify::new(),
        }
    }

    /// Takes up those that the store has.
    pub(super) async fn load(&self) -> Result {
        for callback in self.store.run(|store| store.callbacks()).await? {
            let mut entries = lock(&self.entries);
            entries
                .entry(key_of(&callback))
                .or_insert(Entry::new(callback));
        }

        self.changed.notify_one();
        Ok(())
    }

    /// Leaves them to another node.
    pub(super) fn unload(&self) {
        let entries = std::mem::take(&mut *lock(&self.entries));
        entries.values().for_each(Entry::call_off);
    }

    /// By queue and number.
    pub(super) fn all(&self) -> Vec<Callback> {
        let entries = lock(&self.entries);
        entries.values().map(|it| it.callback.clone()).collect()
    }

    /// A number that holds a place keeps the earlier of the two, and has all its tries again.
    pub async fn add(&self, mut callback: Callback) -> Result {
        let key = key_of(&callback);
        if let Some(earlier) = lock(&self.entries).get(&key) {
            callback.since = callback.since.min(earlier.callback.since);
        }

        let saved = callback.clone();
        let outcome = self.store.run(move |store| store.save_callback(&saved));
        outcome.await.inspect_err(|why| {
            self.health
                .store_failed("callers cannot ask to be called back", why);
        })?;

        if let Some(earlier) = lock(&self.entries).insert(key, Entry::new(callback)) {
            earlier.call_off();
        }
        self.changed.notify_one();
        Ok(())
    }

    /// Gives nothing unless the number has a call back that no other call has claimed.
    pub fn claim(self: &Arc<Self>, queue: &str, number: &str) -> Option<CallbackClaim> {
        let mut entries = lock(&self.entries);
        let entry = entries.get_mut(&(queue.into(), number.into()))?;
        if std::mem::replace(&mut entry.is_claimed, true) {
            return None;
        }

        entry.call_off();
        Some(CallbackClaim {
            callbacks: self.clone(),
            callback: entry.callback.clone(),
        })
    }

    /// Takes those of a queue that is gone out of the line, and makes them due at once.
    pub fn recall(&self, is_gone: impl Fn(&str) -> bool) {
        let mut entries = lock(&self.entries);

        for entry in entries
            .values_mut()
            .filter(|it| is_gone(&it.callback.queue))
        {
            entry.callback.not_before = Timestamp::MIN;
            entry.call_off();
        }
    }

    pub fn has_any_for(&self, queue: &str) -> bool {
        lock(&self.entries).keys().any(|(name, _)| name == queue)
    }

    /// A turn for each that is due, and has none.
    pub fn take_due(self: &Arc<Self>) -> Vec<CallbackTurn> {
        let now = clock::now();
        let mut entries = lock(&self.entries);
        let mut due: Vec<_> = entries
            .values_mut()
            .filter(|it| !it.is_claimed && it.recall.is_none() && it.callback.not_before <= now)
            .map(|entry| CallbackTurn {
                callbacks: self.clone(),
                callback: entry.callback.clone(),
                recall: entry.recall.insert(Arc::default()).clone(),
            })
            .collect();

        due.sort_by_key(|turn| turn.callback.since);
        due
    }

    /// Does nothing, and gives false, if a later request has taken the entry's place.
    fn change(&self, callback: &Callback, change: impl FnOnce(&mut Entry)) -> bool {
        let mut entries = lock(&self.entries);
        let entry = entries.get_mut(&key_of(callback));
        let own = entry.filter(|entry| entry.callback.call == callback.call);

        self.changed.notify_one();
        own.map(change).is_some()
    }

    /// A call must not wait for the store.
    fn remove(self: &Arc<Self>, callback: Callback) {
        if self.change(&callback, |entry| entry.call_off()) {
            lock(&self.entries).remove(&key_of(&callback));
        }

        let this = self.clone();
        tokio::spawn(async move {
            let deleted = this.store.retry(move |it| it.delete_callback(&callback));
            if let Err(why) = deleted.await {
                let consequence = "a call back may be made again after a restart";
                this.health.store_failed(consequence, &why);
            }
        });
    }
}

impl CallbackClaim {
    pub fn waited(&self) -> Duration {
        age_of(&self.callback)
    }

    /// Waits until the call back has left the line, where the caller would be counted behind it.
    pub async fn vacated(&self) {
        let has_turn = || {
            let entries = lock(&self.callbacks.entries);
            let entry = entries.get(&key_of(&self.callback));
            entry.is_some_and(|entry| entry.recall.is_some())
        };

        let _ = timeout(LONGEST_RECALL, async {
            while has_turn() {
                sleep(RECALL_ROUND).await;
            }
        })
        .await;
    }

    /// The caller has been answered, and so needs no call back.
    pub fn settle(self) {
        self.callbacks.remove(self.callback.clone());
    }
}

impl Drop for CallbackClaim {
    fn drop(&mut self) {
        self.callbacks
            .change(&self.callback, |entry| entry.is_claimed = false);
    }
}

impl CallbackTurn {
    pub fn waited(&self) -> Duration {
        age_of(&self.callback)
    }

    /// Waits until the caller is on the line again, or another node has the queues.
    pub async fn called_off(&self) {
        self.recall.notified().await;
    }

    /// Counts a try, and keeps the next from coming before `not_before`.
    pub async fn postpone(&mut self, not_before: Timestamp) {
        self.callback.tries += 1;
        self.callback.not_before = not_before;

        let callback = self.callback.clone();
        let Callbacks { store, health, .. } = &*self.callbacks;
        let update = |entry: &mut Entry| entry.callback = callback.clone();

        if self.callbacks.change(&callback, update)
            && let Err(why) = store.run(move |it| it.save_callback(&callback)).await
        {
            health.store_failed("a restart would forget a try of a call back", &why);
        }
    }

    /// It has been made, or given up.
    pub fn finish(self) {
        self.callbacks.remove(self.callback.clone());
    }
}

impl Drop for CallbackTurn {
    fn drop(&mut self) {
        self.callbacks
            .change(&self.callback, |entry| entry.recall = None);
    }
}
