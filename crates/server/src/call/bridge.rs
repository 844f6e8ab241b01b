//! Two parties who hear each other, until one hangs up or hands the other on (RFC 3515; RFC 3891).

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use dialtree_address::{Address, parameter};
use dialtree_cpl::{Location, Provenance, Refusal};
use dialtree_store::{CallEvent, CallOutcome};
use tokio::sync::{mpsc, oneshot};

use super::Call;
use super::line::RingOptions;
use crate::routing::{Routed, Winner, status_of};
use crate::support::lock;
use crate::transport::{DialogId, Leg, LegEvent};

/// A request to end a bridge, and to hand over the party who is not being replaced.
struct Claim {
    replaced_side: usize,
    reply: oneshot::Sender<Leg>,
}

/// Where a leg is bridged.
#[derive(Clone)]
struct Seat {
    side: usize,
    bridge: mpsc::Sender<Claim>,
}

/// Every bridged SIP leg, so that another call can replace it.
#[derive(Default)]
pub(super) struct Bridges(Mutex<HashMap<DialogId, Seat>>);

/// Keeps the legs of one bridge among the [`Bridges`].
struct Listing<'a> {
    bridges: &'a Bridges,
    dialogs: Vec<DialogId>,
    claims: mpsc::Receiver<Claim>,
}

/// A phone's request to send the other party elsewhere.
struct Referral {
    side: usize,
    target: Box<Address>,
}

impl Drop for Listing<'_> {
    fn drop(&mut self) {
        let mut seats = lock(&self.bridges.0);
        for dialog in &self.dialogs {
            seats.remove(dialog);
        }
    }
}

impl Bridges {
    fn list(&self, legs: &[Leg; 2]) -> Listing<'_> {
        let (bridge, claims) = mpsc::channel(1);
        let mut dialogs = Vec::new();

        for (side, leg) in legs.iter().enumerate() {
            if let Some(dialog) = leg.dialog_id() {
                lock(&self.0).insert(
                    dialog.clone(),
                    Seat {
                        side,
                        bridge: bridge.clone(),
                    },
                );
                dialogs.push(dialog);
            }
        }

        Listing {
            bridges: self,
            dialogs,
            claims,
        }
    }

    /// Ends the bridge of the leg that a Replaces value names, and gives the party at its far side.
    async fn claim(&self, replaces: &str) -> Option<Leg> {
        let dialog = DialogId {
            call_id: replaces.split(';').next()?.trim().into(),
            our_tag: parameter(replaces, "to-tag")?.into(),
        };
        let seat = lock(&self.0).get(&dialog).cloned()?;

        let (reply, far_party) = oneshot::channel();
        seat.bridge
            .try_send(Claim {
                replaced_side: seat.side,
                reply,
            })
            .ok()?;
        far_party.await.ok()
    }
}

impl Call {
    /// Gives the party that is left, and what now takes it, if there was a transfer.
    pub(super) async fn bridge(self: &Arc<Self>, legs: [Leg; 2]) -> Option<(Leg, Winner)> {
        let callee = legs[1].party().uri.bare();
        self.trace.event(CallEvent::Connected { to: callee.into() });
        self.trace
            .set_outcome(CallOutcome::Connected, callee.into());

        loop {
            let Referral { side, target } = self.talk(&legs).await?;
            let referrer = &legs[side];
            let other = &legs[1 - side];

            let routed = tokio::select! {
                _ = other.ended() => Err(Refusal::new(487, "")),
                routed = self.follow_referral(other, referrer.party(), &target) => routed,
            };
            referrer.report_referral(status_of(&routed));

            // After a transfer that has failed, the two hear each other again.
            if let Ok(winner) = routed {
                return Some((other.clone(), winner));
            }
        }
    }

    /// Joins the legs until one asks for a transfer, or else until the bridge ends.
    async fn talk(&self, legs: &[Leg; 2]) -> Option<Referral> {
        legs[0].join(&legs[1]);
        let mut listing = self.switch.bridges.list(legs);

        loop {
            let (side, event) = tokio::select! {
                event = legs[0].next_event() => (0, event),
                event = legs[1].next_event() => (1, event),
                Some(Claim { replaced_side, reply }) = listing.claims.recv() => {
                    self.trace.event(CallEvent::Replaced);
                    // If the other call has gone meanwhile, this party is hung up on with the rest.
                    let _ = reply.send(legs[1 - replaced_side].clone());
                    return None;
                }
            };

            match event {
                LegEvent::Ended(_) => return None,
                LegEvent::Referred(target) => return Some(Referral { side, target }),
                _ => {}
            }
        }
    }

    /// Finds whom the phone of `referrer` has sent the party on `waiting` to.
    pub async fn follow_referral(
        self: &Arc<Self>,
        waiting: &Leg,
        referrer: &Address,
        target: &Address,
    ) -> Routed {
        self.trace.event(CallEvent::Referred {
            to: target.uri.bare().into(),
        });
        waiting.quieten();

        // If the second call is still ringing there is no bridge yet, and its target is called
        // afresh.
        let replaces = target
            .uri
            .headers()
            .find(|(name, _)| name.eq_ignore_ascii_case("Replaces"));
        if let Some(replaces) = replaces.map(|(_, value)| value.into_owned())
            && let Some(party) = self.switch.bridges.claim(&replaces).await
        {
            return Ok(Winner::Leg(party));
        }

        let owner = referrer.uri.user().map(String::from);
        let search = self
            .search(waiting, RingOptions::default())
            .on_behalf_of(owner);
        search
            .reach(
                Location::new(target.uri.without(&[]), 1.0, Provenance::Elsewhere),
                true,
            )
            .await
    }

    /// Takes an INVITE that replaces one side of a bridge.
    pub(super) async fn replace(self: &Arc<Self>, replaces: &str, leg: Leg) {
        if leg.codec().is_err() {
            return self.refuse(&leg, Refusal::new(488, ""));
        }

        match self.switch.bridges.claim(replaces).await {
            Some(party) => self.clone().serve(leg, Winner::Leg(party), 0).await,
            None => self.refuse(&leg, Refusal::new(481, "")),
        }
    }
}
