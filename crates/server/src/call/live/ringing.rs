//! What the waiting party hears while others are rung: ringback, or the early media of a branch that
//! rings alone, and never dead air (RFC 3960 section 3.2).

use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_media::{ProgressTones, Session, TICK};
use dialtree_sip::Reason;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use crate::call::line::Ringback;
use crate::support::{lock, or_never};
use crate::transport::{Leg, LegEvent, Progress};

/// A phone that has not begun to ring by then may be unplugged, and may never say so.
const PHONE_SILENCE: Duration = Duration::from_millis(1500);
/// A carrier takes longer, and may yet say that the line is busy.
const CARRIER_SILENCE: Duration = Duration::from_secs(4);
/// How long early media has to begin, before ringback stands in for it.
const EARLY_MEDIA_DELAY: Duration = Duration::from_millis(500);
/// No ringback that a callee sends has a pause as long as this.
const EARLY_MEDIA_PAUSE: Duration = Duration::from_millis(5500);

pub(super) struct Ringing {
    pub leg: Leg,
    ringback: Ringback,
    tones: &'static ProgressTones,
    began: Instant,
    state: Mutex<State>,
    /// Tells the branches that there is one more of them, or one less.
    changed: Notify,
}

#[derive(Default)]
struct State {
    branches: usize,
    /// The most that the waiting party has been told.
    told: Option<Progress>,
    has_answer: bool,
    /// How many are saying something to the waiting party.
    hushes: usize,
}

/// Keeps ringback and early media from the waiting party, until it is dropped.
pub(super) struct Hush<'a>(&'a Ringing);

impl Drop for Hush<'_> {
    fn drop(&mut self) {
        lock(&self.0.state).hushes -= 1;
        self.0.changed.notify_waiters();
    }
}

/// What a branch leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BranchKind {
    OwnPhone,
    Outside,
    /// Somebody who must press 1, and whose voicemail must not be heard before that.
    Confirming,
}

/// A leg that is being rung.
pub(super) struct Branch {
    ringing: Arc<Ringing>,
    pub leg: Leg,
    kind: BranchKind,
    has_progressed: bool,
    /// When it last said that it rings.
    rang: Option<Instant>,
    /// Since when it and the waiting party hear each other.
    joined: Option<Instant>,
}

impl Ringing {
    pub fn new(leg: Leg, ringback: Ringback, tones: &'static ProgressTones) -> Arc<Self> {
        Arc::new(Self {
            leg,
            ringback,
            tones,
            began: Instant::now(),
            state: Mutex::default(),
            changed: Notify::new(),
        })
    }

    pub fn note_answer(&self) {
        lock(&self.state).has_answer = true;
    }

    pub fn hush(&self) -> Hush<'_> {
        lock(&self.state).hushes += 1;
        Hush(self)
    }

    fn is_hushed(&self) -> bool {
        lock(&self.state).hushes > 0
    }

    /// Has the waiting party hear ringback, unless they do already.
    pub fn ring(&self) {
        if self.is_hushed() {
            return;
        }

        let audio = match &self.ringback {
            Ringback::Usual => None,
            Ringback::Audio(clip) => Some(clip),
            Ringback::Nothing => return,
        };

        let mut state = lock(&self.state);
        let is_news = state.told.is_none();
        let told = *state.told.get_or_insert(Progress::Ringing);
        drop(state);

        if is_news {
            self.leg.proceed(Progress::Ringing);
        }

        // A phone makes its own ringback, until it has been sent media.
        if told == Progress::EarlyMedia || self.leg.media(|session| session.codec()).is_some() {
            self.leg
                .repeat(audio.cloned().unwrap_or_else(|| self.tones.ringback()));
        }
    }

    fn begin_early_media(&self) {
        let earlier = lock(&self.state).told.replace(Progress::EarlyMedia);
        if earlier != Some(Progress::EarlyMedia) {
            self.leg.proceed(Progress::EarlyMedia);
        }
    }

    pub fn branch(self: &Arc<Self>, leg: Leg, kind: BranchKind) -> Branch {
        lock(&self.state).branches += 1;
        self.changed.notify_waiters();

        Branch {
            ringing: self.clone(),
            leg,
            kind,
            has_progressed: false,
            rang: None,
            joined: None,
        }
    }
}

