//! The seam between the router and the phones.

use std::sync::Arc;

use dialtree_address::{Number, Uri};
use dialtree_cpl::{Location, Mail, Refusal};
use futures_util::future::BoxFuture;

use crate::site::settings::Trunk;
use crate::site::{Controls, Objection, Site, Target, resolve_target};
use crate::transport::Leg;

/// A place that can be rung.
pub(crate) enum Callee {
    /// A phone that a user has registered.
    Phone {
        user: String,
        contact: Uri,
    },
    /// A phone number, which is reached by a trunk.
    Number(Number),
    Address(Uri),
    /// A number that leaves as it was dialled, by any trunk, and under no cap.
    Emergency(Number),
    /// Another node of this site, which is called under no cap.
    Node(Uri),
}

impl Callee {
    /// A user's name, a number or an address.
    pub fn name(&self) -> &str {
        match self {
            Self::Phone { user, .. } => user,
            Self::Number(number) | Self::Emergency(number) => number.as_str(),
            Self::Address(uri) | Self::Node(uri) => uri.bare(),
        }
    }

    pub fn is_emergency(&self) -> bool {
        matches!(self, Self::Emergency(_))
    }

    /// Whether a call to it counts against the limits on outgoing calls.
    pub fn is_capped(&self) -> bool {
        matches!(self, Self::Number(_) | Self::Address(_))
    }

    /// The trunks that it can be reached by, in the order of choice.
    pub fn trunks<'a>(&self, controls: &Controls, site: &'a Site) -> Vec<&'a Trunk> {
        match self {
            Self::Number(number) => controls.trunks_serving(site, number),
            Self::Emergency(number) => controls.emergency_trunks(site, number),
            Self::Phone { .. } | Self::Address(_) | Self::Node(_) => Vec::new(),
        }
    }
}

/// The router's request to ring one place.
pub(crate) struct Ring {
    pub callee: Callee,
    /// The user on whose behalf it is rung, and whose limits therefore apply.
    pub owner: Option<String>,
    /// Whether whoever answers must press 1 to take the call.
    pub confirms: bool,
    /// The user or the number that the call was meant for, if it has been diverted.
    pub diverted_from: Option<String>,
    /// What a phone of the site shows before the caller's name.
    pub label: Option<String>,
}

/// Rings places for one search, and knows what only the outside world knows.
pub(crate) trait Dialer: Send + Sync {
    /// Gives the leg of whoever answers. Dropping the future cancels the ringing.
    fn ring(self: Arc<Self>, ring: Ring) -> BoxFuture<'static, Result<Leg, Refusal>>;

    /// The phones that a user has registered.
    fn phones(&self, user: &str) -> Vec<Location>;

    /// Whether one of those can be rung as it is. Any other is a destination like the rest, under
    /// `[dial] allow`.
    fn is_phone(&self, _user: &str, _contact: &Uri) -> bool {
        true
    }

    /// Queues the mail of a script.
    fn mail(&self, mail: Mail);

    /// Whether a URI names this server by one of its addresses.
    fn is_own_address(&self, _uri: &Uri) -> bool {
        false
    }

    /// Whether a URI has a host by which the phones of `user` have been seen to know this server.
    fn is_home_of(&self, _user: &str, _uri: &Uri) -> bool {
        false
    }

    /// What a location leads to. The tools that try one file on its own ring every location
    /// instead.
    fn resolve(&self, site: &Site, location: &Location) -> Result<Target, Objection> {
        resolve_target(site, &location.uri, location.provenance)
    }

    /// Tells the party who waits that the call is recorded, unless they know. It ends when they do.
    fn announce_recording(self: Arc<Self>) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }

    /// These locations are about to be tried, together or in turn.
    fn fork_begins(&self, _locations: &[Location]) {}

    /// One branch has won, and the others are about to be cancelled.
    fn branch_has_won(&self) {}
}
