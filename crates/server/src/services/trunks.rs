//! Keeps each trunk in service: its addresses fresh, its registration alive, and its state known.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_sip::{Flow, Ids, Message, Outcome, Registration};
use tokio::sync::Notify;
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};

use super::cluster::{ClusterNode, Lease};
use crate::site::Site;
use crate::site::settings::{Trunk, seconds};
use crate::site::values::Source;
use crate::support::{lock, new_id, random};
use crate::transport::{SipEndpoint, resolve_host, send_request};

const LOOKUP_INTERVAL: Duration = Duration::from_secs(60);
/// Short enough to keep a NAT's mapping open.
const PROBE_SECONDS: u32 = 25;
const EXPIRES: u32 = 300;
/// How long one address has to answer, before the next is tried.
const TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Default)]
struct State {
    /// What its host names stood for, when each was last known.
    addresses: Mutex<HashMap<String, Vec<IpAddr>>>,
    is_down: AtomicBool,
    is_registered: AtomicBool,
    /// Whether another node holds the registration.
    is_standing_by: AtomicBool,
    is_back: Notify,
    /// Where the last REGISTER went.
    registrar: Mutex<Option<Flow>>,
}

/// A trunk that is in service.
struct Supervised {
    settings: Trunk,
    state: Arc<State>,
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

/// Why a trunk gave no response.
#[derive(Debug, thiserror::Error)]
enum Unreachable {
    #[error("its `host` has no address that [sip] listen can reach")]
    NoAddress,
    #[error("{0} does not answer; check `host`, and the firewall")]
    Silent(Flow),
}

/// Keeps the site's trunks in service, and knows how each stands.
pub(crate) struct Trunks {
    sip: Arc<SipEndpoint>,
    node: ClusterNode,
    /// By name.
    supervised: Mutex<HashMap<String, Supervised>>,
}

impl Trunks {
    pub fn new(sip: Arc<SipEndpoint>, node: ClusterNode) -> Self {
        Self {
            sip,
            node,
            supervised: Mutex::default(),
        }
    }

    fn state(&self, trunk: &Trunk) -> Option<Arc<State>> {
        lock(&self.supervised)
            .get(trunk.name.get_ref())
            .map(|supervised| supervised.state.clone())
    }

    /// Has a trunk register again if this was its connection, as a carrier sends its calls down the
    /// one that the registration came by.
    pub fn connection_ended(&self, flow: &Flow) {
        for Supervised { state, .. } in lock(&self.supervised).values() {
            if lock(&state.registrar).as_ref() == Some(flow) {
                state.is_back.notify_one();
            }
        }
    }

    /// How a trunk's registration stands, or nothing if it does not register.
    pub fn registration(&self, trunk: &Trunk) -> Option<RegistrationState> {
        let state = self.state(trunk).filter(|_| trunk.register)?;

        Some(if state.is_standing_by.load(Relaxed) {
            RegistrationState::Standby
        } else if state.is_registered.load(Relaxed) {
            RegistrationState::Registered
        } else {
            RegistrationState::Unregistered
        })
    }

    /// Whether this node holds a registration with the trunk's carrier.
    pub fn is_registered(&self, trunk: &Trunk) -> bool {
        self.state(trunk)
            .is_some_and(|state| state.is_registered.load(Relaxed))
    }

    /// Whether the trunk has failed its last OPTIONS probe.
    pub fn is_down(&self, trunk: &Trunk) -> bool {
        self.state(trunk)
            .is_some_and(|state| state.is_down.load(Relaxed))
    }

    /// The trunk that a request comes from. Of several accounts at one carrier, it is the one that
    /// is addressed.
    pub fn accepting(&self, site: &Site, source: IpAddr, request: &Message) -> Option<usize> {
        let addressed = request.uri().and_then(Uri::user);

        let trunks = site.settings.trunk.iter().enumerate();
        trunks
            .filter(|(_, trunk)| self.accepts(trunk, source))
            .min_by_key(|(_, trunk)| trunk.username.as_deref() != addressed.as_deref())
            .map(|(n, _)| n)
    }

