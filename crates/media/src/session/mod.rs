//! The media of one leg.

mod hold;
mod outgoing;
mod receiver;
mod reports;
mod sender;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::outgoing::Outgoing;
use self::receiver::{Receiver, Sinks};
use self::sender::{Queued, Sender, Sources};
use crate::rtp::{Cipher, JitterBuffer, Latch, Origin, Packet, Statistics};
use crate::vad::Vad;
use crate::{Clip, Codec, Feed, Pipe, Protection, Tap, Track, USUAL_KEY_LENGTH};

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
    /// A key of this length has crossed the bridge, and must go on as SIP INFO.
    SendInfo(char, Duration),
}

/// All that a call has attached to a session: clips, a feed, a bridge with its tracks, taps and a
/// speech detector.
pub struct Attachments {
    sources: Sources,
    sinks: Sinks,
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
    /// Whether what the peer sends while it holds the call is kept from the held party.
    is_private_on_hold: bool,
    watches_sound: bool,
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
            is_private_on_hold: false,
            watches_sound: false,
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
        self.receiver.restart_tracks();
        self.last_heard = self.ticks;
        self.reports_from = None;

        let was_holding = self.is_holding();
        self.agreed = Some((agreement, latch));
        if self.is_holding() && !was_holding {
            self.receiver.last_sound = None;
        }
        self.update_hold();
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

        let is_event = kind == Some(None);
        let origin = latch.admit(from, packet, !is_event, self.ticks);
        if origin == Origin::Stranger || (origin == Origin::OtherPort && !is_event) {
            return None;
        }

        let Self {
            receiver,
            events,
            ticks: now,
            ..
        } = self;
        let clock_rate = agreement.codec.clock_rate();
        self.last_heard = *now;
        self.sender.held_back = 0;

