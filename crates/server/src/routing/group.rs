//! Ring groups: what changes for a user when the call is not for that user alone.
//!
//! RFC 3261 takes the branches of a fork for the devices of one person, so that one 6xx speaks for all of them and any
//! of them may send the call to voicemail. In a fork to several people, neither holds.

use dialtree_cpl::{Location, Refusal};

use super::search::Search;
use crate::site::{Stages, Target};

/// Whom a branch shares its call with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Audience {
    /// Nothing else is tried for this call.
    Alone,
    /// The branch is one of several, none of which names a colleague. It may still lead to one.
    Shared,
    /// The branch is one of several, of which at least one names a colleague.
    Group,
    /// The branch has come to this user, as one of several places.
    Member(String),
}

impl Audience {
    /// Whether the refusal of a branch that began as `self`, and ended as `reached`, is that branch's alone.
    pub fn has_own_refusal(&self, reached: &Self) -> bool {
        matches!(
            (self, reached),
            (Self::Group, _) | (Self::Shared, Self::Member(_))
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
        if locations.len() < 2 || matches!(self.audience, Audience::Member(_)) {
            return self.audience.clone();
        }

        let names_colleague = |location: &Location| {
            self.user_of_phone(location).is_none()
                && matches!(self.resolve(location), Ok(Target::Own(name)) if self.is_colleague(&name))
        };

        if self.audience == Audience::Group || locations.iter().any(names_colleague) {
            Audience::Group
        } else {
            Audience::Shared
        }
    }

    /// The audience of this branch, once it has come to one of the site's own numbers or users.
    pub(super) fn audience_at(&self, name: &str) -> Audience {
        let is_member = match self.audience {
            Audience::Alone | Audience::Member(_) => false,
            Audience::Shared => self.is_colleague(name),
            Audience::Group => true,
        };

        match is_member.then(|| self.user_behind(name)).flatten() {
            Some(user) => Audience::Member(user.into()),
            None => self.audience.clone(),
        }
    }

    /// Whether a name leads to a user other than the one whose call this is.
    fn is_colleague(&self, name: &str) -> bool {
        self.user_behind(name)
            .is_some_and(|user| Some(user) != self.owner.as_deref())
    }

    fn user_behind(&self, name: &str) -> Option<&str> {
        let stages = Stages::of(self.site(), name);
        let user = stages.user.filter(|_| stages.app.is_none())?;
        Some(user.name.get_ref())
    }
}
