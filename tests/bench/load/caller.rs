//! One call of the load, and what it finds.

use std::collections::BTreeMap;
use std::net::UdpSocket;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use dialtree_media::{Audio, Clip, Codec, Session};
use dialtree_sip::{Call, Cause, Encryption, Event, Flow, Ids, MediaSetup, Message};
use serde_json::{Value, json};

use crate::arrivals;

/// A call that lasts longer has lost its key, or its server.
const OVERDUE: Duration = Duration::from_secs(15);
const ON_TIME_MICROSECONDS: i64 = 5000;

static VOICE: LazyLock<Arc<Clip>> =
    LazyLock::new(|| Clip::new(Audio::tone(Duration::from_secs(1), &[400.0], 6000.0)));

/// Times are in frames since the INVITE.
pub struct Plan<'a> {
    pub number: &'a str,
    /// `plain`, `talk`, `srtp` or `opus`.
    pub media: &'a str,
    pub key_at: u32,
    pub hangs_up_at: Option<u32>,
}

#[derive(Default)]
pub struct Tally {
    pub frames: u64,
    ends: BTreeMap<String, u32>,
    packets: usize,
    on_time: usize,
    /// From each key to the next prompt, in microseconds.
    reactions: Vec<i64>,
}

impl Tally {
    pub fn report(mut self) -> Value {
        self.reactions.sort_unstable();
        let slow = self
            .reactions
            .get(self.reactions.len() * 99 / 100)
            .map(|time| *time as f64 / 1000.0);
        let on_time = 100.0 * self.on_time as f64 / self.packets as f64;
        json!({ "ends": self.ends, "on_time_percent": on_time, "keys_answered": self.reactions.len(), "key_ms_99": slow })
    }
}

pub struct Caller {
    call: Call,
    session: Session,
    rtp: UdpSocket,
    began: Instant,
    frame: u32,
    key_at: u32,
    hangs_up_at: Option<u32>,
    /// Whether what it hears is clear mu-law.
    can_listen: bool,
    pressed: Option<i64>,
    reaction: Option<i64>,
    /// For each packet of the first prompt, its arrival less its timestamp.
    offsets: Vec<i64>,
    end: Option<String>,
}

impl Caller {
    pub fn dial(
        serial: u32,
        plan: &Plan<'_>,
        flow: &Flow,
        sip: &UdpSocket,
    ) -> std::io::Result<Self> {
        let rtp = arrivals::bind(flow.local.ip())?;
        let (uri, id) = (
            format!("sip:{}@{}", plan.number, flow.remote),
            format!("{serial}@{}", flow.local.port()),
        );
        let from = format!("<sip:load@{}>;tag={serial}", flow.local);
        let invite = Message::request(
            "INVITE",
            uri.parse().map_err(std::io::Error::other)?,
            &from,
            &format!("<{uri}>"),
            &id,
            1,
        );
        let codecs = vec![if plan.media == "opus" {
            Codec::Opus
        } else {
            Codec::Pcmu
        }];
        let encryption = if plan.media == "srtp" {
            Encryption::Required
        } else {
            Encryption::Accepted
        };
        let (media, began) = (
            (
                MediaSetup {
                    codecs,
                    encryption,
                    dtmf_info: false,
                },
                rtp.local_addr()?,
            ),
            Instant::now(),
        );
        let call = Call::outgoing(
            began,
            invite,
            flow.clone(),
            media,
            None,
            Ids::new([0; 32].map(|_| fastrand::u8(..))),
        );
        let mut session = Session::new(fastrand::u128(..));
        if plan.media == "talk" {
            VOICE.prepare(Codec::Pcmu);
            session.play(VOICE.clone(), 0, true);
        }
        let (
            &Plan {
                key_at,
                hangs_up_at,
                ..
            },
            can_listen,
        ) = (plan, plan.media == "plain");
        let (frame, pressed, reaction, offsets, end) = Default::default();
        let mut caller = Self {
            call,
            session,
            rtp,
            began,
            frame,
            key_at,
            hangs_up_at,
            can_listen,
            pressed,
            reaction,
            offsets,
            end,
        };
        caller.flush(sip);
        Ok(caller)
    }

    pub fn receive(&mut self, mut message: Message, flow: &Flow, sip: &UdpSocket) {
        let flow = if message.is_request() {
            message.arrive(flow.clone())
        } else {
            flow.clone()
        };
        self.call.receive(Instant::now(), message, &flow);
        self.flush(sip);
    }

    fn flush(&mut self, sip: &UdpSocket) {
        while let Some(event) = self.call.poll_event() {
            match event {
                Event::Media(agreement) => self.session.configure(*agreement),
                Event::Ended(Cause::Refused(response)) => {
                    self.end = Some(response.status().to_string())
                }
                Event::Ended(Cause::Bye | Cause::Local) => self.end = Some("well".into()),
                Event::Ended(cause) => self.end = Some(cause.to_string()),
                _ => {}
            }
        }
        while let Some(transmit) = self.call.poll_transmit() {
            let _ = sip.send_to(&transmit.bytes, transmit.flow.remote);
        }
    }

    /// Gives whether it goes on.
    pub fn tick(&mut self, sip: &UdpSocket, tally: &mut Tally) -> bool {
        let now = Instant::now();
        if self.hangs_up_at == Some(self.frame) {
            self.call
                .hang_up(now, dialtree_sip::Reason::q850(16, "Done"));
        } else if self.key_at == self.frame {
            self.session.send_key('1');
            self.pressed = Some(arrivals::now());
        }
        if self.call.deadline().is_some_and(|at| at <= now) {
            self.call.on_timeout(now);
        }
        self.flush(sip);
        self.frame += 1;
        if self.end.is_none() && self.session.codec().is_some() {
            tally.frames += 1;
            self.session
                .tick(|packet, to| drop(self.rtp.send_to(packet, to)));
        }
        // The kernel has noted when each packet came, so reading can wait.
        if self.frame.is_multiple_of(10) {
            self.listen();
        }
        let is_overdue = now - self.began > OVERDUE;
        if !is_overdue && !self.call.is_settled() {
            return true;
        }
        *tally
            .ends
            .entry(
                self.end
                    .take()
                    .filter(|_| !is_overdue)
                    .unwrap_or("overdue".into()),
            )
            .or_default() += 1;
        self.offsets.sort_unstable();
        let usual = self
            .offsets
            .get(self.offsets.len() / 2)
            .copied()
            .unwrap_or(0);
        tally.packets += self.offsets.len();
        tally.on_time += self
            .offsets
            .iter()
            .filter(|offset| (**offset - usual).abs() <= ON_TIME_MICROSECONDS)
            .count();
        tally.reactions.extend(self.reaction);
        false
    }

    /// The second prompt is much softer than the first.
    fn listen(&mut self) {
        let mut packet = [0; 512];
        while let Some((size, arrival)) = arrivals::receive(&self.rtp, &mut packet) {
            if !self.can_listen || size <= 12 {
                continue;
            }
            let loudest = packet[12..size]
                .iter()
                .map(|byte| !byte & 0x7f)
                .max()
                .unwrap_or(0);
            match self.pressed.filter(|pressed| arrival > *pressed) {
                None => self.offsets.push(
                    arrival
                        - 125
                            * i64::from(u32::from_be_bytes([
                                packet[4], packet[5], packet[6], packet[7],
                            ])),
                ),
                Some(pressed) if (0x20..0x50).contains(&loudest) => {
                    self.reaction = self.reaction.or(Some(arrival - pressed))
                }
                Some(_) => {}
            }
        }
    }
}
