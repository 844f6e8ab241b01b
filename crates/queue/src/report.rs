//! How a queue stands, for operators.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use crate::{AgentId, AgentState};

#[derive(Clone, Debug)]
pub struct QueueReport {
    pub name: String,
    /// The first in line comes first.
    pub waiting: Vec<WaiterReport>,
    pub agents: Vec<AgentReport>,
    pub counts: Counts,
    /// For a caller who comes now, and finds nobody free.
    pub likely_wait: Option<Duration>,
}

#[derive(Clone, Debug)]
pub struct WaiterReport {
    /// The id of their call, unless they are to be called back.
    pub call: Option<String>,
    pub caller: String,
    pub waited: Duration,
    /// The agents who are being rung for them.
    pub ringing: Vec<AgentId>,
}

#[derive(Clone, Debug)]
pub struct AgentReport {
    pub name: AgentId,
    pub state: AgentState,
    pub is_paused: bool,
    pub misses: u32,
}

/// What has become of the callers, since the server started. Each is counted once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Counts {
    /// An agent has taken the call.
    pub answered: u64,
    /// Those of `answered` who waited no longer than `service_level_seconds`.
    pub within_service_level: u64,
    /// The waits of `answered`, added up.
    pub answered_wait_seconds: f64,
    /// They have hung up.
    pub abandoned: u64,
    /// They have gone to `otherwise`.
    pub overflowed: u64,
    /// They have left by a key.
    pub left: u64,
    /// They have asked to be called back.
    pub callbacks: u64,
}
