//! One leg of a call: an INVITE, the dialog that it makes, and every transaction within it.

mod answering;
mod calling;
mod early;
mod refer;
mod requests;
mod timer;

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use dialtree_media::NegotiatedMedia;

use self::answering::Reliable;
use self::early::EarlyDialog;
pub use self::refer::Referral;
use self::refer::Referrals;
use self::timer::SessionTimer;
use crate::sdp::Negotiator;
use crate::transaction::{Delivery, Transactions};
use crate::{Credentials, Dialog, Flow, Ids, MediaSetup, Message, Reason, Replaces, Transmit};

const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, UPDATE, PRACK, REFER, NOTIFY";
const SUPPORTED: &str = "100rel, timer, replaces";
const SDP: &str = "application/sdp";
/// Of a forking proxy's branches, this many are kept track of.
const MAX_FORKS: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The callee has sent a provisional response, perhaps only 100.
    Progress(u16),
    /// Offer and answer have settled the media, for the first time or anew.
    Media(Box<NegotiatedMedia>),
    Answered,
    /// The ACK of a 2xx of ours has come.
    Acknowledged,
    /// A key by INFO, and for how long it was down.
    Key(char, Duration),
    /// The peer asks for a transfer. [`Call::report_referral`] says how that went.
    Referred(Box<Referral>),
    /// How our own REFER ended, as a status.
    ReferralEnded(u16),
    Ended(Cause),
}

/// Why a call ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    /// By [`Call::hang_up`] or [`Call::refuse`].
    Local,
    Bye,
    Cancelled,
    /// The final response to our INVITE. No answer at all is a 408.
    Refused(Box<Message>),
    NoAck,
    SessionExpired,
    /// The peer has forgotten the call, or no longer answers.
    Lost,
    NoMedia(String),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local => f.write_str("ended by this side"),
            Self::Bye => f.write_str("hung up"),
            Self::Cancelled => f.write_str("gave up before an answer"),
            Self::Refused(response) => write!(
                f,
                "refused with {} {:?}",
                response.status(),
                response.reason()
            ),
            Self::NoAck => {
                f.write_str("no ACK came for the answer; behind NAT, set [sip] public_address")
            }
            Self::SessionExpired => f.write_str("the session was not refreshed in time"),
            Self::Lost => f.write_str("the peer no longer knows the call"),
            Self::NoMedia(why) => f.write_str(why),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Their INVITE has no final response.
    Offered,
    /// Ours has none.
    Calling,
    Confirmed,
    Terminated,
}

pub struct Call {
    state: State,
    now: Instant,
    ids: Ids,
    tag: String,
    flow: Flow,
    /// The INVITE that began the call, until it has its final response.
    invite: Option<Message>,
    dialog: Option<Dialog>,
    transactions: Transactions,
    media: Negotiator,
    credentials: Option<Credentials>,
    events: VecDeque<Event>,
    timer: SessionTimer,
    /// Our answer to the first offer, which each later response repeats.
    answer: Option<String>,
    reliable: Reliable,
    /// The number of the INVITE whose 2xx awaits its ACK, and whether that ACK brings an answer.
    awaited_ack: Option<(u32, bool)>,
    /// Whether a re-INVITE of ours is under way.
    is_offering: bool,
    /// Each ACK that we sent for a 2xx, by its tag and number.
    acks: Vec<((String, u32), Transmit)>,
    /// Until an INVITE of ours is answered, there are these and no `dialog`.
    early: Vec<EarlyDialog>,
    has_provisional: bool,
    /// A BYE or CANCEL that cannot be sent yet, with its Reason.
    farewell: Option<Reason>,
    /// The Reason of the peer's CANCEL or BYE.
    peers_reason: Option<Box<Reason>>,
    referrals: Referrals,
}

impl Call {
    fn new(
        now: Instant,
        state: State,
        tag: String,
        flow: Flow,
        setup: MediaSetup,
        mut ids: Ids,
    ) -> Self {
        Self {
            state,
            now,
            tag,
            flow,
            invite: None,
            dialog: None,
            transactions: Transactions::default(),
            media: Negotiator::new(setup, &mut ids),
            ids,
            credentials: None,
            events: VecDeque::new(),
            timer: SessionTimer::default(),
            answer: None,
            reliable: Reliable::default(),
            awaited_ack: None,
            is_offering: false,
            acks: Vec::new(),
            early: Vec::new(),
            has_provisional: false,
            farewell: None,
            peers_reason: None,
            referrals: Referrals::default(),
        }
    }

    /// What a response to OPTIONS says that this side can do.
    pub fn advertise(response: Message) -> Message {
        response
            .with("Allow", ALLOW)
            .with("Supported", SUPPORTED)
            .with("Accept", SDP)
    }

    /// Our tag, which every message of the dialog carries.
    pub fn tag(&self) -> &str {
        &self.tag
    }

    /// Whether a Replaces header names this call's dialog, or one of its early dialogs.
    pub fn is_named_by(&self, replaces: &Replaces) -> bool {
        let is_named = |dialog: &Dialog| dialog.is_named_by(replaces);

        replaces.to_tag == self.tag
            && match &self.dialog {
                Some(dialog) => is_named(dialog),
                None => self.early.iter().any(|early| is_named(&early.dialog)),
            }
    }

    /// Why the peer has cancelled or hung up, if it has said.
    pub fn peers_reason(&self) -> Option<&Reason> {
        self.peers_reason.as_deref()
    }

    /// Sets where this side takes RTP. It is needed before early media or an answer.
    pub fn set_media_address(&mut self, address: SocketAddr) {
        self.media.local = Some(address);
    }

