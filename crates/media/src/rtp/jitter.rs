//! Puts packets in order. One that is in order passes at once, so a clean line has no delay.

use super::Packet;

const SLOTS: u16 = 16;
/// How long a missing packet is waited for.
const PATIENCE_TICKS: u8 = 4;
/// A packet this far behind is from a sender that has started afresh.
const RESTART: i16 = -100;

#[derive(Default)]
struct Slot {
    header: Option<Packet<'static>>,
    payload: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct JitterBuffer {
    /// The source, and the sequence number that is due from it.
    due: Option<(u32, u16)>,
    /// Empty until packets first come out of order.
    slots: Vec<Slot>,
    held: u16,
    waited: u8,
    has_lost: bool,
}

impl JitterBuffer {
    /// `release` gets each packet in order, with whether any was lost just before it.
    pub fn push(&mut self, packet: &Packet<'_>, release: &mut impl FnMut(&Packet<'_>, bool)) {
        let ahead = self
            .due
            .filter(|(ssrc, _)| *ssrc == packet.ssrc)
            .map(|(_, due)| packet.sequence.wrapping_sub(due) as i16);
        match ahead {
            Some(RESTART..0) => return,
            Some(ahead) if (1..SLOTS as i16).contains(&ahead) => return self.hold(packet),
            Some(0) => {}
            _ => {
                self.flush(release);
                self.has_lost = ahead.is_some();
            }
        }
        release(packet, std::mem::take(&mut self.has_lost));
        self.due = Some((packet.ssrc, packet.sequence.wrapping_add(1)));
        self.drain(release);
    }

    pub fn tick(&mut self, release: &mut impl FnMut(&Packet<'_>, bool)) {
        self.waited = if self.held == 0 { 0 } else { self.waited + 1 };
        if self.waited > PATIENCE_TICKS {
            self.skip_gap(release);
        }
    }

    pub fn flush(&mut self, release: &mut impl FnMut(&Packet<'_>, bool)) {
        while self.held > 0 {
            self.skip_gap(release);
        }
    }

    fn hold(&mut self, packet: &Packet<'_>) {
        self.slots.resize_with(SLOTS.into(), Slot::default);
        let slot = &mut self.slots[usize::from(packet.sequence % SLOTS)];
        self.held += u16::from(
            slot.header
                .replace(Packet {
                    payload: &[],
                    ..*packet
                })
                .is_none(),
        );
        slot.payload.clear();
        slot.payload.extend_from_slice(packet.payload);
    }

    fn skip_gap(&mut self, release: &mut impl FnMut(&Packet<'_>, bool)) {
        while let Some((_, due)) = &mut self.due
            && self.slots[usize::from(*due % SLOTS)].header.is_none()
        {
            *due = due.wrapping_add(1);
        }
        self.has_lost = true;
        self.drain(release);
    }

    fn drain(&mut self, release: &mut impl FnMut(&Packet<'_>, bool)) {
        while let Some((_, due)) = self.due.as_mut().filter(|_| self.held > 0) {
            let slot = &mut self.slots[usize::from(*due % SLOTS)];
            let Some(header) = slot.header.take() else {
                return;
            };
            release(
                &Packet {
                    payload: &slot.payload,
                    ..header
                },
                std::mem::take(&mut self.has_lost),
            );
            (*due, self.held, self.waited) = (due.wrapping_add(1), self.held - 1, 0);
        }
    }
}
