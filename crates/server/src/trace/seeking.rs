//! Whether a caller has met the person that they were put through to, and how long that took.

use std::time::Duration;

use dialtree_store::CallOutcome;
use tokio::time::Instant;

#[derive(Default)]
pub(super) struct Seeking {
    /// Whether the call has been for a person, whom it has not met since.
    is_unmet: bool,
    /// The groups and users that it has been for since then, by their addresses.
    sought: Vec<String>,
    has_rung: bool,
    waits_since: Option<Instant>,
    waited: Duration,
    answered_by: Option<String>,
    /// Whether another record tells what becomes of the caller.
    is_handed_on: bool,
}

impl Seeking {
    pub fn begin(&mut self, whom: Option<String>) {
        self.is_unmet = true;
        self.is_handed_on = false;
        self.sought
            .extend(whom.filter(|it| !self.sought.contains(it)));

        if self.answered_by.is_none() {
            self.waits_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn note_ringing(&mut self) {
        self.has_rung = true;
    }

    /// The time that a caller spends in a menu or a mailbox is no waiting.
    pub fn pause(&mut self) {
        self.waited = self.waited();
        self.waits_since = None;
    }

    pub fn meet(&mut self, who: Option<String>) {
        self.pause();
        self.is_unmet = false;
        self.sought.clear();
        if self.answered_by.is_none() && !self.is_handed_on {
            self.answered_by = who;
        }
    }

    pub fn hand_on(&mut self) {
        self.meet(None);
        self.is_handed_on = true;
    }

    pub fn waited(&self) -> Duration {
        self.waited + self.waits_since.map_or(Duration::ZERO, |it| it.elapsed())
    }

    pub fn answered_by(&self) -> Option<&String> {
        self.answered_by.as_ref()
    }

    pub fn sought(&self) -> &[String] {
        &self.sought
    }

    /// Whether the call is a missed one if it ends so. One that a user's script has turned away,
    /// with no phone rung, is not.
    pub fn is_missed(&self, outcome: CallOutcome) -> bool {
        match outcome {
            CallOutcome::Voicemail | CallOutcome::Redirected => false,
            CallOutcome::Rejected => self.is_unmet && (self.has_rung || self.has_been_to_a_group()),
            _ => self.is_unmet,
        }
    }

    fn has_been_to_a_group(&self) -> bool {
        self.sought.iter().any(|it| !it.starts_with("user:"))
    }
}
