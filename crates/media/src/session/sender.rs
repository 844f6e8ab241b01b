//! What a leg sends: a key, a clip, a feed, hold music, the far side of a bridge, or silence.

use std::collections::VecDeque;
use std::sync::Arc;

use super::outgoing::Outgoing;
use crate::bridge::{Content, KeyChange, Relay};
use crate::dtmf::{DtmfSender, Signal};
use crate::feed::FeedReader;
use crate::music::{HoldMusic, Playhead};
use crate::rtp::Cipher;
use crate::{Clip, Codec, DtmfMethod, Event, NegotiatedMedia, Pipe};

/// A bridge that brings nothing for this long is filled with silence, as carriers and NAT end a
/// stream that has stopped.
const STARVED_TICKS: u32 = 50;
/// While a bridge brings nothing, the clock stays this far behind. The audio that comes next then
/// follows that silence with its own timestamps, even if it is a little late.
const LAG_TICKS: u32 = 4;
/// Lines return a prompt at least 12 dB down, within 300 ms.
const ECHO_SHARE: f32 = 0.25;
const ECHO_DECAY: f32 = 0.95;

pub(super) struct Queued {
    pub clip: Arc<Clip>,
    pub token: u64,
    pub repeats: bool,
}

/// What a leg has been asked to send. It goes to another session when that takes the leg's place.
#[derive(Default)]
pub(super) struct Sources {
    pub queue: VecDeque<Queued>,
    /// The frame of the first clip that is next.
    pub position: usize,
    pub feed: Option<Box<FeedReader>>,
    pub pipe: Option<Pipe>,
    /// Fills the time between clips, for a party who waits.
    pub music: Option<Arc<HoldMusic>>,
}

impl Sources {
    /// The leg's own music, or that of a bridge whose far side holds it.
    pub fn music_now(&self) -> Option<Arc<HoldMusic>> {
        let of_bridge = || self.pipe.as_ref()?.lock().music_now();
        self.music.clone().or_else(of_bridge)
    }
}

pub(super) struct Sender {
    pub out: Outgoing,
    pub sources: Sources,
    pub dtmf: DtmfSender,
    /// Whether the peer has sent keys as SIP INFO.
    pub peer_uses_info: bool,
    /// For how many more ticks clips wait for the peer to be listening.
    pub held_back: u32,
    pub playhead: Playhead,
    relay: Relay,
    /// The ticks since a packet was relayed.
    starved: u32,
    /// Whether the last tick has sent audio of the leg's own.
    is_playing: bool,
    fed: Vec<u8>,
    /// Audio that does not yet fill a packet.
    pending: Vec<u8>,
    quiet: &'static [u8],
    echo: f32,
}

impl Sender {
    pub fn new(seed: u128) -> Self {
        Self {
            out: Outgoing::new(seed),
            sources: Sources::default(),
            dtmf: DtmfSender::default(),
            peer_uses_info: false,
            held_back: 0,
            playhead: Playhead::at_piece((seed >> 96) as usize),
            relay: Relay::default(),
            starved: STARVED_TICKS,
            is_playing: false,
            fed: Vec::new(),
            pending: Vec::new(),
            quiet: &[],
            echo: 0.0,
        }
    }

    pub fn configure(&mut self, agreement: &NegotiatedMedia) {
        let ours = agreement.srtp.as_ref().map(|(ours, _)| ours);
        Cipher::update(&mut self.out.sealer, ours);

        self.quiet = Clip::quiet(agreement.codec);
        self.pending.clear();
        self.relay = Relay::default();
    }

    /// Sends what comes out of `pipe` from now on.
    pub fn hear(&mut self, pipe: Option<Pipe>) {
        self.sources.pipe = pipe;
        self.relay = Relay::default();
        self.starved = STARVED_TICKS;
        self.is_playing = false;
    }

    /// How loud the echo of the prompt may now be.
    pub fn echo_level(&mut self, is_wanted: bool) -> f32 {
        self.echo *= ECHO_DECAY;

        if let Some(Queued { clip, .. }) = self.sources.queue.front().filter(|_| is_wanted) {
            let audio = clip.audio();
            let length = audio.rate as usize / 50;
            let frame = audio.samples.iter().skip(self.sources.position * length);

            let squares = frame.take(length).step_by(4);
            let energy: f32 = squares.map(|sample| f32::from(*sample).powi(2)).sum();
            let level = (energy * 4.0 / length as f32).sqrt();
            self.echo = self.echo.max(level * ECHO_SHARE);
        }
        self.echo
    }

    fn dtmf_method(&self, agreed: &NegotiatedMedia) -> DtmfMethod {
        match agreed.event_type {
            _ if agreed.dtmf_info => DtmfMethod::Info,
            Some(_) => DtmfMethod::Event,
            None if self.peer_uses_info => DtmfMethod::Info,
            None => DtmfMethod::Tone,
        }
    }

