//! Calls back those who have asked for it. An agent is rung first and the caller only then, so that
//! nobody is called in order to wait again, or when nobody is at work.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Address;
use dialtree_cpl::{Fork, Location, Provenance, Refusal};
use dialtree_queue::{AgentId, Arrival, Place, Summons};
use dialtree_store::{CallEvent, CallOutcome, Callback};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::agents::{AgentRinger, Answer};
use super::conversation::tell;
use crate::call::{Admitted, Call, RingOptions, Switch};
use crate::routing::{CallSetup, Winner, into_routed, status_line};
use crate::services::{CallbackTurn, Queues};
use crate::site::Site;
use crate::site::flow::{Queue, Speaker, StepId, StepKind};
use crate::support::{clock, lock};
use crate::transport::{FarEnd, Leg};

const ROUND: Duration = Duration::from_secs(1);
/// How long the caller's phone rings.
const RING_TIME: Duration = Duration::from_secs(45);
/// How long a call back waits when the server is at its limits.
const NO_ROOM: Duration = Duration::from_secs(5);
/// A call whose agents have missed it ends when none has been rung for this long, and the place
/// waits with no call. It outlasts an agent's rest, so that each miss does not make a record.
const LINGER: Duration = Duration::from_secs(70);

/// Gives each call back that is due its place in line. It never ends.
pub(crate) async fn keep_calling_back(switch: Arc<Switch>, queues: Arc<Queues>) {
    // For each queue, the last site that had it. That says who is told of the queue's missed calls.
    let mut last_sites: HashMap<String, Arc<Site>> = HashMap::new();

    loop {
        let site = queues.site();
        last_sites.retain(|queue, _| queues.callbacks.has_any_for(queue));
        last_sites.extend(site.flow.queues().map(|it| (it.name.clone(), site.clone())));

        if queues.are_held_here() && !switch.lifecycle().refuses_calls() {
            queues
                .callbacks
                .recall(|queue| site.flow.queue(queue).is_none());

            for turn in queues.callbacks.take_due() {
                let attempt = Attempt {
                    switch: switch.clone(),
                    queues: queues.clone(),
                    turn,
                };
                let last_site = last_sites.get(&attempt.turn.callback.queue);
                attempt.begin(&site, last_site.unwrap_or(&site));
            }
        }

        drop(site);
        let _ = timeout(ROUND, queues.callbacks.changed.notified()).await;
    }
}

/// A call back's stay in line, up to one try of its number. Dropping it makes it due again.
struct Attempt {
    switch: Arc<Switch>,
    queues: Arc<Queues>,
    turn: CallbackTurn,
}

impl Attempt {
    /// It takes its place at once, so that the oldest of several has the agent who is free.
    fn begin(self, site: &Arc<Site>, last_with_queue: &Arc<Site>) {
        let Some(queue) = site.flow.queue(&self.turn.callback.queue) else {
            tokio::spawn(self.give_up(last_with_queue.clone(), "the site no longer has its queue"));
            return;
        };

        let waited = self.turn.waited();
        let Some(time_left) = queue.callbacks.max_age.checked_sub(waited) else {
            tokio::spawn(self.give_up(site.clone(), "no agent has been free in time"));
            return;
        };

        let arrival = Arrival {
            call: None,
            caller: self.turn.callback.number.clone(),
            waited,
        };
        let place = self.queues.join(queue, arrival);
        let place = place.expect("a call back is never turned away");
        tokio::spawn(self.wait(place, Instant::now() + time_left));
    }

    async fn wait(self, place: Place, expires: Instant) {
        let summons = tokio::select! {
            () = self.turn.called_off() => return,
            () = sleep_until(expires) => return,
            summons = place.next() => summons,
        };
        let Summons::Ring(agent) = summons else {
            return;
        };

        let Some((call, nobody)) = self.admit(self.queues.site()) else {
            drop(place);
            return sleep(NO_ROOM).await;
        };
        call.clone().spawn(async move {
            let Some(queue) = call.site.flow.queue(&self.turn.callback.queue) else {
                return call.trace.hands_on();
            };

            match self
                .find_agent(&call, &nobody, queue, place, agent, expires)
                .await
            {
                Some((answer, place)) => self.call_caller(&call, queue, answer, place).await,
                None => {
                    let detail = "no agent has taken the call back, which keeps its place";
                    call.trace
                        .set_outcome(CallOutcome::Unanswered, detail.into());
                    call.trace.hands_on();
                }
            }
        });
    }

