//! What a leg does with the packets that arrive. It decodes them only when something listens.

use std::collections::VecDeque;

use crate::audio::Resampler;
use crate::bridge::Transcoder;
use crate::codec::Decoder;
use crate::dtmf::{Copies, EventReceiver};
use crate::rtp::Packet;
use crate::vad::Vad;
use crate::{
    Clip, Codec, DtmfMethod, Event, NARROW, NegotiatedMedia, Pipe, TapWriter, ToneDetector,
};

/// After this long with no audio, listeners hear silence on the clock.
const SILENT_TICKS: u64 = 10;
/// Lost audio is hidden by repeating what came before it, fading out over this many milliseconds.
const CONCEALED: usize = 60;

#[derive(Default)]
pub(super) struct Receiver {
    events: EventReceiver,
    tones: ToneDetector,
    copies: Copies,
    /// Once a peer has sent a key as an event, a tone from it is an echo or a leak.
    pub has_events: bool,
    pub has_info: bool,
    pub speech: Option<Vad>,
    pub taps: Vec<TapWriter>,
    pub pipe: Option<Pipe>,
    decoder: Option<(Codec, Decoder)>,
    transcoder: Option<Transcoder>,
    narrowing: Resampler,
    /// The last frame, and a made-up one.
    samples: Vec<i16>,
    filler: Vec<i16>,
    /// The source, and the timestamp that would follow its last packet.
    due: Option<(u32, u32)>,
    last_audio: u64,
    echo: f32,
}

impl Receiver {
    pub fn take_event(
        &mut self,
        packet: &Packet<'_>,
        tick: u32,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        if let Some(key) = self.events.receive(packet, tick) {
            self.has_events = true;
            self.press(key, DtmfMethod::Event, now, events);
        }
        self.copies.still_down(now);
    }

    pub fn press(&mut self, key: char, method: DtmfMethod, now: u64, events: &mut VecDeque<Event>) {
        if self.copies.is_new(key, method, now) {
            events.push_back(Event::Key(key));
            self.pipe
                .iter()
                .for_each(|pipe| pipe.lock().press(key, method));
        }
    }

    /// Takes packets in order.
    pub fn take_audio(
        &mut self,
        packet: &Packet<'_>,
        agreed: &NegotiatedMedia,
        after_loss: bool,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        let Some(Some(codec)) = agreed.kind_of(packet.payload_type) else {
            return;
        };
        let gap = self.gap_before(packet, codec, now);
        let wanted = self
            .pipe
            .as_ref()
            .and_then(|pipe| pipe.lock().wanted)
            .map(|(codec, _)| codec);
        if wanted.filter(|wanted| *wanted != codec) != self.transcoder.as_ref().map(|it| it.codec) {
            self.transcoder = wanted
                .filter(|wanted| *wanted != codec)
                .map(Transcoder::new);
        }
        // Tones are cheap to look for in G.711, where gateways send them even after agreeing on
        // events.
        let needs_tones = !self.has_events && (codec.is_g711() || agreed.event_type.is_none());
        let needs_tones = needs_tones && self.tones.needs(codec, packet.payload);
        if needs_tones
            || self.speech.is_some()
            || !self.taps.is_empty()
            || self.transcoder.is_some()
        {
            self.fill(
                gap as usize * codec.sample_rate() as usize / codec.clock_rate() as usize,
                codec,
                after_loss,
                now,
                events,
            );
            self.decoder.take_if(|(known, _)| *known != codec);
            let mut samples = std::mem::take(&mut self.samples);
            self.decoder
                .get_or_insert_with(|| (codec, Decoder::new(codec)))
                .1
                .decode(packet.payload, &mut samples);
            self.hear(&samples, codec.sample_rate(), now, events);
            self.samples = samples;
        } else if self.tones.is_down() {
            self.tones = ToneDetector::default();
        }
        if let Some(pipe) = self.pipe.as_ref().filter(|_| wanted == Some(codec)) {
            let mut pipe = pipe.lock();
            let is_muted = self.tones.is_down() && pipe.takes_tones_out() && codec.is_g711();
            let quiet = [Clip::quiet(codec)[0]; 1500];
            pipe.push(
                quiet
                    .get(..packet.payload.len())
                    .filter(|_| is_muted)
                    .unwrap_or(packet.payload),
                gap,
            );
        }
    }

