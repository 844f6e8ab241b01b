//! Responses to requests that belong to no call, and to their retransmissions.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use dialtree_sip::{Flow, LIFETIME, Message, Transmit};
use moka::sync::Cache;
use tokio::time::Instant;

use super::SipEndpoint;
use crate::support::cache;

const MAX_REMEMBERED: u64 = 16_384;

/// A request that must not be carried out twice.
#[derive(Clone)]
struct ServerTransaction {
    began: Instant,
    /// There is none while the request is being worked on.
    response: Option<Transmit>,
}

/// Sends the responses to requests outside calls, and remembers them for a while.
pub(crate) struct Responder {
    sip: Arc<SipEndpoint>,
    transactions: Cache<u64, ServerTransaction>,
    hasher: RandomState,
}

impl Responder {
    pub fn new(sip: Arc<SipEndpoint>) -> Self {
        Self {
            sip,
            transactions: cache::lru(MAX_REMEMBERED),
            hasher: RandomState::new(),
        }
    }

    /// The same for a request and its retransmissions.
    fn fingerprint(&self, request: &Message, flow: &Flow) -> u64 {
        self.hasher.hash_one((
            request.call_id(),
            request.header("CSeq"),
            request.branch(),
            flow.remote,
        ))
    }

    /// Makes a response, whose tag is the same for each retransmission of the request.
    pub fn response(&self, request: &Message, flow: &Flow, status: u16) -> Message {
        request.response(status, &format!("{:x}", self.fingerprint(request, flow)))
    }

    /// Sends a response that leaves no state behind.
    pub fn send(&self, response: &Message, flow: &Flow) {
        self.sip.reply(response, flow);
    }

    /// Notes that a request is being worked on, so that its retransmissions are ignored.
    pub fn begin(&self, request: &Message, flow: &Flow) {
        self.remember(request, flow, None);
    }

    /// Sends a response, and keeps it for retransmissions of its request.
    pub fn conclude(&self, request: &Message, response: &Message, flow: &Flow) {
        let transmit = Transmit {
            bytes: response.to_bytes(),
            flow: flow.clone(),
        };
        self.remember(request, flow, Some(transmit.clone()));
        self.sip.send(transmit, None);
    }

    fn remember(&self, request: &Message, flow: &Flow, response: Option<Transmit>) {
        let transaction = ServerTransaction {
            began: Instant::now(),
            response,
        };
        self.transactions
            .insert(self.fingerprint(request, flow), transaction);
    }

    /// Gives whether a request is a retransmission. If so, and it has had its response, that is
    /// sent again.
    pub fn repeat(&self, request: &Message, flow: &Flow) -> bool {
        let known = self.transactions.get(&self.fingerprint(request, flow));
        let Some(transaction) = known.filter(|it| it.began.elapsed() < LIFETIME) else {
            return false;
        };

        if let Some(response) = transaction.response {
            self.sip.send(response, None);
        }
        true
    }
}
