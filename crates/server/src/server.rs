//! What all calls share.

use std::sync::{Arc, Mutex};

use dialtree_store::CallRecord;
use tokio::sync::mpsc;

use crate::call::Bridges;
use crate::content::{Asr, Tts};
use crate::http::{Keypads, Logins};
use crate::inbound::Front;
use crate::serve::{Load, Loading};
use crate::services::{Outbox, Trunks, Voicemail};
use crate::site::{Controls, Site};
use crate::support::{AsyncStore, Current, Health, Lifecycle, Workers};
use crate::trace::CallTrace;
use crate::transport::{MediaEngine, Net};

pub(crate) struct Server {
    pub site: Current<Site>,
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
    pub store: AsyncStore,
    pub voicemail: Voicemail,
    pub outbox: Outbox,
    pub records: mpsc::Sender<CallRecord>,
    pub health: Arc<Health>,
    pub lifecycle: Arc<Lifecycle>,
}

impl Server {
    /// The site as it is now. A call keeps the one that it began with.
    pub fn site(&self) -> Arc<Site> {
        self.site.get()
    }
}
