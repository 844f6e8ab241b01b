//! One caller's stay in a queue.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Number;
use dialtree_queue::{Arrival, Departure, Place, TurnedAway};
use dialtree_sip::Cause;
use dialtree_store::{CallEvent, CallOutcome, Callback};
use tokio::sync::watch;
use tokio::time::Instant;

use super::agents::{AgentRinger, Unstaffed};
use super::attendant::{Attendant, Wish};
use super::conversation::tell;
use super::elsewhere::MOVED;
use crate::call::{Call, Next, Visit};
use crate::routing::{Winner, own_location};
use crate::services::{CallbackClaim, Holder, Queues};
use crate::site::flow::{Exit, ExitLabel, Queue, Step, is_hangup};
use crate::support::clock;
use crate::transport::Leg;

pub(super) struct Stay<'a> {
    pub queues: &'a Arc<Queues>,
    pub call: &'a Arc<Call>,
    pub leg: &'a Leg,
    pub depth: u8,
    pub step: &'a Step,
    pub queue: &'a Queue,
    pub holder: watch::Receiver<Holder>,
    /// When the caller came into the line, on whichever node.
    since: Option<Instant>,
    is_from_other_node: bool,
}

/// How a wait on this node has ended.
enum Ending {
    Next(Next),
    /// The caller goes to `otherwise`, for this reason.
    Overflow(&'static str),
}

impl<'a> Stay<'a> {
    pub fn new(
        queues: &'a Arc<Queues>,
        visit: &'a Visit,
        step: &'a Step,
        waited_elsewhere: Option<Duration>,
    ) -> Self {
        Self {
            queues,
            call: &visit.call,
            leg: &visit.leg,
            depth: visit.depth,
            step,
            queue: step.queue().expect("the address is that of a queue"),
            holder: queues.holder(),
            since: waited_elsewhere.and_then(|it| Instant::now().checked_sub(it)),
            is_from_other_node: waited_elsewhere.is_some(),
        }
    }

    pub async fn run(mut self) -> Next {
        loop {
            let address = self.step.id.to_string();
            self.call.trace.seeks(Some(address.clone()));
            self.call.trace.set_outcome(CallOutcome::Dialog, address);

            let is_elsewhere = *self.holder.borrow_and_update() != Holder::Here;
            if is_elsewhere && self.is_from_other_node {
                self.leg.hang_up_with(MOVED.because("Queue Moved"));
                self.call.trace.hands_on();
                return Next::End;
            }

            // Nothing may stand between a free agent and the caller, so the notice comes first.
            let records_here = !is_elsewhere && self.queue.records_any_agent(&self.call.site);
            if records_here || self.call.router.is_recorded() {
                self.call.announce_recording(self.leg).await;
            }

            if is_elsewhere && Box::pin(self.wait_elsewhere()).await.is_break() {
                return Next::End;
            }

            match self.wait_here().await {
                Some(Ending::Next(next)) => return next,
                Some(Ending::Overflow(why)) => return self.overflow(why).await,
                None => {}
            }
        }
    }

    /// It is zero for a caller who has only just come, and counts from then on.
    pub fn waited(&mut self) -> Duration {
        let waited = self.since.map_or(Duration::ZERO, |it| it.elapsed());
        self.since.get_or_insert_with(Instant::now);
        waited
    }

    /// Gives nothing if another node has taken the queues over.
    async fn wait_here(&mut self) -> Option<Ending> {
        let caller = self.call.site.name_of(&self.leg.party());
        let claim = self.queues.callbacks.claim(&self.queue.name, &caller);
        let waited = self.waited();

        let arrival = Arrival {
            call: Some(self.call.trace.id.clone()),
            caller,
            waited: waited.max(claim.as_ref().map_or(waited, CallbackClaim::waited)),
        };
        let place = match self.queues.join(self.queue, arrival) {
            Ok(place) => place,
            Err(TurnedAway::Full) => return Some(Ending::Overflow("the line is full")),
            Err(TurnedAway::Unstaffed) => return Some(Ending::Overflow("no agent is there")),
        };

        if let Some(claim) = &claim {
            claim.vacated().await;
        }

        let patience = self.queue.max_wait.saturating_sub(waited);
        let mut attendant = Attendant::new(self.call, self.leg, self.step, self.queue, patience);
        attendant.greet(&place, claim.is_some());
        self.wait_in(place, attendant, claim).await
    }

