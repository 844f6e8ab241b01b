//! Keys as the telephone events of RFC 4733.

use super::KEYS;
use crate::rtp::Packet;

#[derive(Clone, Copy)]
struct Press {
    code: u8,
    ssrc: u32,
    first_timestamp: u32,
    /// These are of its newest packet.
    timestamp: u32,
    sequence: u16,
    duration: u16,
    has_ended: bool,
    /// The duration of the segments before the newest.
    earlier: u32,
}

/// How the latest press stands.
pub(crate) struct Latest {
    pub key: char,
    /// In ticks of the RTP clock.
    pub duration: u32,
    pub has_ended: bool,
}

/// Finds the first packet of each press, whichever of its packets that is.
#[derive(Default)]
pub(crate) struct EventReceiver {
    /// The latest first.
    presses: [Option<Press>; 4],
}

impl EventReceiver {
    /// Gives the key if this packet begins a press. `tick` is 20 ms of the RTP clock.
    pub fn receive(&mut self, packet: &Packet<'_>, tick: u32) -> Option<char> {
        let &[code, flags, high, low, ..] = packet.payload else {
            return None;
        };
        let key = char::from(*KEYS.get(usize::from(code))?);
        let (ssrc, timestamp, sequence) = (packet.ssrc, packet.timestamp, packet.sequence);
        let (duration, has_ended) = (u16::from_be_bytes([high, low]), flags & 0x80 != 0);
        let seen = Press {
            code,
            ssrc,
            first_timestamp: timestamp,
            timestamp,
            sequence,
            duration,
            has_ended,
            earlier: 0,
        };
        // A packet of an earlier press that the next one has overtaken.
        let has_stamp = |press: &Press| {
            press.ssrc == ssrc && [press.first_timestamp, press.timestamp].contains(&timestamp)
        };
        if let [Some(latest), earlier @ ..] = &self.presses
            && !has_stamp(latest)
            && earlier
                .iter()
                .flatten()
                .any(|press| press.code == code && has_stamp(press) && !packet.marker)
        {
            return None;
        }
        for (n, press) in self.presses.iter_mut().enumerate() {
            let Some(press) = press.as_mut().filter(|press| press.code == code) else {
                continue;
            };
            let ahead = sequence.wrapping_sub(press.sequence) as i16;
            let is_late = press.ssrc == ssrc && (-64..=0).contains(&ahead);
            if press.holds(&seen, packet.marker, is_late, n == 0, tick) {
                if !is_late {
                    let is_next_segment = duration < press.duration && timestamp != press.timestamp;
                    let finished = if is_next_segment { press.duration } else { 0 };
                    *press = Press {
                        earlier: press.earlier.saturating_add(finished.into()),
                        first_timestamp: press.first_timestamp,
                        has_ended: has_ended || press.has_ended,
                        ..seen
                    };
                }
                return None;
            }
        }
        self.presses.rotate_right(1);
        self.presses[0] = Some(seen);
        Some(key)
    }

    pub fn latest(&self) -> Option<Latest> {
        self.presses[0].map(|press| Latest {
            key: KEYS[usize::from(press.code)].into(),
            duration: press.earlier.saturating_add(press.duration.into()),
            has_ended: press.has_ended,
        })
    }
}

impl Press {
    /// Whether a packet for the same key is part of this press.
    fn holds(
        &self,
        packet: &Self,
        marker: bool,
        is_late: bool,
        is_latest: bool,
        tick: u32,
    ) -> bool {
        let goes_on = packet.duration >= self.duration && (packet.has_ended || !self.has_ended);
        if packet.ssrc != self.ssrc {
            return is_latest && goes_on && !marker;
        } else if packet.timestamp == self.first_timestamp || packet.timestamp == self.timestamp {
            // Some senders stamp every press alike, so that only a new start tells them apart.
            let starts_again = marker && !packet.has_ended && (self.has_ended || !is_latest);
            return is_late || (is_latest && !starts_again);
        }
        // A relay may restamp packets, but a press cannot begin before the one before it has ended.
        let shift = packet.timestamp.wrapping_sub(self.timestamp) as i32;
        let overlaps = shift.unsigned_abs() <= u32::from(self.duration).max(2 * tick);
        // Section 2.5.1.3: a press too long for its duration field goes on in a new segment.
        let is_next_segment = !marker && !self.has_ended && self.duration > 0xe000;
        if is_late {
            overlaps
        } else {
            is_latest && ((goes_on && overlaps) || is_next_segment)
        }
    }
}
