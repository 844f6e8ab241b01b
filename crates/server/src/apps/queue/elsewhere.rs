//! A caller whose queue another node holds is bridged to that node, and comes back with their place
//! if it drains or dies.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use dialtree_cpl::Refusal;
use dialtree_store::{CallEvent, FaultKind};
use tokio::time::{Instant, sleep, timeout};

use super::attendant::music_of;
use super::conversation::Conversation;
use super::stay::Stay;
use crate::call::{RingOptions, Ringback};
use crate::routing::{Winner, status_line};
use crate::services::{Holder, NodeContact, Pass};
use crate::transport::{ClearingCause, Leg};

/// With this, the holder sends a caller back to the node that has sent them.
pub(super) const MOVED: ClearingCause = ClearingCause::TemporaryFailure;

/// A node answers at once.
const ANSWER_TIME: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);
/// It outlasts the lease of a node that has died. Two orders are better than no service.
const LONGEST_SEARCH: Duration = Duration::from_secs(15);
/// A node sends audio without a pause, so one that is silent for this long has died.
const DEAD_AFTER: Duration = Duration::from_secs(4);

impl Stay<'_> {
    /// It breaks when the call is over, and continues when the caller is to wait on this node.
    pub(super) async fn wait_elsewhere(&mut self) -> ControlFlow<()> {
        let caller = self.leg.clone();

        loop {
            let node = tokio::select! {
                _ = caller.ended() => return Break(()),
                node = self.reach_holder() => node,
            };
            let Some(node) = node else {
                return Continue(());
            };

            self.call.trace.hands_on();
            self.bridge_to(node).await?;
            self.leg.quieten();
            self.call.trace.seeks(Some(self.step.id.to_string()));
        }
    }

    /// Gives nothing if this node holds the queues by now, or has to stand in.
    async fn reach_holder(&mut self) -> Option<Leg> {
        let mut music = Conversation::new(self.call, self.leg, self.call.speaker());
        music.hold(Some(music_of(self.call, self.queue)));
        let began = Instant::now();

        loop {
            let Holder::Elsewhere(node) = self.holder.borrow_and_update().clone() else {
                return None;
            };

            match self.ring(&node).await {
                Ok(leg) => {
                    let node = node.name.clone();
                    self.call.trace.event(CallEvent::WaitsAt { node });
                    return Some(leg);
                }
                Err(refusal) if began.elapsed() >= LONGEST_SEARCH => {
                    let why = format!(
                        "the node {} holds the queues, and gives {} at {}; the caller waits here",
                        node.name,
                        status_line(&refusal),
                        node.uri,
                    );
                    self.call.trace.fault(FaultKind::Destination, why);
                    return None;
                }
                Err(_) => sleep(RETRY).await,
            }
        }
    }

    async fn ring(&mut self, node: &NodeContact) -> Result<Leg, Refusal> {
        let setup = self.call.setup();
        let pass = Pass {
            queue: self.queue.name.clone(),
            call: setup.id.clone(),
            account: setup.origin.account(&setup.site),
            dialled: setup.identity.dialled.clone(),
            speaker: self.call.speaker(),
            waited: self.waited(),
        };
        let options = RingOptions {
            ringback: Ringback::Nothing,
            pass: Some(node.sign(pass)),
            ..RingOptions::default()
        };

        let search = self.call.search(self.leg, options);
        match timeout(ANSWER_TIME, search.ring_node(node.uri.clone())).await {
            Ok(answered) => answered,
            Err(_) => Err(Refusal::new(408, "")),
        }
    }

    /// It continues if the caller is still there, and has lost the node.
    async fn bridge_to(&self, node: Leg) -> ControlFlow<()> {
        let death = async {
            while node.media(|session| session.unheard_for()) < DEAD_AFTER {
                sleep(RETRY).await;
            }
        };
        let bridge = self.call.clone();
        let bridge = bridge.serve(self.leg.clone(), Winner::Leg(node.clone()), self.depth);

        let has_lost_node = tokio::select! {
            () = bridge => node.peers_reason().is_some_and(|it| it.is_q850(MOVED as u16)),
            () = death => {
                let why = "the node that holds the queues has fallen silent";
                self.call.trace.fault(FaultKind::Media, why);
                true
            }
        };

        if has_lost_node && self.leg.end().is_none() {
            Continue(())
        } else {
            Break(())
        }
    }
}