impl Branch {
    /// Waits for what next happens on the leg, and meanwhile looks after what the waiting party
    /// hears. It can be cancelled without losing an event.
    pub async fn next_event(&mut self) -> LegEvent {
        let ringing = self.ringing.clone();

        let event = loop {
            let changed = ringing.changed.notified();
            let replaced = ringing.leg.replaced();
            let next_look = self.update();

            tokio::select! {
                biased;
                event = self.leg.next_event() => break event,
                () = changed => {}
                () = replaced => {}
                () = or_never(next_look.map(sleep_until)) => {}
            }
        };

        if let LegEvent::Progress(status @ 101..) = event {
            self.has_progressed = true;
            if status != Progress::EarlyMedia as u16 {
                self.rang = Some(Instant::now());
            }
        }
        event
    }

    /// Gives when it has to be done again, if nothing happens before that.
    fn update(&mut self) -> Option<Instant> {
        let now = Instant::now();

        if self.may_be_heard() {
            let since = self.joined.unwrap_or_else(|| self.join());
            self.cover_silence(since);
            return Some(now + TICK);
        }
        self.part();

        let rings_by = self.ringing.began
            + match self.kind {
                BranchKind::OwnPhone => PHONE_SILENCE,
                BranchKind::Outside | BranchKind::Confirming => CARRIER_SILENCE,
            };
        // Someone who is already in the call must not wait in silence at all.
        if self.has_progressed || now >= rings_by || self.ringing.leg.is_answered() {
            self.ringing.ring();
            return None;
        }
        Some(rings_by)
    }

    /// While other branches ring, what this one announces would drive the caller away from them.
    fn may_be_heard(&self) -> bool {
        let ringing = &self.ringing;

        self.has_progressed
            && self.kind != BranchKind::Confirming
            && matches!(ringing.ringback, Ringback::Usual)
            && !ringing.is_hushed()
            && lock(&ringing.state).branches == 1
            && self.leg.media(|session| session.codec()).is_some()
            && matches!(ringing.leg.codec(), Ok(Some(_)))
    }

    fn join(&mut self) -> Instant {
        self.ringing.begin_early_media();
        self.ringing.leg.join_early(&self.leg);
        self.leg.media(|session| session.watch_sound(true));

        *self.joined.insert(Instant::now())
    }

    fn part(&mut self) {
        if self.joined.take().is_some() {
            self.leg.media(|session| session.watch_sound(false));
            self.leg.part();
            self.ringing.leg.part();
            self.ringing.ring();
        }
    }

    /// Plays ringback for as long as the early media, which began at `since`, has nothing in it.
    fn cover_silence(&self, since: Instant) {
        let Some(silence) = self.leg.media(|session| session.silent_for()) else {
            if self.rang.is_some() || since.elapsed() >= EARLY_MEDIA_DELAY {
                self.ringing.ring();
            }
            return;
        };

        // A menu that waits for a key is silent too, but goes on sending and does not say 180.
        let is_over = match self.rang {
            Some(rang) if rang.elapsed() < silence => silence >= EARLY_MEDIA_DELAY,
            Some(_) => silence >= EARLY_MEDIA_PAUSE,
            None => self.leg.media(|session| session.unheard_for()) >= EARLY_MEDIA_PAUSE,
        };
        if is_over {
            self.ringing.ring();
        } else {
            self.ringing.leg.media(Session::stop_playing);
        }
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        let has_answer = {
            let mut state = lock(&self.ringing.state);
            state.branches -= 1;
            state.has_answer
        };
        self.ringing.changed.notify_waiters();

        // The winner's early media goes on until the two are bridged, so that no word is lost.
        if self.leg.is_answered() {
            return self.leg.media(|session| session.watch_sound(false));
        }
        self.part();

        let own_reason = has_answer.then(Reason::completed_elsewhere);
        if let Some(reason) = own_reason.or_else(|| self.ringing.leg.peers_reason()) {
            self.leg.hang_up_with(reason);
        }
    }
}
