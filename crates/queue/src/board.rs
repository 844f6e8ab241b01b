//! Every line and every agent, and the choice of who is rung for whom.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use tokio::sync::mpsc::UnboundedSender;
use tokio::time::Instant;

use crate::agent::Agent;
use crate::line::{Line, Ticket, Waiter};
use crate::{
    AgentId, AgentReport, AgentState, Arrival, Departure, Member, Miss, QueueReport, Rules,
    Strategy, Summons, TurnedAway, WaiterReport,
};

/// Callers are dismissed when a queue has had no agent for this long. A phone that changes its
/// network is gone for less.
const UNSTAFFED_GRACE: Duration = Duration::from_secs(5);

/// Where one caller stands.
#[derive(Clone)]
pub(crate) struct Spot {
    pub queue: String,
    pub ticket: Ticket,
}

#[derive(Default)]
pub(crate) struct Board {
    lines: BTreeMap<String, Line>,
    pub agents: Agents,
    next_serial: u64,
}

#[derive(Default)]
pub(crate) struct Agents(pub HashMap<AgentId, Agent>);

impl Agents {
    pub fn named(&mut self, id: &AgentId) -> &mut Agent {
        self.0.entry(id.clone()).or_default()
    }

    fn of<'a>(&'a self, rules: &'a Rules) -> impl Iterator<Item = (&'a AgentId, &'a Agent)> {
        let members = rules.members.iter();
        members.filter_map(|member| self.0.get_key_value(&member.agent))
    }

    fn free<'a>(
        &'a self,
        rules: &'a Rules,
        now: Instant,
    ) -> impl Iterator<Item = (&'a AgentId, &'a Agent)> {
        self.of(rules)
            .filter(move |(_, agent)| agent.state(now) == AgentState::Free)
    }

    fn staff(&self, rules: &Rules) -> bool {
        self.of(rules)
            .any(|(_, it)| it.is_online() && (rules.waits_when_paused || !it.is_paused))
    }

    /// Whoever has missed this call comes after all the others, or the last of a list would never
    /// be rung.
    fn best_for(&self, waiter: &Waiter, rules: &Rules, now: Instant) -> Option<AgentId> {
        let rank = |(id, agent): &(&AgentId, &Agent)| {
            let by_idleness = rules.strategy != Strategy::InOrder;
            (
                waiter.tried.iter().position(|tried| tried == *id),
                agent.idle_since.filter(|_| by_idleness),
            )
        };

        let (id, _) = self.free(rules, now).min_by_key(rank)?;
        Some(id.clone())
    }
}

impl Board {
    pub fn set_queues(&mut self, queues: Vec<(String, Rules)>) {
        for line in self.lines.values_mut() {
            line.is_removed = true;
        }

        for (name, rules) in queues {
            let line = self.line_or_new(&name, &rules);
            line.rules = rules;
            line.is_removed = false;
        }
        self.lines
            .retain(|_, line| !line.is_removed || !line.waiters.is_empty());
    }

