//! Learns where a peer's media really comes from, and then hears nobody else (RFC 7362).

use std::net::{IpAddr, SocketAddr};

use super::Packet;

/// Packets in sequence that an address must send, if signalling never named it.
const PROBATION: u8 = 4;
/// After a new offer, packets from the old address may be under way for this long.
const STALE_TICKS: u64 = 50;
/// A source that has missed this many ticks may have moved to another port.
const SILENT_TICKS: u64 = 2;
/// How many packets a stream may lose while it moves.
const MAX_DROPOUT: u16 = 3000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Peer,
    /// Another port of the peer's address, from which only keys are taken.
    OtherPort,
    Stranger,
}

/// How well signalling vouches for an address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trust {
    None,
    SameHost,
    Announced,
}

/// The last packet from the address that is locked onto.
#[derive(Clone, Copy)]
struct LastPacket {
    ssrc: u32,
    sequence: u16,
    tick: u64,
}

pub(crate) struct Latch {
    last: Option<LastPacket>,
    announced: SocketAddr,
    signalling: IpAddr,
    locked: Option<(SocketAddr, Trust)>,
    /// Where to send until the lock closes.
    assumed: SocketAddr,
    stale: Option<(SocketAddr, u64)>,
    candidate: Option<(SocketAddr, u16, u8)>,
}

impl Latch {
    /// Each offer makes a new one.
    pub fn new(
        announced: SocketAddr,
        signalling: IpAddr,
        earlier: Option<&Self>,
        now: u64,
    ) -> Self {
        let is_same = |earlier: &&Self| earlier.announced == announced;
        let stale = earlier
            .filter(|it| !is_same(it))
            .map(|earlier| (earlier.destination(), now + STALE_TICKS));
        let assumed = earlier.filter(is_same).map_or(announced, Self::destination);
        Self {
            last: None,
            announced,
            signalling,
            locked: None,
            assumed,
            stale,
            candidate: None,
        }
    }

    pub fn destination(&self) -> SocketAddr {
        self.locked.map_or(self.assumed, |(address, _)| address)
    }

    /// Takes a packet that has an agreed payload type. Keys alone do not say where audio should go.
    pub fn admit(
        &mut self,
        from: SocketAddr,
        packet: &Packet<'_>,
        is_audio: bool,
        now: u64,
    ) -> Origin {
        if is_audio && self.has_moved(from, packet, now) {
            self.locked = self.locked.map(|(_, trust)| (from, trust));
        }

        let origin = self.origin_of(from, packet.sequence, is_audio, now);
        if origin == Origin::Peer {
            self.last = Some(LastPacket {
                ssrc: packet.ssrc,
                sequence: packet.sequence,
                tick: now,
            });
        }
        origin
    }

    /// Whether the peer's stream goes on from another port, as when its NAT has forgotten it.
    fn has_moved(&self, from: SocketAddr, packet: &Packet<'_>, now: u64) -> bool {
        let Some(((address, _), last)) = self.locked.zip(self.last) else {
            return false;
        };

        let ahead = packet.sequence.wrapping_sub(last.sequence);
        let goes_on = packet.ssrc == last.ssrc && (1..=MAX_DROPOUT).contains(&ahead);
        address.ip() == from.ip() && goes_on && now - last.tick >= SILENT_TICKS
    }

    fn origin_of(&mut self, from: SocketAddr, sequence: u16, is_audio: bool, now: u64) -> Origin {
        if self.locked.is_some_and(|(address, _)| address == from) {
            return Origin::Peer;
        }

        let trust = match from.ip() {
            _ if from == self.announced => Trust::Announced,
            ip if [self.announced.ip(), self.signalling, self.assumed.ip()].contains(&ip) => {
                Trust::SameHost
            }
            _ => Trust::None,
        };
        let is_stale = trust != Trust::Announced
            && self
                .stale
                .is_some_and(|(old, until)| old == from && now < until);
        let is_better = self.locked.is_none_or(|(_, held)| trust > held);
        if is_better
            && is_audio
            && !is_stale
            && (trust != Trust::None || self.passes_probation(from, sequence))
        {
            self.locked = Some((from, trust));
            return Origin::Peer;
        }
        match self.locked {
            Some((address, _)) if address.ip() == from.ip() => Origin::OtherPort,
            None if trust != Trust::None => Origin::OtherPort,
            _ => Origin::Stranger,
        }
    }

    fn passes_probation(&mut self, from: SocketAddr, sequence: u16) -> bool {
        let earlier = self.candidate.filter(|(address, last, _)| {
            *address == from && (1..=3).contains(&sequence.wrapping_sub(*last))
        });
        let count = earlier.map_or(1, |(.., count)| count.saturating_add(1));
        self.candidate = Some((from, sequence, count));
        count >= PROBATION
    }
}
