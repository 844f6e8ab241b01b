//! What a leg sends on each tick: a key, a clip, the far side of a bridge, or silence.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::dtmf::{EventSender, tone_of};
use crate::feed::FeedReader;
use crate::rtp::{Cipher, Packet};
use crate::{Clip, Codec, DtmfMethod, Event, NegotiatedMedia, Pipe};

/// A bridge that brings nothing for this long is filled with silence.
const STARVED_TICKS: u32 = 6;
/// Lines return a prompt at least 12 dB down, within 300 ms.
const ECHO_SHARE: f32 = 0.25;
const ECHO_DECAY: f32 = 0.95;

pub(super) struct Sender {
    pub ssrc: u32,
    sequence: u16,
    pub timestamp: u32,
    /// Whether the next packet follows a break.
    marks: bool,
    pub sealer: Option<Cipher>,
    /// Each with its token, and whether it repeats.
    pub queue: VecDeque<(Arc<Clip>, u64, bool)>,
    pub position: usize,
    pub keys: VecDeque<char>,
    event: Option<EventSender>,
    tone: Option<(Arc<Clip>, usize)>,
    pub feed: Option<Box<FeedReader>>,
    pub pipe: Option<Pipe>,
    starved: u32,
    relayed: Vec<u8>,
    /// Audio that does not yet fill a packet.
    pending: Vec<u8>,
    quiet: &'static [u8],
    echo: f32,
}

impl Sender {
    pub fn new(seed: u128) -> Self {
        Self {
            ssrc: seed as u32,
            // Low, so that an SRTP peer sees a packet before the first wrap (RFC 4568 section 6.4).
            sequence: (seed >> 32) as u16 & 0x7fff,
            timestamp: (seed >> 64) as u32,
            marks: true,
            sealer: None,
            queue: VecDeque::new(),
            position: 0,
            keys: VecDeque::new(),
            event: None,
            tone: None,
            feed: None,
            pipe: None,
            starved: STARVED_TICKS,
            relayed: Vec::new(),
            pending: Vec::new(),
            quiet: &[],
            echo: 0.0,
        }
    }

    pub fn configure(&mut self, agreement: &NegotiatedMedia) {
        Cipher::update(
            &mut self.sealer,
            agreement.srtp.as_ref().map(|(ours, _)| ours),
        );
        self.quiet = Clip::quiet(agreement.codec);
        self.pending.clear();
    }

    /// How loud the echo of the prompt may now be.
    pub fn echo_level(&mut self, is_wanted: bool) -> f32 {
        self.echo *= ECHO_DECAY;
        if let Some((clip, ..)) = self.queue.front().filter(|_| is_wanted) {
            let (samples, length) = (&clip.audio().samples, clip.audio().rate as usize / 50);
            let frame = samples
                .iter()
                .skip(self.position * length)
                .take(length)
                .step_by(4);
            let level = (frame.map(|sample| f32::from(*sample).powi(2)).sum::<f32>() * 4.0
                / length as f32)
                .sqrt();
            self.echo = self.echo.max(level * ECHO_SHARE);
        }
        self.echo
    }

    pub fn tick(
        &mut self,
        agreed: &NegotiatedMedia,
        peer_uses_info: bool,
        events: &mut VecDeque<Event>,
        send: &mut impl FnMut(&[u8]),
    ) {
        let method = match agreed.event_type {
            _ if agreed.dtmf_info => DtmfMethod::Info,
            Some(_) => DtmfMethod::Event,
            None if peer_uses_info => DtmfMethod::Info,
            None => DtmfMethod::Tone,
        };
        if let Some(pipe) = &self.pipe {
            let mut pipe = pipe.lock();
            pipe.want(agreed.codec, method);
            if self.keys.is_empty() {
                self.keys.extend(pipe.keys.pop_front());
            }
        }
        self.begin_key(method, agreed.codec, events);
        self.send_event(agreed, send);
        if self.play_tone(agreed, send)
            || self.play_clip(agreed, events, send)
            || self.play_feed(agreed, send)
        {
            // What the far side says meanwhile is dropped, or it would be heard late.
            while self
                .pipe
                .as_ref()
                .is_some_and(|pipe| pipe.lock().pop(&mut self.relayed).is_some())
            {}
        } else if !self.relay(agreed, send) {
            self.send_audio(self.quiet, agreed, send);
        }
    }

    fn begin_key(&mut self, method: DtmfMethod, codec: Codec, events: &mut VecDeque<Event>) {
        self.event.take_if(|event| event.is_done());
        if self.event.is_some() || self.tone.is_some() {
            return;
        }
        let Some(key) = self.keys.pop_front() else {
            return;
        };
        match method {
            DtmfMethod::Event => self.event = EventSender::new(key, self.timestamp),
            DtmfMethod::Info => events.push_back(Event::SendInfo(key)),
            // A tone is short, and is encoded once in the life of the process.
            DtmfMethod::Tone => {
                self.tone = tone_of(key)
                    .inspect(|tone| tone.prepare(codec))
                    .map(|tone| (tone, 0))
            }
        }
    }

