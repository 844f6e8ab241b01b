//! Keeps the addresses of a trunk's host names fresh, so that no incoming call waits for DNS.

use std::time::Duration;

use tokio::time::sleep;

use super::supervisor::{Standing, Supervisor, Trouble};
use crate::site::values::{Host, Source};
use crate::transport::locate;

const INTERVAL: Duration = Duration::from_secs(60);
const RETRY_INTERVAL: Duration = Duration::from_secs(10);
const MAX_ADDRESSES_OF_NAME: usize = 256;

/// What a lookup has left known of a name.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Knowledge {
    Fresh,
    /// DNS gives nothing now, and what it gave before still counts.
    Stale,
    Nothing,
}

impl Knowledge {
    fn of(is_found: bool, was_known: bool) -> Self {
        match (is_found, was_known) {
            (true, _) => Self::Fresh,
            (false, true) => Self::Stale,
            (false, false) => Self::Nothing,
        }
    }
}

/// It never ends.
pub(super) async fn keep_fresh(supervisor: &Supervisor) {
    let trunk = &supervisor.trunk;

    loop {
        let mut results = Vec::new();
        if let Some(host) = trunk.first_hop() {
            results.push((host, look_up_servers(supervisor).await));
        }
        for source in &trunk.accept_from {
            if let Source::Name(host) = source {
                results.push((host, look_up_source(supervisor, host).await));
            }
        }
        report(supervisor, &results);

        // Calls may come past the proxy. It is no fault if the domain behind it has no address.
        if let Some(host) = &trunk.host
            && trunk.outbound_proxy.is_some()
            && trunk.accept_from.is_empty()
        {
            look_up_source(supervisor, host).await;
        }

        let is_fresh = results.iter().all(|(_, it)| *it == Knowledge::Fresh);
        sleep(if is_fresh { INTERVAL } else { RETRY_INTERVAL }).await;
    }
}

async fn look_up_servers(supervisor: &Supervisor) -> Knowledge {
    let was_known = supervisor.state().servers.knows_any();
    let is_found = supervisor.refresh(false).await;

    // A registration that has failed for want of DNS need not sit out its back-off.
    if is_found && !was_known && supervisor.state().standing == Standing::Lost {
        supervisor.register_soon.notify_one();
    }
    Knowledge::of(is_found, was_known)
}

async fn look_up_source(supervisor: &Supervisor, host: &Host) -> Knowledge {
    let found = locate(host, supervisor.transport()).await;
    let addresses = found.iter().map(|hop| hop.address.ip());

    let name = host.to_string();
    let mut state = supervisor.state();
    let knowledge = Knowledge::of(!found.is_empty(), state.named.contains_key(&name));
    if knowledge == Knowledge::Fresh {
        state
            .named
            .insert(name, addresses.take(MAX_ADDRESSES_OF_NAME).collect());
    }
    knowledge
}

fn report(supervisor: &Supervisor, results: &[(&Host, Knowledge)]) {
    for (host, _) in results.iter().filter(|(_, it)| *it != Knowledge::Fresh) {
        tracing::warn!(
            "trunk {}: DNS gives no address for {host}; those known before still count",
            supervisor.trunk.name
        );
    }

    match results.iter().find(|(_, it)| *it == Knowledge::Nothing) {
        Some((host, _)) => supervisor.raise(
            Trouble::Unresolved,
            &format!(
                "DNS gives no address for {host}, so its calls fail; check the name, and this \
                 machine's name server"
            ),
        ),
        None => supervisor.clear(Trouble::Unresolved),
    }
}
