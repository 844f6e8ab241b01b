//! Sends key presses one after another, each for as long as it was held.

use std::collections::VecDeque;
use std::time::Duration;

use super::tones::tone_frame;
use super::{DtmfMethod, KEYS};
use crate::{Clip, Codec, TICK};

/// Of a key that nobody is holding, such as one that a dialog sends.
pub const USUAL_KEY_LENGTH: Duration = Duration::from_millis(100);
/// Some receivers miss a shorter key.
const SHORTEST: Duration = Duration::from_millis(60);
const MAX_WAITING: usize = 1024;
/// A key of which nothing is heard for this long is up, and its end packets were lost.
const FORGOTTEN_TICKS: u32 = 15;
/// RFC 4733 section 2.5.1.4.
const END_PACKETS: u32 = 3;
/// The ticks from the end of one key to the start of the next.
const PAUSE_TICKS: u32 = 4;
/// In -dBm0.
const VOLUME: u8 = 10;
/// The most that the duration field of an event holds.
const SEGMENT: u64 = 0xffff;

/// What a key has to be sent as, on one tick.
pub(crate) enum Signal {
    Event(EventPacket),
    Info(char, Duration),
    /// A frame of audio.
    Tone(&'static [u8]),
}

pub(crate) struct EventPacket {
    pub payload: [u8; 4],
    pub timestamp: u32,
    pub is_first: bool,
}

struct Press {
    key: char,
    /// How long it is known to have been down.
    length: Duration,
    /// The ticks since it was last known to be down, until it is up.
    unheard: Option<u32>,
}

/// How far the first press has been sent.
#[derive(Default)]
struct Progress {
    timestamp: u32,
    ticks_down: u32,
    ticks_up: u32,
    /// How many segments of its event have been sent whole.
    segments: u64,
}

#[derive(Default)]
pub(crate) struct DtmfSender {
    presses: VecDeque<Press>,
    progress: Progress,
}

impl DtmfSender {
    /// Queues a key that stays down until it is released.
    pub fn press(&mut self, key: char) {
        if let Some(earlier) = self.presses.back_mut() {
            earlier.unheard = None;
        }

        if self.presses.len() < MAX_WAITING && code_of(key).is_some() {
            self.presses.push_back(Press {
                key,
                length: SHORTEST,
                unheard: Some(0),
            });
        }
    }

    /// The latest key is still down, and has been for `length`.
    pub fn hold(&mut self, key: char, length: Duration) {
        if let Some(press) = self.down(key) {
            press.length = press.length.max(length);
            press.unheard = Some(0);
        }
    }

    pub fn release(&mut self, key: char, length: Duration) {
        self.hold(key, length);
        if let Some(press) = self.down(key) {
            press.unheard = None;
        }
    }

    fn down(&mut self, key: char) -> Option<&mut Press> {
        let latest = self.presses.back_mut();
        latest.filter(|press| press.key == key && press.unheard.is_some())
    }

    /// Moves on by one tick. A key that begins now has this `timestamp`.
    pub fn tick(&mut self, method: DtmfMethod, codec: Codec, timestamp: u32) -> Option<Signal> {
        let latest = self.presses.back_mut()?;
        let unheard = latest.unheard.map(|ticks| ticks + 1);
        latest.unheard = unheard.filter(|ticks| *ticks <= FORGOTTEN_TICKS);

        let press = self.presses.front()?;
        let progress = &mut self.progress;
        if progress.ticks_down == 0 {
            progress.timestamp = timestamp;
        }

        let is_down = press.unheard.is_some() || TICK * progress.ticks_down < press.length;
        if is_down {
            progress.ticks_down += 1;
        } else {
            progress.ticks_up += 1;
        }

        let signal = match method {
            DtmfMethod::Event => progress.event(press, codec).map(Signal::Event),
            DtmfMethod::Info => {
                (progress.ticks_up == 1).then_some(Signal::Info(press.key, press.length))
            }
            DtmfMethod::Tone if is_down => {
                tone_frame(press.key, codec, progress.ticks_down as usize - 1).map(Signal::Tone)
            }
            DtmfMethod::Tone => Some(Signal::Tone(Clip::quiet(codec))),
        };

        if progress.ticks_up == PAUSE_TICKS {
            self.presses.pop_front();
            self.progress = Progress::default();
        }
        signal
    }
}

impl Progress {
    fn event(&mut self, press: &Press, codec: Codec) -> Option<EventPacket> {
        if self.ticks_up > END_PACKETS {
            return None;
        }

        let length = press.length.min(TICK * self.ticks_down);
        let whole = length.as_micros() as u64 * u64::from(codec.clock_rate()) / 1_000_000;
        let before = self.segments * SEGMENT;

        // Section 2.5.1.3: an event that outgrows its duration field goes on in a new segment.
        let is_full = whole - before > SEGMENT;
        self.segments += u64::from(is_full);

        let has_ended = self.ticks_up > 0 && !is_full;
        let [high, low] = ((whole - before).min(SEGMENT) as u16).to_be_bytes();
        Some(EventPacket {
            payload: [
                code_of(press.key)?,
                VOLUME | u8::from(has_ended) << 7,
                high,
                low,
            ],
            timestamp: self.timestamp.wrapping_add(before as u32),
            is_first: self.ticks_down == 1 && self.ticks_up == 0,
        })
    }
}

fn code_of(key: char) -> Option<u8> {
    let code = KEYS.iter().position(|known| char::from(*known) == key)?;
    Some(code as u8)
}
