//! What all calls share.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use dialtree_store::{CallRecord, Store};
use tokio::sync::mpsc;

use crate::call::Bridges;
use crate::content::{Asr, Tts};
use crate::http::{Keypads, Logins};
use crate::inbound::Front;
use crate::serve::{Load, Loading};
use crate::services::{Outbox, Trunks, Voicemail};
use crate::site::{Controls, Site};
use crate::support::{Health, Workers, blocking, lock};
use crate::trace::CallTrace;
use crate::transport::{MediaEngine, Net};

pub(crate) struct Server {
    pub site: Mutex<Arc<Site>>,
    pub loading: Loading,
    pub last_load: Mutex<Load>,
    pub controls: Mutex<Controls>,
    /// The machine's name.
    pub node: String,
    pub started: jiff::Timestamp,
    pub logins: Logins,
    pub keypads: Keypads,
    /// The calls under way, by id.
    pub live: Mutex<std::collections::HashMap<String, Arc<CallTrace>>>,
    pub net: Net,
    pub front: Front,
    pub trunks: Trunks,
    pub media: MediaEngine,
    pub workers: Workers,
    pub tts: Arc<Tts>,
    pub asr: Asr,
    pub bridges: Bridges,
    pub store: Arc<Store>,
    pub voicemail: Voicemail,
    pub outbox: Outbox,
    pub records: mpsc::Sender<CallRecord>,
    pub health: Arc<Health>,
    pub is_stopping: AtomicBool,
    pub is_draining: AtomicBool,
    /// Tasks that a stop waits for.
    pub unfinished: AtomicUsize,
}

impl Server {
    /// The site as it is now. A call keeps the one that it began with.
    pub fn site(&self) -> Arc<Site> {
        lock(&self.site).clone()
    }

    pub fn refuses_calls(&self) -> bool {
        self.is_stopping.load(Relaxed) || self.is_draining.load(Relaxed)
    }

    pub async fn with_store<T: Send + 'static>(&self, work: impl FnOnce(&Store) -> T + Send + 'static) -> T {
        let store = self.store.clone();
        blocking(move || work(&store)).await
    }

    /// Starts a task that a stop waits for.
    pub fn spawn(self: &Arc<Self>, task: impl Future<Output = ()> + Send + 'static) {
        struct Unfinished(Arc<Server>);

        impl Drop for Unfinished {
            fn drop(&mut self) {
                self.0.unfinished.fetch_sub(1, Relaxed);
            }
        }

        self.unfinished.fetch_add(1, Relaxed);
        let (unfinished, task) = (Unfinished(self.clone()), Box::pin(task));
        tokio::spawn(async move {
            task.await;
            drop(unfinished);
        });
    }
}