    async fn wait_in(
        &mut self,
        place: Place,
        mut attendant: Attendant<'a>,
        claim: Option<CallbackClaim>,
    ) -> Option<Ending> {
        let mut agents = AgentRinger::new(self.queues, self.call, self.leg, self.queue);
        let overflow = |why| (Departure::Overflowed, Some(Ending::Overflow(why)));
        let leave = |departure, next| (departure, Some(Ending::Next(next)));

        let (departure, ending) = loop {
            let wish = tokio::select! {
                biased;
                _ = self.leg.ended() => Wish::HangUp,
                answer = agents.until_answer(&place) => match answer {
                    Ok(answer) => {
                        if answer.is_recorded {
                            self.call.router.set_recorded();
                        }
                        claim.into_iter().for_each(CallbackClaim::settle);
                        let agent = Winner::Leg(answer.take(place));
                        return Some(Ending::Next(Next::Answered(agent)));
                    }
                    Err(Unstaffed) => break overflow("the last agent has gone"),
                },
                wish = attendant.attend(&place) => wish,
                () = self.leg.replaced() => {
                    place.change_caller(self.call.site.name_of(&self.leg.party()));
                    attendant.greet(&place, false);
                    continue;
                }
                _ = self.holder.changed() => match *self.holder.borrow() {
                    Holder::Here => continue,
                    Holder::Elsewhere(_) => break (Departure::Moved, None),
                },
            };

            match wish {
                Wish::HangUp => break leave(Departure::Abandoned, self.note_hang_up(&claim)),
                Wish::StopWaiting => break overflow("the caller has waited too long"),
                Wish::Leave(exit) => break leave(Departure::Left, self.take(exit, "")),
                Wish::Callback(number) if self.promise(&number, &place).await => {
                    drop(agents);
                    place.leave(Departure::Callback);
                    attendant.confirm_callback().await;
                    return Some(Ending::Next(Next::End));
                }
                Wish::Callback(_) => attendant.refuse_callback(),
            }
        };

        drop(agents);
        place.leave(departure);
        ending
    }

    /// A caller who still has a call back coming has not been missed.
    fn note_hang_up(&self, claim: &Option<CallbackClaim>) -> Next {
        let detail = match self.leg.end() {
            None | Some(Cause::Bye) => format!("hung up in {}", self.step.id),
            Some(cause) => format!("cut off in {}: {cause}", self.step.id),
        };
        self.call.trace.set_outcome(CallOutcome::Unanswered, detail);

        if claim.is_some() {
            self.call.trace.hands_on();
        }
        Next::End
    }

    /// Stores a call back, and gives whether that has worked.
    async fn promise(&self, number: &Number, place: &Place) -> bool {
        let Call { site, trace, .. } = &**self.call;
        let now = clock::now();
        let callback = Callback {
            queue: self.queue.name.clone(),
            number: number.as_str().into(),
            caller_name: self.leg.party().name,
            dialled: site.canonical(&self.call.setup().identity.dialled),
            language: self.call.speaker().language.as_deref().map(String::from),
            call: trace.id.clone(),
            since: now.checked_sub(place.waited()).unwrap_or(now),
            tries: 0,
            not_before: now,
        };
        if self.queues.callbacks.add(callback).await.is_err() {
            return false;
        }

        let number = number.as_str().to_owned();
        let detail = format!("{} will call {number} back", self.step.id);
        trace.event(CallEvent::CallbackAsked { number });
        trace.set_outcome(CallOutcome::Dialog, detail);
        trace.hands_on();
        true
    }

    /// A caller who has nowhere to go is at least told so.
    async fn overflow(&self, why: &str) -> Next {
        let exit = self.step.exit(&ExitLabel::Otherwise);
        let next = self.take(exit, why);

        if is_hangup(&exit.to) {
            tell(self.call, self.leg, self.call.speaker(), "transfer_failed").await;
        }
        next
    }

    fn take(&self, exit: &Exit, why: &str) -> Next {
        self.call
            .trace
            .flow_exit(self.step.taking(exit, why.into()));
        Next::Ring {
            location: own_location(&exit.to),
            aai: None,
            typed_ahead: None,
        }
    }
}
