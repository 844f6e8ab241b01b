//! Two calls joined by a network that loses, delays, doubles and reorders.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use dialtree_media::Codec;
use dialtree_sip::{Call, Encryption, Event, Flow, Ids, MediaSetup, Message, Transport};

pub const CALLER: usize = 0;
pub const CALLEE: usize = 1;

pub fn address(side: usize) -> SocketAddr {
    ([192, 0, 2, side as u8 + 1], 5060).into()
}

pub fn flow(side: usize) -> Flow {
    Flow::new(Transport::Udp, address(1 - side), address(side))
}

pub fn setup() -> MediaSetup {
    MediaSetup {
        codecs: Codec::ALL.into(),
        encryption: Encryption::Accepted,
        dtmf_info: false,
    }
}

pub fn invite() -> Message {
    Message::request(
        "INVITE",
        "sip:b@192.0.2.2".parse().unwrap(),
        "<sip:a@192.0.2.1>;tag=a",
        "<sip:b@192.0.2.2>",
        "c",
        1,
    )
}

pub struct Network {
    pub now: Instant,
    pub calls: [Option<Call>; 2],
    pub events: [Vec<Event>; 2],
    pub sent: Vec<Message>,
    pub loss: f64,
    pub random: fastrand::Rng,
    under_way: Vec<(Instant, usize, Message)>,
}

impl Network {
    pub fn new(seed: u64, loss: f64, invite: Message) -> Self {
        let now = Instant::now();
        let caller = Call::outgoing(
            now,
            invite,
            flow(CALLER),
            (setup(), address(CALLER)),
            None,
            Ids::new([1; 32]),
        );
        let (events, sent, under_way) = Default::default();
        Self {
            now,
            calls: [Some(caller), None],
            events,
            sent,
            loss,
            random: fastrand::Rng::with_seed(seed),
            under_way,
        }
    }

    /// Does nothing on a side that the INVITE has not reached.
    pub fn act(&mut self, side: usize, work: impl FnOnce(&mut Call, Instant)) {
        self.calls[side].iter_mut().for_each({
            let (mut work, now) = (Some(work), self.now);
            move |call| work.take().unwrap()(call, now)
        });
    }

    pub fn pass(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        loop {
            self.collect();
            let timers = self.calls.iter().flatten().filter_map(Call::deadline);
            let next = timers
                .chain(self.under_way.iter().map(|(at, ..)| *at))
                .min()
                .filter(|at| *at <= end);
            self.now = next.unwrap_or(end).max(self.now);
            if next.is_none() {
                return;
            }
            let now = self.now;
            for (_, side, message) in self
                .under_way
                .extract_if(.., |(at, ..)| *at <= now)
                .collect::<Vec<_>>()
            {
                self.deliver(side, message);
            }
            self.calls
                .iter_mut()
                .flatten()
                .for_each(|call| call.on_timeout(now));
        }
    }

    fn deliver(&mut self, side: usize, mut message: Message) {
        let flow = if message.is_request() {
            message.arrive(flow(side))
        } else {
            flow(side)
        };
        match &mut self.calls[side] {
            Some(call) => call.receive(self.now, message, &flow),
            None => {
                let mut call = Call::incoming(self.now, message, flow, setup(), Ids::new([2; 32]));
                call.set_media_address(address(side));
                self.calls[side] = Some(call);
            }
        }
    }

    fn collect(&mut self) {
        for (side, call) in self.calls.iter_mut().enumerate() {
            let Some(call) = call else { continue };
            self.events[side].extend(std::iter::from_fn(|| call.poll_event()));
            while let Some(transmit) = call.poll_transmit() {
                let message = Message::parse(&transmit.bytes).unwrap();
                for _ in 0..1 + u8::from(self.random.f64() < self.loss) {
                    if self.random.f64() >= self.loss {
                        let delay = Duration::from_millis(if self.loss > 0.0 {
                            self.random.u64(1..400)
                        } else {
                            10
                        });
                        self.under_way
                            .push((self.now + delay, 1 - side, message.clone()));
                    }
                }
                self.sent.push(message);
            }
        }
    }

    pub fn count(&self, side: usize, fits: impl Fn(&Event) -> bool) -> usize {
        self.events[side].iter().filter(|event| fits(event)).count()
    }
}
