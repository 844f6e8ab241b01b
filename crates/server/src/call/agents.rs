//! Tells the queues which of their agents are on a call, by whatever route.

use dialtree_queue::Activity;

use super::Call;
use crate::routing::Callee;
use crate::transport::Leg;

impl Call {
    pub(super) fn engage_caller(&self, leg: &Leg) {
        match leg.user() {
            Some(user) => self.engage(&user, leg, Activity::Talking),
            None if self.site.flow.queues().next().is_none() => {}
            None => self.engage_if_agent(&self.site.name_of(&leg.party()), leg, Activity::Talking),
        }
    }

    pub(super) fn engage_callee(&self, callee: &Callee, leg: &Leg, activity: Activity) {
        match callee {
            Callee::Phone { user, .. } => self.engage(user, leg, activity),
            _ => self.engage_if_agent(callee.name(), leg, activity),
        }
    }

    /// A reload may make an agent of any user. Numbers are too many to follow them all.
    fn engage_if_agent(&self, name: &str, leg: &Leg, activity: Activity) {
        if self.site.flow.has_outside_agent(name) {
            self.engage(name, leg, activity);
        }
    }

    fn engage(&self, name: &str, leg: &Leg, activity: Activity) {
        leg.keep_until_end(self.switch.dispatcher().engage(name.into(), activity));
    }
}