    /// Sets what to log in with, if the peer challenges a request.
    pub fn set_credentials(&mut self, credentials: Option<Credentials>) {
        self.credentials = credentials;
    }

    /// A request has been through [`Message::arrive`].
    pub fn receive(&mut self, now: Instant, message: Message, flow: &Flow) {
        self.now = now;
        let delivery = self.transactions.receive(now, message, flow);
        self.deliver(delivery, Some(flow));
    }

    pub fn on_timeout(&mut self, now: Instant) {
        self.now = now;
        let deliveries = self.transactions.on_timeout(now);
        self.deliver(deliveries, None);
        self.repeat_provisional();
        self.run_session_timer();
    }

    pub fn on_transport_error(&mut self, now: Instant) {
        self.now = now;
        let deliveries = self.transactions.on_transport_error();
        self.deliver(deliveries, None);
    }

    fn deliver(&mut self, deliveries: impl IntoIterator<Item = Delivery>, flow: Option<&Flow>) {
        for delivery in deliveries {
            let remote_tag = match &delivery {
                Delivery::Request(request) => request.from_tag(),
                Delivery::Response(pair) => pair.1.to_tag(),
                Delivery::NoAck => None,
            };

            // Once one early dialog is confirmed, the others can change nothing.
            let early = self.early_dialog(remote_tag.as_deref());
            match early.filter(|_| self.dialog.is_none()) {
                Some(n) => self.within_early(n, |call| call.take(delivery, flow)),
                None => self.take(delivery, flow),
            }
            self.say_farewell();
        }
    }

    fn take(&mut self, delivery: Delivery, flow: Option<&Flow>) {
        match delivery {
            Delivery::Request(request) => self.on_request(&request, flow),
            Delivery::Response(pair) => self.on_response(&pair.0, &pair.1, flow.is_none()),
            Delivery::NoAck => {
                self.awaited_ack = None;
                self.end_with_bye(Cause::NoAck, Reason::sip(408, "No ACK"));
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let session = self
            .timer
            .deadline()
            .filter(|_| self.state == State::Confirmed);
        [
            self.transactions.deadline(),
            self.reliable.deadline(),
            session,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.transactions.outbox.pop_front()
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Whether it has ended, and the peer has been told.
    pub fn is_settled(&self) -> bool {
        self.state == State::Terminated && self.farewell.is_none() && !self.transactions.is_asking()
    }

    /// Whether no retransmission can come any more.
    pub fn is_finished(&self) -> bool {
        self.state == State::Terminated && self.transactions.is_empty()
    }

    /// Ends the call in the way that its state needs.
    pub fn hang_up(&mut self, now: Instant, reason: Reason) {
        self.now = now;
        match self.state {
            State::Offered => self.refuse(now, 480, "", &[]),
            _ => self.end_with_bye(Cause::Local, reason),
        }
    }

    fn end_with_bye(&mut self, cause: Cause, reason: Reason) {
        if self.state != State::Terminated {
            self.farewell = Some(reason);
            self.end(cause);
            self.say_farewell();
        }
    }

    fn end(&mut self, cause: Cause) {
        if std::mem::replace(&mut self.state, State::Terminated) != State::Terminated {
            self.reliable = Reliable::default();
            self.events.push_back(Event::Ended(cause));
        }
    }

    /// A BYE waits for the ACK of our answer (section 15), and a CANCEL for a provisional response
    /// (section 9.1).
    fn say_farewell(&mut self) {
        let Some(reason) = self.farewell.as_ref().map(Reason::to_string) else {
            return;
        };
        match &self.invite {
            Some(invite) if self.has_provisional => {
                if let Some(cancel) = crate::transaction::companion(invite, "CANCEL", invite) {
                    self.transactions.request(
                        self.now,
                        cancel.with("Reason", &reason),
                        self.flow.clone(),
                    );
                }
            }
            None if self.awaited_ack.is_none() => {
                self.request("BYE", |bye| bye.with("Reason", &reason))
            }
            _ => return,
        }
        self.farewell = None;
    }

    /// Sends a request within the dialog.
    fn request(&mut self, method: &str, complete: impl FnOnce(Message) -> Message) {
        if let Some((request, flow)) = self.dialog.as_mut().map(|dialog| dialog.request(method)) {
            self.send(complete(request), flow);
        }
    }

    fn send(&mut self, mut request: Message, flow: Flow) -> Message {
        request.set("Via", &flow.via(&self.ids.token()));
        self.transactions.request(self.now, request.clone(), flow);
        request
    }

    fn respond(&mut self, request: &Message, status: u16) {
        self.transactions
            .respond(self.now, &request.response(status, &self.tag));
    }

    /// Adds what a message that makes or refreshes the dialog carries.
    fn introduce(&self, message: Message) -> Message {
        message
            .with("Contact", &self.flow.contact("dialtree"))
            .with("Allow", ALLOW)
            .with("Supported", SUPPORTED)
    }

    /// Takes the answer to our offer. A call whose answer is useless is ended.
    fn take_answer(&mut self, message: &Message) {
        let answer = message
            .sdp()
            .ok_or_else(|| "the peer's answer has no session description".to_owned());
        match answer.and_then(|answer| self.media.take_answer(&answer, self.flow.remote.ip())) {
            Ok(agreement) => self.events.push_back(Event::Media(agreement.into())),
            Err(why) => self.end_with_bye(Cause::NoMedia(why), Reason::sip(488, "No usable media")),
        }
    }
}
