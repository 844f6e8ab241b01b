//! Which calls are recorded, and when their callers are told so.

use std::sync::atomic::Ordering::Relaxed;

use dialtree_cpl::Location;

use super::Router;
use super::dialer::Callee;
use super::search::Search;
use crate::site::{Stages, Target};

/// What the places on the way to a branch have asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RecordScope {
    Nothing,
    /// A group or a user has asked. It holds if this branch is answered by a person.
    Answer,
    /// A number has asked. It holds for whomever the call meets, even after a menu.
    Call,
}

impl Router {
    /// Whether the call is to be recorded whenever two parties are joined.
    pub fn is_recorded(&self) -> bool {
        self.is_recorded.load(Relaxed)
    }

    pub fn set_recorded(&self) {
        self.is_recorded.store(true, Relaxed);
    }
}

impl Search {
    /// Makes it a search for somebody who will hear an application, and no caller. Nothing that it
    /// comes by has the call recorded.
    pub fn unrecorded(mut self) -> Self {
        self.may_record = false;
        self
    }

    /// This branch has come by a place with this value of `record`.
    pub(super) fn record_if(&mut self, record: bool, scope: RecordScope) {
        if record && self.may_record {
            self.record_scope = self.record_scope.max(scope);
        }
    }

    /// This branch has taken the call. It is recorded if a place has asked for `least` or more.
    pub(super) fn settle_recording(&self, least: RecordScope) {
        if self.record_scope >= least {
            self.router.set_recorded();
        }
    }

    fn is_recorded(&self) -> bool {
        self.record_scope > RecordScope::Nothing || self.router.is_recorded()
    }

    /// Gives the notice before a fork begins, so that no phone rings and no time runs during it.
    pub(super) async fn announce_before_fork(&self, locations: &[Location]) {
        let may_be_recorded = self.is_recorded() || self.site().records_anybody;

        if may_be_recorded && locations.iter().any(|it| self.rings_recorded(it)) {
            self.dialer.clone().announce_recording().await;
        }
    }

    /// Gives the notice if no fork has, as when a script has led here.
    pub(super) async fn announce_before_ringing(&self, callee: &Callee) {
        if self.is_recorded() && !self.is_emergency(callee.name()) {
            self.dialer.clone().announce_recording().await;
        }
    }

    fn is_emergency(&self, number: &str) -> bool {
        self.site().emergency_number(number).is_some()
    }

    /// Whether a location plainly rings somebody whose answer would be recorded.
    fn rings_recorded(&self, location: &Location) -> bool {
        if self.user_of_phone(location).is_some() {
            return self.is_recorded();
        }

        let site = self.site();
        let stages = match self.resolve(location) {
            Ok(Target::Own(name)) => Stages::of(site, &name),
            Ok(Target::User(name)) => Stages::of_user(site.user(&name)),
            Ok(Target::Phone(number)) if self.is_emergency(number.as_str()) => return false,
            Ok(Target::Phone(_) | Target::Sip(_)) => return self.is_recorded(),
            Ok(Target::App(_) | Target::Step(_)) | Err(_) => return false,
        };

        stages.user.is_some_and(|user| {
            let asks = self.may_record && (stages.record || user.record);
            (asks || self.is_recorded()) && !self.dialer.phones(user.name.get_ref()).is_empty()
        })
    }
}
