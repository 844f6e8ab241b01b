//! With several nodes, one holds all the queues by a lease. An agent may be in any of them, and has
//! one state.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_queue::AgentId;
use dialtree_store::Result;
use serde::{Deserialize, Serialize};
use tokio::time::sleep;

use super::{Pass, Queues};
use crate::services::cluster::{ClusterNode, LEASE_SECONDS};
use crate::support::{AlarmId, lock};
use crate::transport::SipEndpoint;

const LEASE: &str = "queues";
/// An agent's call on another node is known within two of these.
const ROUND: Duration = Duration::from_millis(300);
/// How often a store that has failed is asked for its call backs.
const RETRY: Duration = Duration::from_secs(2);

/// Which node holds the queues.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Holder {
    Here,
    Elsewhere(Arc<NodeContact>),
}

#[derive(PartialEq, Eq)]
pub(crate) struct NodeContact {
    pub name: String,
    pub uri: Uri,
    key: String,
}

/// What a node tells the others.
#[derive(Serialize, Deserialize)]
struct Card {
    uri: String,
    key: String,
    /// Who is on a call there.
    engaged: Vec<AgentId>,
}

impl NodeContact {
    pub fn sign(&self, pass: Pass) -> String {
        pass.signed_with(&self.key)
    }
}

impl Queues {
    /// Takes up the stored call backs, and with a shared store goes on to keep in step with the
    /// other nodes.
    pub async fn keep_in_step(self: Arc<Self>, node: Arc<ClusterNode>, sip: Arc<SipEndpoint>) {
        if !node.store.is_shared() {
            while let Err(why) = self.callbacks.load().await {
                self.health.store_failed("nobody is called back", &why);
                sleep(RETRY).await;
            }
            return;
        }

        let mut has_callbacks = false;
        loop {
            if self.site().flow.queues().next().is_some() {
                let outcome = self.take_round(&node, &sip, &mut has_callbacks).await;
                if outcome.is_err() {
                    lock(&self.followed).busy_elsewhere.clear();
                }

                let consequence = "the queues stay with the node that had them";
                self.health.watch(AlarmId::Queues, consequence, outcome);
            }
            sleep(ROUND).await;
        }
    }

    async fn take_round(
        &self,
        node: &ClusterNode,
        sip: &SipEndpoint,
        has_callbacks: &mut bool,
    ) -> Result {
        let own = Card {
            uri: sip.uri_for_nodes(),
            key: self.passes.key.clone(),
            engaged: self.dispatcher.engaged(),
        };
        let name = node.name.clone();
        let steps_back = node.lifecycle.refuses_calls();
        let was_here = self.are_held_here();

        let exchanged = node.store.run(move |store| -> Result<_> {
            let own = serde_json::json!(own).to_string();
            let cards = store.exchange_cards(&name, &own, LEASE_SECONDS)?;
            if !steps_back || was_here {
                store.lease(LEASE, &name, if steps_back { 0 } else { LEASE_SECONDS })?;
            }
            Ok((cards, store.lease_holder(LEASE)?))
        });
        let (cards, holder) = exchanged.await?;

        let read = |(name, card): (String, String)| Some((name, serde_json::from_str(&card).ok()?));
        let cards: Vec<(String, Card)> = cards.into_iter().filter_map(read).collect();
        let engaged = cards.iter().flat_map(|(_, card)| card.engaged.clone());
        lock(&self.followed).busy_elsewhere = engaged.collect();

        if holder.as_ref() == Some(&node.name) {
            self.note_holder(Holder::Here);
            if !*has_callbacks {
                self.callbacks.load().await?;
                *has_callbacks = true;
                tracing::info!("this node now holds the queues");
            }
        } else if let Some(contact) = holder.and_then(|name| contact_of(name, cards)) {
            self.note_holder(Holder::Elsewhere(contact.into()));
            self.callbacks.unload();
            *has_callbacks = false;
        }
        Ok(())
    }

    fn note_holder(&self, holder: Holder) {
        if *self.holder.borrow() == holder {
            return;
        }

        if let Holder::Elsewhere(node) = &holder {
            tracing::info!("the node {} holds the queues", node.name);
        }
        self.holder.send_replace(holder);
    }
}

fn contact_of(name: String, cards: Vec<(String, Card)>) -> Option<NodeContact> {
    let (_, card) = cards.into_iter().find(|(it, _)| *it == name)?;
    Some(NodeContact {
        name,
        uri: card.uri.parse().ok()?,
        key: card.key,
    })
}
