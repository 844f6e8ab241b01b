//! `<transfer>`: blind, bridge and consultation (VoiceXML 2.0 section 2.3.7; VoiceXML 2.1 section
//! 9).

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_cpl::{Attempt, Fork, Location, Provenance, Refusal};
use dialtree_media::Event as MediaEvent;
use dialtree_sip::{Cause, Referral};
use dialtree_store::{CallEvent, CallOutcome};
use dialtree_vxml::{Event, Signal, Transfer, TransferKind, TransferOutcome};
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};

use crate::call::{Call, FailedTransfer, Handover, Next, RingOptions, Ringback};
use crate::content::{AudioSource, Sound};
use crate::routing::Winner;
use crate::site::{Objection, Target};
use crate::trace::{Observation, TransferRequest};
use crate::transport::{ClearingCause, Leg, LegEvent};

/// Dialogs that wait, one within the other, for a bridge transfer to an application.
const MAX_DEPTH: u8 = 8;

/// The transfers of one dialog, of which one at most is under way.
pub(super) struct Transfers {
    call: Arc<Call>,
    caller: Leg,
    depth: u8,
    stage: Option<Stage>,
    /// The last try of either party to hand the other on, if it has failed.
    failed: Option<FailedTransfer>,
    /// Where the call goes once the dialog has ended.
    next: Next,
}

