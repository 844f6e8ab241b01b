//! Keeps each trunk in service: its addresses fresh, its registration alive, and its state known.

mod lookup;
mod probe;
mod registration;
mod servers;
mod supervisor;
mod trial;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use dialtree_address::Uri;
use dialtree_sip::{Flow, Message};
use futures_util::future::join_all;
use tokio::task::AbortHandle;

use self::supervisor::{Standing, Supervisor};
pub(super) use self::trial::TrunkTrial;
use super::cluster::ClusterNode;
use crate::site::Site;
use crate::site::settings::Trunk;
use crate::site::values::Source;
use crate::support::{Health, lock};
use crate::transport::SipEndpoint;

/// A trunk that is in service.
struct Supervised {
    supervisor: Arc<Supervisor>,
    task: AbortHandle,
}

/// How a trunk that registers stands with its carrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RegistrationState {
    Registered,
    Unregistered,
    /// Another node holds the registration.
    Standby,
}

/// One way out by a trunk.
pub(crate) struct TrunkPath<'a> {
    pub trunk: &'a Trunk,
    pub flow: Flow,
    /// The Route values of a call: the outbound proxy, and then the registration's Service-Route.
    pub route: Vec<String>,
}

/// Why a trunk takes a request from an address. The first reason is the stronger.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Listed,
    HoldsRegistration,
}

/// Keeps the site's trunks in service, and knows how each stands.
pub(crate) struct Trunks {
    sip: Arc<SipEndpoint>,
    health: Arc<Health>,
    node: Arc<ClusterNode>,
    /// By name.
    supervised: Mutex<HashMap<String, Supervised>>,
}

impl Trunks {
    pub fn new(sip: Arc<SipEndpoint>, health: Arc<Health>, node: Arc<ClusterNode>) -> Self {
        Self {
            sip,
            health,
            node,
            supervised: Mutex::default(),
        }
    }

    fn supervisor(&self, trunk: &Trunk) -> Option<Arc<Supervisor>> {
        lock(&self.supervised)
            .get(trunk.name.get_ref())
            .map(|supervised| supervised.supervisor.clone())
    }

    fn new_supervisor(&self, trunk: &Trunk) -> Arc<Supervisor> {
        Supervisor::new(trunk.clone(), self.sip.clone(), self.health.clone()).into()
    }

    /// Has a trunk register again if this was its connection, as a carrier sends its calls down the
    /// one that the registration came by.
    pub fn connection_ended(&self, flow: &Flow) {
        for Supervised { supervisor, .. } in lock(&self.supervised).values() {
            let hop = supervisor.state().last_register;
            if hop.is_some_and(|it| it.transport == flow.transport && it.address == flow.remote) {
                supervisor.register_soon.notify_one();
            }
        }
    }

    /// How a trunk's registration stands, or nothing if it does not register.
    pub fn registration(&self, trunk: &Trunk) -> Option<RegistrationState> {
        let supervisor = self.supervisor(trunk).filter(|_| trunk.register)?;
        let standing = supervisor.state().standing;

        Some(match standing {
            Standing::Registered => RegistrationState::Registered,
            Standing::Untried | Standing::Lost => RegistrationState::Unregistered,
            Standing::Standby => RegistrationState::Standby,
        })
    }

    /// Whether this node holds a registration with the trunk's carrier.
    pub fn is_registered(&self, trunk: &Trunk) -> bool {
        self.registration(trunk) == Some(RegistrationState::Registered)
    }

    /// Whether the trunk has failed its last OPTIONS probe.
    pub fn is_down(&self, trunk: &Trunk) -> bool {
        self.supervisor(trunk).is_some_and(|it| it.state().is_down)
    }

    /// The trunk that a request comes from. Of several accounts at one carrier, it is the one that
    /// is addressed.
    pub fn accepting(&self, site: &Site, source: IpAddr, request: &Message) -> Option<usize> {
        let addressed = request.uri().and_then(Uri::user);

        let trunks = site.settings.trunk.iter().enumerate();
        let ranked = trunks.filter_map(|(n, trunk)| {
            let is_other_account = trunk.username.as_deref() != addressed.as_deref();
            Some((is_other_account, self.claim(trunk, source)?, n))
        });
        ranked.min().map(|(.., n)| n)
    }

