//! What a leg does with the packets that arrive. It decodes them only when something listens.

use std::collections::VecDeque;
use std::time::Duration;

use crate::audio::Resampler;
use crate::bridge::{Content, KeyChange};
use crate::codec::Decoder;
use crate::conversation::Stamp;
use crate::dtmf::{Copies, EventReceiver};
use crate::rtp::Packet;
use crate::vad::Vad;
use crate::{
    Codec, DtmfMethod, Event, NARROW, NegotiatedMedia, Pipe, TapWriter, ToneDetector, Track,
};

/// After this long with no audio, listeners hear silence on the clock.
const SILENT_TICKS: u64 = 10;
/// Lost audio is hidden by repeating what came before it, fading out over this many milliseconds.
const CONCEALED: usize = 60;
/// A frame that has a sample above this, about -36 dBm0, is more than the hiss of a line.
const AUDIBLE: u16 = 350;

/// Who takes what a leg receives. It goes to another session when that takes the leg's place.
#[derive(Default)]
pub(super) struct Sinks {
    pub speech: Option<Vad>,
    pub taps: Vec<TapWriter>,
    pub pipe: Option<Pipe>,
    pub tracks: Vec<Track>,
}

impl Sinks {
    fn need_audio(&self) -> bool {
        self.speech.is_some() || !self.taps.is_empty() || !self.tracks.is_empty()
    }
}

/// Where some audio has come from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    Packet(&'a Packet<'a>, Codec),
    /// It is made up, in place of packets that are lost.
    Loss,
    /// The peer has sent nothing for this long.
    Pause,
}

#[derive(Default)]
pub(super) struct Receiver {
    events: EventReceiver,
    tones: ToneDetector,
    /// The key whose tone is sounding, and for how long it has.
    tone: Option<(char, Duration)>,
    copies: Copies,
    /// Once a peer has sent a key as an event, a tone from it is an echo or a leak.
    pub has_events: bool,
    pub sinks: Sinks,
    /// Whether audio is decoded to find the tick of the last that was more than silence.
    pub minds_sound: bool,
    pub last_sound: Option<u64>,
    decoder: Option<(Codec, Decoder)>,
    narrowing: Resampler,
    /// The last frame, and a made-up one.
    samples: Vec<i16>,
    filler: Vec<i16>,
    /// The source, and the timestamp that would follow its last packet.
    due: Option<(u32, u32)>,
    last_audio: u64,
    echo: f32,
}

fn is_audible(samples: &[i16]) -> bool {
    samples.iter().any(|it| it.unsigned_abs() > AUDIBLE)
}

impl Receiver {
    pub fn take_event(
        &mut self,
        packet: &Packet<'_>,
        clock_rate: u32,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        if let Some(key) = self.events.receive(packet, clock_rate / 50) {
            self.has_events = true;
            self.press(key, DtmfMethod::Event, now, events);
        }
        self.copies.still_down(now);
        self.erase_key(Duration::ZERO);

        if let Some(latest) = self.events.latest() {
            let length = Duration::from_secs(latest.duration.into()) / clock_rate;
            self.pass_key_on(if latest.has_ended {
                KeyChange::Up(latest.key, length)
            } else {
                KeyChange::Held(latest.key, length)
            });
        }
    }

    pub fn take_info(
        &mut self,
        key: char,
        length: Duration,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        if self.press(key, DtmfMethod::Info, now, events) {
            self.erase_key(length);
            self.pass_key_on(KeyChange::Up(key, length));
        }
    }

    fn erase_key(&self, length: Duration) {
        for track in &self.sinks.tracks {
            track.erase_key(length);
        }
    }

    pub fn restart_tracks(&mut self) {
        self.sinks.tracks.iter_mut().for_each(Track::restart);
    }

    /// Gives whether it is a press of its own, and no copy of one by another method.
    fn press(
        &mut self,
        key: char,
        method: DtmfMethod,
        now: u64,
        events: &mut VecDeque<Event>,
    ) -> bool {
        let is_new = self.copies.is_new(key, method, now);
        if is_new {
            events.push_back(Event::Key(key));
            self.pass_key_on(KeyChange::Down(key, method));
        }
        is_new
    }

    fn pass_key_on(&self, change: KeyChange) {
        if let Some(pipe) = &self.sinks.pipe {
            pipe.lock().push_key(change);
        }
    }

