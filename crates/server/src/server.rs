//! What all calls share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::call::Bridges;
use crate::content::{Asr, Tts};
use crate::http::Keypads;
use crate::inbound::Front;
use crate::serve::{Load, Loading};
use crate::services::{CdrQueue, ControlStore, Mailboxes, Mwi, Outbox, Registrar, Trunks};
use crate::site::Site;
use crate::support::{AsyncStore, Current, Health, Lifecycle, Workers, lock};
use crate::trace::CallTrace;
use crate::transport::{Capacity, ClearingCause, Leg, Responder, SipEndpoint, SipLegs, WeakLeg};

pub(crate) struct Server {
    pub site: Current<Site>,
    pub loading: Loading,
    pub last_load: Mutex<Load>,
    pub keypads: Keypads,
    /// The calls under way, by id.
    pub live: Mutex<std::collections::HashMap<String, Arc<CallTrace>>>,
    pub controls: Arc<ControlStore>,
    pub sip: Arc<SipEndpoint>,
    pub legs: Arc<SipLegs>,
    pub responder: Arc<Responder>,
    pub registrar: Arc<Registrar>,
    pub mwi: Arc<Mwi>,
    pub capacity: Arc<Capacity>,
    pub call_legs: Mutex<HashMap<String, Vec<WeakLeg>>>,
    pub front: Front,
    pub trunks: Arc<Trunks>,
    pub workers: Workers,
    pub tts: Arc<Tts>,
    pub asr: Arc<Asr>,
    pub bridges: Bridges,
    pub store: AsyncStore,
    pub mailboxes: Arc<Mailboxes>,
    pub outbox: Arc<Outbox>,
    pub records: CdrQueue,
    pub health: Arc<Health>,
    pub lifecycle: Arc<Lifecycle>,
}

impl Server {
    pub fn track(&self, call: &str, leg: &Leg) {
        lock(&self.call_legs).entry(call.into()).or_default().push(leg.downgrade());
    }

    /// Hangs up one call, or all.
    pub fn release(&self, call: Option<&str>, why: &str) {
        let legs: Vec<_> = lock(&self.call_legs)
            .iter()
            .filter(|(id, _)| call.is_none_or(|it| it == *id))
            .flat_map(|(_, legs)| legs)
            .filter_map(WeakLeg::upgrade)
            .collect();
        legs.iter().for_each(|leg| leg.hang_up_with(ClearingCause::Normal, why));
    }

    /// The site as it is now. A call keeps the one that it began with.
    pub fn site(&self) -> Arc<Site> {
        self.site.get()
    }
}