    fn accepts(&self, trunk: &Trunk, source: IpAddr) -> bool {
        let is_in_range =
            |it: &Source| matches!(it, Source::Range(range) if range.contains(&source));
        let is_resolved = |state: Arc<State>| {
            let addresses = lock(&state.addresses);
            addresses.values().flatten().any(|ip| *ip == source)
        };

        trunk.accept_from.iter().any(is_in_range) || self.state(trunk).is_some_and(is_resolved)
    }

    /// Starts the work of each trunk that is new or has changed, and stops that of each that has
    /// gone.
    pub fn supervise(self: &Arc<Self>, site: &Site) {
        let mut running = lock(&self.supervised);
        let mut old = std::mem::take(&mut *running);

        for trunk in &site.settings.trunk {
            let name = trunk.name.get_ref();
            let is_unchanged = old
                .get(name)
                .is_some_and(|supervised| supervised.settings == *trunk);
            let kept = is_unchanged.then(|| old.remove(name)).flatten();
            running.insert(name.clone(), kept.unwrap_or_else(|| self.start(trunk)));
        }

        old.values().for_each(|supervised| supervised.task.abort());
    }

    fn start(self: &Arc<Self>, trunk: &Trunk) -> Supervised {
        let state = Arc::<State>::default();

        let task = tokio::spawn({
            let this = self.clone();
            let trunk = trunk.clone();
            let state = state.clone();
            async move {
                tokio::join!(
                    look_up(&trunk, &state),
                    this.probe(&trunk, &state),
                    this.register_in_turn(&trunk, &state)
                )
            }
        });

        Supervised {
            settings: trunk.clone(),
            state,
            task: task.abort_handle(),
        }
    }

    /// The ways to a trunk's `host`.
    pub async fn flows_of(&self, trunk: &Trunk) -> Vec<Flow> {
        let Some(host) = &trunk.host else {
            return Vec::new();
        };
        self.sip.flows_to(host, trunk.transport()).await
    }

    /// Tries each address of the trunk until one answers, and is in service.
    async fn ask_trunk(
        self: &Arc<Self>,
        trunk: &Trunk,
        mut request: impl FnMut(&Flow) -> Message,
    ) -> Result<Message, Unreachable> {
        let mut outcome = Err(Unreachable::NoAddress);
        for flow in self.flows_of(trunk).await {
            let request = request(&flow);
            let credentials = trunk
                .credentials()
                .filter(|_| request.method() != "OPTIONS");

            let sending = send_request(&self.sip, request, flow.clone(), credentials);
            outcome = match timeout(TIMEOUT, sending).await {
                Ok(response) if response.status() != 503 => return Ok(response),
                Ok(response) => Ok(response),
                Err(_) => Err(Unreachable::Silent(flow)),
            };
        }

        outcome
    }

    async fn probe(self: &Arc<Self>, trunk: &Trunk, state: &State) -> Option<()> {
        let interval = seconds(trunk.probe_seconds.unwrap_or(PROBE_SECONDS));
        if interval.is_zero() {
            return None;
        }

        let uri = trunk.uri(None)?;
        let from = trunk.address(trunk.username.as_deref().unwrap_or("dialtree"))?;
        loop {
            sleep(interval).await;

            let options = |_: &Flow| {
                let from = format!("<{from}>;tag={}", new_id());
                let to = format!("<{uri}>");
                Message::request("OPTIONS", uri.clone(), &from, &to, &new_id(), 1)
            };
            let response = self.ask_trunk(trunk, options).await;
            let is_down = !response.is_ok_and(|response| response.status() != 503);

            match (state.is_down.swap(is_down, Relaxed), is_down) {
                (false, true) => {
                    tracing::warn!(
                        "trunk {} is down: it does not answer OPTIONS; calls try it last",
                        trunk.name
                    )
                }
                (true, false) => {
                    tracing::info!("trunk {} is up again", trunk.name);
                    state.is_back.notify_one();
                }
                _ => {}
            }
        }
    }

