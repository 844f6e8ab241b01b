//! A whole call in virtual time, from its routing to its last application.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use dialtree_address::{Address, Uri};
use dialtree_cpl::Refusal;
use dialtree_store::Store;
use dialtree_vxml::{Part, Prompt};
use futures_util::future::BoxFuture;
use jiff::Timestamp;

use super::line::TextLine;
use super::party::Party;
use super::phones::{DescribedDialer, DescribedPhones};
use super::queues::DescribedQueues;
use super::scene::Scene;
use super::walk::AskingDialer;
use super::web::{MockReply, mock_web};
use crate::apps::{Resources, start_apps};
use crate::call::{Admitted, Call, Line, RingOptions, Switch, SwitchParts, Telephony};
use crate::content::{Asr, Web, system_phrase};
use crate::routing::{CallSetup, Dialer};
use crate::services::{ControlStore, HoursSetting, Mailboxes, MissedCall, Outbox, Queues};
use crate::site::flow::Override;
use crate::site::{Site, resolve_app};
use crate::support::clock::VirtualTime;
use crate::support::{AsyncStore, Current, Health, Lifecycle, Workers};
use crate::trace::Observation;
use crate::transport::{FarEnd, Leg};

/// One call to simulate. Its mailboxes begin empty, and nothing of it is kept.
pub struct Simulation {
    pub site: Arc<Site>,
    pub from: Address,
    pub to: Uri,
    /// Where to begin in place of routing, written as for an `app` setting.
    pub app: Option<String>,
    /// When the call begins. With none, scripts read the real clock.
    pub at: Option<Timestamp>,
    /// The overrides that stand, by the name of their hours.
    pub hours: HashMap<String, HoursSetting>,
    pub queues: DescribedQueues,
    pub callees: Callees,
    pub web: WebAccess,
}

/// What becomes of the places that are rung.
#[derive(Clone)]
pub enum Callees {
    /// The call is routed through the site, to phones that do as they are described.
    Described(Arc<DescribedPhones>),
    /// The party is asked at each transfer, whatever it names.
    Asked,
}

/// Where the fetches of a simulated call go.
pub enum WebAccess {
    Internet,
    /// Every fetch fails.
    Offline,
    Replies(Vec<MockReply>),
}

