//! A call that begins here: somebody is rung, and then hears an application.

use std::sync::Arc;
use std::time::Duration;

use dialtree_cpl::{Fork, Location, Provenance, Refusal};

use super::Call;
use super::line::RingOptions;
use crate::routing::{Winner, into_routed};
use crate::site::AppAddress;
use crate::transport::Leg;

const RING_TIME: Duration = Duration::from_secs(60);

impl Call {
    /// Rings the call's destination, in a task of the call's own, and connects whoever answers to
    /// `app`.
    ///
    /// `nobody` stands for the caller, and holds the call's place under the limits until it ends.
    pub fn originate(self: Arc<Self>, nobody: Leg, app: AppAddress) {
        self.track(&nobody);
        self.clone()
            .spawn(async move { self.ring_into(nobody, app).await });
    }

    async fn ring_into(self: &Arc<Self>, nobody: Leg, app: AppAddress) {
        let destination = self.setup().identity.destination.clone();
        let mut fork = Fork::new(vec![Location::new(destination, 1.0, Provenance::Elsewhere)]);
        fork.timeout = Some(RING_TIME);

        let search = self.search(&nobody, RingOptions::default()).unrecorded();
        let routed = tokio::select! {
            _ = nobody.ended() => return,
            attempt = search.fork(&fork) => into_routed(attempt),
        };

        let callee = routed.and_then(|winner| match winner {
            Winner::App(entry) if entry.was_busy => Err(Refusal::new(486, "")),
            winner => winner.into_leg(),
        });

        match callee {
            Ok(callee) => {
                self.trace.meets(self.site.name_of(&callee.party()));
                self.clone().serve(callee, self.router.enter(app), 0).await;
            }
            Err(refusal) => self.refuse(&nobody, refusal),
        }
    }
}
