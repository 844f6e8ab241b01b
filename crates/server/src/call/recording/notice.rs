//! Tells a caller that their call is recorded.
//!
//! The caller is answered for that, since many networks pass on no early media, and nothing would
//! show that the notice had gone unheard.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use dialtree_cpl::{Fork, Refusal};
use dialtree_store::{CallEvent, FaultKind};

use crate::call::{Call, RingOptions};
use crate::routing::{Routed, into_routed};
use crate::transport::{Leg, Progress};

const NOTICE: &str = "recording_notice";

/// What has come of a call's notice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Notice {
    Given,
    /// The call goes on, and is not recorded.
    Failed,
}

impl Call {
    /// Plays the notice to the party on `caller`, unless the call has had it or the site gives none.
    pub async fn announce_recording(self: &Arc<Self>, caller: &Leg) {
        // A caller with whom no codec is shared is about to be refused.
        if !self.site.settings.recording.notice || caller.codec().is_err() {
            return;
        }

        let give = async || {
            if !caller.is_answered() {
                self.recording.is_answered_for_notice.store(true, Relaxed);
                caller.proceed(Progress::Answer);
            }
            self.give_notice(caller).await
        };
        self.recording.notice.get_or_init(give).await;
    }

    async fn give_notice(self: &Arc<Self>, party: &Leg) -> Notice {
        let telephony = self.switch.telephony();

        if telephony.clone().say(self, party, NOTICE).await {
            self.trace.event(CallEvent::RecordingAnnounced);
            return Notice::Given;
        }

        if party.end().is_none() {
            let why = format!(
                "the notice of a recording cannot be played; check the phrase `{NOTICE}` and its \
                 voice"
            );
            self.trace.fault(FaultKind::Recording, &why);
            telephony.report_unrecorded(self, &why);
        }
        Notice::Failed
    }

    pub(super) fn has_given_notice(&self) -> bool {
        self.recording.notice.get() == Some(&Notice::Given)
    }

    pub(super) fn is_recording_allowed(&self) -> bool {
        self.has_given_notice() || !self.site.settings.recording.notice
    }

    /// Plays the notice to a party whom a transfer has brought into a recorded bridge.
    pub(super) fn tell_newcomer(self: &Arc<Self>) {
        let untold = std::mem::take(&mut self.recording_state().untold).upgrade();
        let is_due = self.site.settings.recording.notice && self.state_of_recording().is_some();

        if let Some(party) = untold.filter(|_| is_due) {
            let call = self.clone();
            self.spawn(async move {
                call.give_notice(&party).await;
            });
        }
    }

    pub(in crate::call) fn is_answered_for_notice(&self) -> bool {
        self.recording.is_answered_for_notice.load(Relaxed)
    }

    /// A caller who has been answered for the notice can no longer be redirected, so the call is put
    /// through to where they would have gone.
    pub(in crate::call) async fn follow_late_redirect(
        self: &Arc<Self>,
        caller: &Leg,
        routed: Routed,
    ) -> Routed {
        match routed {
            Err(moved) if moved.status < 400 && self.is_answered_for_notice() => {
                let search = self.search(caller, RingOptions::default());
                into_routed(search.fork(&Fork::new(moved.locations)).await)
            }
            routed => routed,
        }
    }

    /// Nor can such a caller be refused, so they are told in words. The call has the outcome that it
    /// would have had.
    pub(in crate::call) async fn refuse_late(self: &Arc<Self>, caller: &Leg, refusal: Refusal) {
        let phrase = match refusal.status {
            486 | 600 => Some("busy"),
            // A script or the flow has turned the caller away.
            603 => None,
            _ => Some("transfer_failed"),
        };

        if let Some(phrase) = phrase {
            self.switch.telephony().say(self, caller, phrase).await;
        }
        self.refuse(caller, refusal);
        caller.hang_up();
    }
}
