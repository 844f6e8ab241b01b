//! Finds out by OPTIONS which of a trunk's servers are alive.

use dialtree_address::Uri;
use dialtree_sip::Message;
use futures_util::future::join_all;
use tokio::time::sleep;

use super::servers::Servers;
use super::supervisor::{Failure, Supervisor, Trouble};
use crate::site::settings::seconds;
use crate::support::new_id;

/// Ends at once for a trunk that is not probed, and else never.
pub(super) async fn keep_probing(supervisor: &Supervisor) -> Option<()> {
    let trunk = &supervisor.trunk;
    let interval = seconds(trunk.probe_interval()?);
    let uri = trunk.uri(None)?;
    let from = trunk.address(trunk.username.as_deref().unwrap_or("dialtree"))?;

    // An operator waits to see whether new settings are the cure, and calls need the address.
    let teaches_address = supervisor.sip.public().is_auto() && !trunk.register;
    let is_urgent = supervisor.state().is_down || teaches_address;
    if !is_urgent {
        sleep(interval).await;
    }

    loop {
        match probe(supervisor, &uri, &from).await {
            Ok(()) => note_up(supervisor),
            Err(why) => note_down(supervisor, &why),
        }
        sleep(interval).await;
    }
}

/// Asks every server at once, so that one which calls now pass over is seen to come back. The
/// failure is that of the first.
pub(super) async fn probe(supervisor: &Supervisor, uri: &Uri, from: &Uri) -> Result<(), Failure> {
    let flows = supervisor.fresh_flows(Servers::for_calls).await;
    let probes = flows.into_iter().map(|(hop, flow)| {
        let from = format!("<{from}>;tag={}", new_id());
        let to = format!("<{uri}>");
        let options = Message::request("OPTIONS", uri.clone(), &from, &to, &new_id(), 1);
        supervisor.ask(hop, flow, options)
    });

    let outcomes = join_all(probes).await;
    if outcomes.iter().any(Result::is_ok) {
        return Ok(());
    }
    Err(outcomes
        .into_iter()
        .find_map(Result::err)
        .unwrap_or(Failure::NoAddress))
}

fn note_up(supervisor: &Supervisor) {
    let mut state = supervisor.state();
    let was_down = std::mem::take(&mut state.is_down);
    let servers = &state.servers;
    let is_registrar_dead = servers.registrar.is_some_and(|hop| servers.is_dead(hop));
    drop(state);

    if was_down {
        tracing::info!("trunk {} is up again", supervisor.trunk.name);
    }
    if was_down || is_registrar_dead {
        supervisor.register_soon.notify_one();
    }
    supervisor.clear(Trouble::Unreachable);
}

fn note_down(supervisor: &Supervisor, why: &Failure) {
    let was_down = std::mem::replace(&mut supervisor.state().is_down, true);
    if !was_down {
        tracing::warn!(
            "trunk {} is down: it does not answer OPTIONS; calls try it last",
            supervisor.trunk.name
        );
    }

    let hint = match why {
        Failure::Silent(_) => "; if the carrier never answers OPTIONS, set probe_seconds = 0",
        _ => "",
    };
    supervisor.raise(
        Trouble::Unreachable,
        &format!("calls by it may fail: {why}{hint}"),
    );
}