    pub fn tick(
        &mut self,
        agreed: &NegotiatedMedia,
        events: &mut VecDeque<Event>,
        send: &mut impl FnMut(&[u8]),
    ) {
        self.held_back = self.held_back.saturating_sub(1);
        self.take_keys(agreed);

        self.is_playing = self.send_key(agreed, events, send)
            || self.play_clip(agreed, events, send)
            || self.play_feed(agreed, send)
            || self.play_music(agreed, send);
        self.relay(agreed, send);

        if self.is_playing {
            self.starved = STARVED_TICKS;
        } else if self.starved >= STARVED_TICKS {
            self.send_frame(self.quiet, agreed, send);
        } else {
            self.starved += 1;
            if self.starved > LAG_TICKS {
                let tick = agreed.codec.clock_rate() / 50;
                self.out.timestamp = self.out.timestamp.wrapping_add(tick);
            }
        }
    }

    /// Sends on what waits in the pipe. What is said while the leg plays something is dropped, or
    /// it would be heard late.
    pub fn relay(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) {
        let Some(pipe) = &self.sources.pipe else {
            return;
        };
        let is_dropped = self.is_playing || !agreed.sends;
        let keeps_tones = self.dtmf_method(agreed) == DtmfMethod::Tone;

        let mut used = None;
        loop {
            // The pipe is not locked while a packet is sent.
            let next = pipe.lock().next(used);
            let Some(mut arrival) = next else { return };

            match arrival.content {
                Content::Tone(codec) if keeps_tones => arrival.content = Content::Audio(codec),
                _ => {}
            }
            if arrival.content != Content::Other && !is_dropped {
                self.starved = 0;
                self.pending.clear();
            }

            self.relay
                .take(&mut arrival, is_dropped, agreed, &mut self.out, send);
            used = Some(arrival);
        }
    }

    fn take_keys(&mut self, agreed: &NegotiatedMedia) {
        let Some(pipe) = &self.sources.pipe else {
            return;
        };
        let method = self.dtmf_method(agreed);

        let mut pipe = pipe.lock();
        while let Some(change) = pipe.next_key() {
            match change {
                // A tone that goes on as a tone is already in the audio.
                KeyChange::Down(_, DtmfMethod::Tone) if method == DtmfMethod::Tone => {}
                KeyChange::Down(key, _) => self.dtmf.press(key),
                KeyChange::Held(key, length) => self.dtmf.hold(key, length),
                KeyChange::Up(key, length) => self.dtmf.release(key, length),
            }
        }
    }

    /// Gives whether the key has taken the place of this tick's audio.
    fn send_key(
        &mut self,
        agreed: &NegotiatedMedia,
        events: &mut VecDeque<Event>,
        send: &mut impl FnMut(&[u8]),
    ) -> bool {
        let method = self.dtmf_method(agreed);

        match self.dtmf.tick(method, agreed.codec, self.out.timestamp) {
            Some(Signal::Event(event)) => {
                if let Some(kind) = agreed.event_type {
                    let out = &mut self.out;
                    out.send_next(
                        kind,
                        event.is_first,
                        event.timestamp,
                        &event.payload,
                        agreed,
                        send,
                    );
                }
                false
            }
            Some(Signal::Info(key, length)) => {
                events.push_back(Event::SendInfo(key, length));
                false
            }
            Some(Signal::Tone(frame)) => {
                self.send_frame(frame, agreed, send);
                true
            }
            None => false,
        }
    }

    fn play_clip(
        &mut self,
        agreed: &NegotiatedMedia,
        events: &mut VecDeque<Event>,
        send: &mut impl FnMut(&[u8]),
    ) -> bool {
        if self.held_back > 0 {
            return false;
        }
        let Some(queued) = self.sources.queue.pop_front() else {
            return false;
        };

        let position = self.sources.position;
        let frame = queued.clip.play_frame(agreed.codec, position);
        self.send_frame(frame.unwrap_or(self.quiet), agreed, send);

        // A frame that is not yet encoded is sent late, so that no word is lost.
        if frame.is_none() && position < queued.clip.frames() {
            self.sources.queue.push_front(queued);
            return true;
        }

        self.sources.position = (position + 1) % queued.clip.frames().max(1);
        if self.sources.position == 0 && !queued.repeats {
            events.push_back(Event::Played(queued.token));
        } else {
            self.sources.queue.push_front(queued);
        }
        true
    }

    fn play_feed(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) -> bool {
        let Some(feed) = &mut self.sources.feed else {
            return false;
        };

        let mut payload = std::mem::take(&mut self.fed);
        let has_frame = feed.next_frame(agreed.codec, &mut payload);
        if has_frame {
            self.send_frame(&payload, agreed, send);
        }
        self.fed = payload;

        has_frame
    }

    fn play_music(&mut self, agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) -> bool {
        let Some(music) = self.sources.music_now() else {
            return false;
        };

        let frame = music.next_frame(agreed.codec, &mut self.playhead);
        self.send_frame(frame.unwrap_or(self.quiet), agreed, send);
        true
    }

    /// Sends 20 ms of the leg's own audio, in packets of the length that the peer has asked for.
    fn send_frame(&mut self, frame: &[u8], agreed: &NegotiatedMedia, send: &mut impl FnMut(&[u8])) {
        let size = agreed.packet_time as usize * 8;
        if agreed.codec == Codec::Opus || (self.pending.is_empty() && frame.len() == size) {
            return self.out.send_audio(frame, agreed, send);
        }

        self.pending.extend_from_slice(frame);
        for payload in self.pending.chunks_exact(size) {
            self.out.send_audio(payload, agreed, send);
        }
        self.pending.drain(..self.pending.len() / size * size);
    }
}
