//! The metrics of queues and their agents.

use std::fmt;

use dialtree_queue::{AgentState, Counts};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;

use super::{MetricWriter, flag};
use crate::http::Api;
use crate::services::QueueStatus;

fn outcomes(counts: &Counts) -> [(&'static str, u64); 5] {
    [
        ("answered", counts.answered),
        ("abandoned", counts.abandoned),
        ("overflowed", counts.overflowed),
        ("left", counts.left),
        ("callback", counts.callbacks),
    ]
}

/// One sample for each queue.
fn each<M>(
    queues: &[QueueStatus],
    metric: impl Fn(&QueueStatus) -> M,
) -> impl Iterator<Item = (&str, M)> {
    queues.iter().map(move |it| (it.name.as_str(), metric(it)))
}

impl MetricWriter<'_> {
    pub(super) fn queues(&mut self, api: &Api) -> fmt::Result {
        let queues = &api.queues.status();

        self.family(
            "queue_waiting",
            "Callers in line, with those who are to be called back.",
            "queue",
            each(queues, |it| ConstGauge::new(it.waiting)),
        )?;
        self.family(
            "queue_longest_wait_seconds",
            "How long the first in line has waited.",
            "queue",
            each(queues, |it| ConstGauge::new(it.longest_wait_seconds)),
        )?;
        self.family(
            "queue_within_service_level",
            "Callers who were answered within the service level.",
            "queue",
            each(queues, |it| {
                ConstCounter::new(it.counts.within_service_level)
            }),
        )?;
        self.family(
            "queue_answered_wait_seconds",
            "The waits of the callers who were answered.",
            "queue",
            each(queues, |it| {
                ConstCounter::new(it.counts.answered_wait_seconds)
            }),
        )?;

        let calls = queues.iter().flat_map(|queue| {
            outcomes(&queue.counts).map(|(outcome, count)| {
                let labels = [("queue", queue.name.as_str()), ("outcome", outcome)];
                (labels, ConstCounter::new(count))
            })
        });
        self.labelled("queue_calls", "Callers who have left a queue.", calls)?;

        let agents = queues.iter().flat_map(|queue| {
            AgentState::ALL.map(|state| {
                let count = queue.agents.iter().filter(|it| it.state == state).count();
                let labels = [("queue", queue.name.as_str()), ("state", state.name())];
                (labels, ConstGauge::new(count))
            })
        });
        self.labelled("queue_agents", "Agents in each state.", agents)?;

        let agents = api.queues.agents();
        let states = agents.iter().flat_map(|agent| {
            AgentState::ALL.map(|state| {
                let labels = [("agent", &*agent.name), ("state", state.name())];
                (labels, flag(agent.state == state))
            })
        });
        self.labelled("agent_state", "Whether an agent is in a state.", states)
    }
}
