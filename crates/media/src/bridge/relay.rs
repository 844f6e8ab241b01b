//! Sends on what comes out of a pipe, with no buffer: the far phone has one of its own, and is
//! shown the loss, the order and the pauses that were received.

use super::pipe::{Arrival, Content, Source};
use super::sequence::{Gaps, Newest, Order};
use super::transcoder::{Frame, Transcoder};
use crate::codec::convert_law;
use crate::session::Outgoing;
use crate::{Clip, Codec, NegotiatedMedia};

/// A timestamp that leaps further ahead of the leg's clock than this is not followed.
const MAX_LEAP_SECONDS: u32 = 10;

/// The stream that is being relayed.
struct Input {
    source: Source,
    codec: Codec,
    newest: Newest,
    /// Only a stream that needs other packets has one.
    transcoder: Option<Box<Transcoder>>,
}

#[derive(Default)]
pub(crate) struct Relay {
    input: Option<Input>,
    placer: Placer,
}

/// Fits a stream's timestamps and sequence numbers into those that the leg sends.
#[derive(Default)]
struct Placer {
    /// What is added to each timestamp. There is none until the stream's first packet is sent.
    offset: Option<u32>,
    gaps: Gaps,
}

impl Relay {
    /// Sends a packet on. With `is_dropped`, the leg has something else to send in its place.
    pub fn take(
        &mut self,
        arrival: &mut Arrival,
        is_dropped: bool,
        agreed: &NegotiatedMedia,
        out: &mut Outgoing,
        send: &mut impl FnMut(&[u8]),
    ) {
        let codec = match arrival.content {
            Content::Audio(codec) | Content::Tone(codec) if !is_dropped => codec,
            _ => return self.pass_over(arrival, out),
        };
        let order = self.follow(arrival, codec);

        let Self { input, placer } = self;
        let transcoder = &mut input.as_mut().expect("it is being followed").transcoder;
        if transcoder.is_none() && !fits(codec, &arrival.payload, agreed) {
            *transcoder = Some(Box::new(Transcoder::new(codec, agreed)));
            *placer = Placer::default();
        }

        // A key that goes on in another way must not also be heard.
        let is_muted = matches!(arrival.content, Content::Tone(_));
        let mut place = |frame: Frame<'_>| placer.send(frame, agreed, out, send);
        match transcoder {
            Some(transcoder) => transcoder.take(arrival, order, is_muted, &mut place),
            None => {
                if is_muted && codec.is_g711() {
                    arrival.payload.fill(Clip::quiet(codec)[0]);
                }
                convert_law(&mut arrival.payload, codec, agreed.codec);

                place(Frame {
                    order,
                    sequence: arrival.sequence,
                    timestamp: arrival.timestamp,
                    marker: arrival.marker,
                    payload: &arrival.payload,
                });
            }
        }
    }

    /// Notes an audio packet, and begins afresh if it belongs to another stream.
    fn follow(&mut self, arrival: &Arrival, codec: Codec) -> Order {
        let newest = Newest {
            sequence: arrival.sequence,
            timestamp: arrival.timestamp,
        };

        if let Some(input) = &mut self.input
            && (input.source, input.codec) == (arrival.source, codec)
        {
            let order = input.newest.order_of(arrival.sequence, arrival.timestamp);
            if order != Order::Late {
                input.newest = newest;
            }
            if order != Order::Restart {
                return order;
            }
        }

        self.placer = Placer::default();
        self.input = Some(Input {
            source: arrival.source,
            codec,
            newest,
            transcoder: None,
        });
        Order::Newest { missing: 0 }
    }

    /// Notes a packet that is not sent, so that it leaves no gap.
    fn pass_over(&mut self, arrival: &Arrival, out: &mut Outgoing) {
        let Some(input) = self.input.as_mut().filter(|it| it.source == arrival.source) else {
            return;
        };
        let order = input.newest.order_of(arrival.sequence, arrival.timestamp);
        let Order::Newest { missing } = order else {
            return;
        };

        input.newest.sequence = arrival.sequence;
        if (arrival.timestamp.wrapping_sub(input.newest.timestamp) as i32) > 0 {
            input.newest.timestamp = arrival.timestamp;
        }

        if input.transcoder.is_none() {
            let gaps = &mut self.placer.gaps;
            gaps.reserve(arrival.sequence, missing, &mut out.sequence);
        }
    }
}

/// Whether a packet can go on as it is, or with only its G.711 law changed.
fn fits(codec: Codec, payload: &[u8], agreed: &NegotiatedMedia) -> bool {
    let is_alike = codec == agreed.codec || (codec.is_g711() && agreed.codec.is_g711());

    // An Opus packet says itself how long it is, and every decoder takes any length.
    is_alike && (codec == Codec::Opus || payload.len() == agreed.packet_time as usize * 8)
}

impl Placer {
    fn send(
        &mut self,
        frame: Frame<'_>,
        agreed: &NegotiatedMedia,
        out: &mut Outgoing,
        send: &mut impl FnMut(&[u8]),
    ) {
        let Order::Newest { missing } = frame.order else {
            if let Some((sequence, offset)) = self.gaps.fill(frame.sequence).zip(self.offset) {
                let timestamp = frame.timestamp.wrapping_add(offset);
                out.send_late(frame.payload, sequence, timestamp, agreed, send);
            }
            return;
        };

        let longest_leap = MAX_LEAP_SECONDS * agreed.codec.clock_rate();
        let follows_on = |offset: &u32| {
            let timestamp = frame.timestamp.wrapping_add(*offset);
            out.can_go_on_at(timestamp, longest_leap)
        };
        let kept = self.offset.filter(follows_on);
        let offset = kept.unwrap_or_else(|| out.timestamp.wrapping_sub(frame.timestamp));
        self.offset = Some(offset);

        if kept.is_some() {
            self.gaps
                .reserve(frame.sequence, missing, &mut out.sequence);
        } else {
            self.gaps.clear();
        }

        out.timestamp = frame.timestamp.wrapping_add(offset);
        out.marks |= frame.marker || kept.is_none();
        out.send_audio(frame.payload, agreed, send);
    }
}
