//! A leg whose other end is in this process: a browser's gateway, a simulated party, or the API
//! while it rings someone.

use std::sync::{Arc, Mutex};

use dialtree_cpl::Refusal;
use dialtree_sip::{Cause, Reason};
use dialtree_store::LegRecord;
use tokio::time::timeout;

use super::inbox::LegEvent;
use super::{Core, Leg, LegOptions, Progress, Signalling};
use crate::support::lock;
use crate::transport::capacity::Permit;
use crate::transport::rtp::Stream;

struct State {
    is_answered: bool,
    has_ended: bool,
    refusal: Option<Refusal>,
    permit: Option<Permit>,
    record: Option<LegRecord>,
}

/// The party's side of a local leg.
pub(crate) struct FarEnd {
    core: Core,
    state: Mutex<State>,
}

impl FarEnd {
    /// Makes a leg that is not answered yet. With a `record`, it is listed in its call's CDR.
    pub fn with_leg(options: LegOptions, record: Option<LegRecord>) -> (Arc<Self>, Leg) {
        let core = Core::new(options.trace);
        let state = State {
            is_answered: false,
            has_ended: false,
            refusal: None,
            permit: options.permit,
            record,
        };
        let far_end = Arc::new(Self {
            core: core.clone(),
            state: state.into(),
        });

        let limited = far_end.clone();
        tokio::spawn(async move {
            if timeout(options.longest, limited.ended()).await.is_err() {
                limited.core.note_length_limit();
                limited.close(Cause::Local);
            }
        });

        (far_end.clone(), Leg::new(options.party, core, far_end))
    }

    /// The leg's media. Nothing ticks it, unless the far end does.
    pub fn stream(&self) -> &Stream {
        &self.core.stream
    }

    /// Hangs up as the party, or gives up before an answer.
    pub fn leave(&self) {
        let is_answered = lock(&self.state).is_answered;
        let cause = if is_answered {
            Cause::Bye
        } else {
            Cause::Cancelled
        };
        self.close(cause);
    }

    /// What the party was told, if their call was refused.
    pub fn refusal(&self) -> Option<Refusal> {
        lock(&self.state).refusal.clone()
    }

    /// Whether either side has ended the leg.
    pub fn has_ended(&self) -> bool {
        lock(&self.state).has_ended
    }

    /// Waits until the leg has ended, and gives why.
    pub async fn ended(&self) -> Cause {
        self.core.inbox.ended().await
    }

    fn close(&self, cause: Cause) {
        let mut state = lock(&self.state);
        if std::mem::replace(&mut state.has_ended, true) {
            return;
        }

        state.permit = None;
        self.core.stream.close();
        if let Some(record) = state.record.take() {
            self.core.record_end(record, &cause, state.is_answered);
        }
        self.core.inbox.push(LegEvent::Ended(cause));
        self.core.inbox.drop_guards();
    }
}

impl Signalling for Arc<FarEnd> {
    fn proceed(&self, progress: Progress) {
        let mut state = lock(&self.state);
        state.is_answered |= progress == Progress::Answer && !state.has_ended;
    }

    fn refuse(&self, refusal: &Refusal) {
        lock(&self.state)
            .refusal
            .get_or_insert_with(|| refusal.clone());
        self.close(Cause::Local);
    }

    fn hang_up(&self, _: Reason) {
        self.close(Cause::Local);
    }

    fn is_answered(&self) -> bool {
        lock(&self.state).is_answered
    }
}
