//! One request other than INVITE, with its retransmissions and its login.

use std::time::Instant;

use crate::transaction::{Delivery, Transactions};
use crate::{Credentials, Flow, Ids, Message, Transmit};

pub struct Exchange {
    transactions: Transactions,
    flow: Flow,
    credentials: Option<Credentials>,
    ids: Ids,
    response: Option<Message>,
}

impl Exchange {
    pub fn new(
        now: Instant,
        request: Message,
        flow: Flow,
        credentials: Option<Credentials>,
        ids: Ids,
    ) -> Self {
        let mut exchange = Self {
            transactions: Transactions::default(),
            flow,
            credentials,
            ids,
            response: None,
        };
        exchange.send(now, request);
        exchange
    }

    fn send(&mut self, now: Instant, mut request: Message) {
        request.set("Via", &self.flow.via(&self.ids.token()));
        self.transactions.request(now, request, self.flow.clone());
    }

    pub fn receive(&mut self, now: Instant, response: Message) {
        if !response.is_request() {
            let delivery = self.transactions.receive(now, response, &self.flow);
            self.take(now, delivery);
        }
    }

    pub fn on_timeout(&mut self, now: Instant) {
        let deliveries = self.transactions.on_timeout(now);
        self.take(now, deliveries);
    }

    pub fn on_transport_error(&mut self, now: Instant) {
        let deliveries = self.transactions.on_transport_error();
        self.take(now, deliveries);
    }

    fn take(&mut self, now: Instant, deliveries: impl IntoIterator<Item = Delivery>) {
        for delivery in deliveries {
            let Delivery::Response(pair) = delivery else {
                continue;
            };
            let (response, request) = *pair;
            match self
                .credentials
                .as_ref()
                .and_then(|it| it.answer(&request, &response, &mut self.ids))
            {
                Some(mut again) => {
                    again.set(
                        "CSeq",
                        &format!("{} {}", request.sequence() + 1, request.method()),
                    );
                    self.send(now, again);
                }
                None if response.status() >= 200 => self.response = Some(response),
                None => {}
            }
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.transactions.outbox.pop_front()
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.transactions.deadline()
    }

    /// The final response. No answer in time is a 408, and a transport failure a 503.
    pub fn take_response(&mut self) -> Option<Message> {
        self.response.take()
    }
}
