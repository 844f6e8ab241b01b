//! Sends a request that is no INVITE, and waits for its final response.

use std::sync::Arc;
use std::time::Instant;

use dialtree_sip::{Credentials, Exchange, Flow, Ids, Message};
use tokio::sync::mpsc;

use super::SipUser;
use crate::server::Server;
use crate::support::random;

/// Takes responses, and with none the news that the transport has failed.
struct Asker(mpsc::Sender<Option<Message>>);

impl SipUser for Asker {
    fn receive(self: Arc<Self>, message: Message, _: &Flow) {
        let _ = self.0.try_send(Some(message));
    }

    fn transport_failed(self: Arc<Self>) {
        let _ = self.0.try_send(None);
    }

    fn hang_up(self: Arc<Self>, _: &str) {}

    fn is_busy(&self) -> bool {
        false
    }
}

struct Joined<'a>(&'a Server, String);

impl Drop for Joined<'_> {
    fn drop(&mut self) {
        self.0.net.leave(&self.1);
    }
}

/// What the responses to such a request are found by. A request in the same dialog must not be.
pub(super) fn key(message: &Message) -> String {
    format!("{} {}", message.method(), message.from_tag().unwrap_or_default())
}

impl Server {
    /// No answer in time is a 408, and a transport failure a 503.
    pub async fn ask(self: &Arc<Self>, request: Message, flow: Flow, credentials: Option<Credentials>) -> Message {
        let (sender, mut responses) = mpsc::channel(16);
        let (asker, joined) = (Arc::new(Asker(sender)), Joined(self, key(&request)));
        self.net.join(joined.1.clone(), asker.clone());
        let mut exchange = Exchange::new(Instant::now(), request, flow, credentials, Ids::new(random()));
        loop {
            while let Some(transmit) = exchange.poll_transmit() {
                self.send(transmit, Some(asker.clone()));
            }
            if let Some(response) = exchange.take_response() {
                return response;
            }
            let deadline = exchange.deadline().expect("a request with no response has a timer");
            match tokio::time::timeout_at(deadline.into(), responses.recv()).await {
                Ok(Some(Some(response))) => exchange.receive(Instant::now(), response),
                Ok(_) => exchange.on_transport_error(Instant::now()),
                Err(_) => exchange.on_timeout(Instant::now()),
            }
        }
    }
}
