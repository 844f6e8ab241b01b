//! Two parties who hear each other, until one hangs up or hands the other on.

use std::sync::Arc;

use dialtree_media::Event;
use dialtree_store::{CallEvent, CallOutcome};

use super::Call;
use super::transfer::{FailedTransfer, Handover};
use crate::routing::Winner;
use crate::transport::{ClearingCause, Leg, LegEvent};

impl Call {
    /// Has two parties hear each other, or the site's music when one holds the other.
    pub fn join(self: &Arc<Self>, one: &Leg, other: &Leg) {
        self.trace.meets(self.name_of(other));

        one.join(other, &self.site.hold_music);
        self.record_bridge(one, other);
    }

    /// Gives the party that is left, and what now takes it, if there was a transfer.
    pub(super) async fn bridge(self: &Arc<Self>, legs: [Leg; 2]) -> Option<(Leg, Winner)> {
        let callee = legs[1].party().uri.bare().to_owned();
        self.trace
            .event(CallEvent::Connected { to: callee.clone() });
        self.trace.set_outcome(CallOutcome::Connected, callee);

        let (transferee, handover) = self.talk(legs).await?;
        let winner = handover.into_winner().await?;
        Some((transferee, winner))
    }

    /// Joins the legs until one of them has transferred the other, or else until the bridge ends.
    async fn talk(self: &Arc<Self>, legs: [Leg; 2]) -> Option<(Leg, Handover)> {
        let mut failed: Option<FailedTransfer> = None;
        self.join(&legs[0], &legs[1]);

        loop {
            let (event, party, other) = tokio::select! {
                event = legs[0].next_event() => (event, &legs[0], &legs[1]),
                event = legs[1].next_event() => (event, &legs[1], &legs[0]),
            };

            match event {
                LegEvent::Ended(_) => {
                    failed?.into_announcement()?.await;
                    return None;
                }
                LegEvent::Referred(referral) => {
                    match Box::pin(self.follow_referral(party, other, &referral)).await {
                        Ok(handover) => {
                            party.hang_up_with(ClearingCause::Normal.because("Transferred"));
                            return Some((other.clone(), handover));
                        }
                        Err(failure) => failed = Some(failure),
                    }
                    self.join(party, other);
                }
                LegEvent::Media(Event::Key(key)) => self.take_recording_key(party, key),
                _ => {}
            }
        }
    }
}
