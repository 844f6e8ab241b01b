//! The callers of one queue, in order.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::sync::mpsc::UnboundedSender;
use tokio::time::Instant;

use crate::history::History;
use crate::{AgentId, Counts, Rules};

/// Somebody who comes to wait.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// The id of their call. One who is to be called back has none, has been counted already, and
    /// is never turned away.
    pub call: Option<String>,
    pub caller: String,
    /// How long they have held a place already: on another node, or as a call back.
    pub waited: Duration,
}

/// Why a caller cannot wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TurnedAway {
    Full,
    Unstaffed,
}

/// What a waiting caller is told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Summons {
    /// This agent is kept for them, until they say what has come of it.
    Ring(AgentId),
    /// The last agent has gone.
    Unstaffed,
}

/// How a caller leaves who has not been answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    Abandoned,
    Overflowed,
    Left,
    Callback,
    /// They go on waiting on another node, which counts them.
    Moved,
}

/// Orders callers over all queues, by when they came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket {
    pub since: Instant,
    pub serial: u64,
}

pub(crate) struct Waiter {
    pub arrival: Arrival,
    /// It holds no more than one summons for each agent, and one more.
    pub summonses: UnboundedSender<Summons>,
    pub ringing: Vec<AgentId>,
    /// The agents who have missed this call, the latest last.
    pub tried: Vec<AgentId>,
    /// Where they began, if they had to wait from the first.
    pub first_position: Option<usize>,
    pub is_dismissed: bool,
}

pub(crate) struct Line {
    pub rules: Rules,
    /// Whether the site no longer has this queue. It stays until it is empty.
    pub is_removed: bool,
    pub waiters: BTreeMap<Ticket, Waiter>,
    pub counts: Counts,
    pub history: History,
    pub unstaffed_since: Option<Instant>,
}

impl Waiter {
    pub fn is_on_the_line(&self) -> bool {
        self.arrival.call.is_some()
    }
}

impl Line {
    pub fn new(rules: Rules) -> Self {
        Self {
            rules,
            is_removed: false,
            waiters: BTreeMap::new(),
            counts: Counts::default(),
            history: History::default(),
            unstaffed_since: None,
        }
    }

    /// The first has 1.
    pub fn position(&self, ticket: Ticket) -> usize {
        self.waiters.range(..ticket).count() + 1
    }

    /// The first caller for whom nobody is being rung.
    pub fn first_unserved(&self) -> Option<Ticket> {
        let mut waiters = self.waiters.iter();
        let (ticket, _) = waiters.find(|(_, it)| it.ringing.is_empty())?;
        Some(*ticket)
    }

    pub fn count_answer(&mut self, ticket: Ticket, waiter: &Waiter, now: Instant) {
        if !waiter.is_on_the_line() {
            return;
        }

        let waited = now - ticket.since;
        self.counts.answered += 1;
        self.counts.answered_wait_seconds += waited.as_secs_f64();
        self.counts.within_service_level += u64::from(waited <= self.rules.service_level);

        if let Some(position) = waiter.first_position {
            self.history.add(position, waited, now);
        }
    }

    pub fn count_departure(&mut self, departure: Departure) {
        match departure {
            Departure::Abandoned => self.counts.abandoned += 1,
            Departure::Overflowed => self.counts.overflowed += 1,
            Departure::Left => self.counts.left += 1,
            Departure::Callback => self.counts.callbacks += 1,
            Departure::Moved => {}
        }
    }

    /// Tells each caller on the line, once, that nobody is left to wait for.
    pub fn dismiss_callers(&mut self) {
        let callers = self.waiters.values_mut().filter(|it| it.is_on_the_line());

        for waiter in callers.filter(|it| !it.is_dismissed && it.ringing.is_empty()) {
            waiter.is_dismissed = true;
            let _ = waiter.summonses.send(Summons::Unstaffed);
        }
    }
}
