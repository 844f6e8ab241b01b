//! Sends a request that is no INVITE, and waits for its final response.

use std::sync::Arc;

use dialtree_sip::{Credentials, Exchange, Flow, Ids, Message};
use tokio::sync::mpsc;
use tokio::time::timeout_at;

use super::{SipEndpoint, TransactionUser};
use crate::support::{clock, random};

enum News {
    Response(Message),
    TransportFailed,
}

struct ClientTransaction(mpsc::Sender<News>);

impl TransactionUser for ClientTransaction {
    fn receive(self: Arc<Self>, message: Message, _: &Flow) {
        let _ = self.0.try_send(News::Response(message));
    }

    fn transport_failed(self: Arc<Self>) {
        let _ = self.0.try_send(News::TransportFailed);
    }

    fn is_busy(&self) -> bool {
        false
    }
}

/// What the responses to such a request are found by. A request in the same dialog must not be.
pub(super) fn key(message: &Message) -> String {
    format!(
        "{} {}",
        message.method(),
        message.from_tag().unwrap_or_default()
    )
}

/// Sends a request, and gives its final response. No answer in time is a 408, and a transport
/// failure a 503.
pub(crate) async fn send_request(
    sip: &Arc<SipEndpoint>,
    request: Message,
    flow: Flow,
    credentials: Option<Credentials>,
) -> Message {
    let outcome = try_request(sip, request, flow, credentials).await;
    outcome.unwrap_or_else(|NotSent(response)| *response)
}

/// A request could not leave. This has the 503 that stands for that.
pub(crate) struct NotSent(Box<Message>);

/// As [`send_request`], but tells a transport failure from a 503 of the peer's.
pub(crate) async fn try_request(
    sip: &Arc<SipEndpoint>,
    request: Message,
    flow: Flow,
    credentials: Option<Credentials>,
) -> Result<Message, NotSent> {
    let (sender, mut news) = mpsc::channel(16);
    let transaction = Arc::new(ClientTransaction(sender));
    let _claim = sip.claim(key(&request), transaction.clone());

    let mut exchange = Exchange::new(
        clock::instant(),
        request,
        flow,
        credentials,
        Ids::new(random()),
    );

    loop {
        while let Some(transmit) = exchange.poll_transmit() {
            sip.send(transmit, Some(transaction.clone()));
        }
        if let Some(response) = exchange.take_response() {
            return Ok(response);
        }

        let deadline = exchange
            .deadline()
            .expect("a request with no response has a timer");
        match timeout_at(deadline.into(), news.recv()).await {
            Ok(Some(News::Response(response))) => exchange.receive(clock::instant(), response),
            Ok(Some(News::TransportFailed) | None) => {
                exchange.on_transport_error(clock::instant());
                if let Some(response) = exchange.take_response() {
                    return Err(NotSent(response.into()));
                }
            }
            Err(_) => exchange.on_timeout(clock::instant()),
        }
    }
}