    /// A call from the caller's number, with a leg that stands for them and holds its place under
    /// the limits.
    fn admit(&self, site: Arc<Site>) -> Option<(Arc<Call>, Leg)> {
        if self.switch.lifecycle().refuses_calls() {
            return None;
        }

        let callback = &self.turn.callback;
        let caller = Address::new(
            callback.caller_name.clone(),
            site.own_uri(&callback.number)?,
        );
        let dialled = site
            .own_uri(&callback.dialled)
            .unwrap_or(caller.uri.clone());

        let setup = CallSetup::of_callback(site, caller, dialled);
        let Admitted { call, leg_options } = self.switch.admit(setup).ok()?;
        let (_, nobody) = FarEnd::with_leg(leg_options, None);
        call.track(&nobody);

        lock(&call.menus).speaker.language = callback.language.as_deref().map(Arc::from);
        call.trace.event(CallEvent::CallbackFor {
            call: callback.call.clone(),
        });
        call.trace.seeks(Some(address_of_queue(callback)));
        Some((call, nobody))
    }

    async fn find_agent(
        &self,
        call: &Arc<Call>,
        nobody: &Leg,
        queue: &Queue,
        place: Place,
        first: AgentId,
        expires: Instant,
    ) -> Option<(Answer, Place)> {
        let mut agents = AgentRinger::new(&self.queues, call, nobody, queue);
        agents.label = Some(match &queue.label {
            Some(label) => format!("{label} call back"),
            None => "Call back".into(),
        });
        agents.ring(&place, first);

        let lull = async {
            let mut last_rung = Instant::now();
            while last_rung.elapsed() < LINGER && !self.switch.lifecycle().refuses_calls() {
                sleep(ROUND).await;
                if place.is_served() {
                    last_rung = Instant::now();
                }
            }
        };

        let answer = tokio::select! {
            answer = agents.until_answer(&place) => answer.ok(),
            () = lull => None,
            () = self.turn.called_off() => None,
            () = sleep_until(expires) => None,
            _ = nobody.ended() => None,
        };
        drop(agents);
        Some((answer?, place))
    }

    async fn call_caller(mut self, call: &Arc<Call>, queue: &Queue, answer: Answer, place: Place) {
        let is_recorded = answer.is_recorded;
        let agent = answer.take(place);
        tell(call, &agent, Speaker::default(), "callback_calling").await;

        let routed = tokio::select! {
            biased;
            _ = agent.ended() => Err(None),
            routed = ring_caller(call, &agent, &self.turn.callback) => routed.map_err(Some),
        };
        let refusal = match routed {
            Ok(caller) => {
                self.turn.finish();
                if is_recorded {
                    call.record(&caller).await;
                }
                return call.clone().serve(caller, Winner::Leg(agent), 0).await;
            }
            Err(refusal) => refusal,
        };

        let why = match refusal {
            Some(refusal) => format!("the caller's number gave {}", status_line(&refusal)),
            None => "the agent has hung up before the caller answered".into(),
        };
        let again = self.turn.callback.tries + 1 < queue.callbacks.tries;
        note_failure(call, why, again);

        if again {
            let next_try = clock::now() + queue.callbacks.retry_interval;
            self.turn.postpone(next_try).await;
        } else {
            self.turn.finish();
        }

        let phrase = if again {
            "callback_again"
        } else {
            "callback_given_up"
        };
        tell(call, &agent, Speaker::default(), phrase).await;
    }

    /// Makes a missed call of it.
    async fn give_up(self, site: Arc<Site>, why: &'static str) {
        let Some((call, nobody)) = self.admit(site) else {
            return sleep(NO_ROOM).await;
        };

        note_failure(&call, why.into(), false);
        self.turn.finish();
        call.spawn(async move { drop(nobody) });
    }
}

fn address_of_queue(callback: &Callback) -> String {
    StepId::new(StepKind::Queue, &callback.queue).to_string()
}

fn note_failure(call: &Call, why: String, again: bool) {
    if !again {
        let id = &call.trace.id;
        tracing::warn!("call {id}: a call back is given up, and is a missed call, as {why}");
    }

    let detail = format!("a call back has failed: {why}");
    call.trace.set_outcome(CallOutcome::Unanswered, detail);
    call.trace.event(CallEvent::CallbackFailed { why, again });

    if again {
        call.trace.hands_on();
    }
}

/// The caller is shown the number that they had called.
async fn ring_caller(call: &Arc<Call>, agent: &Leg, callback: &Callback) -> Result<Leg, Refusal> {
    let site = &call.site;
    let allowed = site.callback_number(&callback.number);
    let uri = allowed.and_then(|number| format!("tel:{}", number.as_str()).parse().ok());
    let uri = uri.ok_or(Refusal::new(403, "Destination Not Allowed"))?;

    let mut fork = Fork::new(vec![Location::new(uri, 1.0, Provenance::Elsewhere)]);
    fork.timeout = Some(RING_TIME);
    let options = RingOptions {
        shown: site.own_uri(&callback.dialled).map(Address::from),
        ..RingOptions::default()
    };

    into_routed(call.search(agent, options).fork(&fork).await)?.into_leg()
}
