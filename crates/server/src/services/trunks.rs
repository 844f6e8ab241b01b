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
struct Tended {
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

pub(crate) struct Trunks {
    sip: Arc<SipEndpoint>,
    node: ClusterNode,
    /// By name.
    tended: Mutex<HashMap<String, Tended>>,
}

impl Trunks {
    pub fn new(sip: Arc<SipEndpoint>, node: ClusterNode) -> Self {
        Self {
            sip,
            node,
            tended: Mutex::default(),
        }
    }

    fn state(&self, trunk: &Trunk) -> Option<Arc<State>> {
        lock(&self.tended)
            .get(trunk.name.get_ref())
            .map(|tended| tended.state.clone())
    }

    /// A carrier sends its calls down the connection that the registration came by.
    pub fn connection_ended(&self, flow: &Flow) {
        for Tended { state, .. } in lock(&self.tended).values() {
            if lock(&state.registrar).as_ref() == Some(flow) {
                state.is_back.notify_one();
            }
        }
    }

    /// Nothing, for a trunk that does not register.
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

    pub fn is_registered(&self, trunk: &Trunk) -> bool {
        self.state(trunk)
            .is_some_and(|state| state.is_registered.load(Relaxed))
    }

    pub fn is_down(&self, trunk: &Trunk) -> bool {
        self.state(trunk)
            .is_some_and(|state| state.is_down.load(Relaxed))
    }

    /// The trunk that a request comes from. Of several accounts at one carrier, it is the one that is addressed.
    pub fn accepting(&self, site: &Site, source: IpAddr, request: &Message) -> Option<usize> {
        let accepts = |trunk: &Trunk| {
            let is_resolved = || {
                self.state(trunk).is_some_and(|state| {
                    lock(&state.addresses)
                        .values()
                        .flatten()
                        .any(|ip| *ip == source)
                })
            };
            trunk
                .accept_from
                .iter()
                .any(|it| matches!(it, Source::Range(range) if range.contains(&source)))
                || is_resolved()
        };
        let addressed = request.uri().and_then(Uri::user);
        let candidates = site
            .settings
            .trunk
            .iter()
            .enumerate()
            .filter(|(_, trunk)| accepts(trunk));
        candidates
            .min_by_key(|(_, trunk)| trunk.username.as_deref() != addressed.as_deref())
            .map(|(n, _)| n)
    }

    /// Starts the work of each trunk that is new or has changed, and stops that of each that has gone.
    pub fn supervise(self: &Arc<Self>, site: &Site) {
        let mut running = lock(&self.tended);
        let mut old = std::mem::take(&mut *running);

        for trunk in &site.settings.trunk {
            let name = trunk.name.get_ref();
            let is_unchanged = old
                .get(name)
                .is_some_and(|tended| tended.settings == *trunk);
            let kept = is_unchanged.then(|| old.remove(name)).flatten();
            running.insert(name.clone(), kept.unwrap_or_else(|| self.tend(trunk)));
        }

        old.values().for_each(|tended| tended.task.abort());
    }

    fn tend(self: &Arc<Self>, trunk: &Trunk) -> Tended {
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

        Tended {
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
            outcome = match timeout(
                TIMEOUT,
                send_request(&self.sip, request, flow.clone(), credentials),
            )
            .await
            {
                Ok(response) if response.status() != 503 => return Ok(response),
                Ok(response) => Ok(response),
                Err(_) => Err(Unreachable::Silent(flow)),
            };
        }
        outcome
    }

    async fn probe(self: &Arc<Self>, trunk: &Trunk, state: &State) -> Option<()> {
        let interval = Some(seconds(trunk.probe_seconds.unwrap_or(PROBE_SECONDS)))
            .filter(|it| !it.is_zero())?;
        let (uri, from) = (
            trunk.uri(None)?,
            trunk.address(trunk.username.as_deref().unwrap_or("dialtree"))?,
        );
        loop {
            sleep(interval).await;
            let options = |_: &Flow| {
                Message::request(
                    "OPTIONS",
                    uri.clone(),
                    &format!("<{from}>;tag={}", new_id()),
                    &format!("<{uri}>"),
                    &new_id(),
                    1,
                )
            };
            let is_down = !self
                .ask_trunk(trunk, options)
                .await
                .is_ok_and(|response| response.status() != 503);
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
        let record =
            Address::from(trunk.address(trunk.username.as_deref().filter(|_| trunk.register)?)?);
        let (mut lease, expires) = (
            Lease::new(&self.node, format!("trunk {}", trunk.name)),
            trunk.expires.unwrap_or(EXPIRES),
        );
        loop {
            state
                .is_standing_by
                .store(self.node.store.is_shared(), Relaxed);
            lease.take().await;
            state.is_standing_by.store(false, Relaxed);
            let mut registration = Registration::new(
                trunk.uri(None)?,
                record.clone(),
                expires,
                &mut Ids::new(random()),
            );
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
            let wait = match response
                .as_ref()
                .map_or(None, |it| Some(registration.conclude(it)))
                .unwrap_or_else(|| registration.fail(None))
            {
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
                    let why = response.map_or_else(
                        |why| why.to_string(),
                        |response| {
                            let hint = if [401, 403, 404, 407].contains(&response.status()) {
                                "; check `username`, `password` and `domain`"
                            } else {
                                ""
                            };
                            format!(
                                "it answers {} {:?}{hint}",
                                response.status(),
                                response.reason()
                            )
                        },
                    );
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
            let _ = timeout(wait, async {
                tokio::join!(state.is_back.notified(), sleep(TIMEOUT))
            })
            .await;
        }
    }
}

/// With no `accept_from`, calls are taken from the trunk's own host.
async fn look_up(trunk: &Trunk, state: &State) {
    let named = trunk.accept_from.iter().filter_map(|it| {
        if let Source::Name(host) = it {
            Some(host)
        } else {
            None
        }
    });
    let hosts: Vec<_> = named
        .chain(trunk.host.iter().filter(|_| trunk.accept_from.is_empty()))
        .collect();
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
                lock(&state.addresses).insert(
                    host.to_string(),
                    found.iter().map(|address| address.ip()).collect(),
                );
            }
        }
        sleep(wait).await;
    }
}