    async fn register_in_turn(self: &Arc<Self>, trunk: &Trunk, state: &State) -> Option<()> {
        let username = trunk.username.as_deref().filter(|_| trunk.register)?;
        let record = Address::from(trunk.address(username)?);
        let mut lease = Lease::new(&self.node, format!("trunk {}", trunk.name));
        let expires = trunk.expires.unwrap_or(EXPIRES);

        loop {
            state
                .is_standing_by
                .store(self.node.store.is_shared(), Relaxed);
            lease.take().await;
            state.is_standing_by.store(false, Relaxed);

            let mut ids = Ids::new(random());
            let mut registration =
                Registration::new(trunk.uri(None)?, record.clone(), expires, &mut ids);
            tokio::select! {
                () = self.stay_registered(trunk, state, &mut registration) => {}
                () = lease.keep(|| state.is_back.notify_one()) => {}
            }
            let _ = self
                .ask_trunk(trunk, |flow| registration.withdrawal(flow))
                .await;
            tracing::info!("trunk {} is left to another node", trunk.name);
            state.is_registered.store(false, Relaxed);
        }
    }

    async fn stay_registered(
        self: &Arc<Self>,
        trunk: &Trunk,
        state: &State,
        registration: &mut Registration,
    ) {
        loop {
            let request = |flow: &Flow| {
                *lock(&state.registrar) = Some(flow.clone());
                registration.request(flow)
            };
            let response = self.ask_trunk(trunk, request).await;
            let outcome = match &response {
                Ok(response) => registration.conclude(response),
                Err(_) => registration.fail(None),
            };

            let wait = match outcome {
                Outcome::AskAgain => continue,
                Outcome::Registered { granted, wait } => {
                    if !state.is_registered.swap(true, Relaxed) {
                        tracing::info!(
                            "trunk {} is registered, for {} s at a time",
                            trunk.name,
                            granted.as_secs()
                        );
                    }
                    wait
                }
                Outcome::Failed { wait } => {
                    let why = match response {
                        Ok(response) => describe_refusal(&response),
                        Err(why) => why.to_string(),
                    };
                    tracing::warn!(
                        "trunk {} is not registered: {why}; the next try is in {} s",
                        trunk.name,
                        wait.as_secs()
                    );

                    state.is_registered.store(false, Relaxed);
                    wait
                }
            };

            // A carrier that has been away may have forgotten the registration.
            let is_back = async { tokio::join!(state.is_back.notified(), sleep(TIMEOUT)) };
            let _ = timeout(wait, is_back).await;
        }
    }
}

fn describe_refusal(response: &Message) -> String {
    let status = response.status();
    let hint = match status {
        401 | 403 | 404 | 407 => "; check `username`, `password` and `domain`",
        _ => "",
    };

    format!("it answers {status} {:?}{hint}", response.reason())
}

/// With no `accept_from`, calls are taken from the trunk's own host.
async fn look_up(trunk: &Trunk, state: &State) {
    let named = trunk.accept_from.iter().filter_map(|it| match it {
        Source::Name(host) => Some(host),
        Source::Range(_) => None,
    });
    let own = trunk.host.iter().filter(|_| trunk.accept_from.is_empty());
    let hosts: Vec<_> = named.chain(own).collect();

    while !hosts.is_empty() {
        let mut wait = LOOKUP_INTERVAL;
        for host in &hosts {
            let found = resolve_host(host, trunk.transport()).await;
            if found.is_empty() {
                tracing::warn!(
                    "trunk {}: DNS gives no address for {host}; those known before still count",
                    trunk.name
                );
                wait = LOOKUP_INTERVAL / 6;
            } else {
                let addresses = found.iter().map(|address| address.ip()).collect();
                lock(&state.addresses).insert(host.to_string(), addresses);
            }
        }

        sleep(wait).await;
    }
}