    /// Puts a packet into the bridge as it comes. It has a `codec` if it is audio.
    pub fn pass_on(&self, packet: &Packet<'_>, codec: Option<Codec>) {
        let Some(pipe) = &self.sinks.pipe else { return };

        let content = match codec {
            Some(codec) if self.tones.is_down() => Content::Tone(codec),
            Some(codec) => Content::Audio(codec),
            None => Content::Other,
        };
        pipe.lock().push(packet, content);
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
        let gap = self.gap_before(packet, codec, now) as usize;

        // Tones are cheap to look for in G.711, where gateways send them even after agreeing on
        // events.
        let may_have_tones = !self.has_events && (codec.is_g711() || agreed.event_type.is_none());
        let needs_tones = may_have_tones && self.tones.needs(codec, packet.payload);
        if !needs_tones && !self.sinks.need_audio() && !self.minds_sound {
            if self.tones.is_down() {
                self.tones = ToneDetector::default();
                self.follow_tone(0);
            }
            return;
        }

        let rate = codec.sample_rate();
        let missing = gap * rate as usize / codec.clock_rate() as usize;
        self.fill(missing, codec, after_loss, now, events);

        self.decoder.take_if(|(known, _)| *known != codec);
        let (_, decoder) = self
            .decoder
            .get_or_insert_with(|| (codec, Decoder::new(codec)));
        let mut samples = std::mem::take(&mut self.samples);
        decoder.decode(packet.payload, &mut samples);

        if self.minds_sound && is_audible(&samples) {
            self.last_sound = Some(now);
        }
        self.hear(&samples, rate, Origin::Packet(packet, codec), now, events);
        self.samples = samples;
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
            let origin = if after_loss {
                Origin::Loss
            } else {
                Origin::Pause
            };
            self.hear(&filler, codec.sample_rate(), origin, now, events);
        }
        self.filler = filler;
    }

    fn hear(
        &mut self,
        samples: &[i16],
        rate: u32,
        origin: Origin<'_>,
        now: u64,
        events: &mut VecDeque<Event>,
    ) {
        let mut narrowing = std::mem::take(&mut self.narrowing);
        let narrow = narrowing.apply(samples, rate, NARROW);
        let has_tone = self.find_tones(narrow, now, events);
        self.listen(narrow, events);
        self.record(narrow, origin, has_tone);
        self.narrowing = narrowing;
    }

    fn record(&mut self, narrow: &[i16], origin: Origin<'_>, has_tone: bool) {
        for track in &mut self.sinks.tracks {
            match origin {
                Origin::Packet(packet, codec) => {
                    let ticks = i64::from(codec.span(packet.payload));
                    let stamp = Stamp {
                        ssrc: packet.ssrc,
                        clock_rate: codec.clock_rate(),
                        timestamp: packet.timestamp,
                        marker: packet.marker,
                        length: ticks * i64::from(NARROW) / i64::from(codec.clock_rate()),
                        is_quiet: !is_audible(narrow),
                    };
                    track.write(stamp, narrow, has_tone);
                }
                Origin::Loss if !has_tone => track.conceal(narrow),
                Origin::Loss | Origin::Pause => {}
            }
        }
    }

    /// Gives whether a key was down at any time.
    fn find_tones(&mut self, narrow: &[i16], now: u64, events: &mut VecDeque<Event>) -> bool {
        let mut has_tone = false;

        for piece in narrow.chunks(160) {
            let mut pressed = None;
            self.tones.feed(piece, |key| pressed = Some(key));

            if let Some(key) = pressed.filter(|_| !self.has_events) {
                self.press(key, DtmfMethod::Tone, now, events);
                self.tone = Some((key, Duration::ZERO));
            }
            self.follow_tone(piece.len());
            has_tone |= self.tones.is_down();
        }

        if self.tones.is_down() {
            self.copies.still_down(now);
        }
        has_tone
    }

    /// Tells the bridge how long a tone is. Its end is found about as late as its start was.
    fn follow_tone(&mut self, samples: usize) {
        let Some((key, length)) = self.tone.take().filter(|_| !self.has_events) else {
            return;
        };

        if self.tones.is_down() {
            let length = length + Duration::from_secs(samples as u64) / NARROW;
            self.tone = Some((key, length));
            self.pass_key_on(KeyChange::Held(key, length));
        } else {
            self.pass_key_on(KeyChange::Up(key, length));
        }
    }

    fn listen(&mut self, narrow: &[i16], events: &mut VecDeque<Event>) {
        let has_tone = self.tones.is_down();
        let Sinks { speech, taps, .. } = &mut self.sinks;

        taps.retain(TapWriter::is_open);
        taps.iter().for_each(|tap| tap.write(narrow, has_tone));
        if let Some(speech) = speech.as_mut().filter(|_| !has_tone) {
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
