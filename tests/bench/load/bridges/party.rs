//! One end of a bridged call: a caller, or a callee that answers at once.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::Instant;

use dialtree_media::Codec;
use dialtree_sip::{Call, Encryption, Event, Flow, Ids, MediaSetup, Message};

use super::ledger::{FRAME_BYTES, Ledger};
use crate::arrivals;

const HEADER_BYTES: usize = 12;
const RTP_VERSION_2: u8 = 0x80;

pub struct Party {
    call: Call,
    rtp: UdpSocket,
    /// Where its audio goes and with which payload type, while the call is up.
    route: Option<(SocketAddr, u8)>,
    source: u32,
    packets_sent: u32,
}

impl Party {
    pub fn dial(number: &str, call_id: &str, flow: &Flow) -> io::Result<Self> {
        let uri = format!("sip:{number}@{}", flow.remote);
        let target = uri.parse().map_err(io::Error::other)?;
        let from = format!("<sip:load@{}>;tag={}", flow.local, fastrand::u32(..));
        let invite = Message::request("INVITE", target, &from, &format!("<{uri}>"), call_id, 1);

        let rtp = arrivals::bind(flow.local.ip())?;
        let media = (only(Codec::Pcmu), rtp.local_addr()?);
        let call = Call::outgoing(Instant::now(), invite, flow.clone(), media, None, ids());
        Ok(Self::new(call, rtp))
    }

    pub fn answer(invite: Message, flow: Flow, codec: Codec) -> io::Result<Self> {
        let rtp = arrivals::bind(flow.local.ip())?;

        let mut call = Call::incoming(Instant::now(), invite, flow, only(codec), ids());
        call.set_media_address(rtp.local_addr()?);
        call.proceed(Instant::now(), 200);
        Ok(Self::new(call, rtp))
    }

    fn new(call: Call, rtp: UdpSocket) -> Self {
        Self {
            call,
            rtp,
            route: None,
            source: fastrand::u32(..),
            packets_sent: 0,
        }
    }

    pub fn is_talking(&self) -> bool {
        self.route.is_some()
    }

    pub fn receive(&mut self, message: Message, flow: &Flow) {
        self.call.receive(Instant::now(), message, flow);
    }

    /// Runs the call's timers, and sends the SIP that it has ready.
    pub fn signal(&mut self, sip: &UdpSocket) {
        let now = Instant::now();
        if self.call.deadline().is_some_and(|at| at <= now) {
            self.call.on_timeout(now);
        }

        while let Some(event) = self.call.poll_event() {
            match event {
                Event::Media(media) => self.route = Some((media.remote, media.payload_type)),
                Event::Ended(_) => self.route = None,
                _ => {}
            }
        }

        while let Some(transmit) = self.call.poll_transmit() {
            let _ = sip.send_to(&transmit.bytes, transmit.flow.remote);
        }
    }

    /// The port that it sends its audio to.
    pub fn remote_port(&self) -> Option<u16> {
        self.route.map(|(remote, _)| remote.port())
    }

    /// The port at which it takes audio.
    pub fn local_port(&self) -> Option<u16> {
        self.rtp.local_addr().ok().map(|local| local.port())
    }

    /// Sends 20 ms of audio.
    pub fn speak(&mut self, ledger: &mut Ledger) -> io::Result<()> {
        let Some((remote, payload_type)) = self.route else {
            return Ok(());
        };

        let sequence = self.packets_sent as u16;
        let timestamp = self.packets_sent * FRAME_BYTES as u32;
        self.packets_sent += 1;

        let mut packet = [0; HEADER_BYTES + FRAME_BYTES];
        packet[..2].copy_from_slice(&[RTP_VERSION_2, payload_type]);
        packet[2..4].copy_from_slice(&sequence.to_be_bytes());
        packet[4..8].copy_from_slice(&timestamp.to_be_bytes());
        packet[8..12].copy_from_slice(&self.source.to_be_bytes());
        packet[HEADER_BYTES..].copy_from_slice(&ledger.next_audio());

        let sent_at = arrivals::now();
        self.rtp.send_to(&packet, remote)?;
        ledger.note_sent(sent_at);
        Ok(())
    }

    /// A packet in another codec than was agreed is of no use to a phone, and so stays lost.
    pub fn listen(&self, ledger: &mut Ledger) {
        let agreed = self.route.map(|(_, payload_type)| payload_type);

        let mut packet = [0; 512];
        while let Some((size, arrival)) = arrivals::receive(&self.rtp, &mut packet) {
            if size > HEADER_BYTES && Some(packet[1] & 0x7f) == agreed {
                ledger.note_arrival(&packet[HEADER_BYTES..size], arrival);
            }
        }
    }
}

fn only(codec: Codec) -> MediaSetup {
    MediaSetup {
        codecs: vec![codec],
        encryption: Encryption::Accepted,
        dtmf_info: false,
    }
}

fn ids() -> Ids {
    Ids::new([0; 32].map(|_| fastrand::u8(..)))
}
