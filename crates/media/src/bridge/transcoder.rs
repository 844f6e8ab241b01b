//! Makes packets of another codec or length, and keeps the time of those that it is given.

use super::pipe::Arrival;
use super::sequence::Order;
use crate::audio::Resampler;
use crate::codec::{Decoder, Encoder};
use crate::{Codec, NegotiatedMedia};

/// After a longer gap, what was left over before it would come too late to be played.
const STALE_MILLISECONDS: u32 = 200;

/// Audio in the codec that is sent, on the clock of the stream that it came from.
pub(super) struct Frame<'a> {
    pub order: Order,
    pub sequence: u16,
    pub timestamp: u32,
    pub marker: bool,
    pub payload: &'a [u8],
}

pub(super) struct Transcoder {
    from: Codec,
    decoder: Decoder,
    decoded: Vec<i16>,
    resampler: Resampler,
    /// The timestamp that would follow the last packet that was taken.
    due: Option<u32>,
    packetiser: Packetiser,
}

/// Cuts audio into the packets that are sent.
struct Packetiser {
    codec: Codec,
    encoder: Encoder,
    /// The samples of one packet.
    size: usize,
    /// Audio that does not yet fill a packet, and its timestamp.
    pending: Vec<i16>,
    timestamp: u32,
    sequence: u16,
    /// How many packets are lost before the next.
    missing: u16,
    marks: bool,
    payload: Vec<u8>,
}

impl Transcoder {
    pub fn new(from: Codec, agreed: &NegotiatedMedia) -> Self {
        let codec = agreed.codec;
        let milliseconds = match codec {
            Codec::Opus => 20,
            _ => agreed.packet_time,
        };

        Self {
            from,
            decoder: Decoder::new(from),
            decoded: Vec::new(),
            resampler: Resampler::default(),
            due: None,
            packetiser: Packetiser {
                codec,
                encoder: Encoder::new(codec),
                size: (milliseconds * codec.sample_rate() / 1000) as usize,
                pending: Vec::new(),
                timestamp: 0,
                sequence: 0,
                missing: 0,
                marks: false,
                payload: Vec::new(),
            },
        }
    }

    /// A codec needs its packets in order, and waiting for one would hold up all the others. So a
    /// late packet stays the loss that the far phone has already been shown.
    pub fn take(
        &mut self,
        arrival: &Arrival,
        order: Order,
        is_muted: bool,
        send: &mut impl FnMut(Frame<'_>),
    ) {
        let Order::Newest { missing } = order else {
            return;
        };

        let span = self.from.span(&arrival.payload);
        let due = self.due.replace(arrival.timestamp.wrapping_add(span));
        let gap = due.map_or(0, |due| arrival.timestamp.wrapping_sub(due) as i32);

        let rate = self.packetiser.codec.sample_rate();
        if gap > 0 {
            let samples = gap as u64 * u64::from(rate) / u64::from(self.from.clock_rate());
            self.packetiser.skip(samples, missing > 0, send);
        }

        self.decoder.decode(&arrival.payload, &mut self.decoded);
        if is_muted {
            self.decoded.fill(0);
        }
        // A damaged payload still takes its time.
        let length = span as usize * self.from.sample_rate() as usize;
        self.decoded
            .resize(length / self.from.clock_rate() as usize, 0);

        let samples = self
            .resampler
            .apply(&self.decoded, self.from.sample_rate(), rate);
        self.packetiser.pending.extend_from_slice(samples);
        self.packetiser.send_whole_packets(send);
    }
}

impl Packetiser {
    /// Lets time pass for which there is no audio.
    fn skip(&mut self, mut samples: u64, is_loss: bool, send: &mut impl FnMut(Frame<'_>)) {
        let stale = STALE_MILLISECONDS * self.codec.sample_rate() / 1000;
        if samples > stale.into() {
            samples += self.pending.len() as u64;
            self.pending.clear();
        }

        if !self.pending.is_empty() {
            let padding = samples.min((self.size - self.pending.len()) as u64);
            self.pending
                .resize(self.pending.len() + padding as usize, 0);
            self.send_whole_packets(send);
            samples -= padding;
        }
        if samples == 0 {
            return;
        }

        self.advance(samples);
        if is_loss {
            self.missing = samples.div_ceil(self.size as u64).min(1000) as u16;
        } else {
            self.marks = true;
        }
    }

    fn advance(&mut self, samples: u64) {
        let ticks = samples * u64::from(self.codec.clock_rate());
        let ticks = ticks / u64::from(self.codec.sample_rate());
        self.timestamp = self.timestamp.wrapping_add(ticks as u32);
    }

    fn send_whole_packets(&mut self, send: &mut impl FnMut(Frame<'_>)) {
        while self.pending.len() >= self.size {
            self.payload.clear();
            for frame in self.pending[..self.size].chunks(self.codec.samples_in_tick()) {
                self.encoder.encode(frame, &mut self.payload);
            }
            self.pending.drain(..self.size);

            let missing = std::mem::take(&mut self.missing);
            self.sequence = self.sequence.wrapping_add(missing + 1);
            send(Frame {
                order: Order::Newest { missing },
                sequence: self.sequence,
                timestamp: self.timestamp,
                marker: std::mem::take(&mut self.marks),
                payload: &self.payload,
            });
            self.advance(self.size as u64);
        }
    }
}
