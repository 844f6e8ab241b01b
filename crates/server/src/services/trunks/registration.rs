//! Keeps a trunk registered with its carrier, on one node at a time.

use std::pin::pin;
use std::time::Duration;

use dialtree_address::Address;
use dialtree_sip::{Flow, Ids, Message, Outcome, Registration};
use tokio::time::{sleep, timeout};

use super::servers::Servers;
use super::supervisor::{Failure, Standing, Supervisor, TIMEOUT, Trouble};
use crate::services::cluster::{CLUSTER_ROUND, ClusterNode, Lease};
use crate::support::random;
use crate::transport::NextHop;

const EXPIRES: u32 = 300;
/// How often the address in the registered Contact is held against the present one.
const ADDRESS_POLL: Duration = Duration::from_secs(1);
/// A NAT that picks from a pool may change the address at each request, and a carrier bars an
/// account that registers too often.
const BETWEEN_MOVES: Duration = Duration::from_secs(30);
/// No call can come until the new address is registered, so the old one gets little time.
const WITHDRAWAL_TIMEOUT: Duration = Duration::from_secs(2);

/// Where a REGISTER has gone, with our address as its Contact had it.
struct Binding {
    hop: NextHop,
    flow: Flow,
}

struct Registrant<'a> {
    supervisor: &'a Supervisor,
    registration: Registration,
    /// That of the last REGISTER which was not refused.
    binding: Option<Binding>,
}

/// Ends at once for a trunk that does not register, and else never.
pub(super) async fn register_in_turn(supervisor: &Supervisor, node: &ClusterNode) -> Option<()> {
    let trunk = &supervisor.trunk;
    let username = trunk.username.as_deref().filter(|_| trunk.register)?;
    let record = Address::from(trunk.address(username)?);
    let expires = trunk.expires.unwrap_or(EXPIRES);
    let mut lease = Lease::new(node, format!("trunk {}", trunk.name));

    supervisor.sip.public().first_lookup().await;
    loop {
        await_turn(supervisor, node, &mut lease).await;

        let mut ids = Ids::new(random());
        let mut registrant = Registrant {
            supervisor,
            registration: Registration::new(trunk.uri(None)?, record.clone(), expires, &mut ids),
            binding: None,
        };
        tokio::select! {
            () = registrant.stay_registered() => {}
            () = lease.keep(|| supervisor.register_soon.notify_one()) => {}
        }

        registrant.withdraw().await;
        supervisor.stand_by();
        tracing::info!("trunk {} is left to another node", trunk.name);
    }
}

/// Alarms from before a reload stand if this node gets the lease at once, and else they end.
async fn await_turn(supervisor: &Supervisor, node: &ClusterNode, lease: &mut Lease<'_>) {
    let mut taking = pin!(lease.take());

    if !node.store.is_shared() {
        taking.await;
    } else if timeout(CLUSTER_ROUND, &mut taking).await.is_err() {
        supervisor.stand_by();
        taking.await;
    }
    supervisor.state().standing = Standing::Untried;
}

impl Registrant<'_> {
    async fn stay_registered(&mut self) {
        let mut has_moved = false;

        loop {
            let wait = self.register().await;

            let supervisor = self.supervisor;
            let is_asked_for =
                async { tokio::join!(supervisor.register_soon.notified(), sleep(TIMEOUT)) };
            has_moved = tokio::select! {
                () = self.address_changes(has_moved) => true,
                _ = timeout(wait, is_asked_for) => false,
            };

            if has_moved {
                let name = &supervisor.trunk.name;
                tracing::info!("trunk {name} registers again, as our address has changed");
                let _ = timeout(WITHDRAWAL_TIMEOUT, self.withdraw()).await;
            }
        }
    }

    /// Waits until the carrier can no longer reach us at the registered Contact.
    async fn address_changes(&self, has_just_moved: bool) {
        let Some(Binding { hop, flow }) = &self.binding else {
            return std::future::pending().await;
        };

        if has_just_moved {
            sleep(BETWEEN_MOVES).await;
        }
        while self
            .supervisor
            .flow(*hop)
            .is_none_or(|now| now.local == flow.local)
        {
            sleep(ADDRESS_POLL).await;
        }
    }

    /// Removes the binding, which would else draw calls to where nobody answers them.
    async fn withdraw(&mut self) {
        if let Some(Binding { hop, flow }) = self.binding.take() {
            let request = self.registration.withdrawal(&flow);
            let _ = self.supervisor.ask(hop, flow, request).await;
        }
    }

    /// Registers once, and gives how long to wait before the next time.
    async fn register(&mut self) -> Duration {
        loop {
            let answer = self.ask_in_turn().await;
            let outcome = match &answer {
                Ok((_, response)) => self.registration.conclude(response),
                Err(Failure::Unavailable(_, response)) => self.registration.conclude(response),
                Err(_) => self.registration.fail(None),
            };

            let (why, wait) = match (outcome, answer) {
                (Outcome::AskAgain, _) => continue,
                (Outcome::Registered { granted, wait }, Ok((binding, _))) => {
                    self.note_registered(binding, granted);
                    return wait;
                }
                (Outcome::Failed { wait }, Ok((_, response))) => {
                    (describe_refusal(&response), wait)
                }
                (Outcome::Failed { wait } | Outcome::Registered { wait, .. }, Err(why)) => {
                    (why.to_string(), wait)
                }
            };
            self.note_lost(&why, wait);
            return wait;
        }
    }

    /// Tries each server until one answers, and is in service.
    async fn ask_in_turn(&mut self) -> Result<(Binding, Message), Failure> {
        let mut failure = Failure::NoAddress;

        for (hop, flow) in self.supervisor.fresh_flows(Servers::for_registration).await {
            self.supervisor.state().last_register = Some(hop);

            let request = self.registration.request(&flow);
            match self.supervisor.ask(hop, flow.clone(), request).await {
                Ok(response) => return Ok((Binding { hop, flow }, response)),
                Err(why) => failure = why,
            }
        }
        Err(failure)
    }

    fn note_registered(&mut self, binding: Binding, granted: Duration) {
        let mut state = self.supervisor.state();
        let before = std::mem::replace(&mut state.standing, Standing::Registered);
        state.servers.registrar = Some(binding.hop);
        state.service_route = self.registration.service_route().into();
        drop(state);

        self.binding = Some(binding);
        if before != Standing::Registered {
            tracing::info!(
                "trunk {} is registered, for {} s at a time",
                self.supervisor.trunk.name,
                granted.as_secs()
            );
        }
        self.supervisor.clear(Trouble::Unregistered);
    }

    fn note_lost(&self, why: &str, wait: Duration) {
        let mut state = self.supervisor.state();
        state.standing = Standing::Lost;
        state.servers.registrar = None;
        state.service_route.clear();
        drop(state);

        tracing::warn!(
            "trunk {} is not registered: {why}; the next try is in {} s",
            self.supervisor.trunk.name,
            wait.as_secs()
        );
        let why = format!("no call can come in by it: {why}");
        self.supervisor.raise(Trouble::Unregistered, &why);
    }
}

pub(super) fn describe_refusal(response: &Message) -> String {
    let status = response.status();
    let cure = match status {
        401 | 403 | 404 | 407 => "check `username`, `password` and `domain`",
        423 => "raise `expires`",
        _ => "ask the carrier why",
    };

    format!("it answers {status} {:?}; {cure}", response.reason())
}
