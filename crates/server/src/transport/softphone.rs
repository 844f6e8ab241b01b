//! A phone that places one call, over UDP and in G.711. `dialtree call` is made of it.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use dialtree_address::{Address, Uri};
use dialtree_media::{Audio, Clip, Codec, Feed, NARROW, Session, TICK, Tap};
use dialtree_sip::{
    Call, Cause, Credentials, Encryption, Event, Flow, Ids, MediaSetup, Message, Transport,
};
use tokio::net::UdpSocket;
use tokio::time::{Interval, MissedTickBehavior};

use super::leg::normal_clearing;
use super::sip::{resolve_host, source_towards};
use crate::site::values::Host;
use crate::support::{new_id, random};

const CODECS: [Codec; 2] = [Codec::Pcmu, Codec::Pcma];
/// Of live speech, more than this is not kept waiting.
const MAX_BEHIND: Duration = Duration::from_millis(200);
const HANG_UP_TIMEOUT: Duration = Duration::from_secs(2);

/// Something that has happened in a [`Softphone`]'s call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PhoneEvent {
    Ringing,
    Answered,
    /// What was heard in the last 20 ms, or so.
    Heard(Audio),
    /// With why, and the status if the call was refused.
    Ended(String, Option<u16>),
}

/// One outgoing call, which makes progress only while [`Softphone::next`] is awaited.
pub struct Softphone {
    sip: UdpSocket,
    rtp: UdpSocket,
    flow: Flow,
    call: Call,
    session: Session,
    ticks: Interval,
    microphone: Feed,
    earpiece: Tap,
    events: VecDeque<PhoneEvent>,
}

impl Softphone {
    /// Calls `uri`. `login` is a name and a password, for a server that asks.
    pub async fn dial(
        uri: &Uri,
        from: &Address,
        login: Option<(String, String)>,
    ) -> io::Result<Self> {
        let is_plain = uri.is_sip() && Transport::of(uri).is_none_or(|it| it == Transport::Udp);
        let host = Host::of(uri)
            .filter(|_| is_plain)
            .ok_or_else(|| io::Error::other("only a sip: address over UDP can be called"))?;
        let remote = resolve_host(&host, Transport::Udp).await.into_iter().next();
        let remote = remote.ok_or_else(|| io::Error::other(format!("{host} has no address")))?;

        let credentials = login.map(|(username, password)| Credentials { username, password });
        Self::start(invitation(uri, from), remote, credentials).await
    }

    async fn start(
        invite: Message,
        remote: SocketAddr,
        credentials: Option<Credentials>,
    ) -> io::Result<Self> {
        let ip = source_towards(remote.ip())
            .ok_or_else(|| io::Error::other(format!("there is no route to {remote}")))?;
        let sip = UdpSocket::bind((ip, 0)).await?;
        let rtp = UdpSocket::bind((ip, 0)).await?;

        // Until then, the first INVITE would be dropped as if the socket were full.
        sip.writable().await?;
        let flow = Flow::new(Transport::Udp, remote, sip.local_addr()?);
        let setup = MediaSetup {
            codecs: CODECS.into(),
            encryption: Encryption::Accepted,
            dtmf_info: false,
        };
        let media = (setup, rtp.local_addr()?);

        let call = Call::outgoing(
            Instant::now(),
            invite,
            flow.clone(),
            media,
            credentials,
            Ids::new(random()),
        );

        let mut session = Session::new(u128::from_be_bytes(random()));
        let microphone = session.feed(MAX_BEHIND);
        let earpiece = session.tap();

        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Burst);

        Ok(Self {
            sip,
            rtp,
            flow,
            call,
            session,
            ticks,
            microphone,
            earpiece,
            events: VecDeque::new(),
        })
    }

    /// Sends a key as DTMF.
    pub fn press(&mut self, key: char) {
        self.session.send_key(key);
    }

    /// Plays after what is playing.
    pub fn play(&mut self, audio: Audio) {
        let clip = Clip::new(audio);
        CODECS.into_iter().for_each(|codec| clip.prepare(codec));
        self.session.play(clip, 0, false);
    }

    /// Takes 8 kHz audio from a microphone.
    pub fn speak(&mut self, samples: &[i16]) {
        self.microphone.write(samples);
    }

    /// Runs the call until something happens. It can be cancelled without losing anything.
    pub async fn next(&mut self) -> PhoneEvent {
        loop {
            self.flush();
            match self.events.pop_front() {
                Some(event) => return event,
                None => self.turn().await,
            }
        }
    }

    /// Hangs up, and waits a moment for the peer to take that in.
    pub async fn close(mut self) {
        self.call.hang_up(Instant::now(), normal_clearing());

        let ends = Instant::now() + HANG_UP_TIMEOUT;
        self.flush();
        while !self.call.is_settled() && Instant::now() < ends {
            self.turn().await;
            self.flush();
        }
    }

    async fn turn(&mut self) {
        self.ticks.tick().await;
        let mut buffer = vec![0; 1 << 14];
        let now = Instant::now();

        while let Ok((size, remote)) = self.sip.try_recv_from(&mut buffer) {
            if let Ok(mut message) = Message::parse(&buffer[..size]) {
                let flow = Flow {
                    remote,
                    ..self.flow.clone()
                };
                let flow = if message.is_request() {
                    message.arrive(flow)
                } else {
                    flow
                };
                self.call.receive(now, message, &flow);
            }
        }

        self.call.on_timeout(now);
        self.flush();
        while let Ok((size, from)) = self.rtp.try_recv_from(&mut buffer) {
            self.session.receive(from, &buffer[..size]);
        }

        self.session
            .tick(|packet, to| drop(self.rtp.try_send_to(packet, to)));
        self.events.push_back(PhoneEvent::Heard(Audio {
            rate: NARROW,
            samples: self.earpiece.read(),
        }));
    }

    fn flush(&mut self) {
        while let Some(event) = self.session.poll_event() {
            if let dialtree_media::Event::SendInfo(digit, length) = event {
                self.call.send_key(Instant::now(), digit, length);
            }
        }

        while let Some(event) = self.call.poll_event() {
            match event {
                Event::Media(negotiated) => self.session.configure(*negotiated),
                Event::Progress(180..) => self.events.push_back(PhoneEvent::Ringing),
                Event::Answered => self.events.push_back(PhoneEvent::Answered),
                Event::Referred(_) => self.call.report_referral(Instant::now(), 603),
                Event::Ended(cause) => {
                    let status = match &cause {
                        Cause::Refused(response) => Some(response.status()),
                        _ => None,
                    };
                    self.events
                        .push_back(PhoneEvent::Ended(cause.to_string(), status));
                }
                _ => {}
            }
        }

        while let Some(transmit) = self.call.poll_transmit() {
            let _ = self.sip.try_send_to(&transmit.bytes, transmit.flow.remote);
        }
    }
}

fn invitation(uri: &Uri, from: &Address) -> Message {
    let from = format!("{from};tag={}", new_id());
    let to = format!("<{uri}>");
    let call_id = new_id() + &new_id();

    Message::request("INVITE", uri.clone(), &from, &to, &call_id, 1)
}
