//! One party's way into a recording.

use std::time::Duration;

use super::align::{Aligner, Stamp};
use super::{Channel, Conversation, milliseconds, samples_in};

/// A resampler gives a few samples more for one packet, and a few less for the next.
const SLACK: i64 = milliseconds(1);

/// Puts what a session receives on one channel of a [`Conversation`].
pub struct Track {
    conversation: Conversation,
    channel: Channel,
    aligner: Aligner,
    /// The place that its audio has come to.
    end: i64,
    is_holding: bool,
}

impl Track {
    pub(super) fn new(conversation: Conversation, channel: Channel) -> Self {
        let mut timeline = conversation.timeline();
        timeline.tracks += 1;
        let end = timeline.now;
        drop(timeline);

        Self {
            conversation,
            channel,
            aligner: Aligner::default(),
            end,
            is_holding: false,
        }
    }

    /// Takes the audio of one packet, at 8 kHz. With `has_tone`, a key is sounding in it.
    pub(crate) fn write(&mut self, stamp: Stamp, samples: &[i16], has_tone: bool) {
        let mut timeline = self.conversation.timeline();

        let placed = self.aligner.place(stamp, timeline.now);
        let follows_on = (placed - self.end).abs() <= SLACK;
        let at = if follows_on { self.end } else { placed };
        let end = at + samples.len() as i64;

        if has_tone {
            timeline.erase_key(at..end);
        } else {
            timeline.write(self.channel, at, self.end, samples);
        }
        self.end = self.end.max(end);
    }

    /// Takes what stands in for lost packets. The next packet is written over any excess.
    pub(crate) fn conceal(&self, samples: &[i16]) {
        let mut timeline = self.conversation.timeline();
        timeline.write(self.channel, self.end, self.end, samples);
    }

    /// Cuts out a key that has come outside the audio, and that has been down for `length`.
    pub(crate) fn erase_key(&self, length: Duration) {
        let mut timeline = self.conversation.timeline();
        let now = timeline.now;

        // Its audio may be a little behind the clock, or may have stopped long ago.
        let behind = (now - self.end).clamp(0, super::align::MAX_LAG);
        timeline.erase_key(now - behind - samples_in(length)..now.max(self.end));
    }

    /// Neither party hears the other during a hold, so neither is recorded.
    pub(crate) fn set_holding(&mut self, is_holding: bool) {
        match (
            std::mem::replace(&mut self.is_holding, is_holding),
            is_holding,
        ) {
            (false, true) => self.conversation.timeline().begin_hold(),
            (true, false) => self.conversation.timeline().end_hold(),
            _ => {}
        }
    }

    /// The packets that follow may be numbered in another way.
    pub(crate) fn restart(&mut self) {
        self.aligner = Aligner::default();
    }
}

impl Drop for Track {
    fn drop(&mut self) {
        self.set_holding(false);
        self.conversation.timeline().tracks -= 1;
    }
}
