//! The site's queues. The dispatcher decides who is rung for whom, and this keeps it told of the
//! site, the phones, the pauses and the other nodes.

mod callbacks;
mod nodes;
mod pass;
mod status;

use std::collections::HashSet;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dialtree_queue::{AgentId, Arrival, Dispatcher, Member, Place, Presence, TurnedAway};
use tokio::sync::watch;
use tokio::time::sleep;

use self::callbacks::Callbacks;
pub(crate) use self::callbacks::{CallbackClaim, CallbackTurn};
pub(crate) use self::nodes::{Holder, NodeContact};
use self::pass::PassOffice;
pub(crate) use self::pass::{PASS_HEADER, Pass};
pub(crate) use self::status::{AgentStatus, CallerStatus, QueueStatus};
use super::controls::ControlStore;
use crate::site::Site;
use crate::site::flow::Queue;
use crate::support::{AsyncStore, Current, Health, lock};

/// While anybody waits, a phone that registers, or an agent that a reload adds, is rung within this.
const ROUND: Duration = Duration::from_millis(200);

pub(crate) struct Queues {
    pub dispatcher: Arc<Dispatcher>,
    pub callbacks: Arc<Callbacks>,
    pub passes: PassOffice,
    site: Current<Site>,
    controls: Arc<ControlStore>,
    health: Arc<Health>,
    has_phone: Box<dyn Fn(&str) -> bool + Send + Sync>,
    holder: watch::Sender<Holder>,
    followed: Mutex<Followed>,
}

/// What the dispatcher has last been told.
#[derive(Default)]
struct Followed {
    site: Weak<Site>,
    /// As the store has them. The dispatcher pauses an agent before the store does, so only a change
    /// is passed on.
    paused: HashSet<String>,
    busy_elsewhere: HashSet<AgentId>,
}

impl Queues {
    /// `has_phone` says whether a user has a phone registered.
    pub fn new(
        site: Current<Site>,
        controls: Arc<ControlStore>,
        store: AsyncStore,
        health: Arc<Health>,
        has_phone: impl Fn(&str) -> bool + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            dispatcher: Arc::default(),
            callbacks: Callbacks::new(store, health.clone()).into(),
            passes: PassOffice::new(),
            site,
            controls,
            health,
            has_phone: Box::new(has_phone),
            holder: watch::Sender::new(Holder::Here),
            followed: Mutex::default(),
        })
    }

    /// The site as it is now, which may be later than that of a waiting call.
    pub fn site(&self) -> Arc<Site> {
        self.site.get()
    }

    pub fn holder(&self) -> watch::Receiver<Holder> {
        self.holder.subscribe()
    }

    pub fn are_held_here(&self) -> bool {
        *self.holder.borrow() == Holder::Here
    }

    pub fn join(&self, queue: &Queue, arrival: Arrival) -> Result<Place, TurnedAway> {
        self.catch_up();
        self.dispatcher.join(&queue.name, &queue.rules, arrival)
    }

    pub fn is_paused(&self, agent: &str) -> bool {
        self.catch_up();
        self.dispatcher.is_paused(agent)
    }

    /// Pauses an agent in all their queues, or brings them back.
    pub async fn set_paused(&self, agent: AgentId, is_paused: bool) -> dialtree_store::Result {
        self.controls
            .set_paused(agent.to_string(), is_paused)
            .await?;
        self.catch_up();
        self.dispatcher.set_paused(&agent, is_paused);
        Ok(())
    }

    /// Stores a pause that the dispatcher has made, after misses.
    pub fn note_pause(self: &Arc<Self>, agent: AgentId) {
        tracing::warn!("the agent {agent} is paused, after missing calls (`pause_after`)");

        let this = self.clone();
        tokio::spawn(async move {
            if let Err(why) = this.controls.set_paused(agent.to_string(), true).await {
                let consequence = "an agent's pause will not outlive a restart";
                this.health.store_failed(consequence, &why);
            }
        });
    }

    /// It never ends.
    pub async fn keep_time(self: Arc<Self>) {
        tokio::spawn(self.dispatcher.clone().keep_time());

        loop {
            self.dispatcher.until_somebody_waits().await;
            sleep(ROUND).await;
            self.catch_up();
        }
    }

    fn catch_up(&self) {
        let mut followed = lock(&self.followed);
        let site = self.site.get();
        let controls = self.controls.current().get();

        if !followed.site.ptr_eq(&Arc::downgrade(&site)) {
            followed.site = Arc::downgrade(&site);
            let named = |queue: &Queue| (queue.name.clone(), queue.rules.clone());
            self.dispatcher
                .set_queues(site.flow.queues().map(named).collect());
        }

        let paused = &controls.paused_agents;
        for agent in paused.symmetric_difference(&followed.paused) {
            self.dispatcher
                .set_paused(&agent.as_str().into(), paused.contains(agent));
        }
        followed.paused.clone_from(paused);

        // A user's script may ring a mobile, with no phone registered.
        let has_script = |name: &str| {
            let user = site.user(name);
            user.is_some_and(|user| controls.script_of(&site, user).is_some())
        };
        let presence = |Member { agent, is_outside }| {
            let presence = if followed.busy_elsewhere.contains(&agent) {
                Presence::BusyElsewhere
            } else if is_outside || (self.has_phone)(&agent) || has_script(&agent) {
                Presence::Online
            } else {
                Presence::Offline
            };
            (agent, presence)
        };

        let members = self.dispatcher.members().into_iter();
        self.dispatcher
            .set_presence(members.map(presence).collect());
    }
}
