//! A caller whom another node sends to a queue that this one holds.

use std::sync::Arc;

use dialtree_sip::{Flow, Message};
use dialtree_store::CallEvent;

use super::admission::AdmissionParts;
use crate::apps::address_for_pass;
use crate::call::{Admitted, sip_options};
use crate::routing::{CallSetup, Identity};
use crate::site::Site;
use crate::support::lock;

/// The error is the status to refuse with. The other node tries again after any.
pub(super) fn admit_from_node(
    parts: &AdmissionParts,
    site: Arc<Site>,
    pass: &str,
    invite: &Message,
    flow: &Flow,
) -> Result<(), u16> {
    let pass = parts.queues.passes.take(pass).ok_or(403_u16)?;
    if parts.switch.lifecycle().refuses_calls() || !parts.queues.are_held_here() {
        return Err(503);
    }

    let address = address_for_pass(&site, &pass).ok_or(404_u16)?;
    let origin = pass.account.origin_in(&site).ok_or(404_u16)?;
    let identity = Identity::of(invite, origin, &site).ok_or(400_u16)?;
    let identity = Identity {
        destination: site.own_uri(&pass.dialled).unwrap_or(identity.destination),
        dialled: pass.dialled,
        ..identity
    };

    // The other node deals with the caller's own codecs, encryption and transfers.
    let sip = sip_options(&site, None, None, None);
    let setup = CallSetup::of_invite(site, origin, identity, invite.clone().into());
    let Admitted { call, leg_options } = parts.switch.admit(setup).map_err(|it| it.status())?;

    lock(&call.menus).speaker = pass.speaker;
    call.trace.event(CallEvent::CameFrom { call: pass.call });

    let leg = parts.legs.incoming(invite, flow.clone(), leg_options, sip);
    let winner = call.router.enter(address);
    call.start_at(leg, winner);
    Ok(())
}
