//! What is known of one trunk, and what its lookups, probes and registration have in common.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use dialtree_sip::{Flow, Message};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use super::servers::Servers;
use crate::site::settings::Trunk;
use crate::support::{AlarmId, Health, lock};
use crate::transport::{
    MAX_ADDRESSES, NextHop, NotSent, SipEndpoint, TransportChoice, locate, try_request,
};

/// How long one address has to answer.
pub(super) const TIMEOUT: Duration = Duration::from_secs(8);
/// How long DNS may hold up a request that could go to an address from before.
const QUICK_LOOKUP: Duration = Duration::from_millis(500);

/// How a trunk's registration stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Standing {
    #[default]
    Untried,
    Registered,
    Lost,
    /// Another node holds it.
    Standby,
}

/// What can be wrong with a trunk. Each is an alarm of its own.
#[derive(Clone, Copy)]
pub(super) enum Trouble {
    Unreachable,
    Unregistered,
    Unresolved,
}

impl Trouble {
    const ALL: [Self; 3] = [Self::Unreachable, Self::Unregistered, Self::Unresolved];
}

/// Why a trunk has not served a request. Its text names the cure.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("it has no address that [sip] listen can reach; check `host`, and DNS")]
    NoAddress,
    #[error("{0} does not answer; check `host`, and the firewall")]
    Silent(Flow),
    #[error("nothing can be sent to {0}; check `host`, `transport` and, for TLS, the certificates")]
    NotSent(Flow),
    #[error("{0} answers 503; ask the carrier whether it is out of service")]
    Unavailable(Flow, Box<Message>),
}

#[derive(Default)]
pub(super) struct State {
    pub servers: Servers,
    /// What the other names that may call stood for, when each was last known.
    pub named: HashMap<String, Vec<IpAddr>>,
    pub is_down: bool,
    pub standing: Standing,
    pub service_route: Vec<String>,
    /// Where the last REGISTER went. Its connection may end before its response has been read.
    pub last_register: Option<NextHop>,
    /// A task that has been aborted may still run to its next wait, and must then touch no alarm.
    is_retired: bool,
}

pub(super) struct Supervisor {
    pub trunk: Trunk,
    pub sip: Arc<SipEndpoint>,
    /// Tells the registration that the carrier may have forgotten it.
    pub register_soon: Notify,
    health: Arc<Health>,
    state: Mutex<State>,
}

