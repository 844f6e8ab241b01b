//! The dispatcher, on paused time.

mod random;
mod rules;
mod traffic;

use std::sync::Arc;
use std::time::Duration;

use dialtree_queue::{
    AgentId, Arrival, Dispatcher, Member, Place, Presence, Rules, Strategy, Summons,
};

fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// An agent whose name begins with `+` is outside.
fn rules<S: AsRef<str>>(agents: impl IntoIterator<Item = S>) -> Rules {
    let member = |name: S| Member {
        agent: name.as_ref().into(),
        is_outside: name.as_ref().starts_with('+'),
    };

    Rules {
        members: agents.into_iter().map(member).collect(),
        strategy: Strategy::LongestIdle,
        wrap_up: Duration::ZERO,
        pause_after: None,
        waits_when_paused: true,
        max_callers: usize::MAX,
        service_level: seconds(20),
    }
}

/// A dispatcher whose agents are all online.
#[derive(Clone)]
struct Office(Arc<Dispatcher>);

impl Office {
    fn new(queues: &[(&str, Rules)]) -> Self {
        let office = Self(Arc::default());
        office.reload(queues);
        tokio::spawn(office.0.clone().keep_time());
        office
    }

    fn reload(&self, queues: &[(&str, Rules)]) {
        let named = |(name, rules): &(&str, Rules)| (name.to_string(), rules.clone());
        self.0.set_queues(queues.iter().map(named).collect());

        let members = self.0.members().into_iter();
        self.0
            .set_presence(members.map(|it| (it.agent, Presence::Online)).collect());
    }

    fn call(&self, queue: &str) -> Place {
        self.0.join(queue, &rules([""; 0]), arrival()).unwrap()
    }
}

fn arrival() -> Arrival {
    Arrival {
        call: Some("call".into()),
        caller: "caller".into(),
        waited: Duration::ZERO,
    }
}

/// Waits until an agent is offered.
async fn offer(place: &Place) -> AgentId {
    match tokio::time::timeout(seconds(86_400), place.next()).await {
        Ok(Summons::Ring(agent)) => agent,
        other => panic!("no agent is offered: {other:?}"),
    }
}