    /// A call that began before a reload may come to a queue which the site no longer has.
    pub fn line_or_new(&mut self, name: &str, rules: &Rules) -> &mut Line {
        for member in &rules.members {
            self.agents.named(&member.agent);
        }

        self.lines.entry(name.into()).or_insert_with(|| Line {
            is_removed: true,
            ..Line::new(rules.clone())
        })
    }

    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.lines.values().flat_map(|line| &line.rules.members)
    }

    pub fn has_waiters(&self) -> bool {
        self.lines.values().any(|line| !line.waiters.is_empty())
    }

    /// A line stays for as long as anybody is in it.
    pub fn line(&mut self, spot: &Spot) -> &mut Line {
        let line = self.lines.get_mut(&spot.queue);
        line.expect("a place keeps its line")
    }

    pub fn waiter(&mut self, spot: &Spot) -> &mut Waiter {
        let waiter = self.line(spot).waiters.get_mut(&spot.ticket);
        waiter.expect("a place keeps its waiter")
    }

    /// The queue must have a line.
    pub fn join(
        &mut self,
        queue: &str,
        arrival: Arrival,
        summonses: UnboundedSender<Summons>,
        now: Instant,
    ) -> Result<Spot, TurnedAway> {
        self.next_serial += 1;
        let spot = Spot {
            queue: queue.into(),
            ticket: Ticket {
                since: now.checked_sub(arrival.waited).unwrap_or(now),
                serial: self.next_serial,
            },
        };

        let is_new = arrival.waited.is_zero() && arrival.call.is_some();
        if let Some(refusal) = self.refusal(&spot, &arrival, now) {
            self.line(&spot).count_departure(Departure::Overflowed);
            return Err(refusal);
        }

        let waiter = Waiter {
            arrival,
            summonses,
            ringing: Vec::new(),
            tried: Vec::new(),
            first_position: None,
            is_dismissed: false,
        };
        self.line(&spot).waiters.insert(spot.ticket, waiter);
        self.dispatch(now);

        if is_new && !self.is_served(&spot) {
            let position = self.line(&spot).position(spot.ticket);
            self.waiter(&spot).first_position = Some(position);
        }
        Ok(spot)
    }

    /// One who holds a place already is not turned away by a full line.
    fn refusal(&self, spot: &Spot, arrival: &Arrival, now: Instant) -> Option<TurnedAway> {
        let Line { rules, waiters, .. } = &self.lines[&spot.queue];
        let has_free_agent = || self.agents.free(rules, now).next().is_some();

        if arrival.call.is_none() {
            None
        } else if !self.agents.staff(rules) {
            Some(TurnedAway::Unstaffed)
        } else if arrival.waited.is_zero() && waiters.len() >= rules.max_callers {
            (!has_free_agent()).then_some(TurnedAway::Full)
        } else {
            None
        }
    }

    /// Whether anybody is being rung for this caller.
    pub fn is_served(&mut self, spot: &Spot) -> bool {
        !self.waiter(spot).ringing.is_empty()
    }

    /// Gives whether this miss has paused the agent.
    pub fn miss(&mut self, spot: &Spot, id: &AgentId, miss: Miss, now: Instant) -> bool {
        let waiter = self.waiter(spot);
        waiter.ringing.retain(|it| it != id);
        waiter.tried.retain(|it| it != id);
        waiter.tried.push(id.clone());

        let rules = &self.lines[&spot.queue].rules;
        let mut members = rules.members.iter();
        let is_outside = members.any(|it| it.agent == *id && it.is_outside);

        let agent = self.agents.named(id);
        agent.is_offered = false;
        agent.miss(miss, is_outside, now);

        let pauses = !agent.is_paused && rules.pause_after.is_some_and(|it| agent.misses >= it);
        agent.is_paused |= pauses;
        pauses
    }

    pub fn answer(&mut self, spot: &Spot, id: &AgentId, now: Instant) {
        let waiter = self.remove(spot);
        let line = self.line(spot);
        line.count_answer(spot.ticket, &waiter, now);

        let wrap_up = line.rules.wrap_up;
        self.agents.named(id).take_call(wrap_up);
    }

    pub fn leave(&mut self, spot: &Spot, departure: Departure) {
        if self.remove(spot).is_on_the_line() {
            self.line(spot).count_departure(departure);
        }
    }

    fn remove(&mut self, spot: &Spot) -> Waiter {
        let waiter = self.line(spot).waiters.remove(&spot.ticket);
        let waiter = waiter.expect("a place is given up once");

        for id in &waiter.ringing {
            self.agents.named(id).is_offered = false;
        }
        waiter
    }

    /// Offers every agent who is free. Each caller gets one before any caller gets two.
    pub fn dispatch(&mut self, now: Instant) {
        while let Some(spot) = self.longest_waiting(now, Line::first_unserved) {
            self.offer(&spot, now);
        }

        let first_if_together = |line: &Line| {
            let first = line.waiters.keys().next().copied();
            first.filter(|_| line.rules.strategy == Strategy::Together)
        };
        while let Some(spot) = self.longest_waiting(now, first_if_together) {
            self.offer(&spot, now);
        }

        self.dismiss_if_unstaffed(now);
    }

    /// Of the candidates of the lines that have a free agent.
    fn longest_waiting(
        &self,
        now: Instant,
        candidate: impl Fn(&Line) -> Option<Ticket>,
    ) -> Option<Spot> {
        let (ticket, queue) = self
            .lines
            .iter()
            .filter_map(|(name, line)| Some((candidate(line)?, name, line)))
            .filter(|(.., line)| self.agents.free(&line.rules, now).next().is_some())
            .map(|(ticket, name, _)| (ticket, name))
            .min()?;

        Some(Spot {
            queue: queue.clone(),
            ticket,
        })
    }

    fn offer(&mut self, spot: &Spot, now: Instant) {
        let line = &self.lines[&spot.queue];
        let best = self
            .agents
            .best_for(&line.waiters[&spot.ticket], &line.rules, now);
        let id = best.expect("the line has a free agent");

        self.agents.named(&id).is_offered = true;
        let waiter = self.waiter(spot);
        waiter.ringing.push(id.clone());
        let _ = waiter.summonses.send(Summons::Ring(id));
    }

    fn dismiss_if_unstaffed(&mut self, now: Instant) {
        for line in self.lines.values_mut() {
            if line.waiters.is_empty() || self.agents.staff(&line.rules) {
                line.unstaffed_since = None;
            } else if *line.unstaffed_since.get_or_insert(now) + UNSTAFFED_GRACE <= now {
                line.dismiss_callers();
            }
        }
    }

    /// When time alone may next change something for a caller.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        let lines = self.lines.values().filter(|line| !line.waiters.is_empty());

        let deadlines = lines.flat_map(|line| {
            let rests = self.agents.of(&line.rules);
            let dismissal = line.unstaffed_since.map(|since| since + UNSTAFFED_GRACE);
            rests
                .filter_map(move |(_, agent)| agent.rests_until(now))
                .chain(dismissal.filter(|it| *it > now))
        });
        deadlines.min()
    }

    pub fn report(&self, now: Instant) -> Vec<QueueReport> {
        let lines = self.lines.iter();
        let shown = lines.filter(|(_, line)| !line.is_removed || !line.waiters.is_empty());

        let waiter = |(ticket, waiter): (&Ticket, &Waiter)| WaiterReport {
            call: waiter.arrival.call.clone(),
            caller: waiter.arrival.caller.clone(),
            waited: now - ticket.since,
            ringing: waiter.ringing.clone(),
        };
        let agent = |(name, agent): (&AgentId, &Agent)| AgentReport {
            name: name.clone(),
            state: agent.state(now),
            is_paused: agent.is_paused,
            misses: agent.misses,
        };

        shown
            .map(|(name, line)| QueueReport {
                name: name.clone(),
                waiting: line.waiters.iter().map(waiter).collect(),
                agents: self.agents.of(&line.rules).map(agent).collect(),
                counts: line.counts,
                likely_wait: line.history.likely_wait(line.waiters.len() + 1, now),
            })
            .collect()
    }
}
