//! The recording of a call's bridges: its notice, its two channels, and its pauses.

mod keys;
mod notice;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use dialtree_media::{Channel, Conversation, Muting};
use dialtree_store::{CallEvent, Recording};
use tokio::sync::OnceCell;
use tokio::time::Instant;

use self::notice::Notice;
use super::{Call, MAX_HANDOVERS};
use crate::services::RecordingGuard;
use crate::support::{clock, lock, new_id};
use crate::trace::CallTrace;
use crate::transport::{Leg, WeakLeg};

/// What a call keeps for its recording.
#[derive(Default)]
pub(super) struct CallRecording {
    notice: OnceCell<Notice>,
    /// Whether the caller was answered only to hear the notice.
    is_answered_for_notice: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Its own, and those that have come with a party of another call.
    recordings: Vec<Seating>,
    has_begun: bool,
    guard: Option<RecordingGuard>,
    /// Whether a dialog listens for a secret.
    is_secret: bool,
    /// The call that has this one's party, after a transfer with Replaces.
    borrower: Weak<Call>,
    /// A party who has come into this call, and has not been told of its recording.
    untold: WeakLeg,
    /// The latest keys of whoever has answered.
    keys: String,
}

/// Who is on which channel of a recording.
#[derive(Clone)]
struct Seating {
    conversation: Conversation,
    /// That of the call whose recording it is.
    trace: Arc<CallTrace>,
    /// By [`Channel`].
    parties: [WeakLeg; 2],
}

/// The state of the recording of a call under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecordingState {
    Running,
    Paused,
}

impl Seating {
    fn channel_of(&self, leg: &Leg) -> Option<Channel> {
        let has = |channel: &Channel| self.parties[*channel as usize].is(leg);
        Channel::BOTH.into_iter().find(has)
    }

    /// Records two parties who have just been joined. One who was there before keeps their channel.
    fn seat(&mut self, one: &Leg, other: &Leg) {
        let kept = self.channel_of(one);
        let kept = kept.or_else(|| self.channel_of(other).map(Channel::other));
        let channel = kept.unwrap_or(Channel::Left);

        for (leg, channel) in [(one, channel), (other, channel.other())] {
            self.parties[channel as usize] = leg.downgrade();
            let track = self.conversation.track(channel);
            leg.media(|session| session.record(track));
        }
    }
}

impl Call {
    /// Has the call recorded from its next bridge on, and tells the party on `caller` so.
    ///
    /// It returns when the notice is over, which is at once if the call has had it or the site gives
    /// none. It takes none of the leg's events, and it can be cancelled.
    pub async fn record(self: &Arc<Self>, caller: &Leg) {
        self.router.set_recorded();
        self.announce_recording(caller).await;
    }

    fn recording_state(&self) -> MutexGuard<'_, State> {
        lock(&self.recording.state)
    }

    /// Records two parties who have just been joined, if the call is recorded.
    pub(super) fn record_bridge(self: &Arc<Self>, caller: &Leg, callee: &Leg) {
        let mut state = self.recording_state();

        if !state.has_begun && self.router.is_recorded() && self.is_recording_allowed() {
            self.begin_recording(&mut state, callee);
        }
        for seating in &mut state.recordings {
            seating.seat(caller, callee);
        }
        drop(state);

        self.tell_newcomer();
    }

    fn begin_recording(&self, state: &mut State, callee: &Leg) {
        let call = self.trace.summary();
        let draft = Recording {
            id: new_id(),
            call: call.id,
            started: clock::now(),
            caller: call.caller,
            caller_name: call.caller_name,
            number: call.number,
            answered_by: self.name_of(callee),
            language: self.speaker().language.map(|it| it.to_string()),
            ..Recording::default()
        };
        self.trace.event(CallEvent::RecordingBegan {
            recording: draft.id.clone(),
        });

        let began = Instant::now();
        let conversation = Conversation::new(move || began.elapsed());
        conversation.set_muted(Muting::Secret, state.is_secret);

        let telephony = self.switch.telephony();
        state.guard = telephony.store_recording(self, draft, conversation.clone());
        state.has_begun = true;
        state.recordings.push(Seating {
            conversation,
            trace: self.trace.clone(),
            parties: Default::default(),
        });
    }

    /// The party on `newcomer` has taken the `place` of somebody in the call `borrower`, and this
    /// call's recordings follow them there.
    pub(super) fn lend_recordings(&self, newcomer: &Leg, borrower: &Arc<Call>, place: &Leg) {
        let mut own = self.recording_state();
        own.borrower = Arc::downgrade(borrower);
        let recordings = own.recordings.clone();
        drop(own);

        let partner = place.partner().filter(Leg::is_answered);
        let mut state = borrower.recording_state();
        state.recordings.retain(|it| !it.conversation.is_finished());

        for mut seating in recordings {
            let is_there = |it: &Seating| it.conversation == seating.conversation;
            if state.recordings.iter().any(is_there) {
                continue;
            }

            let channel = seating.channel_of(newcomer).unwrap_or(Channel::Left);
            seating.parties[channel as usize] = place.downgrade();
            if let Some(partner) = &partner {
                seating.seat(place, partner);
            }
            state.recordings.push(seating);
        }

        if newcomer.user().is_none() && !self.has_given_notice() {
            state.untold = place.downgrade();
        }
        drop(state);

        if partner.is_some() {
            borrower.tell_newcomer();
        }
    }

    /// Has nothing recorded while a dialog listens for a secret.
    pub fn keep_from_recording(&self, is_secret: bool) {
        let mut state = self.recording_state();
        state.is_secret = is_secret;

        for seating in &state.recordings {
            seating.conversation.set_muted(Muting::Secret, is_secret);
        }
    }

    /// The recordings under way that have this call's parties, wherever those now are.
    fn live_recordings(self: &Arc<Self>) -> Vec<Seating> {
        let borrower = |call: &Arc<Self>| call.recording_state().borrower.upgrade();
        let calls = std::iter::successors(Some(self.clone()), borrower).take(MAX_HANDOVERS);

        let all = calls.flat_map(|call| call.recording_state().recordings.clone());
        all.filter(|it| !it.conversation.is_finished()).collect()
    }

    /// Gives nothing if the call is not being recorded.
    pub fn state_of_recording(self: &Arc<Self>) -> Option<RecordingState> {
        let recordings = self.live_recordings();
        let is_paused = |it: &Seating| it.conversation.is_muted(Muting::Pause);

        match recordings.iter().all(is_paused) {
            _ if recordings.is_empty() => None,
            true => Some(RecordingState::Paused),
            false => Some(RecordingState::Running),
        }
    }

    /// Pauses or resumes, on behalf of `who`. Gives false if the call is not being recorded.
    pub fn set_recording(self: &Arc<Self>, wanted: RecordingState, who: &str) -> bool {
        let recordings = self.live_recordings();
        let pauses = wanted == RecordingState::Paused;

        for seating in &recordings {
            if seating.conversation.set_muted(Muting::Pause, pauses) {
                let who = who.into();
                seating.trace.event(match wanted {
                    RecordingState::Paused => CallEvent::RecordingPaused { who },
                    RecordingState::Running => CallEvent::RecordingResumed { who },
                });
            }
        }
        !recordings.is_empty()
    }

    pub(super) fn end_recording(&self) {
        self.recording_state().guard = None;
    }
}
