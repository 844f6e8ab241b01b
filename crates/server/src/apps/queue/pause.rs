//! `queue:bookings?pause`: an agent's call pauses them in all their queues, or brings them back.

use dialtree_store::{CallOutcome, FaultKind};

use super::Queueing;
use super::conversation::tell;
use crate::call::{Call, Next, Visit};
use crate::transport::Leg;

impl Queueing {
    pub(super) async fn switch_pause(&self, visit: &Visit) -> Next {
        let Visit {
            call, leg, entry, ..
        } = visit;
        call.trace
            .set_outcome(CallOutcome::Dialog, entry.address.location.clone());

        let phrase = self.switch(call, leg).await;
        tell(call, leg, call.speaker(), phrase).await;
        Next::End
    }

    /// Gives the phrase that tells what has been done.
    async fn switch(&self, call: &Call, leg: &Leg) -> &'static str {
        let site = &call.site;
        let agent = match call.setup().origin.user(site) {
            Some(user) => Some(user.name.get_ref().clone()),
            None => Some(site.name_of(&leg.party())).filter(|it| site.flow.has_outside_agent(it)),
        };
        let Some(agent) = agent.filter(|it| site.agent_names().contains(&it.as_str())) else {
            let why = "only an agent's own phone may pause them";
            call.trace.fault(FaultKind::Destination, why);
            return "cannot_call";
        };

        let pauses = !self.queues.is_paused(&agent);
        if let Err(why) = self.queues.set_paused(agent.as_str().into(), pauses).await {
            let why = format!("the pause of {agent} cannot be stored: {why}");
            call.trace.fault(FaultKind::Application, why);
            return "failed";
        }

        let (verb, phrase) = match pauses {
            true => ("paused", "agent_paused"),
            false => ("resumed", "agent_back"),
        };
        let what = format!("{verb} the agent {agent}");
        call.trace.set_outcome(CallOutcome::Dialog, what.clone());
        self.controls.audit_phone(&agent, what).await;
        phrase
    }
}
