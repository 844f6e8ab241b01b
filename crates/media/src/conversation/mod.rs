//! The recording of a bridge: two parties, on two channels that are in step.
//!
//! Each party's session writes what it receives through a [`Track`]. Whoever stores the recording
//! takes it from the [`Conversation`] a little later, when nothing can change it any more.

mod align;
mod file;
mod timeline;
mod track;
mod utterances;

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

pub(crate) use self::align::Stamp;
pub use self::file::{ConversationReader, ConversationWriter, seal_conversation};
use self::timeline::Timeline;
pub use self::track::Track;
pub use self::utterances::{Utterance, Utterances};
use crate::NARROW;

const CHANNELS: usize = 2;

/// As a number of samples.
const fn milliseconds(count: i64) -> i64 {
    count * NARROW as i64 / 1000
}

fn samples_in(time: Duration) -> i64 {
    (time.as_micros() * u128::from(NARROW) / 1_000_000) as i64
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Left,
    Right,
}

impl Channel {
    pub const BOTH: [Self; CHANNELS] = [Self::Left, Self::Right];

    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

/// Why nothing is recorded for a while. Each is set and lifted by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Muting {
    /// Somebody has asked for it.
    Pause,
    /// A dialog listens for something secret.
    Secret,
}

/// The audio of one recording that has not been stored yet.
#[derive(Clone)]
pub struct Conversation(Arc<Shared>);

struct Shared {
    clock: Box<dyn Fn() -> Duration + Send + Sync>,
    timeline: Mutex<Timeline>,
}

impl PartialEq for Conversation {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Conversation {
    /// `clock` gives the time since any fixed moment. The recording runs while it has two tracks.
    pub fn new(clock: impl Fn() -> Duration + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared {
            clock: Box::new(clock),
            timeline: Timeline::new().into(),
        }))
    }

    /// The timeline, brought up to the present.
    fn timeline(&self) -> MutexGuard<'_, Timeline> {
        let mut timeline = crate::lock(&self.0.timeline);
        timeline.advance_to(samples_in((self.0.clock)()));
        timeline
    }

    /// A way into one channel, for the session of the party who is heard on it.
    pub fn track(&self, channel: Channel) -> Track {
        Track::new(self.clone(), channel)
    }

    /// Has both channels be silent, or lifts that. Gives whether this is a change.
    pub fn set_muted(&self, why: Muting, is_muted: bool) -> bool {
        self.timeline().set_muted(why, is_muted)
    }

    pub fn is_muted(&self, why: Muting) -> bool {
        self.timeline().is_muted(why)
    }

    /// Appends the pairs of samples that can no longer change: all but the last 600 ms.
    pub fn take(&self, samples: &mut Vec<i16>) {
        self.timeline().take_settled(samples);
    }

    /// Ends the recording, and appends all that has not been taken.
    pub fn finish(&self, samples: &mut Vec<i16>) {
        self.timeline().finish(samples);
    }

    pub fn is_finished(&self) -> bool {
        self.timeline().is_finished
    }

    /// Whether audio has been dropped, because it was not taken for half a minute.
    pub fn has_overflowed(&self) -> bool {
        self.timeline().has_overflowed
    }
}
