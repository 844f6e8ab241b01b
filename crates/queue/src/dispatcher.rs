//! The board as calls use it. Each change is followed by a dispatch, and whatever a call holds is
//! given back when it is dropped.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Mutex as AsyncMutex, Notify, mpsc};
use tokio::time::{Instant, timeout_at};

use crate::board::{Board, Spot};
use crate::{
    Activity, AgentId, Arrival, Departure, Member, Miss, Presence, QueueReport, Rules, Summons,
    TurnedAway,
};

#[derive(Default)]
pub struct Dispatcher {
    board: Mutex<Board>,
    /// Tells [`Self::keep_time`] that its deadline may be another.
    changed: Notify,
    joined: Notify,
}

/// A caller's place in a line. Dropping it abandons the call.
pub struct Place {
    dispatcher: Arc<Dispatcher>,
    spot: Spot,
    summonses: AsyncMutex<mpsc::UnboundedReceiver<Summons>>,
    is_held: bool,
}

/// An agent's part in one call. They are not offered while any lasts.
#[must_use]
pub struct Engagement {
    dispatcher: Arc<Dispatcher>,
    agent: AgentId,
    activity: Activity,
}

impl Dispatcher {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change<T>(&self, change: impl FnOnce(&mut Board, Instant) -> T) -> T {
        let mut board = self.board();
        let now = Instant::now();

        let outcome = change(&mut board, now);
        if board.has_waiters() {
            board.dispatch(now);
            self.changed.notify_one();
        }
        outcome
    }

    /// Offers each agent whose rest is over. It never ends.
    pub async fn keep_time(self: Arc<Self>) {
        loop {
            let deadline = {
                let mut board = self.board();
                let now = Instant::now();
                board.dispatch(now);
                board.deadline(now)
            };

            match deadline {
                Some(deadline) => drop(timeout_at(deadline, self.changed.notified()).await),
                None => self.changed.notified().await,
            }
        }
    }

    /// Everybody keeps their place. A queue that is left out goes on until it is empty.
    pub fn set_queues(&self, queues: Vec<(String, Rules)>) {
        self.change(|board, _| board.set_queues(queues));
    }

    /// The agents of every queue. One who is in several is given as often.
    pub fn members(&self) -> Vec<Member> {
        self.board().members().cloned().collect()
    }

    pub fn set_presence(&self, all: Vec<(AgentId, Presence)>) {
        self.change(|board, now| {
            for (id, presence) in all {
                board.agents.named(&id).set_presence(presence, now);
            }
        });
    }

    pub fn set_paused(&self, agent: &AgentId, is_paused: bool) {
        self.change(|board, _| board.agents.named(agent).set_paused(is_paused));
    }

    pub fn is_paused(&self, agent: &str) -> bool {
        let board = self.board();
        board.agents.0.get(agent).is_some_and(|it| it.is_paused)
    }

    /// Notes a call of somebody who is an agent, or may become one before it ends.
    pub fn engage(self: &Arc<Self>, agent: AgentId, activity: Activity) -> Engagement {
        self.board().agents.named(&agent).begin(activity);
        Engagement {
            dispatcher: self.clone(),
            agent,
            activity,
        }
    }

    /// Those who have an [`Engagement`], in order.
    pub fn engaged(&self) -> Vec<AgentId> {
        let board = self.board();
        let engaged = board.agents.0.iter().filter(|(_, it)| it.has_calls());

        let mut names: Vec<_> = engaged.map(|(name, _)| name.clone()).collect();
        names.sort();
        names
    }

    pub async fn until_somebody_waits(&self) {
        loop {
            let joined = self.joined.notified();
            if self.board().has_waiters() {
                return;
            }
            joined.await;
        }
    }

    /// `rules` count only if there is no such queue any more.
    pub fn join(
        self: &Arc<Self>,
        queue: &str,
        rules: &Rules,
        arrival: Arrival,
    ) -> Result<Place, TurnedAway> {
        let (sender, summonses) = mpsc::unbounded_channel();
        let spot = self.change(|board, now| {
            board.line_or_new(queue, rules);
            board.join(queue, arrival, sender, now)
        })?;
        self.joined.notify_waiters();

        Ok(Place {
            dispatcher: self.clone(),
            spot,
            summonses: summonses.into(),
            is_held: true,
        })
    }

    /// By name.
    pub fn report(&self) -> Vec<QueueReport> {
        self.board().report(Instant::now())
    }
}

impl Place {
    /// It can be cancelled without losing anything.
    pub async fn next(&self) -> Summons {
        let summons = self.summonses.lock().await.recv().await;
        summons.expect("the line has the sender for as long as the place is held")
    }

    /// The first has 1.
    pub fn position(&self) -> usize {
        let mut board = self.dispatcher.board();
        board.line(&self.spot).position(self.spot.ticket)
    }

    /// Whether an agent is kept for this caller.
    pub fn is_served(&self) -> bool {
        self.dispatcher.board().is_served(&self.spot)
    }

    /// Somebody else has been transferred into the place.
    pub fn change_caller(&self, caller: String) {
        self.dispatcher.board().waiter(&self.spot).arrival.caller = caller;
    }

    pub fn waited(&self) -> Duration {
        self.spot.ticket.since.elapsed()
    }

    /// From now on. Gives nothing until there is enough history.
    pub fn likely_wait(&self) -> Option<Duration> {
        let mut board = self.dispatcher.board();
        let line = board.line(&self.spot);
        line.history
            .likely_wait(line.position(self.spot.ticket), Instant::now())
    }

    /// An agent who was offered has not taken the call, and the caller keeps their place. Gives
    /// whether that has paused the agent.
    pub fn missed(&self, agent: &AgentId, miss: Miss) -> bool {
        self.dispatcher
            .change(|board, now| board.miss(&self.spot, agent, miss, now))
    }

    /// An agent who was offered has taken the call. Their wrap-up begins when this is dropped.
    pub fn answered(mut self, agent: AgentId) -> Engagement {
        self.is_held = false;
        self.dispatcher
            .change(|board, now| board.answer(&self.spot, &agent, now));

        Engagement {
            dispatcher: self.dispatcher.clone(),
            agent,
            activity: Activity::Talking,
        }
    }

    pub fn leave(mut self, departure: Departure) {
        self.give_up(departure);
    }

    fn give_up(&mut self, departure: Departure) {
        if std::mem::take(&mut self.is_held) {
            self.dispatcher
                .change(|board, _| board.leave(&self.spot, departure));
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.give_up(Departure::Abandoned);
    }
}

impl Drop for Engagement {
    fn drop(&mut self) {
        self.dispatcher
            .change(|board, now| board.agents.named(&self.agent).end(self.activity, now));
    }
}
