//! What is known of a call when it begins.

use std::sync::Arc;

use dialtree_address::{Address, Uri};
use dialtree_sip::Message;
use dialtree_store::CallRecord;
use jiff::{SignedDuration, Timestamp};

use super::identity::Identity;
use crate::site::{Origin, Site};
use crate::support::{clock, new_id};

#[derive(Clone)]
pub(crate) struct CallSetup {
    pub id: String,
    /// A call keeps the site that it began with.
    pub site: Arc<Site>,
    pub origin: Origin,
    pub identity: Identity,
    /// Only a call that has come by SIP has one.
    pub invite: Option<Arc<Message>>,
    /// From the clock to the time that the call pretends, if it pretends one.
    pub clock_shift: Option<SignedDuration>,
}

impl CallSetup {
    /// A call that has come by SIP.
    pub fn of_invite(
        site: Arc<Site>,
        origin: Origin,
        identity: Identity,
        invite: Arc<Message>,
    ) -> Self {
        Self {
            id: new_id(),
            site,
            origin,
            identity,
            invite: Some(invite),
            clock_shift: None,
        }
    }

    /// A call that an administrator makes. With `at`, scripts and dialogs take that for the time.
    pub fn of_console(site: Arc<Site>, from: Address, to: Uri, at: Option<Timestamp>) -> Self {
        Self {
            id: new_id(),
            site,
            origin: Origin::Console,
            identity: Identity::between(from, to),
            invite: None,
            clock_shift: at.map(|at| at.duration_since(clock::now())),
        }
    }

    /// A call that is only simulated. One from a user of the site is that user's own call, as it
    /// would be from her phone.
    pub fn of_simulation(site: Arc<Site>, from: Address, to: Uri, at: Option<Timestamp>) -> Self {
        let name = from.uri.user().filter(|_| site.is_own_host(&from.uri));
        let user = name.and_then(|name| site.user_index(&name));

        Self {
            origin: user.map_or(Origin::Console, Origin::User),
            ..Self::of_console(site, from, to, at)
        }
    }

    /// A call that a queue makes for somebody who has asked to be called back.
    pub fn of_callback(site: Arc<Site>, caller: Address, dialled: Uri) -> Self {
        Self {
            origin: Origin::Queue,
            ..Self::of_console(site, caller, dialled, None)
        }
    }

    /// The same call under a later site. It keeps its own if that one has lost its trunk or user.
    pub(super) fn under(&self, site: Arc<Site>) -> Self {
        match self.origin.account(&self.site).origin_in(&site) {
            Some(origin) => Self {
                site,
                origin,
                ..self.clone()
            },
            None => self.clone(),
        }
    }

    /// The time, as this call has it.
    pub fn now(&self) -> Timestamp {
        let now = clock::now();
        self.clock_shift
            .and_then(|shift| now.checked_add(shift).ok())
            .unwrap_or(now)
    }

    /// The call's record, as it begins.
    pub fn record(&self) -> CallRecord {
        let Identity {
            caller, dialled, ..
        } = &self.identity;

        CallRecord {
            id: self.id.clone(),
            started: clock::now(),
            caller: self.site.name_of(caller),
            caller_name: caller.name.clone(),
            number: self.site.canonical(dialled),
            source: self.origin.account(&self.site).to_string(),
            ..CallRecord::default()
        }
    }

    /// Whether `uri` has the host by which the calling user's phone knows this server.
    pub(super) fn is_callers_home(&self, uri: &Uri) -> bool {
        let invite = self
            .invite
            .as_ref()
            .filter(|_| matches!(self.origin, Origin::User(_)));
        let Some(from) = invite.and_then(|invite| invite.address("From")) else {
            return false;
        };

        from.uri.host().is_some_and(|host| is_at_host(uri, host))
    }

    /// Whether a user has dialled an emergency number, so that no limit may turn the call away.
    pub fn is_emergency(&self) -> bool {
        let number = self.site.emergency_number(&self.identity.dialled);
        number.is_some() && matches!(self.origin, Origin::User(_))
    }
}

/// Whether `uri` means the server that a phone knows as `host`.
pub(crate) fn is_at_host(uri: &Uri, host: &str) -> bool {
    // The same address with another port may well be another server.
    let has_own_port = uri.ip().is_some() && uri.port().is_some();
    uri.is_sip() && !has_own_port && uri.has_host(host)
}
