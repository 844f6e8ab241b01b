//! Queues that are only described: which agents are busy, and how many callers are ahead.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use dialtree_queue::{Activity, Arrival, Place, Summons};
use tokio::time::sleep;

use super::scene::TALK_TIME;
use crate::services::Queues;
use crate::support::or_never;

#[derive(Clone, Debug, Default)]
pub struct DescribedQueues {
    /// The agents who are on another call, each until this long after the call has begun, or for
    /// good.
    pub busy: HashMap<String, Option<Duration>>,
    /// How many wait already, by the name of the queue. Each talks for a minute when answered.
    pub waiting: HashMap<String, u16>,
}

impl DescribedQueues {
    pub(super) fn set_up(&self, queues: &Arc<Queues>) {
        for (agent, time) in self.busy.clone() {
            let call = queues.dispatcher.engage(agent.into(), Activity::Talking);
            tokio::spawn(async move {
                or_never(time.map(sleep)).await;
                drop(call);
            });
        }

        let site = queues.site();
        for queue in site.flow.queues() {
            let arrival = Arrival {
                call: None,
                caller: String::new(),
                waited: Duration::ZERO,
            };
            let count = self.waiting.get(&queue.name).copied().unwrap_or_default();

            for place in (0..count).flat_map(|_| queues.join(queue, arrival.clone())) {
                tokio::spawn(wait_and_talk(place));
            }
        }
        tokio::spawn(queues.clone().keep_time());
    }
}

async fn wait_and_talk(place: Place) {
    if let Summons::Ring(agent) = place.next().await {
        let _talking = place.answered(agent);
        sleep(TALK_TIME).await;
    }
}
