//! Whether a call comes to a callee because it was diverted (RFC 5806).
//!
//! A phone shows such a call as forwarded. A carrier takes it as leave to show the first caller's
//! number, which is not the site's own.

use super::dialer::Callee;
use super::search::Search;

/// The users whom a branch has come to.
#[derive(Clone, Default)]
pub(super) struct Addressees {
    latest: Option<String>,
    before: Option<String>,
}

impl Addressees {
    pub fn add(&mut self, user: &str) {
        if self.latest.as_deref() != Some(user) {
            self.before = self.latest.replace(user.into());
        }
    }
}

impl Search {
    /// The name that the call was meant for, unless that is `callee`.
    pub(super) fn diverted_from(&self, callee: &Callee) -> Option<String> {
        let setup = &self.router.setup;
        let dialled = setup.site.canonical(&setup.identity.dialled);

        let reached = match callee {
            // A number, a group or a menu that leads to a user is the way to that user.
            Callee::Phone { .. } => return self.addressees.before.clone(),
            Callee::Emergency(_) | Callee::Node(_) => return None,
            Callee::Number(number) => number.as_str().into(),
            Callee::Address(uri) => setup.site.canonical(&uri.user().unwrap_or_default()),
        };

        // What a user's `<outgoing>` script makes of a number is still what that user has dialled.
        let is_users_own = setup.origin.user(&setup.site).is_some() && !self.has_come_by_anything();
        (!is_users_own && reached != dialled).then_some(dialled)
    }
}
