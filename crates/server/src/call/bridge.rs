//! Two parties who hear each other, until one hangs up or hands the other on (RFC 3515; RFC 3891).

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use dialtree_address::{Address, parameter};
use dialtree_cpl::{Location, Provenance, Refusal};
use dialtree_store::{CallEvent, CallOutcome};
use tokio::sync::{mpsc, oneshot};

use super::route::{Routed, Routing};
use super::{Call, Winner};
use crate::support::lock;
use crate::transport::{Leg, LegEvent};

/// A request for the far party of a bridge: which leg is being replaced, and where to send the other.
type Claim = (usize, oneshot::Sender<Leg>);

/// A Call-ID and our tag.
type LegId = (String, String);

/// Every bridged leg.
#[derive(Default)]
pub(crate) struct Bridges(Mutex<HashMap<LegId, (usize, mpsc::Sender<Claim>)>>);

struct Listed<'a>(&'a Bridges, [LegId; 2]);

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        self.1.iter().for_each(|id| drop(lock(&self.0.0).remove(id)));
    }
}

impl Bridges {
    fn list(&self, legs: &[Leg; 2]) -> (Listed<'_>, mpsc::Receiver<Claim>) {
        let ((sender, claims), ids) = (
            mpsc::channel(1),
            legs.each_ref().map(|it| it.dialog_id().map(|it| (it.call_id, it.our_tag)).unwrap_or_default()),
        );
        lock(&self.0).extend(ids.iter().enumerate().map(|(side, id)| (id.clone(), (side, sender.clone()))));
        (Listed(self, ids), claims)
    }

    /// Ends the bridge of the leg that a Replaces value names, and gives the party at its far side.
    async fn claim(&self, replaces: &str) -> Option<Leg> {
        let id = (replaces.split(';').next()?.trim().to_owned(), parameter(replaces, "to-tag")?.into_owned());
        let ((side, bridge), (reply, far_party)) = (lock(&self.0).get(&id).cloned()?, oneshot::channel());
        bridge.try_send((side, reply)).ok()?;
        far_party.await.ok()
    }
}

impl Call {
    /// Gives the party that is left, and what now takes it, if there was a transfer.
    pub(super) async fn bridge(self: &Arc<Self>, legs: [Leg; 2]) -> Option<(Leg, Winner)> {
        self.trace.event(CallEvent::Connected { to: legs[1].party().uri.bare().into() });
        self.trace.set_outcome(CallOutcome::Connected, legs[1].party().uri.bare().into());
        loop {
            legs[0].join(&legs[1]);
            let (listed, mut claims) = self.server.bridges.list(&legs);
            let (side, target) = loop {
                let (side, event) = tokio::select! {
                    event = legs[0].next_event() => (0, event),
                    event = legs[1].next_event() => (1, event),
                    Some((side, reply)) = claims.recv() => {
                        self.trace.event(CallEvent::Replaced);
                        return reply.send(legs[1 - side].clone()).ok().and(None);
                    }
                };
                match event {
                    LegEvent::Ended(_) => return None,
                    LegEvent::Referred(target) => break (side, target),
                    _ => {}
                }
            };
            drop((listed, claims));
            let (referrer, other) = (&legs[side], &legs[1 - side]);
            let routed = tokio::select! {
                _ = other.ended() => Err(Refusal::new(487, "")),
                routed = self.follow_referral(other, referrer.party(), &target) => routed,
            };
            referrer.report_referral(routed.as_ref().map_or_else(|refusal| refusal.status, |_| 200));
            if let Ok(winner) = routed {
                return Some((other.clone(), winner));
            }
        }
    }

    pub(super) async fn follow_referral(
        self: &Arc<Self>,
        waiting: &Leg,
        referrer: &Address,
        target: &Address,
    ) -> Routed {
        self.trace.event(CallEvent::Referred { to: target.uri.bare().into() });
        waiting.quieten();
        let replaces = target
            .uri
            .headers()
            .find(|(name, _)| name.eq_ignore_ascii_case("Replaces"))
            .map(|(_, value)| value.into_owned());
        // If the second call is still ringing there is no bridge yet, and its target is called afresh.
        if let Some(replaces) = replaces
            && let Some(party) = self.server.bridges.claim(&replaces).await
        {
            return Ok(Winner::Leg(party));
        }
        Routing { owner: referrer.uri.user().map(String::from), ..Routing::new(self, waiting, None) }
            .reach(Location::new(target.uri.without(&[]), 1.0, Provenance::Elsewhere), true)
            .await
    }

    /// Takes an INVITE that replaces one side of a bridge.
    pub(super) async fn replace(self: &Arc<Self>, replaces: &str, leg: Leg) {
        if leg.codec().is_err() {
            return self.refuse(&leg, Refusal::new(488, ""));
        }
        match self.server.bridges.claim(replaces).await {
            Some(party) => self.clone().serve(leg, Winner::Leg(party), 0).await,
            None => self.refuse(&leg, Refusal::new(481, "")),
        }
    }
}