/// Why a call cannot be simulated at all.
#[derive(Debug, thiserror::Error)]
pub enum SimulationError {
    #[error("{0}")]
    NoSuchApp(String),
    #[error("the site takes no call, as {0}")]
    NoRoom(String),
    #[error("the store cannot be used: {0}")]
    Store(#[from] dialtree_store::Error),
    #[error(transparent)]
    Runtime(#[from] io::Error),
}

struct SimulatedTelephony {
    scene: Arc<Scene>,
    callees: Callees,
    web: Web,
    asr: Arc<Asr>,
}

impl Simulation {
    /// Takes the call to its end. Gives the response, if it was refused or redirected before an
    /// answer.
    pub fn run(self, party: Arc<Mutex<dyn Party>>) -> Result<Option<Refusal>, SimulationError> {
        let time = VirtualTime::starting_at(self.at.unwrap_or_else(Timestamp::now))?;
        time.block_on(self.conduct(party))
    }

    async fn conduct(
        self,
        party: Arc<Mutex<dyn Party>>,
    ) -> Result<Option<Refusal>, SimulationError> {
        let app = self
            .app
            .as_ref()
            .map(|app| resolve_app(&self.site, app))
            .transpose();
        let app = app.map_err(|objection| SimulationError::NoSuchApp(objection.to_string()))?;

        let scene = Scene::new(party, matches!(self.callees, Callees::Asked));
        let switch = self.switch(&scene).await?;

        let admitted = switch.admit(CallSetup::of_simulation(
            self.site, self.from, self.to, self.at,
        ));
        let Admitted { call, leg_options } =
            admitted.map_err(|why| SimulationError::NoRoom(why.to_string()))?;
        let (far_end, leg) = FarEnd::with_leg(leg_options, None);
        let far_end = scene.far_end.get_or_init(|| far_end);

        match app.map(|address| call.router.enter(address)) {
            Some(winner) => call.start_at(leg, winner),
            None => call.start(leg),
        }

        scene.finished.notified().await;
        Ok(far_end.refusal())
    }

    /// The switch of a server that has a store in memory, and no sockets.
    async fn switch(&self, scene: &Arc<Scene>) -> Result<Arc<Switch>, SimulationError> {
        let health = Arc::<Health>::default();
        let lifecycle = Arc::<Lifecycle>::default();
        let store = AsyncStore::new(Store::in_memory()?);

        let outbox = Arc::new(Outbox::new(
            store.clone(),
            health.clone(),
            lifecycle.clone(),
        ));
        let site = Current::new(self.site.clone());
        let controls = Arc::new(ControlStore::new(
            site.clone(),
            store.clone(),
            health.clone(),
        ));
        for (name, setting) in &self.hours {
            let forced = (*setting != HoursSetting::Auto).then_some(Override {
                is_open: *setting == HoursSetting::Open,
                until: None,
            });
            controls.set_override(name.clone(), forced).await?;
        }

        let callees = self.callees.clone();
        let has_phone = move |user: &str| match &callees {
            Callees::Described(phones) => phones.registered.iter().any(|it| it == user),
            Callees::Asked => true,
        };
        let queues = Queues::new(
            site.clone(),
            controls.clone(),
            store.clone(),
            health.clone(),
            has_phone,
        );
        self.queues.set_up(&queues);

        let mailboxes = Mailboxes::new(site, store, health.clone(), lifecycle.clone(), outbox);
        let resources = Resources {
            mailboxes: mailboxes.into(),
            controls: controls.clone(),
            queues: queues.clone(),
            workers: Workers::start().into(),
        };

        let web = match &self.web {
            WebAccess::Internet => Web::Internet,
            WebAccess::Offline => {
                mock_web(Vec::new(), scene.clone(), "the network is off (--offline)")
            }
            WebAccess::Replies(replies) => mock_web(
                replies.clone(),
                scene.clone(),
                "the test has no `http` reply for it",
            ),
        };
        let asr = Asr::new(&self.site, health.clone()).into();

        Ok(Switch::new(SwitchParts {
            apps: start_apps(&resources),
            telephony: Arc::new(SimulatedTelephony {
                scene: scene.clone(),
                callees: self.callees.clone(),
                web,
                asr,
            }),
            controls: controls.current().clone(),
            capacity: Arc::default(),
            dispatcher: queues.dispatcher.clone(),
            health,
            lifecycle,
            records: None,
            observer: Some(scene.clone()),
        }))
    }
}

impl Telephony for SimulatedTelephony {
    fn dialer(
        self: Arc<Self>,
        call: &Arc<Call>,
        waiting: &Leg,
        _options: RingOptions,
    ) -> Arc<dyn Dialer> {
        let scene = self.scene.clone();
        let trace = call.trace.clone();

        match &self.callees {
            Callees::Asked => Arc::new(AskingDialer { scene, trace }),
            Callees::Described(phones) => Arc::new(DescribedDialer {
                phones: phones.clone(),
                site: call.site.clone(),
                controls: Arc::default(),
                trace,
                scene: Some(scene),
                waiting: Some((call.clone(), waiting.clone())),
            }),
        }
    }

    fn line(self: Arc<Self>, call: &Arc<Call>, leg: &Leg) -> Box<dyn Line> {
        Box::new(TextLine::new(
            self.scene.clone(),
            call.site.clone(),
            self.asr.clone(),
            leg.clone(),
        ))
    }

    fn web(&self) -> Web {
        self.web.clone()
    }

    fn say(
        self: Arc<Self>,
        call: &Arc<Call>,
        leg: &Leg,
        phrase: &'static str,
    ) -> BoxFuture<'static, bool> {
        let language = call.speaker().language;
        let Some(sound) = system_phrase(&call.site, phrase, language.as_deref(), &[]) else {
            return Box::pin(async { false });
        };

        self.line(call, leg)
            .play(Prompt::of(vec![Part::Audio(sound, None)]));
        Box::pin(async { true })
    }

    fn tell_of_missed_call(&self, call: &Call, missed: MissedCall) {
        if let Some(mail) = &missed.mail {
            call.trace.observe(Observation::Mail(mail));
        }
    }
}