impl Supervisor {
    pub fn new(trunk: Trunk, sip: Arc<SipEndpoint>, health: Arc<Health>) -> Self {
        Self {
            trunk,
            sip,
            register_soon: Notify::new(),
            health,
            state: Mutex::default(),
        }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Takes over from the same trunk under its earlier settings. Its alarms stand until the new
    /// ones are seen to work, unless nothing is left that could show it.
    pub fn succeed(&self, earlier: &Self) {
        let is_probed = self.trunk.probe_interval().is_some();
        let is_same_way = self.trunk.first_hop() == earlier.trunk.first_hop()
            && self.transport() == earlier.transport();

        let mut before = earlier.state();
        let mut state = self.state();
        before.is_retired = true;
        state.is_down = before.is_down && is_probed;
        if is_same_way {
            state.servers.clone_from(&before.servers);
            state.servers.registrar.take_if(|_| !self.trunk.register);
        }

        if !is_probed {
            self.health.clear(self.alarm(Trouble::Unreachable));
        }
        if !self.trunk.register {
            self.health.clear(self.alarm(Trouble::Unregistered));
        }
    }

    /// Ends the alarms of a trunk that the site no longer has.
    pub fn retire(&self) {
        self.state().is_retired = true;
        for trouble in Trouble::ALL {
            self.health.clear(self.alarm(trouble));
        }
    }

    /// Leaves the registration, and the alarms, to another node.
    pub fn stand_by(&self) {
        let mut state = self.state();
        state.standing = Standing::Standby;
        state.servers.registrar = None;
        state.service_route.clear();
        drop(state);

        for trouble in Trouble::ALL {
            self.clear(trouble);
        }
    }

    fn alarm(&self, trouble: Trouble) -> AlarmId {
        let name = self.trunk.name.get_ref().clone();
        match trouble {
            Trouble::Unreachable => AlarmId::UnreachableTrunk(name),
            Trouble::Unregistered => AlarmId::UnregisteredTrunk(name),
            Trouble::Unresolved => AlarmId::UnresolvedTrunk(name),
        }
    }

    pub fn raise(&self, trouble: Trouble, why: &str) {
        let state = self.state();
        if !state.is_retired && state.standing != Standing::Standby {
            self.health.restate(self.alarm(trouble), why);
        }
    }

    pub fn clear(&self, trouble: Trouble) {
        let state = self.state();
        if !state.is_retired {
            self.health.clear(self.alarm(trouble));
        }
    }

    /// A carrier that is reached by TLS commonly demands SRTP, so DNS may choose TLS only with it.
    pub fn transport(&self) -> TransportChoice {
        match self.trunk.transport {
            Some(transport) => TransportChoice::Fixed(transport.0),
            None => TransportChoice::ByDns {
                allows_tls: self.trunk.srtp,
            },
        }
    }

    /// Asks DNS for the carrier's servers, and gives whether it named any. With `has_fallback`, it
    /// is given only a moment.
    pub async fn refresh(&self, has_fallback: bool) -> bool {
        let Some(host) = self.trunk.first_hop() else {
            return false;
        };

        let lookup = locate(host, self.transport());
        let found = if has_fallback {
            timeout(QUICK_LOOKUP, lookup).await.unwrap_or_default()
        } else {
            lookup.await
        };

        let has_any = !found.is_empty();
        self.state().servers.update(found, Instant::now());
        has_any
    }

    /// The way to each of these servers that `[sip] listen` can reach.
    pub fn flows(&self, hops: Vec<NextHop>) -> impl Iterator<Item = (NextHop, Flow)> {
        let flows = hops
            .into_iter()
            .filter_map(|hop| Some((hop, self.flow(hop)?)));
        flows.take(MAX_ADDRESSES)
    }

    pub fn flow(&self, hop: NextHop) -> Option<Flow> {
        let trunk = &self.trunk;
        let has_certificate = trunk.tls_certificate.is_some();

        Some(Flow {
            server_name: Some(trunk.first_hop()?.bare().into()),
            client_identity: has_certificate.then(|| trunk.name.get_ref().as_str().into()),
            ..self.sip.flow(hop.transport, hop.address, None)?
        })
    }

    /// The ways to the servers that `choose` picks, after a lookup.
    pub async fn fresh_flows(&self, choose: fn(&Servers) -> Vec<NextHop>) -> Vec<(NextHop, Flow)> {
        let has_fallback = self.state().servers.knows_any();
        self.refresh(has_fallback).await;

        let hops = choose(&self.state().servers);
        self.flows(hops).collect()
    }

    /// Sends a REGISTER or an OPTIONS to one server, and notes whether that is alive.
    pub async fn ask(
        &self,
        hop: NextHop,
        flow: Flow,
        mut request: Message,
    ) -> Result<Message, Failure> {
        if let Some(route) = self.trunk.proxy_route() {
            request.add("Route", &route);
        }
        self.trunk.headers.add_to(&mut request);
        let credentials = self
            .trunk
            .credentials()
            .filter(|_| request.method() != "OPTIONS");

        let sending = try_request(&self.sip, request, flow.clone(), credentials);
        let outcome = match timeout(TIMEOUT, sending).await {
            Ok(Ok(response)) if response.status() == 503 => {
                Err(Failure::Unavailable(flow, response.into()))
            }
            Ok(Ok(response)) => Ok(response),
            Ok(Err(NotSent { .. })) => Err(Failure::NotSent(flow)),
            Err(_) => Err(Failure::Silent(flow)),
        };

        if let Ok(response) = &outcome {
            self.sip.public().learn(hop.address.ip(), response);
        }
        self.state().servers.set_dead(hop, outcome.is_err());
        outcome
    }
}
