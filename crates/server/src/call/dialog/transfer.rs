//! `<transfer>` on a live call.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_cpl::{Attempt, Fork, Location, Provenance, Refusal};
use dialtree_store::{CallEvent, CallOutcome};
use dialtree_vxml::{Event, Signal, Transfer, TransferKind, TransferOutcome};
use futures_util::future::BoxFuture;

use super::platform::Live;
use crate::call::route::{Routed, Routing};
use crate::call::{Call, Winner};
use crate::content::{AudioSource, Sound};
use crate::site::{NOT_ALLOWED, Target};
use crate::transport::{ClearingCause, Leg, LegEvent};

/// Dialogs that wait, one within the other, for a bridge transfer to a dialog.
const MAX_DEPTH: u8 = 8;

/// Where the call goes once its dialog has ended.
pub(super) enum Handover {
    Answered(Winner),
    /// With the data for the callee.
    Ring(Location, Option<String>),
}

pub(super) enum Stage {
    Ringing(TransferKind, BoxFuture<'static, Attempt<Winner>>),
    /// The caller's own side is making the call. If it will not, this side does.
    Referred(Handover, tokio::time::Instant),
    Bridged(Leg),
    /// The callee is handing the caller on.
    HandedOn(Leg, BoxFuture<'static, Routed>),
    /// Another dialog has the caller, and takes the leg's events.
    Lent(BoxFuture<'static, ()>),
    Over(TransferOutcome),
}

/// What a dialog is told of a transfer that was refused.
pub fn transfer_outcome(refusal: &Refusal) -> TransferOutcome {
    let error = |name: &str| {
        TransferOutcome::Failed(Event::new(name, format!("the transfer gave {} {}", refusal.status, refusal.reason)))
    };
    match refusal.status {
        486 | 600 | 603 => TransferOutcome::Busy,
        408 | 480 | 487 => TransferOutcome::NoAnswer,
        500 | 502 | 503 | 504 => TransferOutcome::NetworkBusy,
        403 if refusal.reason == NOT_ALLOWED => TransferOutcome::Failed(Event::new(
            "error.connection.noauthorization",
            "the destination is not listed in [dial] allow",
        )),
        401 | 403 | 407 => error("error.connection.noauthorization"),
        404 | 410 | 484 | 485 | 604 => error("error.connection.baddestination"),
        416 => error("error.unsupported.uri"),
        482 | 483 => error("error.connection.noroute"),
        _ => TransferOutcome::Unknown,
    }
}

impl Stage {
    /// Waits for what happens next, other than on the caller's leg. It can be cancelled at any point.
    pub async fn advance(&mut self, call: &Arc<Call>, leg: &Leg, depth: u8, handover: &mut Option<Handover>) -> Signal {
        let outcome = match self {
            Self::Over(outcome) => outcome.clone(),
            Self::Ringing(kind, ringing) => match ringing.await {
                Attempt::NoAnswer => TransferOutcome::NoAnswer,
                Attempt::Refused(refusal) => transfer_outcome(&refusal),
                Attempt::Answered(winner) if *kind == TransferKind::Consultation => {
                    if let Winner::Leg(callee) = &winner {
                        leg.join(callee);
                    }
                    *handover = Some(Handover::Answered(winner));
                    TransferOutcome::Handed
                }
                Attempt::Answered(Winner::Leg(callee)) => {
                    call.trace.set_outcome(CallOutcome::Connected, callee.party().uri.bare().into());
                    leg.join(&callee);
                    *self = Self::Bridged(callee);
                    return Signal::Connected;
                }
                Attempt::Answered(_) if depth >= MAX_DEPTH => transfer_outcome(&Refusal::new(482, "")),
                Attempt::Answered(service) => {
                    *self = Self::Lent(call.clone().serve(leg.clone(), service, depth + 1));
                    return Signal::Connected;
                }
            },
            Self::Referred(_, deadline) => {
                tokio::time::sleep_until(*deadline).await;
                leg.hang_up_with(ClearingCause::Normal, "Transferred");
                TransferOutcome::Handed
            }
            Self::Bridged(callee) => loop {
                match callee.next_event().await {
                    LegEvent::Ended(dialtree_sip::Cause::Bye) => break TransferOutcome::FarEndDisconnect,
                    LegEvent::Ended(_) => break TransferOutcome::NetworkDisconnect,
                    LegEvent::Referred(target) => {
                        let (own, caller, referrer) = (call.clone(), leg.clone(), callee.party().clone());
                        callee.quieten();
                        *self = Self::HandedOn(
                            callee.clone(),
                            Box::pin(async move { own.follow_referral(&caller, &referrer, &target).await }),
                        );
                        return Box::pin(self.advance(call, leg, depth, handover)).await;
                    }
                    _ => {}
                }
            },
            Self::HandedOn(callee, routing) => {
                let routed = routing.await;
                callee.report_referral(routed.as_ref().map_or_else(|refusal| refusal.status, |_| 200));
                let winner = routed.unwrap_or_else(|_| Winner::Leg(callee.clone()));
                *self = Self::Ringing(TransferKind::Bridge, Box::pin(async { Attempt::Answered(winner) }));
                return Box::pin(self.advance(call, leg, depth, handover)).await;
            }
            Self::Lent(dialog) => {
                dialog.await;
                TransferOutcome::FarEndDisconnect
            }
        };
        *self = Self::Over(outcome.clone());
        if leg.end().is_some() && outcome != TransferOutcome::Handed {
            Signal::Hangup
        } else {
            Signal::TransferEnded(outcome)
        }
    }
}

impl Live {
    pub(super) fn begin_transfer(&mut self, transfer: Transfer<Sound>) -> Result<Stage, Refusal> {
        let uri: Uri = transfer.dest.parse().map_err(|_| Refusal::new(404, "The Destination Is No URI"))?;
        let provenance =
            if transfer.document.scheme().starts_with("http") { Provenance::Elsewhere } else { Provenance::Script };
        let location = Location::new(uri, 1.0, provenance);
        let audio =
            transfer.audio.and_then(|sound| if let AudioSource::Clip(clip) = sound.0 { Some(clip) } else { None });
        let routing = Routing { aai: transfer.aai.clone(), ..Routing::new(&self.call, &self.leg, audio) };
        let target = routing.target(&location)?;
        if matches!(target, Target::Sip(_) | Target::Phone(_)) {
            self.call.trace.reach(format!("{}", location.uri.bare()));
        }
        if transfer.kind != TransferKind::Blind {
            let mut fork = Fork::new(vec![location]);
            fork.timeout = Some(transfer.connect_timeout);
            return Ok(Stage::Ringing(transfer.kind, Box::pin(async move { routing.fork(&fork).await })));
        }
        let referred = match target {
            _ if !self.leg.takes_refer() || location.uri.parameter("confirm").is_some() => None,
            Target::Sip(uri) => Some(uri),
            Target::Phone(number) => {
                let at_carrier =
                    self.call.origin.trunk(&self.call.site).and_then(|trunk| trunk.uri(Some(number.as_str())));
                at_carrier.or_else(|| format!("tel:{}", number.as_str()).parse().ok())
            }
            _ => None,
        };
        let handover = Handover::Ring(location, transfer.aai);
        if let Some(uri) = referred {
            self.leg.refer(&uri);
            return Ok(Stage::Referred(handover, tokio::time::Instant::now() + 2 * transfer.connect_timeout));
        }
        self.handover = Some(handover);
        Ok(Stage::Over(TransferOutcome::Handed))
    }

    pub(super) fn refuse_transfer(refusal: &Refusal) -> Stage {
        Stage::Over(transfer_outcome(refusal))
    }

    /// Takes how a REFER has ended, and gives the end of its transfer if one is under way.
    pub(super) fn conclude_referral(&mut self, status: u16) -> Option<Signal> {
        let Stage::Referred(handover, _) = self.transfer.take_if(|stage| matches!(stage, Stage::Referred(..)))? else {
            return None;
        };
        if status < 300 {
            self.call.trace.set_outcome(CallOutcome::Connected, "transferred by REFER".into());
            self.leg.hang_up_with(ClearingCause::Normal, "Transferred");
        } else {
            self.call.trace.event(CallEvent::ReferRefused { status });
            self.handover = Some(handover);
        }
        Some(Signal::TransferEnded(TransferOutcome::Handed))
    }
}