        if is_event {
            receiver.take_event(packet, clock_rate, *now, events);
        }
        if origin == Origin::Peer {
            let codec = kind.flatten();
            let arrival = codec.map(|_| (*now as u32).wrapping_mul(clock_rate / 50));
            self.suppresses_silence = packet.payload_type == COMFORT_NOISE;
            self.statistics.note(packet, arrival);

            self.order.push(packet, &mut |packet, after_loss| {
                receiver.take_audio(packet, agreement, after_loss, *now, events)
            });
            receiver.pass_on(packet, codec);
        }
        Some(())
    }

    /// Moves on by 20 ms, and gives `send` the packets that are due.
    pub fn tick(&mut self, mut send: impl FnMut(&[u8], SocketAddr)) {
        self.ticks += 1;
        if self.is_holding() {
            self.update_hold();
        }

        let Self {
            agreed: Some((agreement, latch)),
            sender,
            receiver,
            events,
            statistics,
            ticks: now,
            ..
        } = self
        else {
            return;
        };

        self.order.tick(&mut |packet, after_loss| {
            receiver.take_audio(packet, agreement, after_loss, *now, events)
        });
        let echo = sender.echo_level(receiver.sinks.speech.is_some());
        receiver.tick(*now, echo, events);

        sender.tick(agreement, events, &mut |packet| {
            statistics.note_sent(packet);
            send(packet, latch.destination());
        });
    }

    /// Gives `send` what has come over the bridge, with no wait for the next tick.
    pub fn relay(&mut self, mut send: impl FnMut(&[u8], SocketAddr)) {
        let Some((agreement, latch)) = &self.agreed else {
            return;
        };

        self.sender.relay(agreement, &mut |packet| {
            self.statistics.note_sent(packet);
            send(packet, latch.destination());
        });
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Plays after the clips before it. One that `repeats` plays until it is stopped.
    pub fn play(&mut self, clip: Arc<Clip>, token: u64, repeats: bool) {
        self.sender.sources.queue.push_back(Queued {
            clip,
            token,
            repeats,
        });
    }

    pub fn stop_playing(&mut self) {
        self.sender.sources.queue.clear();
        self.sender.sources.position = 0;
    }

    /// Has clips wait until the peer's first packet, or at most this long. Zero ends the wait.
    pub fn hold_clips_back(&mut self, longest: Duration) {
        self.sender.held_back = longest.div_duration_f32(TICK) as u32;
    }

    /// Whether it plays this clip over and over.
    pub fn repeats(&self, clip: &Arc<Clip>) -> bool {
        let first = self.sender.sources.queue.front();
        first.is_some_and(|queued| queued.repeats && Arc::ptr_eq(&queued.clip, clip))
    }

    pub fn queued(&self) -> impl Iterator<Item = &Arc<Clip>> {
        self.sender.sources.queue.iter().map(|queued| &queued.clip)
    }

    pub fn send_key(&mut self, key: char) {
        self.sender.dtmf.press(key);
        self.sender.dtmf.release(key, USUAL_KEY_LENGTH);
    }

    /// Takes a key that came by SIP INFO.
    pub fn take_info_key(&mut self, key: char, length: Duration) {
        self.sender.peer_uses_info = true;
        self.receiver
            .take_info(key, length, self.ticks, &mut self.events);
    }

    /// Reports speech, with a sensitivity from 0 to 1, or with `None` stops.
    pub fn detect_speech(&mut self, sensitivity: Option<f32>) {
        self.receiver.sinks.speech = sensitivity.map(Vad::new);
    }

    /// The 8 kHz audio of the speech that was reported this long ago.
    pub fn utterance(&self, ago: Duration) -> Vec<i16> {
        self.receiver
            .sinks
            .speech
            .as_ref()
            .map(|speech| speech.utterance(ago))
            .unwrap_or_default()
    }

    /// Opens a tap on what arrives from now on.
    pub fn tap(&mut self) -> Tap {
        let tap = Tap::default();
        self.receiver.sinks.taps.push(tap.writer());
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
        self.sender.sources.feed = Some(Box::new(reader));
        feed
    }

    /// Sends what comes out of `hears`, and puts what arrives into `speaks`. The tracks of any earlier
    /// bridge end.
    pub fn bridge(&mut self, hears: Option<Pipe>, speaks: Option<Pipe>) {
        self.receiver.sinks.tracks.clear();
        self.connect(hears, speaks);
    }

    /// Records what arrives, for as long as the present bridge lasts.
    pub fn record(&mut self, track: Track) {
        if self.receiver.sinks.pipe.is_some() {
            self.receiver.sinks.tracks.push(track);
            self.update_hold();
        }
    }

    fn connect(&mut self, hears: Option<Pipe>, speaks: Option<Pipe>) {
        if let Some(pipe) = &speaks {
            pipe.lock().change_speaker();
        }

        self.sender.hear(hears);
        self.receiver.sinks.pipe = speaks;
        self.update_hold();
    }

    /// Takes away all that is attached, for another session to go on with.
    pub fn detach(&mut self) -> Attachments {
        Attachments {
            sources: std::mem::take(&mut self.sender.sources),
            sinks: std::mem::take(&mut self.receiver.sinks),
        }
    }

    /// Goes on where another session has left off, in place of whatever was attached.
    pub fn attach(&mut self, attachments: Attachments) {
        let Attachments { sources, sinks } = attachments;
        let hears = sources.pipe.clone();
        let speaks = sinks.pipe.clone();

        self.sender.sources = sources;
        self.receiver.sinks = sinks;
        self.receiver.restart_tracks();
        self.connect(hears, speaks);
    }

    /// Whether the peer should be sending, and so shows by that whether it is alive.
    pub fn is_media_due(&self) -> bool {
        let agreement = self.agreed.as_ref().map(|(agreement, _)| agreement);
        agreement.is_some_and(|it| it.sends && it.receives)
    }

    /// How long the peer has sent neither RTP nor RTCP. Announced silence counts by a tenth.
    pub fn unheard_for(&self) -> Duration {
        let ticks = self.ticks - self.last_heard;
        let weight = if self.suppresses_silence { 10 } else { 1 };
        TICK * (ticks / weight) as u32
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
