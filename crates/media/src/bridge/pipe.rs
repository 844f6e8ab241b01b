//! What waits between the two legs of a bridge.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use crate::rtp::Packet;
use crate::{Codec, DtmfMethod, HoldMusic};

/// More than this, and the oldest packet is dropped.
const MAX_PACKETS: usize = 64;
const MAX_KEY_CHANGES: usize = 256;

/// Carries what one leg receives to the leg that sends it on.
#[derive(Clone, Default)]
pub struct Pipe(Arc<Mutex<Contents>>);

#[derive(Default)]
pub(crate) struct Contents {
    arrivals: VecDeque<Arrival>,
    /// Buffers that have been emptied, so that a packet costs no allocation.
    spare: Vec<Vec<u8>>,
    keys: VecDeque<KeyChange>,
    /// How many legs have spoken into the pipe.
    speakers: u32,
    music: Option<Arc<HoldMusic>>,
    /// Whether the speaker has put the far leg on hold.
    pub is_on_hold: bool,
}

/// Whose sequence numbers and timestamps a packet has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    speaker: u32,
    ssrc: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Audio(Codec),
    /// Audio in which a key's tone is sounding.
    Tone(Codec),
    /// A packet that is not passed on, such as a telephone event. Its number is no loss.
    Other,
}

/// A packet, as it was received.
pub(crate) struct Arrival {
    pub source: Source,
    pub sequence: u16,
    pub timestamp: u32,
    pub marker: bool,
    pub content: Content,
    pub payload: Vec<u8>,
}

/// A step in the life of one key press. A length is that of the press so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyChange {
    Down(char, DtmfMethod),
    Held(char, Duration),
    Up(char, Duration),
}

impl Pipe {
    /// A pipe whose far leg hears `music` while it is on hold.
    pub fn with_hold_music(music: Arc<HoldMusic>) -> Self {
        let pipe = Self::default();
        pipe.lock().music = Some(music);
        pipe
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents> {
        crate::lock(&self.0)
    }
}

impl Contents {
    /// Another leg speaks from now on, whose packets are numbered in their own way.
    pub fn change_speaker(&mut self) {
        self.speakers = self.speakers.wrapping_add(1);
    }

    pub fn push(&mut self, packet: &Packet<'_>, content: Content) {
        if self.arrivals.len() == MAX_PACKETS {
            let oldest = self.arrivals.pop_front();
            self.spare.extend(oldest.map(|arrival| arrival.payload));
        }

        let mut payload = self.spare.pop().unwrap_or_default();
        payload.clear();
        payload.extend_from_slice(packet.payload);

        self.arrivals.push_back(Arrival {
            source: Source {
                speaker: self.speakers,
                ssrc: packet.ssrc,
            },
            sequence: packet.sequence,
            timestamp: packet.timestamp,
            marker: packet.marker,
            content,
            payload,
        });
    }

    /// Gives the next packet, and takes back the one that has been dealt with.
    pub fn next(&mut self, used: Option<Arrival>) -> Option<Arrival> {
        self.spare.extend(used.map(|arrival| arrival.payload));
        self.arrivals.pop_front()
    }

    pub fn push_key(&mut self, change: KeyChange) {
        if matches!(self.keys.back(), Some(KeyChange::Held(..))) {
            self.keys.pop_back();
        }
        if self.keys.len() < MAX_KEY_CHANGES {
            self.keys.push_back(change);
        }
    }

    pub fn next_key(&mut self) -> Option<KeyChange> {
        self.keys.pop_front()
    }

    /// What the far leg hears in place of the speaker, if it is on hold.
    pub fn music_now(&self) -> Option<Arc<HoldMusic>> {
        self.music.as_ref().filter(|_| self.is_on_hold).cloned()
    }
}
