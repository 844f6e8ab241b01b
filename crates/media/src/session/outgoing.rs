//! The RTP stream that a leg sends: its source, its numbering, its clock and its encryption.

use crate::NegotiatedMedia;
use crate::rtp::{Cipher, Packet};

pub(crate) struct Outgoing {
    pub ssrc: u32,
    /// These two are for the next packet.
    pub sequence: u16,
    pub timestamp: u32,
    /// Whether the next packet follows a break.
    pub marks: bool,
    pub sealer: Option<Cipher>,
    /// The timestamp at which the audio that has been sent ends.
    sent_until: u32,
}

impl Outgoing {
    pub fn new(seed: u128) -> Self {
        let timestamp = (seed >> 64) as u32;

        Self {
            ssrc: seed as u32,
            // Low, so that an SRTP peer sees a packet before the first wrap (RFC 4568 section 6.4).
            sequence: (seed >> 32) as u16 & 0x7fff,
            timestamp,
            marks: true,
            sealer: None,
            sent_until: timestamp,
        }
    }

    /// Whether audio with this timestamp would overlap none before it, and be at most
    /// `longest_leap` ahead of the clock.
    pub fn can_go_on_at(&self, timestamp: u32, longest_leap: u32) -> bool {
        let after_audio = timestamp.wrapping_sub(self.sent_until) as i32;
        let after_clock = timestamp.wrapping_sub(self.timestamp) as i32;

        after_audio >= 0 && after_clock <= longest_leap as i32
    }

    /// Sends the next audio packet, and moves the clock past it.
    pub fn send_audio(
        &mut self,
        payload: &[u8],
        agreed: &NegotiatedMedia,
        send: &mut impl FnMut(&[u8]),
    ) {
        let marker = std::mem::replace(&mut self.marks, !agreed.sends);
        let timestamp = self.timestamp;
        self.send_next(
            agreed.payload_type,
            marker,
            timestamp,
            payload,
            agreed,
            send,
        );

        self.timestamp = timestamp.wrapping_add(agreed.codec.span(payload));
        self.sent_until = self.timestamp;
    }

    /// Sends an audio packet whose number was kept free for it.
    pub fn send_late(
        &mut self,
        payload: &[u8],
        sequence: u16,
        timestamp: u32,
        agreed: &NegotiatedMedia,
        send: &mut impl FnMut(&[u8]),
    ) {
        let packet = Packet {
            payload_type: agreed.payload_type,
            marker: false,
            sequence,
            timestamp,
            ssrc: self.ssrc,
            payload,
        };
        self.emit(&packet, agreed, send);
    }

    /// Sends a packet of any type, with the next sequence number.
    pub fn send_next(
        &mut self,
        payload_type: u8,
        marker: bool,
        timestamp: u32,
        payload: &[u8],
        agreed: &NegotiatedMedia,
        send: &mut impl FnMut(&[u8]),
    ) {
        let packet = Packet {
            payload_type,
            marker,
            sequence: self.sequence,
            timestamp,
            ssrc: self.ssrc,
            payload,
        };

        if self.emit(&packet, agreed, send) {
            self.sequence = self.sequence.wrapping_add(1);
        }
    }

    /// Gives whether it has left.
    fn emit(
        &mut self,
        packet: &Packet<'_>,
        agreed: &NegotiatedMedia,
        send: &mut impl FnMut(&[u8]),
    ) -> bool {
        let mut buffer = [0; 1500];
        let Some(bytes) = packet.write(&mut buffer).filter(|_| agreed.sends) else {
            return false;
        };

        match &mut self.sealer {
            Some(sealer) => sealer.seal(bytes, false).iter().for_each(|it| send(it)),
            None => send(bytes),
        }
        true
    }
}