    fn claim(&self, trunk: &Trunk, source: IpAddr) -> Option<Claim> {
        let is_in_range =
            |it: &Source| matches!(it, Source::Range(range) if range.contains(&source));
        if trunk.accept_from.iter().any(is_in_range) {
            return Some(Claim::Listed);
        }

        let supervisor = self.supervisor(trunk)?;
        let state = supervisor.state();
        let is_named = state.named.values().flatten().any(|ip| *ip == source);

        if is_named || (trunk.accept_from.is_empty() && state.servers.has_lately_had(source)) {
            return Some(Claim::Listed);
        }
        let registrar = state.servers.registrar?;
        (registrar.address.ip() == source).then_some(Claim::HoldsRegistration)
    }

    /// The ways out by these trunks, in the order to try them. A trunk that has lost its
    /// registration comes after those that work, and an address that is dead comes last of all.
    pub async fn paths<'a>(&self, trunks: &[&'a Trunk]) -> Vec<TrunkPath<'a>> {
        // A call keeps the settings that it began with, though a reload may have replaced them.
        let supervisors = trunks.iter().map(|trunk| {
            let current = self.supervisor(trunk).filter(|it| it.trunk == **trunk);
            current.unwrap_or_else(|| self.new_supervisor(trunk))
        });
        let supervisors: Vec<_> = supervisors.collect();

        let has_fallback = supervisors.iter().any(|it| it.state().servers.knows_any());
        join_all(supervisors.iter().map(|it| it.refresh(has_fallback))).await;

        let mut ranked = Vec::new();
        for (trunk, supervisor) in trunks.iter().zip(supervisors) {
            let state = supervisor.state();
            let service_route = state.service_route.iter().cloned();
            let route: Vec<_> = trunk
                .proxy_route()
                .into_iter()
                .chain(service_route)
                .collect();

            for (hop, flow) in supervisor.flows(state.servers.for_calls()) {
                let is_dead = state.is_down || state.servers.is_dead(hop);
                let rank = (is_dead, state.standing == Standing::Lost);
                let route = route.clone();
                ranked.push((rank, TrunkPath { trunk, flow, route }));
            }
        }

        ranked.sort_by_key(|(rank, _)| *rank);
        ranked.into_iter().map(|(_, path)| path).collect()
    }

    /// Starts the work of each trunk that is new or has changed, and stops that of each that has
    /// gone.
    pub fn supervise(&self, site: &Site) {
        let mut running = lock(&self.supervised);
        let mut old = std::mem::take(&mut *running);

        for trunk in &site.settings.trunk {
            let name = trunk.name.get_ref();
            let supervised = match old.remove(name) {
                Some(unchanged) if unchanged.supervisor.trunk == *trunk => unchanged,
                earlier => self.start(trunk, earlier),
            };
            running.insert(name.clone(), supervised);
        }

        for Supervised { supervisor, task } in old.into_values() {
            task.abort();
            supervisor.retire();
        }
    }

    fn start(&self, trunk: &Trunk, earlier: Option<Supervised>) -> Supervised {
        let supervisor = self.new_supervisor(trunk);
        if let Some(earlier) = earlier {
            earlier.task.abort();
            supervisor.succeed(&earlier.supervisor);
        }
        if trunk.register && self.node.store.is_shared() {
            supervisor.state().standing = Standing::Standby;
        }

        let task = tokio::spawn({
            let supervisor = supervisor.clone();
            let node = self.node.clone();
            async move {
                tokio::join!(
                    lookup::keep_fresh(&supervisor),
                    probe::keep_probing(&supervisor),
                    registration::register_in_turn(&supervisor, &node)
                )
            }
        });

        Supervised {
            supervisor,
            task: task.abort_handle(),
        }
    }
}
