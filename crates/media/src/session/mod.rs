//! The media of one leg.

mod receiver;
mod sender;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use self::receiver::Receiver;
use self::sender::Sender;
use crate::rtp::{Cipher, JitterBuffer, Latch, Origin, Packet, Statistics};
use crate::vad::Vad;
use crate::{Clip, Codec, DtmfMethod, Feed, Pipe, Protection, Quality, Tap};

pub const TICK: Duration = Duration::from_millis(20);
const COMFORT_NOISE: u8 = 13;

/// What offer and answer settled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NegotiatedMedia {
    pub codec: Codec,
    /// The payload types to send with.
    pub payload_type: u8,
    pub event_type: Option<u8>,
    /// The payload types that may arrive: of a codec, or with none of telephone events.
    pub receivable: Vec<(u8, Option<Codec>)>,
    /// In milliseconds.
    pub packet_time: u32,
    pub remote: SocketAddr,
    pub remote_reports: SocketAddr,
    /// Where the peer's SIP comes from, and so behind NAT its media.
    pub signalling: IpAddr,
    pub sends: bool,
    pub receives: bool,
    /// Ours and theirs.
    pub srtp: Option<(Protection, Protection)>,
    pub dtmf_info: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Key(char),
    /// The clip with this token has played to its end.
    Played(u64),
    SpeechBegan,
    /// The caller fell silent this long ago.
    SpeechPaused(Duration),
    /// A key has crossed the bridge, and must go on as SIP INFO.
    SendInfo(char),
}

pub struct Session {
    agreed: Option<(NegotiatedMedia, Latch)>,
    sender: Sender,
    receiver: Receiver,
    order: JitterBuffer,
    opener: Option<Cipher>,
    statistics: Statistics,
    events: VecDeque<Event>,
    ticks: u64,
    last_heard: u64,
    /// Whether the peer has said that it sends nothing while it is silent.
    suppresses_silence: bool,
    reports_from: Option<SocketAddr>,
}

impl Session {
    /// `seed` gives the source identifier, and the first sequence number and timestamp.
    pub fn new(seed: u128) -> Self {
        Self {
            agreed: None,
            sender: Sender::new(seed),
            receiver: Receiver::default(),
            order: JitterBuffer::default(),
            opener: None,
            statistics: Statistics::default(),
            events: VecDeque::new(),
            ticks: 0,
            last_heard: 0,
            suppresses_silence: false,
            reports_from: None,
        }
    }

    /// Clips that are queued should be prepared for the new codec first.
    pub fn configure(&mut self, agreement: NegotiatedMedia) {
        let earlier = self.agreed.as_ref().map(|(_, latch)| latch);
        let latch = Latch::new(agreement.remote, agreement.signalling, earlier, self.ticks);
        Cipher::update(
            &mut self.opener,
            agreement.srtp.as_ref().map(|(_, theirs)| theirs),
        );
        self.sender.configure(&agreement);
        self.receiver.has_events = false;
        (self.last_heard, self.reports_from) = (self.ticks, None);
        self.agreed = Some((agreement, latch));
    }

    pub fn codec(&self) -> Option<Codec> {
        self.agreed.as_ref().map(|(agreement, _)| agreement.codec)
    }

    /// Takes a datagram from the RTP port.
    pub fn receive(&mut self, from: SocketAddr, datagram: &[u8]) {
        let opened = self
            .opener
            .as_mut()
            .map(|opener| opener.open(datagram, false));
        let clear = opened
            .as_ref()
            .map_or(Some(datagram), |opened| opened.as_deref());
        if clear
            .and_then(Packet::parse)
            .and_then(|packet| self.take(from, &packet))
            .is_none()
        {
            self.statistics.totals.dropped += 1;
        }
    }

    fn take(&mut self, from: SocketAddr, packet: &Packet<'_>) -> Option<()> {
        let (agreement, latch) = self.agreed.as_mut()?;
        let kind = agreement.kind_of(packet.payload_type);
        if kind.is_none() && packet.payload_type != COMFORT_NOISE && from != latch.destination() {
            return None;
        }
        let origin = latch.admit(from, packet.sequence, kind != Some(None), self.ticks);
        let tick = agreement.codec.clock_rate() / 50;
        if origin == Origin::Stranger {
            return None;
        } else if kind == Some(None) {
            self.receiver
                .take_event(packet, tick, self.ticks, &mut self.events);
        }
        self.last_heard = self.ticks;
        if origin == Origin::Peer {
            self.suppresses_silence = packet.payload_type == COMFORT_NOISE;
            self.statistics.note(
                packet,
                kind.flatten()
                    .map(|_| (self.ticks as u32).wrapping_mul(tick)),
            );
            let (receiver, events, now) = (&mut self.receiver, &mut self.events, self.ticks);
            self.order.push(packet, &mut |packet, after_loss| {
                receiver.take_audio(packet, agreement, after_loss, now, events)
            });
        }
        Some(())
    }

