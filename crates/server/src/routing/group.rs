//! Ring groups: what changes for a user when the call is not for that user alone.
//!
//! RFC 3261 takes the branches of a fork for the devices of one person, so that one 6xx speaks for
//! all of them and any of them may send the call to voicemail. In a fork to several people, neither
//! holds.

use std::sync::Arc;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use dialtree_cpl::{Attempt, Location, Refusal};

use super::Winner;
use super::search::Search;
use crate::site::{Stages, Target, leads_to_user};

/// Whom a branch shares its call with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Audience {
    /// Nothing else is tried for this call.
    Alone,
    /// The branch is one of several, none of which names a colleague. It may still lead to one.
    Shared,
    /// The branch is one of several, of which at least one names a colleague.
    Group,
    /// The branch has come to a member, as one of several places.
    Member,
}

/// A user, or a number that rings users, whose branch is one of several.
pub(super) struct Member {
    pub name: String,
    /// How the last ringing on this member's behalf has ended.
    last_status: AtomicU16,
}

impl Member {
    pub fn note(&self, attempt: &Attempt<Winner>) {
        match attempt {
            Attempt::Refused(refusal) if refusal.status >= 400 => {
                self.last_status.store(refusal.status, Relaxed)
            }
            Attempt::NoAnswer => self.last_status.store(408, Relaxed),
            _ => {}
        }
    }

    /// What the group is told in place of a mailbox's answer: why the call came to that mailbox.
    pub fn refusal(&self) -> Refusal {
        Refusal::new(self.last_status.load(Relaxed), "")
    }
}

impl Audience {
    /// Whether the refusal of a branch that began as `self`, and ended as `reached`, is that
    /// branch's alone.
    pub fn has_own_refusal(self, reached: Self) -> bool {
        matches!(
            (self, reached),
            (Self::Group, _) | (Self::Shared, Self::Member)
        )
    }
}

/// Turns a 6xx, which would end the whole search, into the 4xx of one branch.
pub(super) fn soften(refusal: Refusal) -> Refusal {
    match refusal.status {
        600 | 603 => Refusal::new(486, ""),
        600.. => Refusal::new(480, ""),
        _ => refusal,
    }
}

impl Search {
    /// The audience of the branches of a fork to these locations.
    pub(super) fn audience_of_fork(&self, locations: &[Location]) -> Audience {
        if locations.len() < 2 {
            return self.audience;
        }

        let names_colleague = |location: &Location| {
            if self.user_of_phone(location).is_some() {
                return false;
            }
            self.resolve(location)
                .is_ok_and(|it| self.is_colleague(&it))
        };

        match self.audience {
            _ if locations.iter().any(names_colleague) => Audience::Group,
            Audience::Alone => Audience::Shared,
            audience => audience,
        }
    }

    /// This branch has come to one of the site's own numbers, users or steps, which may make it a
    /// member's.
    pub(super) fn arrive_at(&mut self, target: &Target) {
        let is_member = match self.audience {
            Audience::Alone | Audience::Member => false,
            Audience::Shared => self.is_colleague(target),
            Audience::Group => leads_to_user(self.site(), target, None),
        };
        if !is_member {
            return;
        }

        let name = match target {
            Target::Own(name) => match Stages::of(self.site(), name).user {
                Some(user) => user.name.get_ref().clone(),
                None => name.clone(),
            },
            Target::User(name) => name.clone(),
            Target::Step(step) => step.location(),
            Target::App(_) | Target::Phone(_) | Target::Sip(_) => return,
        };
        let member = Member {
            name,
            last_status: 480.into(),
        };
        self.member = Some(Arc::new(member));
        self.audience = Audience::Member;
    }

    /// Whether this branch would ring a member for a call that she has made herself.
    pub(super) fn is_members_own_call(&self, name: &str) -> bool {
        let setup = &self.router.setup;
        let calling = setup.origin.user(&setup.site);

        self.member.is_some()
            && calling.is_some_and(|user| user.name.get_ref() == name)
            && *self.caller == setup.identity.caller
    }

    /// Whether a place leads to a user other than the one whose call this is.
    fn is_colleague(&self, target: &Target) -> bool {
        leads_to_user(self.site(), target, self.owner.as_deref())
    }
}
