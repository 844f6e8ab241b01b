//! The steps that decide without answering the call: lists, hours, groups, scripts and `reject:`.

use dialtree_address::Uri;
use dialtree_cpl::{Fork, Location, Ordering, Provenance, Refusal};
use dialtree_store::{CallEvent, FaultKind};
use futures_util::future::BoxFuture;

use super::dialer::Callee;
use super::group::Audience;
use super::recording::RecordScope;
use super::search::{Place, Search};
use super::{Routed, into_routed, loop_detected, status_line};
use crate::site::flow::{
    Caller, ExitLabel, Group, HANGUP, Hours, Logic, RingOrder, Step, StepTarget, is_hangup,
};
use crate::site::resolve_app;
use crate::trace::Observation;
use crate::transport::Leg;

/// A location that one of the site's own files names.
pub(crate) fn own_location(uri: &Uri) -> Location {
    Location::new(uri.clone(), 1.0, Provenance::Script)
}

impl Search {
    pub(super) fn take_step(mut self, target: StepTarget) -> BoxFuture<'static, Routed> {
        Box::pin(async move {
            let router = self.router.clone();
            let location = target.location();

            router.count_entry()?;
            if !self.visit(Place::Step(location.clone())) {
                let why = format!("routing comes back to {location} in a loop");
                router.trace.fault(FaultKind::Loop, why);
                return Err(loop_detected());
            }

            router.trace.observe(Observation::StepBegins(&location));
            router.trace.reach(location);

            match target {
                StepTarget::Flow(id) => {
                    let step = router.setup.site.flow.step(&id);
                    self.follow(step.expect("the site has resolved it")).await
                }
                StepTarget::Script(path) => self.run_step_script(&path).await,
                StepTarget::Reject => self.reject(),
            }
        })
    }

    async fn follow(self, step: &Step) -> Routed {
        let (label, why) = match &step.logic {
            Logic::List(list) => {
                let (label, why) = list.decide(&self.caller_as_known());
                (label, why.into())
            }
            Logic::Hours(hours) => self.decide_by(hours),
            Logic::Group(group) => return self.ring_group(step, group).await,
            Logic::Menu(_) | Logic::Queue(_) => unreachable!("these are applications"),
        };

        let exit = step.exit(&label);
        self.router.trace.flow_exit(step.taking(exit, why));
        self.reach(own_location(&exit.to), true).await
    }

    /// A list goes by the number of a caller who withholds it, where the carrier has passed it on.
    fn caller_as_known(&self) -> Caller<'_> {
        let identity = &self.router.setup.identity;

        match &identity.withheld {
            Some(withheld) if *self.caller == identity.caller => Caller {
                uri: &withheld.uri,
                is_private: !identity.is_asserted,
            },
            _ => Caller {
                uri: &self.caller.uri,
                is_private: false,
            },
        }
    }

    fn decide_by(&self, hours: &Hours) -> (ExitLabel, String) {
        let controls = self.router.controls.get();
        let now = self.router.setup.now();
        let standing = hours.standing(now, &controls);

        if let Some(forced) = hours.override_at(now, &controls) {
            self.router.trace.event(CallEvent::Overridden {
                hours: hours.name.clone(),
                open: forced.is_open,
            });
        }

        let caveat = if hours.lacks_a_feed(&controls) {
            " (its calendar has not been fetched)"
        } else {
            ""
        };
        (standing.exit(), format!("{}{caveat}", standing.reason))
    }

    async fn ring_group(self, step: &Step, group: &Group) -> Routed {
        let trace = &self.router.trace;
        trace.seeks(Some(step.id.to_string()));

        let mut members = self.clone();
        members.audience = Audience::Group;
        members.label = group.label.clone().or(members.label);
        members.record_if(group.record, RecordScope::Answer);

        let locations = group.members.iter().map(|it| own_location(&it.uri));
        let mut fork = Fork::new(locations.collect());
        if group.order == RingOrder::InTurn {
            fork.ordering = Ordering::Sequential;
        }

        let attempt = members.fork_by_turns(&fork, Some(group.ring_time)).await;
        let refusal = match into_routed(attempt) {
            Ok(winner) => return Ok(winner),
            Err(refusal) => refusal,
        };

        let exit = step.exit(&ExitLabel::Otherwise);
        let why = format!("nobody has answered ({})", status_line(&refusal));
        trace.flow_exit(step.taking(exit, why));

        // With nowhere to go, the caller is at least told why. One phone's own fault is no reason.
        if is_hangup(&exit.to) {
            let status = if self.router.was_busy() { 486 } else { 480 };
            return Err(Refusal::new(status, ""));
        }
        self.reach(own_location(&exit.to), true).await
    }

    /// Rings one agent of a queue as a member of a group is rung, so that no mailbox answers.
    pub async fn ring_agent(mut self, agent: &Uri, label: Option<String>) -> Result<Leg, Refusal> {
        self.audience = Audience::Group;
        self.label = label;

        self.reach(own_location(agent), true).await?.into_leg()
    }

    /// Somebody has answered in another search for the same party, and this one is about to end.
    pub fn note_answer_elsewhere(&self) {
        self.dialer.branch_has_won();
    }

    /// Calls another node of this site, which `[dial] allow` need not list.
    pub async fn ring_node(&self, node: Uri) -> Result<Leg, Refusal> {
        self.ring_for_leg(Callee::Node(node)).await
    }

    async fn run_step_script(self, path: &str) -> Routed {
        let Some(script) = self.site().script(path) else {
            let why = format!("cpl:{path} is not loaded, as none of the site's files names it");
            self.router.trace.fault(FaultKind::Destination, why);
            return Err(Refusal::new(404, ""));
        };

        let destination = &self.router.setup.identity.destination;
        let decided = self.run_incoming(Some(script), destination).await;
        decided.unwrap_or_else(|| Err(Refusal::new(404, "")))
    }

    fn reject(&self) -> Routed {
        if !self.is_answered {
            return Err(Refusal::new(603, "Decline"));
        }

        let hangup = resolve_app(self.site(), HANGUP).map_err(|why| why.refusal())?;
        self.enter(hangup)
    }
}
