//! The transactions of one call or exchange (RFC 3261 section 17, with the Accepted state of RFC
//! 6026).

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{Flow, Message, Transmit, Transport};

pub(crate) const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
const T4: Duration = Duration::from_secs(5);
/// 64 times T1: how long a transaction may take, and how long its retransmissions may come.
pub const LIFETIME: Duration = Duration::from_secs(32);
/// Past this many, the oldest finished server transaction is forgotten.
const MAX_SERVERS: usize = 256;

/// A message that is sent again at doubling intervals.
pub(crate) struct Repeater {
    pub transmit: Transmit,
    at: Instant,
    interval: Duration,
    longest: Duration,
}

impl Repeater {
    pub fn new(transmit: Transmit, now: Instant, longest: Duration) -> Self {
        Self {
            transmit,
            at: now + T1,
            interval: T1,
            longest,
        }
    }

    pub fn deadline(&self) -> Instant {
        self.at
    }

    pub fn poll(&mut self, now: Instant) -> Option<Transmit> {
        (now >= self.at).then(|| {
            self.interval = (self.interval * 2).min(self.longest);
            self.at = now + self.interval;
            self.transmit.clone()
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Trying,
    Proceeding,
    Completed,
    Accepted,
}

struct Client {
    request: Message,
    flow: Flow,
    state: State,
    repeater: Option<Repeater>,
    ends: Option<Instant>,
}

struct Server {
    branch: String,
    method: String,
    sequence: u32,
    flow: Flow,
    state: State,
    response: Option<Arc<[u8]>>,
    /// Of a final response to an INVITE, until its ACK.
    repeater: Option<Repeater>,
    ends: Option<Instant>,
}

/// What the layer above has to act on.
pub(crate) enum Delivery {
    Request(Message),
    /// With its request. A timeout is a 408, and a transport failure a 503.
    Response(Box<(Message, Message)>),
    /// A 2xx to an INVITE was never acknowledged.
    NoAck,
}

#[derive(Default)]
pub(crate) struct Transactions {
    clients: Vec<Client>,
    servers: Vec<Server>,
    pub outbox: VecDeque<Transmit>,
}

impl Client {
    fn fail(&self, status: u16) -> Option<Delivery> {
        let is_waiting = matches!(self.state, State::Trying | State::Proceeding);
        is_waiting.then(|| {
            Delivery::Response((self.request.response(status, "none"), self.request.clone()).into())
        })
    }
}

/// The ACK of a failure, or the CANCEL, that belongs to an INVITE (sections 9.1 and 17.1.1.3).
pub(crate) fn companion(invite: &Message, method: &str, to: &Message) -> Option<Message> {
    let (from, to) = (invite.header("From")?, to.header("To")?);
    let mut request = Message::request(
        method,
        invite.uri()?.clone(),
        from,
        to,
        invite.call_id(),
        invite.sequence(),
    );
    request.set("Via", invite.header("Via")?);
    invite
        .headers("Route")
        .for_each(|route| request.add("Route", route));
    Some(request)
}

impl Transactions {
    pub fn send(&mut self, message: &Message, flow: &Flow) -> Transmit {
        let transmit = Transmit {
            bytes: message.to_bytes(),
            flow: flow.clone(),
        };
        self.outbox.push_back(transmit.clone());
        transmit
    }

    /// The request has its Via.
    pub fn request(&mut self, now: Instant, request: Message, flow: Flow) {
        let transmit = self.send(&request, &flow);
        let longest = if request.method() == "INVITE" {
            LIFETIME
        } else {
            T2
        };
        let repeater =
            (flow.transport == Transport::Udp).then(|| Repeater::new(transmit, now, longest));
        if request.method() == "CANCEL" {
            // Section 9.1: a peer may never send the 487.
            let cancelled = self
                .clients
                .iter_mut()
                .filter(|client| client.request.branch() == request.branch());
            cancelled.for_each(|client| client.ends = Some(now + LIFETIME));
        }
        self.clients.push(Client {
            request,
            flow,
            state: State::Trying,
            repeater,
            ends: Some(now + LIFETIME),
        });
    }

    pub fn respond(&mut self, now: Instant, response: &Message) -> Option<Transmit> {
        let server = self
            .servers
            .iter_mut()
            .find(|server| server.has(response) && server.ends.is_none())?;
        let transmit = Transmit {
            bytes: response.to_bytes(),
            flow: server.flow.clone(),
        };
        // Section 17.2.1: a 100 that has not left yet is needless, now that there is more to say.
        if let Some(trying) = server
            .response
            .replace(transmit.bytes.clone())
            .filter(|_| server.state == State::Trying)
        {
            self.outbox
                .retain(|waiting| !Arc::ptr_eq(&waiting.bytes, &trying));
        }
        if response.status() > 100 {
            server.state = State::Proceeding;
        }
        if response.status() >= 200 {
            let is_accepted = server.method == "INVITE" && response.status() < 300;
            (server.state, server.ends) = (
                if is_accepted {
                    State::Accepted
                } else {
                    State::Completed
                },
                Some(now + LIFETIME),
            );
            // Section 13.3.1.4: a 2xx is repeated on every transport, since a later hop may be UDP.
            let repeats = is_accepted
                || (server.method == "INVITE" && server.flow.transport == Transport::Udp);
            server.repeater = repeats.then(|| Repeater::new(transmit.clone(), now, T2));
        }
        self.outbox.push_back(transmit.clone());
        Some(transmit)
    }

    /// Whether a CANCEL has a transaction to go with.
    pub fn knows_invite(&self, cancel: &Message) -> bool {
        self.servers.iter().any(|it| {
            it.method == "INVITE"
                && it.sequence == cancel.sequence()
                && it.branch == cancel.branch()
        })
    }

    /// Gives nothing for a retransmission.
    pub fn receive(&mut self, now: Instant, message: Message, flow: &Flow) -> Option<Delivery> {
        if !message.is_request() {
            return self.receive_response(now, message);
        } else if message.method() == "ACK" {
            let is_acknowledged =
                |it: &&mut Server| it.method == "INVITE" && it.sequence == message.sequence();
            let server = self
                .servers
                .iter_mut()
                .filter(is_acknowledged)
                .find(|it| it.state == State::Accepted || it.branch == message.branch())?;
            server.repeater.take()?;
            server.response = None;
            if server.state == State::Completed {
                server.ends = Some(now + T4);
            }
            return (server.state == State::Accepted).then_some(Delivery::Request(message));
        } else if let Some(server) = self.servers.iter().find(|server| server.has(&message)) {
            self.outbox
                .extend(server.response.clone().map(|bytes| Transmit {
                    bytes,
                    flow: flow.clone(),
                }));
            return None;
        } else if self.servers.len() >= MAX_SERVERS {
            let oldest = self.servers.iter().position(|it| {
                it.ends.is_some() && (it.repeater.is_none() || it.state != State::Accepted)
            })?;
            self.servers.remove(oldest);
        }
        let (branch, method, sequence) = (
            message.branch().into(),
            message.method().into(),
            message.sequence(),
        );
        let (flow, state) = (flow.clone(), State::Trying);
        self.servers.push(Server {
            branch,
            method,
            sequence,
            flow,
            state,
            response: None,
            repeater: None,
            ends: None,
        });
        Some(Delivery::Request(message))
    }

    fn receive_response(&mut self, now: Instant, response: Message) -> Option<Delivery> {
        let is_its = |it: &&mut Client| {
            it.request.branch() == response.branch() && it.request.method() == response.method()
        };
        let client = self.clients.iter_mut().find(is_its)?;
        let (is_invite, before) = (response.method() == "INVITE", client.state);
        let is_waiting = matches!(before, State::Trying | State::Proceeding);
        match response.status() {
            ..200 if before == State::Trying && is_invite => {
                (client.state, client.repeater, client.ends) = (State::Proceeding, None, None)
            }
            ..200 => client
                .repeater
                .iter_mut()
                .for_each(|repeater| repeater.interval = T2),
            status if is_waiting => {
                client.state = if is_invite && status < 300 {
                    State::Accepted
                } else {
                    State::Completed
                };
                (client.repeater, client.ends) =
                    (None, Some(if is_invite { now + LIFETIME } else { now }));
            }
            _ => {}
        }
        if is_invite && response.status() >= 300 && client.state == State::Completed {
            let bytes = companion(&client.request, "ACK", &response)?.to_bytes();
            self.outbox.push_back(Transmit {
                bytes,
                flow: client.flow.clone(),
            });
        }
        let is_passed_up = is_waiting || (is_invite && (200..300).contains(&response.status()));
        is_passed_up.then(|| Delivery::Response((response, client.request.clone()).into()))
    }

    pub fn on_timeout(&mut self, now: Instant) -> Vec<Delivery> {
        let is_over = |ends: Option<Instant>| ends.is_some_and(|ends| now >= ends);
        let mut deliveries: Vec<_> = self
            .clients
            .extract_if(.., |it| is_over(it.ends))
            .filter_map(|it| it.fail(408))
            .collect();
        let unanswered = self
            .servers
            .extract_if(.., |it| is_over(it.ends))
            .filter(|it| it.state == State::Accepted && it.repeater.is_some());
        deliveries.extend(unanswered.map(|_| Delivery::NoAck));
        let repeaters = self
            .clients
            .iter_mut()
            .map(|it| &mut it.repeater)
            .chain(self.servers.iter_mut().map(|it| &mut it.repeater));
        self.outbox.extend(
            repeaters
                .flatten()
                .filter_map(|repeater| repeater.poll(now)),
        );
        deliveries
    }

    /// Fails each request that nothing has answered, as its transport has failed.
    pub fn on_transport_error(&mut self) -> Vec<Delivery> {
        self.clients
            .extract_if(.., |it| it.state == State::Trying)
            .filter_map(|it| it.fail(503))
            .collect()
    }

    pub fn deadline(&self) -> Option<Instant> {
        let timers = self
            .clients
            .iter()
            .map(|it| (&it.repeater, it.ends))
            .chain(self.servers.iter().map(|it| (&it.repeater, it.ends)));
        timers
            .flat_map(|(repeater, ends)| [repeater.as_ref().map(Repeater::deadline), ends])
            .flatten()
            .min()
    }

    /// Whether a request of ours, other than an INVITE, still waits for its answer.
    pub fn is_asking(&self) -> bool {
        self.clients
            .iter()
            .any(|it| it.state == State::Trying && it.request.method() != "INVITE")
    }

    pub fn is_empty(&self) -> bool {
        self.clients.is_empty() && self.servers.is_empty()
    }
}

impl Server {
    /// The sequence number tells apart the requests of peers that reuse a branch.
    fn has(&self, message: &Message) -> bool {
        self.sequence == message.sequence()
            && self.method == message.method()
            && self.branch == message.branch()
    }
}
