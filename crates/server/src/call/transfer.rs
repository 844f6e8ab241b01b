//! Transfers that a phone or a PBX makes (RFC 5589), with REFER (RFC 3515) and Replaces (RFC 3891).

use std::sync::Arc;
use std::time::Duration;

use dialtree_cpl::Refusal;
use dialtree_sip::{Message, Referral, Replaces};
use dialtree_store::{CallEvent, CallOutcome};
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::Call;
use super::line::RingOptions;
use crate::routing::{Winner, status_line};
use crate::transport::{ClearingCause, Leg, Loan, Progress};

/// Many phones hang up on any outcome of a transfer, or do not wait for one. A hang-up that comes
/// this soon after a failure is of that kind.
const UNAWARE: Duration = Duration::from_secs(3);

/// Where a transfer has taken a party.
pub(crate) enum Handover {
    To(Winner),
    /// Into somebody's place in another call.
    Lent(Loan),
}

/// A transfer that has reached nobody. The two parties can hear each other again.
pub(crate) struct FailedTransfer {
    call: Arc<Call>,
    transferor: Leg,
    transferee: Leg,
    refusal: Refusal,
    at: Instant,
}

/// A leg that a Replaces header names.
struct Named {
    call: Arc<Call>,
    leg: Leg,
}

impl Handover {
    /// What takes the party next. For one who is lent, that is nothing, once the loan is over.
    pub async fn into_winner(self) -> Option<Winner> {
        match self {
            Self::To(winner) => Some(winner),
            Self::Lent(loan) => {
                loan.ended().await;
                None
            }
        }
    }
}

impl FailedTransfer {
    /// The party who was to be transferred.
    pub fn transferee(&self) -> &Leg {
        &self.transferee
    }

    /// What tells the transferee of the failure, if the transferor has left without doing so.
    pub fn into_announcement(self) -> Option<BoxFuture<'static, ()>> {
        let has_not_come_back =
            self.at.elapsed() < UNAWARE || self.transferor.media(|session| session.is_holding());
        let is_left_alone = self.transferor.end().is_some() && self.transferee.end().is_none();

        (is_left_alone && has_not_come_back)
            .then(|| self.call.announce_failure(self.transferee, &self.refusal))
    }
}

impl Call {
    /// Sends `transferee` where the phone of `transferor` has asked, and tells that phone how it
    /// went.
    pub async fn follow_referral(
        self: &Arc<Self>,
        transferor: &Leg,
        transferee: &Leg,
        referral: &Referral,
    ) -> Result<Handover, FailedTransfer> {
        self.trace.event(CallEvent::Referred {
            to: referral.target.uri.bare().into(),
        });
        transferor.quieten();
        transferee.quieten();

        let outcome = tokio::select! {
            biased;
            _ = transferee.ended() => Err(Refusal::new(487, "")),
            outcome = self.find_target(transferor.user(), transferee, referral) => outcome,
        };
        transferor.report_referral(outcome.as_ref().map_or_else(|it| it.status, |_| 200));

        outcome.map_err(|refusal| {
            self.note_failed_transfer(&refusal);
            FailedTransfer {
                call: self.clone(),
                transferor: transferor.clone(),
                transferee: transferee.clone(),
                refusal,
                at: Instant::now(),
            }
        })
    }

    /// Follows a referral in a task of its own, which outlives the application that has the
    /// transferor. Gives the failure, if there is one and the transferor is still there.
    pub fn follow_referral_apart(
        self: &Arc<Self>,
        transferor: Leg,
        transferee: Leg,
        referral: Box<Referral>,
    ) -> oneshot::Receiver<FailedTransfer> {
        let (report, failure) = oneshot::channel();
        let call = self.clone();

        self.spawn(async move {
            match call
                .follow_referral(&transferor, &transferee, &referral)
                .await
            {
                Ok(handover) => {
                    transferor.hang_up_with(ClearingCause::Normal.because("Transferred"));
                    if let Some(winner) = handover.into_winner().await {
                        call.serve(transferee, winner, 0).await;
                    }
                }
                Err(failed) => {
                    let untaken = report.send(failed).err();
                    if let Some(announcement) = untaken.and_then(|it| it.into_announcement()) {
                        announcement.await;
                    }
                }
            }
        });
        failure
    }

