//! RTP and RTCP (RFC 3550), and what a receiver on a real network needs around them.

mod jitter;
mod latch;
mod report;
mod srtp;

pub(crate) use self::jitter::JitterBuffer;
pub(crate) use self::latch::{Latch, Origin};
pub use self::report::Quality;
pub(crate) use self::report::Statistics;
pub(crate) use self::srtp::Cipher;
pub use self::srtp::{Protection, Suite};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet<'a> {
    pub payload_type: u8,
    pub marker: bool,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let reader = rtp_rs::RtpReader::new(bytes).ok()?;
        Some(Self {
            payload_type: reader.payload_type(),
            marker: reader.mark(),
            sequence: reader.sequence_number().into(),
            timestamp: reader.timestamp(),
            ssrc: reader.ssrc(),
            payload: reader.payload(),
        })
    }

    pub fn write<'b>(&self, buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        let builder = rtp_rs::RtpPacketBuilder::new()
            .payload_type(self.payload_type)
            .marked(self.marker);
        let builder = builder
            .sequence(self.sequence.into())
            .timestamp(self.timestamp)
            .ssrc(self.ssrc);
        let length = builder.payload(self.payload).build_into(buffer).ok()?;
        Some(&buffer[..length])
    }
}
