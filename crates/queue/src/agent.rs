//! One agent's state, which all of their queues share.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;
use tokio::time::Instant;

/// How long an agent who has not answered is left alone.
const RETRY: Duration = Duration::from_secs(5);
/// A phone may say that it is busy while it still clears its last call.
const RETRY_WHILE_CLEARING: Duration = Duration::from_secs(1);
/// How long after its last call a phone may still be clearing it.
const CLEARING: Duration = Duration::from_secs(2);
/// The rest of an outside agent doubles with each miss, up to this.
const LONGEST_RETRY: Duration = Duration::from_secs(60);

/// A user's name, a phone number or an address.
pub type AgentId = Arc<str>;

/// What an agent's phone is doing for one call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Ringing,
    Talking,
}

/// Why an agent has not taken a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    Busy,
    /// No answer, a decline, or any failure.
    Unanswered,
}

/// What is known of an agent from outside the dispatcher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    /// No phone is registered.
    #[default]
    Offline,
    Online,
    /// On a call that another node has.
    BusyElsewhere,
}

/// Of several that hold, it is the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AgentState {
    /// On a call, by any route.
    Talking,
    Ringing,
    Offline,
    Paused,
    /// Resting after a call.
    WrapUp,
    /// Left alone for some seconds after a miss.
    Missed,
    Free,
}

impl AgentState {
    pub const ALL: [Self; 7] = [
        Self::Talking,
        Self::Ringing,
        Self::Offline,
        Self::Paused,
        Self::WrapUp,
        Self::Missed,
        Self::Free,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Talking => "talking",
            Self::Ringing => "ringing",
            Self::Offline => "offline",
            Self::Paused => "paused",
            Self::WrapUp => "wrap-up",
            Self::Missed => "missed",
            Self::Free => "free",
        }
    }
}

#[derive(Default)]
pub(crate) struct Agent {
    pub is_paused: bool,
    /// Whether a waiting caller has been told to ring them.
    pub is_offered: bool,
    /// The end of their last conversation, or their last miss.
    pub idle_since: Option<Instant>,
    /// In a row.
    pub misses: u32,
    presence: Presence,
    ringing_calls: u32,
    talking_calls: u32,
    /// It begins when they have no conversation left.
    owed_wrap_up: Duration,
    wrap_up_ends: Option<Instant>,
    retry_at: Option<Instant>,
}

impl Agent {
    pub fn state(&self, now: Instant) -> AgentState {
        let is_ahead = |time: Option<Instant>| time.is_some_and(|time| time > now);

        if self.talking_calls > 0 || self.presence == Presence::BusyElsewhere {
            AgentState::Talking
        } else if self.ringing_calls > 0 || self.is_offered {
            AgentState::Ringing
        } else if self.presence == Presence::Offline {
            AgentState::Offline
        } else if self.is_paused {
            AgentState::Paused
        } else if is_ahead(self.wrap_up_ends) {
            AgentState::WrapUp
        } else if is_ahead(self.retry_at) {
            AgentState::Missed
        } else {
            AgentState::Free
        }
    }

    pub fn is_online(&self) -> bool {
        self.presence != Presence::Offline || self.talking_calls > 0
    }

    /// Whether this node has a call of theirs.
    pub fn has_calls(&self) -> bool {
        self.ringing_calls + self.talking_calls > 0
    }

    /// When a rest of theirs is over, if they are in one.
    pub fn rests_until(&self, now: Instant) -> Option<Instant> {
        self.wrap_up_ends
            .max(self.retry_at)
            .filter(|ends| *ends > now)
    }

    pub fn set_presence(&mut self, presence: Presence, now: Instant) {
        if self.presence == Presence::BusyElsewhere && presence != self.presence {
            self.idle_since = Some(now);
        }
        self.presence = presence;
    }

    /// One who comes back is rung at once.
    pub fn set_paused(&mut self, is_paused: bool) {
        if self.is_paused && !is_paused {
            self.misses = 0;
            self.retry_at = None;
        }
        self.is_paused = is_paused;
    }

    pub fn begin(&mut self, activity: Activity) {
        match activity {
            Activity::Ringing => self.ringing_calls += 1,
            Activity::Talking => self.talking_calls += 1,
        }
    }

    pub fn end(&mut self, activity: Activity, now: Instant) {
        if activity == Activity::Ringing {
            self.ringing_calls -= 1;
            return;
        }

        self.talking_calls -= 1;
        self.idle_since = Some(now);
        if self.talking_calls == 0 {
            let ends = now + std::mem::take(&mut self.owed_wrap_up);
            self.wrap_up_ends = self.wrap_up_ends.max(Some(ends));
        }
    }

    /// They have answered a queue's call, and are talking.
    pub fn take_call(&mut self, wrap_up: Duration) {
        self.begin(Activity::Talking);
        self.owed_wrap_up = wrap_up;
        self.misses = 0;
    }

    /// One who is away would otherwise be the longest idle for every caller.
    pub fn miss(&mut self, miss: Miss, is_outside: bool, now: Instant) {
        let has_just_hung_up = self.idle_since.is_some_and(|since| now < since + CLEARING);
        let rest = match (miss, self.misses) {
            (Miss::Busy, 0) if has_just_hung_up => RETRY_WHILE_CLEARING,
            (_, earlier) if is_outside => LONGEST_RETRY.min(RETRY * (1 << earlier.min(4))),
            _ => RETRY,
        };

        self.misses = self.misses.saturating_add(1);
        self.retry_at = Some(now + rest);
        self.idle_since = Some(now);
    }
}
