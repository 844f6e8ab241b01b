//! Calls that an administrator makes: from the console's keypad, and out to somebody.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_cpl::{Fork, Location, Provenance, Refusal};
use dialtree_store::CallEvent;
use jiff::{SignedDuration, Timestamp};

use super::route::{IntoResult, Routing};
use super::{Call, Winner};
use crate::site::Service;
use crate::support::clock;
use crate::trace::CallTrace;
use crate::transport::Leg;

/// Holds the ticket of an errand.
pub(crate) const ERRAND_HEADER: &str = "Dialtree-Errand";
const RING_TIME: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Errand {
    pub id: String,
    pub who: String,
    /// The time to pretend.
    pub at: Option<Timestamp>,
    /// Whom to call, and what they then hear.
    pub callee: Option<(Uri, Service)>,
}

impl Errand {
    /// Notes who asked, and gives how far the call's clock is from the real one.
    pub(super) fn introduce(&self, trace: &CallTrace) -> SignedDuration {
        trace.event(CallEvent::Placed { who: self.who.clone(), as_if_at: self.at });
        self.at.map(|at| at.duration_since(clock::now())).unwrap_or_default()
    }
}

impl Call {
    /// `nobody` stands for the caller, and holds the call's place under the limits until it ends.
    pub(super) async fn call_out(self: &Arc<Self>, nobody: Leg, uri: Uri, service: Service) {
        let mut fork = Fork::new(vec![Location::new(uri, 1.0, Provenance::Elsewhere)]);
        fork.timeout = Some(RING_TIME);
        let routing = Routing::new(self, &nobody, None);
        let routed = tokio::select! {
            _ = nobody.ended() => return,
            attempt = routing.fork(&fork) => attempt.into_result(),
        };
        match routed {
            Ok(Winner::Leg(callee)) => self.clone().serve(callee, Winner::Service(service), 0).await,
            Ok(Winner::Service(_)) => self.refuse(&nobody, Refusal::new(480, "No Phone Has Answered")),
            Err(refusal) => self.refuse(&nobody, refusal),
        }
    }
}
