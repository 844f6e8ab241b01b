//! How the queues stand, as the API gives it.

use std::time::Duration;

use dialtree_queue::{AgentId, AgentReport, AgentState, Counts, QueueReport, WaiterReport};
use dialtree_store::Callback;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Holder, Queues};
use crate::support::clock;

#[derive(Serialize, JsonSchema)]
pub(crate) struct QueueStatus {
    pub name: String,
    /// The node that has the callers and the counts, if it is not this one.
    pub held_by: Option<String>,
    /// How many are in line.
    pub waiting: usize,
    pub longest_wait_seconds: u64,
    /// For a caller who comes now and finds nobody free, once there is enough to go by.
    pub likely_wait_seconds: Option<u64>,
    #[serde(flatten)]
    pub counts: Counts,
    pub callers: Vec<CallerStatus>,
    pub agents: Vec<AgentStatus>,
}

/// Somebody in line, or a call back that waits for its next try.
#[derive(Serialize, JsonSchema)]
pub(crate) struct CallerStatus {
    pub queue: String,
    /// The first has 1. A call back that waits for its next try has none.
    pub position: Option<usize>,
    pub caller: String,
    /// The id of their call. A call back has none.
    pub call: Option<String>,
    pub waited_seconds: u64,
    /// The agents who are being rung for them.
    pub ringing: Vec<AgentId>,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    pub next_try: Option<Timestamp>,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct AgentStatus {
    pub name: AgentId,
    pub state: AgentState,
    /// One who has paused may be in another state too, such as `talking`.
    pub paused: bool,
    /// In a row.
    pub misses: u32,
}

impl From<AgentReport> for AgentStatus {
    fn from(report: AgentReport) -> Self {
        Self {
            name: report.name,
            state: report.state,
            paused: report.is_paused,
            misses: report.misses,
        }
    }
}

impl Queues {
    /// By name.
    pub fn status(&self) -> Vec<QueueStatus> {
        self.catch_up();
        let callbacks = self.callbacks.all();
        let held_by = match &*self.holder.borrow() {
            Holder::Here => None,
            Holder::Elsewhere(node) => Some(node.name.clone()),
        };

        let reports = self.dispatcher.report().into_iter();
        reports
            .map(|report| status_of(report, &callbacks, held_by.clone()))
            .collect()
    }

    /// The agents of all queues, each once, by name.
    pub fn agents(&self) -> Vec<AgentStatus> {
        let queues = self.status().into_iter();
        let mut agents: Vec<_> = queues.flat_map(|queue| queue.agents).collect();

        agents.sort_by(|a, b| a.name.cmp(&b.name));
        agents.dedup_by(|a, b| a.name == b.name);
        agents
    }
}

fn status_of(report: QueueReport, callbacks: &[Callback], held_by: Option<String>) -> QueueStatus {
    let QueueReport { name, waiting, .. } = &report;
    let now = clock::now();

    let in_line = |(waiter, position): (&WaiterReport, usize)| CallerStatus {
        queue: name.clone(),
        position: Some(position),
        caller: waiter.caller.clone(),
        call: waiter.call.clone(),
        waited_seconds: waiter.waited.as_secs(),
        ringing: waiter.ringing.clone(),
        next_try: None,
    };
    let postponed = |callback: &Callback| CallerStatus {
        queue: name.clone(),
        position: None,
        caller: callback.number.clone(),
        call: None,
        waited_seconds: now.duration_since(callback.since).as_secs().max(0) as u64,
        ringing: Vec::new(),
        next_try: Some(callback.not_before),
    };

    let later = callbacks.iter();
    let later = later.filter(|it| it.queue == *name && it.not_before > now);
    let callers = waiting.iter().zip(1..).map(in_line);

    QueueStatus {
        callers: callers.chain(later.map(postponed)).collect(),
        waiting: waiting.len(),
        longest_wait_seconds: waiting.first().map_or(0, |it| it.waited.as_secs()),
        likely_wait_seconds: report.likely_wait.as_ref().map(Duration::as_secs),
        counts: report.counts,
        agents: report.agents.into_iter().map(Into::into).collect(),
        name: report.name,
        held_by,
    }
}
