//! The seam between a call and the applications that answer it.

use std::collections::HashMap;
use std::sync::Arc;

use dialtree_cpl::Location;
use futures_util::future::BoxFuture;

use super::Call;
use crate::routing::{AppEntry, Winner};
use crate::transport::Leg;

/// One kind of application, such as VoiceXML or voicemail.
pub(crate) trait App: Send + Sync {
    /// Serves a party who has been answered, and gives where the call goes next.
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next>;
}

/// The applications, by their schemes.
pub(crate) type Apps = HashMap<&'static str, Arc<dyn App>>;

/// One party's stay in one application.
pub(crate) struct Visit {
    pub call: Arc<Call>,
    pub leg: Leg,
    pub entry: AppEntry,
    /// How many applications have lent the party to another, and wait to have them back.
    pub depth: u8,
}

/// Where a call goes when an application is done with it.
pub(crate) enum Next {
    End,
    /// The application has found somebody, or another application, to take it.
    Answered(Winner),
    /// It is routed to a location.
    Ring {
        location: Location,
        /// Data for the callee.
        aai: Option<String>,
        /// A key that the caller has pressed for the next application.
        typed_ahead: Option<char>,
    },
}
