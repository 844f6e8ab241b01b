//! The samples of both channels, by their place in a recording. A place counts pairs of samples.

use std::ops::Range;

use super::align::MAX_LAG;
use super::{CHANNELS, Channel, Muting, milliseconds};

/// A key is known only after its tone has begun, and a gateway lets some of that through.
const BEFORE_KEY: i64 = milliseconds(150);
/// A line returns its echo within this.
const AFTER_KEY: i64 = milliseconds(300);
/// Audio waits for this long, so that a late packet finds its place and a key can be cut out.
const HELD_BACK: i64 = MAX_LAG + BEFORE_KEY + milliseconds(50);
/// There is room for this much from the start, so that a packet costs no allocation.
const USUALLY_WAITING: i64 = milliseconds(2500);
const MAX_WAITING: i64 = milliseconds(30_000);

#[derive(Default)]
pub(super) struct Timeline {
    /// Left and right by turns, from the place `taken` on.
    samples: Vec<i16>,
    taken: i64,
    /// The place that the recording has come to.
    pub now: i64,
    /// What the clock said at that place.
    clock: i64,
    /// Nothing is written before this place.
    erased_until: i64,
    pub tracks: usize,
    /// The tracks whose party has put the other on hold.
    holders: usize,
    /// By [`Muting`].
    mutings: [bool; 2],
    pub is_finished: bool,
    pub has_overflowed: bool,
}

impl Timeline {
    pub fn new() -> Self {
        Self {
            samples: Vec::with_capacity(CHANNELS * USUALLY_WAITING as usize),
            ..Self::default()
        }
    }

    /// The time in which a party is alone, as in a menu or while a phone rings, is left out.
    fn is_running(&self) -> bool {
        self.tracks >= CHANNELS && !self.is_finished
    }

    pub fn advance_to(&mut self, clock: i64) {
        let passed = clock - std::mem::replace(&mut self.clock, clock);
        if self.is_running() {
            self.now += passed;
        }
    }

    pub fn is_muted(&self, why: Muting) -> bool {
        self.mutings[why as usize]
    }

    pub fn set_muted(&mut self, why: Muting, is_muted: bool) -> bool {
        let was_muted = std::mem::replace(&mut self.mutings[why as usize], is_muted);
        if was_muted && !is_muted {
            self.refuse_the_past();
        }
        was_muted != is_muted
    }

    pub fn begin_hold(&mut self) {
        self.holders += 1;
    }

    pub fn end_hold(&mut self) {
        self.holders -= 1;
        self.refuse_the_past();
    }

    /// A packet that comes late may have been spoken while nothing was to be recorded.
    fn refuse_the_past(&mut self) {
        self.erased_until = self.erased_until.max(self.now);
    }

    /// Where a place is in `samples`, which may not reach that far yet.
    fn index(&self, place: i64) -> usize {
        CHANNELS * (place - self.taken).max(0) as usize
    }

    /// Puts in those of `samples` that fall at `earliest` or later, when the first is at `at`.
    pub fn write(&mut self, channel: Channel, at: i64, earliest: i64, samples: &[i16]) {
        if !self.is_running() || self.holders > 0 || self.mutings.contains(&true) {
            return;
        }

        let start = at.max(earliest).max(self.taken).max(self.erased_until);
        let end = at + samples.len() as i64;
        if start >= end {
            return;
        }
        if end - self.taken > MAX_WAITING {
            self.has_overflowed = true;
            return;
        }

        let first = self.index(start) + channel as usize;
        let length = self.samples.len().max(self.index(end));
        self.samples.resize(length, 0);

        let slots = self.samples[first..].iter_mut().step_by(CHANNELS);
        for (slot, sample) in slots.zip(&samples[(start - at) as usize..]) {
            *slot = *sample;
        }
    }

    /// Silences both channels around a key, since the other one may carry its echo.
    pub fn erase_key(&mut self, key: Range<i64>) {
        let first = self.index(key.start - BEFORE_KEY).min(self.samples.len());
        self.samples[first..].fill(0);
        self.erased_until = self.erased_until.max(key.end + AFTER_KEY);
    }

    pub fn take_settled(&mut self, samples: &mut Vec<i16>) {
        self.take_until(self.now - HELD_BACK, samples);
    }

    pub fn finish(&mut self, samples: &mut Vec<i16>) {
        let written = self.taken + (self.samples.len() / CHANNELS) as i64;
        self.take_until(self.now.max(written), samples);

        self.samples = Vec::new();
        self.is_finished = true;
    }

    /// Where nothing has been written, there is silence.
    fn take_until(&mut self, place: i64, samples: &mut Vec<i16>) {
        let wanted = self.index(place);
        let length = samples.len() + wanted;

        samples.extend(self.samples.drain(..wanted.min(self.samples.len())));
        samples.resize(length, 0);
        self.taken = self.taken.max(place);
    }
}
