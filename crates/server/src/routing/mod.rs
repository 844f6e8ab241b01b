//! The one router: from a dialled number, through scripts, users and forks, to whatever takes the
//! call.
//!
//! It rings nothing itself. Live calls, `test`, `route`, `run` and the console's dry run each give
//! it a [`Dialer`].

mod dialer;
mod diversion;
mod fork;
mod group;
mod identity;
mod messages_key;
mod recording;
mod script;
mod search;
mod setup;
mod steps;
mod users_call;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex};

use dialtree_cpl::{Attempt, Refusal};

pub(crate) use self::dialer::{Callee, Dialer, Ring};
pub(crate) use self::identity::Identity;
pub(crate) use self::search::Search;
pub(crate) use self::setup::{CallSetup, is_at_host};
pub(crate) use self::steps::own_location;
use self::users_call::Dialled;
use crate::content::Web;
use crate::site::{AppAddress, Controls, Site};
use crate::support::Current;
use crate::trace::CallTrace;
use crate::transport::Leg;

/// How often one call may come to the site's own numbers and users, over all its forks and
/// transfers.
const MAX_ENTRIES: u32 = 1024;

/// What has taken a call.
pub(crate) enum Winner {
    /// Somebody has answered.
    Leg(Leg),
    App(AppEntry),
}

impl Winner {
    /// For a search in which only a person may take the call.
    pub fn into_leg(self) -> Result<Leg, Refusal> {
        match self {
            Self::Leg(leg) => Ok(leg),
            Self::App(_) => Err(Refusal::new(480, "No Phone Has Answered")),
        }
    }
}

/// How a call comes into an application.
pub(crate) struct AppEntry {
    pub address: AppAddress,
    /// Whether the last phones to be rung were busy, which chooses a mailbox's greeting.
    pub was_busy: bool,
    /// A key that the caller has pressed for it, during the announcement before.
    pub typed_ahead: Option<char>,
}

/// How a search has ended.
pub(crate) type Routed = Result<Winner, Refusal>;

/// What all the searches of one call share.
pub(crate) struct Router {
    pub setup: CallSetup,
    pub trace: Arc<CallTrace>,
    pub web: Web,
    controls: Current<Controls>,
    entries: AtomicU32,
    was_busy: AtomicBool,
    is_recorded: AtomicBool,
    /// Where users' phones have sent the call, the latest last.
    dialled: Mutex<Vec<Dialled>>,
}

impl Router {
    pub fn new(
        setup: CallSetup,
        trace: Arc<CallTrace>,
        controls: Current<Controls>,
        web: Web,
    ) -> Arc<Self> {
        Arc::new(Self {
            setup,
            trace,
            web,
            controls,
            entries: 0.into(),
            was_busy: false.into(),
            is_recorded: false.into(),
            dialled: Mutex::default(),
        })
    }

    /// A router for the same call under a later site, which has counted nothing yet.
    pub fn afresh(&self, site: Arc<Site>) -> Arc<Self> {
        Self::new(
            self.setup.under(site),
            self.trace.clone(),
            self.controls.clone(),
            self.web.clone(),
        )
    }

    /// Has an application take the call.
    pub fn enter(&self, address: AppAddress) -> Winner {
        Winner::App(AppEntry {
            address,
            was_busy: self.was_busy(),
            typed_ahead: None,
        })
    }

    /// Whether the last fork has ended in a busy signal.
    pub fn was_busy(&self) -> bool {
        self.was_busy.load(Relaxed)
    }

    fn set_busy(&self, is_busy: bool) {
        self.was_busy.store(is_busy, Relaxed);
    }

    fn count_entry(&self) -> Result<(), Refusal> {
        if self.entries.fetch_add(1, Relaxed) < MAX_ENTRIES {
            Ok(())
        } else {
            Err(loop_detected())
        }
    }
}

/// A fork that nobody has answered is a 408, where no script tells the two apart.
pub(crate) fn into_routed(attempt: Attempt<Winner>) -> Routed {
    match attempt {
        Attempt::Answered(winner) => Ok(winner),
        Attempt::Refused(refusal) => Err(refusal),
        Attempt::NoAnswer => Err(Refusal::new(408, "")),
    }
}

/// A refusal as a status line has it, such as `486 Busy Here`.
pub(crate) fn status_line(refusal: &Refusal) -> String {
    let phrase = match refusal.reason.as_str() {
        "" => dialtree_sip::reason_phrase(refusal.status),
        reason => reason,
    };
    format!("{} {phrase}", refusal.status)
}

fn loop_detected() -> Refusal {
    Refusal::new(482, "")
}