    async fn find_target(
        self: &Arc<Self>,
        user: Option<String>,
        transferee: &Leg,
        referral: &Referral,
    ) -> Result<Handover, Refusal> {
        let target = &referral.target.uri;
        if let Some((user, own)) = user.as_ref().zip(referral.referred_by.as_ref()) {
            self.switch.server_names.learn(user, own);
        }

        let replaces = Replaces::within(target).transpose();
        let replaces = replaces.map_err(|_| Refusal::new(400, ""))?;
        let named = replaces.as_ref().and_then(|it| self.leg_named_by(it));

        if let Some(named) = &named {
            if Arc::ptr_eq(&named.call, self) || !named.may_be_replaced(user.is_some()) {
                return Err(Refusal::new(403, ""));
            }
            if let Some(loan) = self.lend(transferee, named) {
                return Ok(Handover::Lent(loan));
            }
        }

        // A phone may cancel its second call before it transfers, and the target is then rung
        // afresh. A dialog that was never ours is for the target to replace.
        let options = RingOptions {
            replaces: replaces.filter(|_| named.is_none()),
            ..RingOptions::default()
        };
        drop(named);

        let search = self.search(transferee, options);
        let winner = search.transfer(user, &target.without(&[])).await?;
        Ok(Handover::To(winner))
    }

    /// Takes an INVITE that has Replaces, as RFC 3891 section 3 has it.
    pub(super) async fn replace(self: &Arc<Self>, invite: &Message, leg: Leg) {
        let named = match self.leg_to_replace(invite, &leg) {
            Ok(named) => named,
            Err(status) => return self.refuse(&leg, Refusal::new(status, "")),
        };

        leg.proceed(Progress::Answer);
        let loan = leg.is_answered().then(|| self.lend(&leg, &named)).flatten();
        drop(named);

        match loan {
            Some(loan) => loan.ended().await,
            None => self.refuse(&leg, Refusal::new(481, "")),
        }
    }

    /// The error is the status to refuse with.
    fn leg_to_replace(&self, invite: &Message, newcomer: &Leg) -> Result<Named, u16> {
        let values: Vec<_> = invite.headers("Replaces").map(str::parse).collect();
        let [Ok::<Replaces, _>(replaces)] = &values[..] else {
            return Err(400);
        };

        let named = self.leg_named_by(replaces).ok_or(481_u16)?;
        let old = &named.leg;
        if old.end().is_some() {
            Err(603)
        } else if !named.may_be_replaced(newcomer.user().is_some()) {
            Err(403)
        } else if old.is_answered() && replaces.is_early_only {
            Err(486)
        } else if !old.is_answered() && old.is_incoming() {
            Err(481)
        } else if newcomer.codec().is_err() {
            Err(488)
        } else {
            Ok(named)
        }
    }

    /// Transfers are too rare to keep an index of dialogs for.
    fn leg_named_by(&self, replaces: &Replaces) -> Option<Named> {
        self.switch.calls().into_iter().find_map(|call| {
            let leg = call
                .legs()
                .into_iter()
                .find(|it| it.is_named_by(replaces))?;
            Some(Named { call, leg })
        })
    }

    /// Puts the party on `newcomer` in the place of the leg that is named, if that is still there.
    fn lend(&self, newcomer: &Leg, named: &Named) -> Option<Loan> {
        let takes_callers_place = named.leg.is_incoming();
        let loan = named.leg.replace_with(newcomer)?;

        let other = &named.call.trace;
        if takes_callers_place {
            let party = newcomer.party();
            other.change_caller(self.site.name_of(&party), party.name);
        }
        self.lend_recordings(newcomer, &named.call, &named.leg);

        other.event(CallEvent::Replaced);
        self.trace.event(CallEvent::HandedOver {
            call: other.id.clone(),
        });

        let record = other.summary();
        let detail = match record.outcome {
            CallOutcome::Connected => record.detail,
            _ => format!("call {}", other.id),
        };
        self.trace.set_outcome(CallOutcome::Connected, detail);

        Some(loan)
    }

    pub(super) fn note_failed_transfer(&self, refusal: &Refusal) {
        self.trace.stops_waiting();
        self.trace.event(CallEvent::TransferFailed {
            status: refusal.status,
            reason: refusal.reason.clone(),
        });
    }

    /// Tells a party who has been sent on, and whom nobody takes back, that there is nobody.
    pub(super) fn announce_failure(
        self: &Arc<Self>,
        leg: Leg,
        refusal: &Refusal,
    ) -> BoxFuture<'static, ()> {
        let detail = format!("the transfer gave {}", status_line(refusal));
        self.trace.set_outcome(CallOutcome::Unanswered, detail);

        let is_busy = matches!(refusal.status, 486 | 600);
        self.switch.telephony().announce_failure(self, leg, is_busy)
    }
}

impl Named {
    /// The tags of a dialog are proof enough within the site. No carrier is ever shown those of a
    /// user's phone.
    fn may_be_replaced(&self, is_by_user: bool) -> bool {
        !self.leg.is_personal() && (is_by_user || self.leg.user().is_none())
    }
}