    /// The ticks of the RTP clock that are missing before a packet, and that the clock has not yet
    /// filled.
    fn gap_before(&mut self, packet: &Packet<'_>, codec: Codec, now: u64) -> u32 {
        let earlier = self.due.replace((
            packet.ssrc,
            packet.timestamp.wrapping_add(codec.span(packet.payload)),
        ));
        let gap = earlier
            .filter(|(ssrc, _)| *ssrc == packet.ssrc)
            .map_or(0, |(_, due)| packet.timestamp.wrapping_sub(due) as i32);
        let (tick, idle) = (
            codec.clock_rate() / 50,
            now - std::mem::replace(&mut self.last_audio, now),
        );
        let filled = idle.saturating_sub(SILENT_TICKS).min(u64::from(u16::MAX)) as u32 * tick;
        (gap.max(0) as u32)
            .saturating_sub(filled)
            .min(SILENT_TICKS as u32 * tick)
    }

    fn fill(
        &mut self,
        length: usize,
        codec: Codec,
        after_loss: bool,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        if length == 0 {
            return;
        }
        let mut filler = std::mem::take(&mut self.filler);
        let fade = CONCEALED * codec.sample_rate() as usize / 1000;
        let repeated = self
            .samples
            .iter()
            .cycle()
            .zip((0..if after_loss { fade } else { 0 }).rev());
        filler.clear();
        filler.extend(
            repeated
                .take(length)
                .map(|(sample, left)| (i32::from(*sample) * left as i32 / fade as i32) as i16),
        );
        filler.resize(length, 0);
        // A packet lost from a tone must not split it into two presses.
        if after_loss && self.tones.is_down() && length <= fade {
            self.listen(
                &vec![0; length * NARROW as usize / codec.sample_rate() as usize],
                events,
            );
        } else {
            self.hear(&filler, codec.sample_rate(), now, events);
        }
        self.filler = filler;
    }

    fn hear(&mut self, samples: &[i16], rate: u32, now: u64, events: &mut VecDeque<Event>) {
        let mut narrowing = std::mem::take(&mut self.narrowing);
        let narrow = narrowing.apply(samples, rate, NARROW);
        self.find_tones(narrow, now, events);
        self.listen(narrow, events);
        self.narrowing = narrowing;
        if let Some((transcoder, pipe)) = self.transcoder.as_mut().zip(self.pipe.as_ref()) {
            let mut pipe = pipe.lock();
            let is_muted = self.tones.is_down() && pipe.takes_tones_out();
            transcoder.feed(
                [0; 4096]
                    .get(..samples.len())
                    .filter(|_| is_muted)
                    .unwrap_or(samples),
                rate,
                &mut pipe,
            );
        }
    }

    fn find_tones(&mut self, narrow: &[i16], now: u64, events: &mut VecDeque<Event>) {
        for piece in narrow.chunks(160) {
            let mut pressed = None;
            self.tones.feed(piece, |key| pressed = Some(key));
            if let Some(key) = pressed.filter(|_| !self.has_events) {
                self.press(key, DtmfMethod::Tone, now, events);
            }
        }
        if self.tones.is_down() {
            self.copies.still_down(now);
        }
    }

    fn listen(&mut self, narrow: &[i16], events: &mut VecDeque<Event>) {
        let has_tone = self.tones.is_down();
        self.taps.retain(TapWriter::is_open);
        self.taps.iter().for_each(|tap| tap.write(narrow, has_tone));
        if let Some(speech) = self.speech.as_mut().filter(|_| !has_tone) {
            speech.feed(narrow, self.echo, events);
        }
    }

    pub fn tick(&mut self, now: u64, echo: f32, events: &mut VecDeque<Event>) {
        self.echo = echo;
        if now - self.last_audio > SILENT_TICKS {
            if self.tones.is_down() {
                self.find_tones(&[0; 160], now, events);
            }
            self.listen(&[0; 160], events);
        }
    }
}
