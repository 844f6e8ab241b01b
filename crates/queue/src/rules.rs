//! What the settings say of one queue.

use std::time::Duration;

use serde::Deserialize;

use crate::AgentId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rules {
    pub members: Vec<Member>,
    pub strategy: Strategy,
    /// An agent's rest after a call from this queue.
    pub wrap_up: Duration,
    /// This many misses in a row pause an agent.
    pub pause_after: Option<u32>,
    /// Whether callers wait for agents who have all paused.
    pub waits_when_paused: bool,
    pub max_callers: usize,
    /// A call that is answered within this meets the service level.
    pub service_level: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub agent: AgentId,
    /// Each ring of such an agent may cost money.
    pub is_outside: bool,
}

/// Which of the free agents is rung.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    #[default]
    LongestIdle,
    Together,
    InOrder,
}
