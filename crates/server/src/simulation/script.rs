//! One CPL script on its own, against proxies whose results are given beforehand.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_cpl::{Call, Location, Mail, Provenance, Refusal, Script, Step};
use futures_util::future::BoxFuture;

use super::phones::answered_leg;
use super::walk::as_phone;
use super::web::mock_web;
use crate::routing::{CallSetup, Dialer, Ring, Router, Search};
use crate::site::{NamedScript, Objection, Site, Target};
use crate::support::clock::VirtualTime;
use crate::support::{Current, lock};
use crate::trace::{CallTrace, Observation, Observer};
use crate::transport::Leg;

pub struct ScriptTrial {
    /// If it has settings, the script's locations are held against them.
    pub site: Arc<Site>,
    pub file: String,
    pub script: Script,
    pub call: Call,
    /// The phones of the script's owner.
    pub registered: Vec<Uri>,
    /// What each fork meets, in turn. With none left, it is answered.
    pub results: Vec<ProxyResult>,
}

/// What the locations of one fork do.
#[derive(Clone, Debug)]
pub enum ProxyResult {
    Answer,
    NoAnswer,
    Refuse(Refusal),
}

pub struct ScriptReport {
    pub outcome: ScriptOutcome,
    pub steps: Vec<Step>,
    /// What the operator would find in the log.
    pub faults: Vec<String>,
}

pub enum ScriptOutcome {
    /// A fork to these locations has been answered.
    Answered(Vec<Location>),
    Refused(Refusal),
    Undecided,
}

#[derive(Default)]
struct Notes {
    steps: Mutex<Vec<Step>>,
    faults: Mutex<Vec<String>>,
}

struct ScriptedDialer {
    site: Arc<Site>,
    trace: Arc<CallTrace>,
    registered: Vec<Uri>,
    forks: Mutex<Forks>,
}

struct Forks {
    results: VecDeque<ProxyResult>,
    /// The locations of the latest fork that can be called.
    locations: Vec<Location>,
    /// Its result, once one of them has been rung.
    result: Option<ProxyResult>,
}

impl ScriptTrial {
    pub fn run(self) -> io::Result<ScriptReport> {
        Ok(VirtualTime::starting_at(self.call.at)?.block_on(self.conduct()))
    }

    async fn conduct(self) -> ScriptReport {
        let Self {
            site,
            file,
            script,
            call,
            registered,
            results,
        } = self;
        let notes = Arc::<Notes>::default();
        let setup = CallSetup::of_console(
            site.clone(),
            call.origin.clone(),
            call.destination.clone(),
            Some(call.at),
        );
        let trace = Arc::new(CallTrace::new(
            setup.record(),
            Arc::default(),
            Some(notes.clone()),
        ));

        let forks = Forks {
            results: results.into(),
            locations: Vec::new(),
            result: None,
        };
        let dialer = Arc::new(ScriptedDialer {
            site,
            trace: trace.clone(),
            registered,
            forks: forks.into(),
        });
        let web = mock_web(Vec::new(), notes.clone(), "`route` fetches nothing");
        let router = Router::new(setup, trace, Current::new(Arc::default()), web);

        let owner = call.destination.user().unwrap_or_default().into();
        let search =
            Search::new(router, dialer.clone(), call.origin.clone()).on_behalf_of(Some(owner));
        let script = NamedScript {
            file,
            script: script.into(),
            is_uploaded: false,
        };

        let outcome = match search.run_script(&script, &call).await {
            Some(Ok(_)) => ScriptOutcome::Answered(lock(&dialer.forks).locations.clone()),
            Some(Err(refusal)) => ScriptOutcome::Refused(refusal),
            None => ScriptOutcome::Undecided,
        };
        ScriptReport {
            outcome,
            steps: lock(&notes.steps).clone(),
            faults: lock(&notes.faults).clone(),
        }
    }
}

impl Observer for Notes {
    fn observe(&self, observation: Observation<'_>) {
        match observation {
            Observation::Script { step, .. } => lock(&self.steps).push(step.clone()),
            Observation::Fault(text) => lock(&self.faults).push(text.into()),
            _ => {}
        }
    }
}

impl Forks {
    /// What the next branch of the latest fork meets.
    fn next_result(&mut self) -> ProxyResult {
        let result = self
            .result
            .take()
            .or_else(|| self.results.pop_front())
            .unwrap_or(ProxyResult::Answer);

        // One branch redirects, and the others give the response that counts least.
        let is_redirect = matches!(&result, ProxyResult::Refuse(refusal) if refusal.status < 400);
        self.result = Some(if is_redirect {
            ProxyResult::Refuse(Refusal::new(503, ""))
        } else {
            result.clone()
        });

        result
    }
}

impl Dialer for ScriptedDialer {
    fn ring(self: Arc<Self>, ring: Ring) -> BoxFuture<'static, Result<Leg, Refusal>> {
        let result = lock(&self.forks).next_result();

        Box::pin(async move {
            // Every branch of a parallel fork has begun before one responds.
            tokio::time::sleep(Duration::from_millis(1)).await;

            match result {
                ProxyResult::Answer => answered_leg(&self.trace, &ring.callee, Duration::ZERO),
                ProxyResult::NoAnswer => std::future::pending().await,
                ProxyResult::Refuse(refusal) => Err(refusal),
            }
        })
    }

    fn phones(&self, _user: &str) -> Vec<Location> {
        self.registered
            .iter()
            .map(|uri| Location::new(uri.clone(), 1.0, Provenance::Registration))
            .collect()
    }

    fn mail(&self, mail: Mail) {
        self.trace.observe(Observation::Mail(&mail));
    }

    fn resolve(&self, site: &Site, location: &Location) -> Result<Target, Objection> {
        as_phone(site, location)
    }

    fn fork_begins(&self, locations: &[Location]) {
        let can_be_called = |location: &&Location| {
            location.provenance == Provenance::Registration
                || as_phone(&self.site, location).is_ok()
        };

        let mut forks = lock(&self.forks);
        forks.locations = locations.iter().filter(can_be_called).cloned().collect();
        forks.result = None;
    }
}
