//! What the parts of one simulated call share: the party, and what the caller and the callee are
//! about to do.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use dialtree_store::CallEvent;
use dialtree_vxml::{Happening, Prompt, Step, TransferKind};
use tokio::sync::Notify;
use tokio::time::Instant;

use super::caller::Caller;
use super::party::{Action, Party, Question};
use crate::content::Sound;
use crate::support::lock;
use crate::trace::{Observation, Observer, TransferRequest};
use crate::transport::FarEnd;

/// How long a callee talks, if nothing else is said of it.
pub(super) const TALK_TIME: Duration = Duration::from_secs(60);
/// How long after a transfer has begun the caller does what they were said to do.
const CALLERS_DELAY: Duration = Duration::from_secs(1);

pub(super) struct Scene {
    party: Arc<Mutex<dyn Party>>,
    began: Instant,
    caller: Mutex<Caller>,
    /// The caller's side of their leg.
    pub far_end: OnceLock<Arc<FarEnd>>,
    /// Whether the party says what comes of each transfer, as it begins.
    asks_at_transfers: bool,
    transfer: Mutex<Option<Transfer>>,
    pub finished: Notify,
}

/// The transfer that is under way.
#[derive(Clone)]
pub(super) struct Transfer {
    pub request: TransferRequest,
    /// What the party has said of it, if they have been asked.
    pub action: Option<Action>,
}

impl Scene {
    pub fn new(party: Arc<Mutex<dyn Party>>, asks_at_transfers: bool) -> Arc<Self> {
        Arc::new(Self {
            party,
            began: Instant::now(),
            caller: Mutex::default(),
            far_end: OnceLock::new(),
            asks_at_transfers,
            transfer: Mutex::default(),
            finished: Notify::new(),
        })
    }

    pub fn caller(&self) -> MutexGuard<'_, Caller> {
        lock(&self.caller)
    }

    pub fn hear(&self, prompt: Prompt<Sound>) {
        lock(&self.party).hear(prompt, self.began.elapsed());
    }

    pub fn ask(&self, question: Question<'_>) -> Action {
        lock(&self.party).ask(question, self.began.elapsed())
    }

    pub fn transfer(&self) -> Option<Transfer> {
        lock(&self.transfer).clone()
    }

    /// A described phone has answered. Gives how long it talks, which at a bridge transfer the
    /// party can say.
    pub fn callee_answers(&self) -> Duration {
        match self
            .transfer()
            .filter(|transfer| transfer.request.kind == TransferKind::Bridge)
        {
            Some(transfer) => self.converse(self.ask(Question::Transfer(&transfer.request))),
            None => TALK_TIME,
        }
    }

    /// Plans the caller's part of `action`, and gives how long the callee talks.
    pub fn converse(&self, action: Action) -> Duration {
        if let Action::Answer(time) | Action::Wait(time) = action {
            return time;
        }

        self.caller()
            .plan_action(action, Instant::now() + CALLERS_DELAY);
        TALK_TIME
    }

    fn begin_transfer(&self, request: &TransferRequest) {
        let action = self
            .asks_at_transfers
            .then(|| self.ask(Question::Transfer(request)));
        *lock(&self.transfer) = Some(Transfer {
            request: request.clone(),
            action,
        });
    }
}

impl Observer for Scene {
    fn observe(&self, observation: Observation<'_>) {
        lock(&self.party).observe(observation, self.began.elapsed());

        match observation {
            Observation::Call(CallEvent::Transferring { .. }) => self.caller().drop_question(),
            Observation::TransferBegins(request) => self.begin_transfer(request),
            Observation::Dialog(Step {
                what: Happening::Transfer { .. },
                ..
            }) => *lock(&self.transfer) = None,
            Observation::Finished(_) => self.finished.notify_one(),
            _ => {}
        }
    }
}