enum Stage {
    Ringing(TransferKind, BoxFuture<'static, Attempt<Winner>>),
    /// The caller's own side is making the call. If it will not, this side does.
    Referred {
        otherwise: Next,
        deadline: Instant,
    },
    Bridged(Leg),
    /// The callee is handing the caller on.
    HandedOn(Leg, BoxFuture<'static, Result<Handover, FailedTransfer>>),
    /// The caller is handing the callee on.
    Parted(oneshot::Receiver<FailedTransfer>),
    /// Another application or another call has the caller, and takes the leg's events.
    Lent(BoxFuture<'static, ()>),
    Over(TransferOutcome),
}

impl Transfers {
    pub fn new(call: Arc<Call>, caller: Leg, depth: u8) -> Self {
        Self {
            call,
            caller,
            depth,
            stage: None,
            failed: None,
            next: Next::End,
        }
    }

    pub fn into_next(self) -> Next {
        self.next
    }

    pub fn has_lent_caller(&self) -> bool {
        matches!(self.stage, Some(Stage::Lent(_)))
    }

    pub fn start(&mut self, transfer: Transfer<Sound>) {
        self.stage = Some(self.first_stage(transfer).unwrap_or_else(Stage::Over));
    }

    /// Gives up the callee, and takes the caller back.
    pub fn stop(&mut self) {
        if let Some(Stage::Parted(mut failure)) = self.stage.take() {
            failure.close();
            self.failed = failure.try_recv().ok();
        }
        if let Some(announcement) = self.take_announcement() {
            self.call.spawn(announcement);
        }

        if matches!(self.next, Next::End) {
            self.caller.quieten();
        }
    }

    /// What tells one party that the other's transfer has left them alone, if it has.
    fn take_announcement(&mut self) -> Option<BoxFuture<'static, ()>> {
        self.failed.take()?.into_announcement()
    }

    /// Takes a REFER from the caller, who can hand on nobody but a callee.
    pub fn follow_callers_referral(&mut self, referral: Box<Referral>) {
        let Some(Stage::Bridged(callee)) = &self.stage else {
            return self.caller.report_referral(603);
        };

        let call = &self.call;
        let failure = call.follow_referral_apart(self.caller.clone(), callee.clone(), referral);
        self.failed = None;
        self.stage = Some(Stage::Parted(failure));
    }

    fn first_stage(&mut self, transfer: Transfer<Sound>) -> Result<Stage, TransferOutcome> {
        let Transfer {
            dest,
            kind,
            connect_timeout,
            audio,
            aai,
            document,
            typed_ahead,
            ..
        } = transfer;
        let request = TransferRequest {
            dest,
            kind,
            connect_timeout,
            aai: aai.clone(),
        };
        self.call.trace.event(CallEvent::Transferring {
            to: request.dest.clone(),
        });

        let uri: Uri = request.dest.parse().map_err(|why| {
            failed(
                "error.connection.baddestination",
                format!("the destination is no URI: {why}"),
            )
        })?;
        let is_remote = document.scheme().starts_with("http");
        let location = Location::new(
            uri,
            1.0,
            if is_remote {
                Provenance::Elsewhere
            } else {
                Provenance::Script
            },
        );

        let audio = audio.and_then(|sound| {
            if let AudioSource::Clip(clip) = sound.0 {
                Some(clip)
            } else {
                None
            }
        });
        let search = self.call.search(
            &self.caller,
            RingOptions {
                ringback: audio.map_or(Ringback::Usual, Ringback::Audio),
                aai: aai.clone(),
                ..RingOptions::default()
            },
        );
        let target = search
            .target(&location)
            .map_err(|objection| outcome_of_objection(&objection))?;

        self.call
            .trace
            .observe(Observation::TransferBegins(&request));
        if matches!(target, Target::Sip(_) | Target::Phone(_)) {
            self.call.trace.reach(location.uri.bare().into());
        }

        if kind != TransferKind::Blind {
            let mut fork = Fork::new(vec![location]);
            fork.timeout = Some(connect_timeout);
            return Ok(Stage::Ringing(
                kind,
                Box::pin(async move { search.fork(&fork).await }),
            ));
        }

        let refer_to = self
            .refer_to(target)
            .filter(|_| location.uri.parameter("confirm").is_none());
        let next = Next::Ring {
            location,
            aai,
            typed_ahead,
        };
        let Some(refer_to) = refer_to else {
            self.next = next;
            return Ok(Stage::Over(TransferOutcome::Handed));
        };

        self.caller.refer(&refer_to);
        Ok(Stage::Referred {
            otherwise: next,
            deadline: Instant::now() + 2 * connect_timeout,
        })
    }

    /// What the caller's own side is asked to call, if it makes transfers and can reach the target.
    fn refer_to(&self, target: Target) -> Option<Uri> {
        match target {
            _ if !self.caller.takes_refer() => None,
            Target::Sip(uri) => Some(uri),
            Target::Phone(number) => {
                let trunk = self.call.setup().origin.trunk(&self.call.site);
                let at_carrier = trunk.and_then(|trunk| trunk.uri(Some(number.as_str())));
                at_carrier.or_else(|| format!("tel:{}", number.as_str()).parse().ok())
            }
            Target::App(_) | Target::Own(_) | Target::User(_) | Target::Step(_) => None,
        }
    }

    /// Takes how a REFER has ended, and gives the end of its transfer if one is under way.
    pub fn conclude_referral(&mut self, status: u16) -> Option<Signal> {
        let referred = self
            .stage
            .take_if(|stage| matches!(stage, Stage::Referred { .. }));
        let Some(Stage::Referred { otherwise, .. }) = referred else {
            return None;
        };

        if status < 300 {
            self.call
                .trace
                .set_outcome(CallOutcome::Connected, "transferred by REFER".into());
            self.caller
                .hang_up_with(ClearingCause::Normal.because("Transferred"));
        } else {
            self.call.trace.event(CallEvent::ReferRefused { status });
            self.next = otherwise;
        }
        Some(Signal::TransferEnded(TransferOutcome::Handed))
    }

    /// Waits for what happens next, other than on the caller's leg. It can be cancelled at any
    /// point.
    pub async fn next(&mut self) -> Signal {
        loop {
            let Some(stage) = &mut self.stage else {
                return std::future::pending().await;
            };

            let following = match stage {
                Stage::Over(outcome) => {
                    let has_caller_left =
                        self.caller.end().is_some() && *outcome != TransferOutcome::Handed;
                    return if has_caller_left {
                        Signal::Hangup
                    } else {
                        Signal::TransferEnded(outcome.clone())
                    };
                }
                Stage::Ringing(kind, ringing) => {
                    let kind = *kind;
                    match ringing.await {
                        Attempt::NoAnswer => Stage::Over(TransferOutcome::NoAnswer),
                        Attempt::Refused(refusal) => Stage::Over(outcome_of(&refusal)),
                        Attempt::Answered(winner) if kind == TransferKind::Consultation => {
                            self.hand_over(winner)
                        }
                        Attempt::Answered(winner) => self.connect(winner),
                    }
                }
                Stage::Referred { deadline, .. } => {
                    sleep_until(*deadline).await;
                    self.caller
                        .hang_up_with(ClearingCause::Normal.because("Transferred"));
                    Stage::Over(TransferOutcome::Handed)
                }
                Stage::Bridged(callee) => {
                    let callee = callee.clone();
                    match callee.next_event().await {
                        LegEvent::Ended(cause) => self.lose_callee(&cause),
                        LegEvent::Referred(referral) => self.hand_on(callee, referral),
                        LegEvent::Media(MediaEvent::Key(key)) => {
                            self.call.take_recording_key(&callee, key);
                            continue;
                        }
                        _ => continue,
                    }
                }
                Stage::HandedOn(callee, referral) => match referral.await {
                    Ok(Handover::To(winner)) => self.connect(winner),
                    Ok(Handover::Lent(loan)) => Stage::Lent(Box::pin(loan.ended())),
                    Err(failed) => {
                        let callee = callee.clone();
                        self.rejoin(callee, failed)
                    }
                },
                Stage::Parted(failure) => match failure.await {
                    Ok(failed) => self.rejoin(failed.transferee().clone(), failed),
                    Err(_) => Stage::Over(TransferOutcome::FarEndDisconnect),
                },
                Stage::Lent(app) => {
                    app.await;
                    Stage::Over(TransferOutcome::FarEndDisconnect)
                }
            };

            if matches!(
                self.stage.insert(following),
                Stage::Bridged(_) | Stage::Lent(_)
            ) {
                return Signal::Connected;
            }
        }
    }

    /// The two hear each other at once, while the dialog takes its leave.
    fn hand_over(&mut self, winner: Winner) -> Stage {
        if let Winner::Leg(callee) = &winner {
            self.call.join(&self.caller, callee);
        }

        self.next = Next::Answered(winner);
        Stage::Over(TransferOutcome::Handed)
    }

    fn connect(&self, winner: Winner) -> Stage {
        match winner {
            Winner::Leg(callee) => {
                self.call
                    .trace
                    .set_outcome(CallOutcome::Connected, callee.party().uri.bare().into());
                self.call.join(&self.caller, &callee);
                Stage::Bridged(callee)
            }
            Winner::App(_) if self.depth >= MAX_DEPTH => {
                Stage::Over(outcome_of(&Refusal::new(482, "")))
            }
            app => Stage::Lent(
                self.call
                    .clone()
                    .serve(self.caller.clone(), app, self.depth + 1),
            ),
        }
    }

    fn hand_on(&mut self, callee: Leg, referral: Box<Referral>) -> Stage {
        let call = self.call.clone();
        let caller = self.caller.clone();
        let transferor = callee.clone();

        self.failed = None;
        let following = async move { call.follow_referral(&transferor, &caller, &referral).await };
        Stage::HandedOn(callee, Box::pin(following))
    }

    /// After a transfer that has failed, the two hear each other again.
    fn rejoin(&mut self, callee: Leg, failed: FailedTransfer) -> Stage {
        self.failed = Some(failed);
        self.connect(Winner::Leg(callee))
    }

    fn lose_callee(&mut self, cause: &Cause) -> Stage {
        match (self.take_announcement(), cause) {
            (Some(announcement), _) => Stage::Lent(announcement),
            (None, Cause::Bye) => Stage::Over(TransferOutcome::FarEndDisconnect),
            (None, _) => Stage::Over(TransferOutcome::NetworkDisconnect),
        }
    }
}

fn failed(event: &str, message: String) -> TransferOutcome {
    TransferOutcome::Failed(Event::new(event, message))
}

fn outcome_of_objection(objection: &Objection) -> TransferOutcome {
    let event = match objection {
        Objection::NotAllowed(_) => "error.connection.noauthorization",
        Objection::Unknown { .. } => "error.connection.baddestination",
        Objection::UnsupportedScheme(_) => "error.unsupported.uri",
    };
    failed(event, objection.to_string())
}

/// What a dialog is told of a transfer that was refused.
fn outcome_of(refusal: &Refusal) -> TransferOutcome {
    let event = match refusal.status {
        486 | 600 | 603 => return TransferOutcome::Busy,
        408 | 480 | 487 => return TransferOutcome::NoAnswer,
        500 | 502 | 503 | 504 => return TransferOutcome::NetworkBusy,
        401 | 403 | 407 => "error.connection.noauthorization",
        404 | 410 | 484 | 485 | 604 => "error.connection.baddestination",
        416 => "error.unsupported.uri",
        482 | 483 => "error.connection.noroute",
        _ => return TransferOutcome::Unknown,
    };
    failed(
        event,
        format!("the transfer gave {} {}", refusal.status, refusal.reason),
    )
}