    /// Moves on by 20 ms, and gives `send` the packets that are due.
    pub fn tick(&mut self, mut send: impl FnMut(&[u8], SocketAddr)) {
        self.ticks += 1;
        let Some((agreement, latch)) = &self.agreed else {
            return;
        };
        let (receiver, events, now) = (&mut self.receiver, &mut self.events, self.ticks);
        self.order.tick(&mut |packet, after_loss| {
            receiver.take_audio(packet, agreement, after_loss, now, events)
        });
        receiver.tick(
            now,
            self.sender.echo_level(receiver.speech.is_some()),
            events,
        );
        let statistics = &mut self.statistics;
        self.sender
            .tick(agreement, receiver.has_info, events, &mut |packet| {
                statistics.totals.sent += 1;
                statistics.bytes_sent += packet.len() as u64 - 12;
                send(packet, latch.destination());
            });
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Plays after the clips before it. One that `repeats` plays until it is stopped.
    pub fn play(&mut self, clip: Arc<Clip>, token: u64, repeats: bool) {
        self.sender.queue.push_back((clip, token, repeats));
    }

    pub fn stop_playing(&mut self) {
        self.sender.queue.clear();
        self.sender.position = 0;
    }

    pub fn queued(&self) -> Vec<Arc<Clip>> {
        self.sender
            .queue
            .iter()
            .map(|(clip, ..)| clip.clone())
            .collect()
    }

    pub fn send_key(&mut self, key: char) {
        self.sender.keys.push_back(key);
    }

    /// Takes a key that came by SIP INFO.
    pub fn take_info_key(&mut self, key: char) {
        self.receiver.has_info = true;
        self.receiver
            .press(key, DtmfMethod::Info, self.ticks, &mut self.events);
    }

    /// Reports speech, with a sensitivity from 0 to 1, or with `None` stops.
    pub fn detect_speech(&mut self, sensitivity: Option<f32>) {
        self.receiver.speech = sensitivity.map(Vad::new);
    }

    /// The 8 kHz audio of the speech that was reported this long ago.
    pub fn utterance(&self, ago: Duration) -> Vec<i16> {
        self.receiver
            .speech
            .as_ref()
            .map(|speech| speech.utterance(ago))
            .unwrap_or_default()
    }

    /// Opens a tap on what arrives from now on.
    pub fn tap(&mut self) -> Tap {
        let tap = Tap::default();
        self.receiver.taps.push(tap.writer());
        tap
    }

    /// Passes on the packets that wait for an earlier one, so that a tap which is about to close
    /// has them.
    pub fn flush_received(&mut self) {
        let Some((agreement, _)) = &self.agreed else {
            return;
        };
        let now = self.ticks;

        self.order.flush(&mut |packet, after_loss| {
            self.receiver
                .take_audio(packet, agreement, after_loss, now, &mut self.events)
        });
    }

    /// Opens a feed that holds up to `capacity` of audio, in place of any other.
    pub fn feed(&mut self, capacity: Duration) -> Feed {
        let (feed, reader) = Feed::new(capacity);
        self.sender.feed = Some(Box::new(reader));
        feed
    }

    /// Sends what comes out of `hears`, and puts what arrives into `speaks`.
    pub fn bridge(&mut self, hears: Option<Pipe>, speaks: Option<Pipe>) {
        (self.sender.pipe, self.receiver.pipe) = (hears, speaks);
    }

    /// How long a peer that should be sending has sent nothing. Hold does not count, and announced
    /// silence by a tenth.
    pub fn dead_for(&self) -> Duration {
        let is_due = self
            .agreed
            .as_ref()
            .is_some_and(|(it, _)| it.sends && it.receives);
        if is_due {
            TICK * ((self.ticks - self.last_heard) / if self.suppresses_silence { 10 } else { 1 })
                as u32
        } else {
            Duration::ZERO
        }
    }

    pub fn quality(&self) -> Quality {
        self.statistics
            .quality(self.codec().map_or(crate::NARROW, Codec::clock_rate))
    }

    /// An RTCP report, and where it goes. `now` counts from 1970.
    pub fn report(&mut self, now: Duration) -> Option<(Vec<u8>, SocketAddr)> {
        let (agreement, latch) = self
            .agreed
            .as_ref()
            .filter(|(it, _)| !it.remote.ip().is_unspecified())?;
        let assumed = SocketAddr::new(latch.destination().ip(), agreement.remote_reports.port());
        let report = self
            .statistics
            .report(self.sender.ssrc, self.sender.timestamp, now);
        let report = match &mut self.sender.sealer {
            Some(sealer) => sealer.seal(&report, true)?.to_vec(),
            None => report,
        };
        Some((report, self.reports_from.unwrap_or(assumed)))
    }

    /// Takes a datagram from the RTCP port.
    pub fn receive_report(&mut self, from: SocketAddr, datagram: &[u8], now: Duration) {
        if self
            .agreed
            .as_ref()
            .is_none_or(|(_, latch)| latch.destination().ip() != from.ip())
        {
            return;
        }
        let opened = self
            .opener
            .as_mut()
            .map(|opener| opener.open(datagram, true));
        let clear = opened
            .as_ref()
            .map_or(Some(datagram), |opened| opened.as_deref());
        if clear.is_some_and(|report| self.statistics.read_report(report, self.sender.ssrc, now)) {
            self.reports_from.get_or_insert(from);
            self.last_heard = self.ticks;
        }
    }
}

impl NegotiatedMedia {
    fn kind_of(&self, payload_type: u8) -> Option<Option<Codec>> {
        self.receivable
            .iter()
            .find(|(known, _)| *known == payload_type)
            .map(|(_, codec)| *codec)
    }
}
