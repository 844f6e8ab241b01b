//! What the waiting party hears while others are rung.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use dialtree_media::{Clip, Pipe, TICK};
use tokio::time::timeout;

use crate::support::lock;
use crate::transport::{ClearingCause, Leg, LegEvent, Progress};

pub(super) struct Ringing {
    pub leg: Leg,
    /// Heard in place of ringback, and of early media.
    audio: Option<Arc<Clip>>,
    state: Mutex<State>,
    has_answer: AtomicBool,
}

#[derive(Default)]
struct State {
    has_rung: bool,
    /// Whether some branch's early media is being heard.
    is_relaying: bool,
}

/// A leg that is being rung.
pub(super) struct Branch {
    ringing: Arc<Ringing>,
    pub leg: Leg,
    is_heard: bool,
    /// Whether ringback stands in for early media that has not begun.
    is_covered: bool,
}

impl Ringing {
    pub fn new(leg: Leg, audio: Option<Arc<Clip>>) -> Arc<Self> {
        Arc::new(Self {
            leg,
            audio,
            state: Mutex::default(),
            has_answer: false.into(),
        })
    }

    pub fn note_answer(&self) {
        self.has_answer.store(true, Relaxed);
    }

    /// A phone makes its own ringback, until it has been sent media.
    fn play_ringback(&self) {
        if self.leg.media(|session| session.codec()).is_some() {
            self.leg
                .repeat(self.audio.clone().unwrap_or_else(Clip::ringback));
        }
    }

    pub fn ring(&self) {
        let mut state = lock(&self.state);
        if !std::mem::replace(&mut state.has_rung, true) && !state.is_relaying {
            self.leg.proceed(Progress::Ringing);
            self.play_ringback();
        }
    }

    pub fn branch(self: &Arc<Self>, leg: Leg) -> Branch {
        // Someone who is already in the call must not wait in silence.
        if self.leg.is_answered() {
            self.ring();
        }

        Branch {
            ringing: self.clone(),
            leg,
            is_heard: false,
            is_covered: false,
        }
    }
}

impl Branch {
    /// Lets the waiting party hear this branch, if it has media and no other is being heard.
    pub fn relay_early_media(&mut self, status: u16) {
        let ringing = &self.ringing;
        let waiting = &ringing.leg;
        let has_media = self.leg.media(|session| session.codec()).is_some();

        if ringing.audio.is_some() || !has_media {
            ringing.ring();
        } else if !std::mem::replace(&mut lock(&ringing.state).is_relaying, true) {
            waiting.proceed(Progress::EarlyMedia);
            waiting.quieten();

            let pipe = Pipe::default();
            waiting.media(|session| session.bridge(Some(pipe.clone()), None));
            self.leg.media(|session| session.bridge(None, Some(pipe)));
            self.is_heard = true;
        }

        if self.is_heard && status == 180 && !self.is_covered && !self.has_audio() {
            self.is_covered = true;
            self.ringing.play_ringback();
        }
    }

    fn has_audio(&self) -> bool {
        self.leg.media(|session| session.quality().received > 0)
    }

    pub async fn next_event(&mut self) -> LegEvent {
        while self.is_covered {
            if let Ok(event) = timeout(2 * TICK, self.leg.next_event()).await {
                return event;
            }

            if self.has_audio() {
                self.is_covered = false;
                self.ringing.leg.media(|session| session.stop_playing());
            }
        }

        self.leg.next_event().await
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        if self.is_heard {
            lock(&self.ringing.state).is_relaying = false;
            self.ringing.leg.quieten();
            self.ringing.play_ringback();
        }

        if self.ringing.has_answer.load(Relaxed) && !self.leg.is_answered() {
            self.leg
                .hang_up_with(ClearingCause::AnsweredElsewhere, "Call completed elsewhere");
        }
    }
}