    fn send_event(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) {
        let Some(event) = &mut self.event else { return };
        if let Some(((payload, marker), payload_type)) = event
            .next(agreed.codec.clock_rate() / 50)
            .zip(agreed.event_type)
        {
            let timestamp = event.timestamp;
            self.emit(
                Packet {
                    payload_type,
                    marker,
                    sequence: 0,
                    timestamp,
                    ssrc: 0,
                    payload: &payload,
                },
                agreed,
                send,
            );
        }
    }

    fn play_tone(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) -> bool {
        let Some((tone, n)) = self.tone.take().filter(|(tone, n)| *n < tone.frames()) else {
            return false;
        };
        self.send_audio(
            tone.frame(agreed.codec, n).unwrap_or(self.quiet),
            agreed,
            send,
        );
        self.tone = Some((tone, n + 1));
        true
    }

    fn play_clip(
        &mut self,
        agreed: &NegotiatedMedia,
        events: &mut VecDeque<Event>,
        send: &mut impl FnMut(&[u8]),
    ) -> bool {
        let Some((clip, token, repeats)) = self.queue.pop_front() else {
            return false;
        };
        self.send_audio(
            clip.frame(agreed.codec, self.position)
                .unwrap_or(self.quiet),
            agreed,
            send,
        );
        self.position = (self.position + 1) % clip.frames().max(1);
        if self.position == 0 && !repeats {
            events.push_back(Event::Played(token));
        } else {
            self.queue.push_front((clip, token, repeats));
        }
        true
    }

    fn play_feed(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) -> bool {
        let Some(feed) = &mut self.feed else {
            return false;
        };

        let mut payload = std::mem::take(&mut self.relayed);
        let has_frame = feed.next_frame(agreed.codec, &mut payload);
        if has_frame {
            self.send_audio(&payload, agreed, send);
        }
        self.relayed = payload;

        has_frame
    }

    /// Passes frames on as they come, since the far phone has a jitter buffer of its own.
    fn relay(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) -> bool {
        let mut payload = std::mem::take(&mut self.relayed);
        self.starved = self.starved.saturating_add(1);
        while let Some(skipped) = self
            .pipe
            .as_ref()
            .and_then(|pipe| pipe.lock().pop(&mut payload))
        {
            if self.starved < STARVED_TICKS {
                self.skip(skipped);
            }
            self.send_audio(&payload, agreed, send);
            self.starved = 0;
        }
        self.relayed = payload;
        if self.starved == STARVED_TICKS {
            self.skip((STARVED_TICKS - 1) * agreed.codec.clock_rate() / 50);
        }
        self.starved < STARVED_TICKS
    }

    fn skip(&mut self, ticks: u32) {
        self.timestamp = self.timestamp.wrapping_add(ticks);
    }

    fn send_audio(
        &mut self,
        payload: &[u8],
        agreed: &NegotiatedMedia,
        send: &mut impl FnMut(&[u8]),
    ) {
        let size = agreed.packet_time as usize * 8;
        if agreed.codec == Codec::Opus || (self.pending.is_empty() && payload.len() == size) {
            return self.send_packet(payload, agreed, send);
        }
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend_from_slice(payload);
        pending
            .chunks_exact(size)
            .for_each(|payload| self.send_packet(payload, agreed, send));
        pending.drain(..pending.len() / size * size);
        self.pending = pending;
    }

    fn send_packet(
        &mut self,
        payload: &[u8],
        agreed: &NegotiatedMedia,
        send: &mut impl FnMut(&[u8]),
    ) {
        let (payload_type, marker) = (
            agreed.payload_type,
            std::mem::replace(&mut self.marks, !agreed.sends),
        );
        self.emit(
            Packet {
                payload_type,
                marker,
                sequence: 0,
                timestamp: self.timestamp,
                ssrc: 0,
                payload,
            },
            agreed,
            send,
        );
        self.skip(agreed.codec.span(payload));
    }

    /// Gives the packet its source and its place in the sequence.
    fn emit(&mut self, packet: Packet<'_>, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) {
        let mut buffer = [0; 1500];
        let packet = Packet {
            sequence: self.sequence,
            ssrc: self.ssrc,
            ..packet
        };
        let Some(bytes) = packet.write(&mut buffer).filter(|_| agreed.sends) else {
            return;
        };
        self.sequence = self.sequence.wrapping_add(1);
        match &mut self.sealer {
            Some(sealer) => sealer
                .seal(bytes, false)
                .iter()
                .for_each(|sealed| send(sealed)),
            None => send(bytes),
        }
    }
}
