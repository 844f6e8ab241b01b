//! Makes each part of a server, and gives it the handles that it needs.

use std::io;
use std::path::Path;
use std::sync::Arc;

use dialtree_store::Store;

use crate::apps::{Resources, start_apps};
use crate::call::{LiveTelephony, Switch, SwitchParts};
use crate::content::{Asr, Tts};
use crate::http::{Api, Logins};
use crate::inbound::{Admission, AdmissionParts, BrowserCalls};
use crate::services::{
    CdrQueue, CdrWriter, ClusterNode, ControlStore, Followers, Mailboxes, Mwi, Outbox, Queues,
    Recordings, RecordingsParts, Registrar, Reloader, Trunks,
};
use crate::site::Site;
use crate::support::{AsyncStore, Current, Health, Lifecycle, Workers, clock};
use crate::transport::{Capacity, Listener, MediaEngine, Network, Responder, SipEndpoint, SipLegs};

/// The parts below the calls. It lasts only as long as the start does.
pub(super) struct Wiring {
    pub site: Current<Site>,
    pub store: AsyncStore,
    pub health: Arc<Health>,
    pub sip: Arc<SipEndpoint>,
    pub tts: Arc<Tts>,
    pub controls: Arc<ControlStore>,
    pub registrar: Arc<Registrar>,
    pub trunks: Arc<Trunks>,
    pub mwi: Arc<Mwi>,
    pub outbox: Arc<Outbox>,
    pub mailboxes: Arc<Mailboxes>,
    pub queues: Arc<Queues>,
    pub node: Arc<ClusterNode>,
    pub recordings: Arc<Recordings>,
    lifecycle: Arc<Lifecycle>,
    responder: Arc<Responder>,
    legs: Arc<SipLegs>,
    capacity: Arc<Capacity>,
    asr: Arc<Asr>,
    records: CdrQueue,
}

fn host_name() -> String {
    std::fs::read_to_string("/proc/sys/kernel/hostname")
        .map_or("dialtree".into(), |name| name.trim().into())
}

impl Wiring {
    pub fn new(
        site: Site,
        store: Store,
        listeners: Vec<Listener>,
        network: Network,
    ) -> (Self, CdrWriter) {
        let site = Current::new(site.into());
        let store = AsyncStore::new(store);
        let health = Arc::<Health>::default();
        let lifecycle = Arc::<Lifecycle>::default();

        let sip = SipEndpoint::new(site.clone(), health.clone(), listeners);
        let responder = Arc::new(Responder::new(sip.clone()));
        let legs = SipLegs::new(
            site.clone(),
            health.clone(),
            sip.clone(),
            MediaEngine::new(network),
        );
        let asr = Arc::new(Asr::new(&site.get(), health.clone()));

        let node = Arc::new(ClusterNode {
            name: format!("{} {}", host_name(), sip.listeners()[0].address),
            store: store.clone(),
            lifecycle: lifecycle.clone(),
        });
        let registrar = Arc::new(Registrar::new(sip.clone(), store.clone(), health.clone()));
        let mwi = Arc::new(Mwi::new(
            site.clone(),
            sip.clone(),
            responder.clone(),
            registrar.clone(),
            store.clone(),
        ));
        let outbox = Arc::new(Outbox::new(
            store.clone(),
            health.clone(),
            lifecycle.clone(),
        ));
        let mailboxes = Mailboxes::new(
            site.clone(),
            store.clone(),
            health.clone(),
            lifecycle.clone(),
            outbox.clone(),
        );
        let recordings = Recordings::new(RecordingsParts {
            site: site.clone(),
            store: store.clone(),
            health: health.clone(),
            lifecycle: lifecycle.clone(),
            outbox: outbox.clone(),
            asr: asr.clone(),
        });
        let (cdr_writer, records) =
            CdrWriter::start(site.clone(), store.clone(), health.clone(), outbox.clone());

        let controls = Arc::new(ControlStore::new(
            site.clone(),
            store.clone(),
            health.clone(),
        ));
        let phones = registrar.clone();
        let queues = Queues::new(
            site.clone(),
            controls.clone(),
            store.clone(),
            health.clone(),
            move |user| !phones.bindings(user).is_empty(),
        );

        let wiring = Self {
            tts: Tts::new(health.clone()),
            trunks: Trunks::new(sip.clone(), health.clone(), node.clone()).into(),
            mailboxes: mailboxes
                .with_mwi(mwi.clone())
                .with_transcripts(asr.clone())
                .into(),
            legs: legs.into(),
            capacity: Arc::default(),
            site,
            store,
            controls,
            queues,
            node,
            health,
            sip,
            registrar,
            mwi,
            outbox,
            recordings,
            lifecycle,
            responder,
            asr,
            records,
        };
        (wiring, cdr_writer)
    }

    pub fn switch(&self) -> Arc<Switch> {
        let telephony = LiveTelephony {
            sip: self.sip.clone(),
            legs: self.legs.clone(),
            capacity: self.capacity.clone(),
            controls: self.controls.current().clone(),
            registrar: self.registrar.clone(),
            trunks: self.trunks.clone(),
            outbox: self.outbox.clone(),
            recordings: self.recordings.clone(),
            tts: self.tts.clone(),
            asr: self.asr.clone(),
        };

        Switch::new(SwitchParts {
            apps: start_apps(&Resources {
                mailboxes: self.mailboxes.clone(),
                controls: self.controls.clone(),
                queues: self.queues.clone(),
                workers: Workers::start().into(),
            }),
            telephony: Arc::new(telephony),
            controls: self.controls.current().clone(),
            capacity: self.capacity.clone(),
            dispatcher: self.queues.dispatcher.clone(),
            health: self.health.clone(),
            lifecycle: self.lifecycle.clone(),
            records: Some(self.records.clone()),
            observer: None,
        })
    }

    pub fn admission(&self, switch: &Arc<Switch>) -> Arc<Admission> {
        Admission::new(AdmissionParts {
            site: self.site.clone(),
            controls: self.controls.current().clone(),
            switch: switch.clone(),
            legs: self.legs.clone(),
            responder: self.responder.clone(),
            registrar: self.registrar.clone(),
            trunks: self.trunks.clone(),
            mwi: self.mwi.clone(),
            queues: self.queues.clone(),
            is_clustered: self.store.is_shared(),
        })
    }

    /// The site was loaded from `path`. The error is that of writing the administrator's token into
    /// `data`.
    pub fn api(&self, switch: &Arc<Switch>, path: &Path, data: &Path) -> io::Result<Arc<Api>> {
        let followers = Followers {
            trunks: self.trunks.clone(),
            controls: self.controls.clone(),
            tts: self.tts.clone(),
        };
        let reloader = Reloader::new(
            path.into(),
            self.site.clone(),
            self.store.clone(),
            self.health.clone(),
            followers,
        );

        Ok(Arc::new(Api {
            node: host_name(),
            started: clock::now(),
            site: self.site.clone(),
            store: self.store.clone(),
            health: self.health.clone(),
            lifecycle: self.lifecycle.clone(),
            sip: self.sip.clone(),
            capacity: self.capacity.clone(),
            registrar: self.registrar.clone(),
            trunks: self.trunks.clone(),
            mailboxes: self.mailboxes.clone(),
            outbox: self.outbox.clone(),
            controls: self.controls.clone(),
            queues: self.queues.clone(),
            logins: Logins::new(data)?,
            reloader: reloader.into(),
            switch: switch.clone(),
            browser_calls: BrowserCalls::new(switch.clone()),
        }))
    }
}
