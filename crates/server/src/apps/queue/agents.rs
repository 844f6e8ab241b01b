//! Rings the agents that the dispatcher offers to one place, until one answers.

use std::collections::HashMap;
use std::sync::Arc;

use dialtree_cpl::Refusal;
use dialtree_queue::{AgentId, Miss, Place, Summons};
use dialtree_store::CallEvent;
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::timeout;

use crate::call::{Call, RingOptions, Ringback};
use crate::routing::Search;
use crate::services::Queues;
use crate::site::flow::Queue;
use crate::transport::Leg;

/// Dropping it cancels the ringing.
pub(super) struct AgentRinger<'a> {
    queues: &'a Arc<Queues>,
    call: &'a Arc<Call>,
    /// The party who waits.
    leg: &'a Leg,
    /// As the call's own site has it.
    queue: &'a Queue,
    /// Takes the place of the queue's.
    pub label: Option<String>,
    searches: HashMap<AgentId, Search>,
    ringing: FuturesUnordered<BoxFuture<'static, (AgentId, Result<Leg, Miss>)>>,
}

pub(super) struct Answer {
    agent: AgentId,
    leg: Leg,
    /// Whether the queue or the agent has the call recorded.
    pub is_recorded: bool,
}

/// No agent is left to wait for.
pub(super) struct Unstaffed;

impl Answer {
    /// Gives up the place, and gives the agent's leg. The agent is talking until that ends, even if
    /// their script has sent the call to another phone.
    pub fn take(self, place: Place) -> Leg {
        self.leg.keep_until_end(place.answered(self.agent));
        self.leg
    }
}

impl<'a> AgentRinger<'a> {
    pub fn new(
        queues: &'a Arc<Queues>,
        call: &'a Arc<Call>,
        leg: &'a Leg,
        queue: &'a Queue,
    ) -> Self {
        Self {
            queues,
            call,
            leg,
            queue,
            label: None,
            searches: HashMap::new(),
            ringing: FuturesUnordered::new(),
        }
    }

    /// It can be cancelled, and the phones then ring on.
    pub async fn until_answer(&mut self, place: &Place) -> Result<Answer, Unstaffed> {
        loop {
            tokio::select! {
                biased;
                Some((agent, outcome)) = self.ringing.next() => {
                    self.searches.remove(&agent);
                    match outcome {
                        Ok(leg) => return Ok(self.end_with(agent, leg)),
                        Err(miss) => self.note_miss(place, agent, miss),
                    }
                }
                summons = place.next() => match summons {
                    Summons::Ring(agent) => self.ring(place, agent),
                    Summons::Unstaffed => return Err(Unstaffed),
                },
            }
        }
    }

    /// It goes by the latest site, which may have agents that the call's own has never heard of.
    pub fn ring(&mut self, place: &Place, agent: AgentId) {
        let latest = self.queues.site();
        let (queue, site) = match latest.flow.queue(&self.queue.name) {
            Some(queue) => (queue, &latest),
            None => (self.queue, &self.call.site),
        };
        let Some(address) = queue.address_of(&agent).cloned() else {
            return self.note_miss(place, agent, Miss::Unanswered);
        };

        let options = RingOptions {
            ringback: Ringback::Nothing,
            ..RingOptions::default()
        };
        let search = self.call.afresh(site.clone()).search(self.leg, options);
        let search = search.unrecorded();
        self.searches.insert(agent.clone(), search.clone());

        let label = self.label.clone().or(queue.label.clone());
        let ring_time = queue.ring_time;
        self.ringing.push(Box::pin(async move {
            let outcome = match timeout(ring_time, search.ring_agent(&address, label)).await {
                Ok(Ok(leg)) => Ok(leg),
                Ok(Err(Refusal { status: 486, .. })) => Err(Miss::Busy),
                _ => Err(Miss::Unanswered),
            };
            (agent, outcome)
        }));
    }

    /// The other phones are told that the call has been answered, and so list no missed one.
    fn end_with(&mut self, agent: AgentId, leg: Leg) -> Answer {
        for (_, search) in self.searches.drain() {
            search.note_answer_elsewhere();
        }
        self.ringing.clear();

        Answer {
            is_recorded: self.queue.records(&self.call.site, &agent),
            agent,
            leg,
        }
    }

    fn note_miss(&self, place: &Place, agent: AgentId, miss: Miss) {
        let paused = place.missed(&agent, miss);
        self.call.trace.event(CallEvent::AgentMissed {
            agent: agent.to_string(),
            paused,
        });

        if paused {
            self.queues.note_pause(agent);
        }
    }
}
