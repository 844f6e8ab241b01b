//! What holds after any run of events.

use std::collections::HashSet;
use std::time::Duration;

use dialtree_queue::{
    Activity, AgentId, AgentState, Engagement, Miss, Place, Rules, Strategy, Summons,
};
use fastrand::Rng;
use tokio::time::{sleep, timeout};

use crate::{Office, rules, seconds};

const AGENTS: [&str; 4] = ["ann", "bob", "cy", "+1"];
const QUEUES: [&str; 3] = ["a", "b", "c"];

fn random_queues(random: &mut Rng) -> [(&'static str, Rules); 3] {
    QUEUES.map(|name| {
        let count = random.usize(1..=AGENTS.len());
        let strategies = [Strategy::LongestIdle, Strategy::Together, Strategy::InOrder];
        let rules = Rules {
            strategy: random.choice(strategies).unwrap(),
            wrap_up: seconds(random.u64(0..3) * 10),
            pause_after: random.bool().then_some(2),
            ..rules(random.choose_multiple(AGENTS, count))
        };
        (name, rules)
    })
}

struct Run {
    office: Office,
    random: Rng,
    /// Each with the agents that it has been told to ring.
    callers: Vec<(Place, Vec<AgentId>)>,
    calls: Vec<(AgentId, Engagement)>,
}

impl Run {
    async fn act(&mut self) {
        let Self {
            office,
            random,
            callers,
            calls,
        } = self;
        let agent = AgentId::from(random.choice(AGENTS).unwrap());
        let rung = callers.iter().position(|(_, it)| it.contains(&agent));

        match (random.u8(..12), rung) {
            (0..3, _) => callers.push((office.call(random.choice(QUEUES).unwrap()), Vec::new())),
            (3, _) if !callers.is_empty() => drop(callers.remove(random.usize(..callers.len()))),
            (4 | 5, Some(n)) => calls.push((agent.clone(), callers.remove(n).0.answered(agent))),
            (6, Some(n)) => {
                callers[n].1.retain(|it| *it != agent);
                callers[n].0.missed(&agent, Miss::Unanswered);
            }
            (7, None) => calls.push((agent.clone(), office.0.engage(agent, Activity::Talking))),
            (8 | 9, _) if !calls.is_empty() => drop(calls.remove(random.usize(..calls.len()))),
            (10, _) => office.0.set_paused(&agent, random.u8(..4) == 0),
            (11, _) if random.u8(..5) == 0 => office.reload(&random_queues(random)),
            _ => sleep(seconds(random.u64(1..20))).await,
        }
    }

    async fn take_offers(&mut self) {
        tokio::task::yield_now().await;

        for (place, ringing) in &mut self.callers {
            while let Ok(Summons::Ring(agent)) = timeout(Duration::ZERO, place.next()).await {
                ringing.push(agent);
            }
        }
    }

    fn check(&self, seed: u64) {
        let mut rung = HashSet::new();
        for agent in self.callers.iter().flat_map(|(_, ringing)| ringing) {
            assert!(rung.insert(agent), "seed {seed}: {agent} is rung twice");
            let is_talking = self.calls.iter().any(|(it, _)| it == agent);
            assert!(!is_talking, "seed {seed}: {agent} is rung in a call");
        }

        let queues = self.office.0.report();
        for queue in &queues {
            let has_unserved = queue.waiting.iter().any(|it| it.ringing.is_empty());
            let has_idle = queue.agents.iter().any(|it| it.state == AgentState::Free);
            assert!(!(has_unserved && has_idle), "seed {seed}: {queue:#?}");
        }

        let waiting: usize = queues.iter().map(|it| it.waiting.len()).sum();
        assert_eq!(waiting, self.callers.len(), "seed {seed}");
    }
}

#[tokio::test(start_paused = true)]
async fn nobody_is_idle_while_a_caller_waits_and_nobody_is_rung_twice() {
    for seed in 0..100 {
        let mut random = Rng::with_seed(seed);
        let mut run = Run {
            office: Office::new(&random_queues(&mut random)),
            random,
            callers: Vec::new(),
            calls: Vec::new(),
        };

        for _ in 0..150 {
            run.act().await;
            run.take_offers().await;
            run.check(seed);
        }
    }
}
