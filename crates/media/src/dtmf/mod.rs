//! Key presses, by each way that they are sent. Each counts once.

mod events;
mod sender;
mod tones;

pub(crate) use self::events::EventReceiver;
pub use self::sender::USUAL_KEY_LENGTH;
pub(crate) use self::sender::{DtmfSender, Signal};
pub use self::tones::ToneDetector;

/// In the order of their RFC 4733 event codes.
const KEYS: &[u8; 16] = b"0123456789*#ABCD";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DtmfMethod {
    /// RFC 4733.
    Event,
    /// SIP INFO.
    Info,
    /// In the audio.
    Tone,
}

/// Tells a press from its copy by another method.
#[derive(Default)]
pub(crate) struct Copies {
    /// The latest last: each key, the methods that it has come by, and the tick at which it was
    /// last down.
    recent: [(char, u8, u64); 4],
}

impl Copies {
    /// An INFO is sent when the key comes up, and may be retransmitted once.
    const WINDOW_TICKS: u64 = 50;

    pub fn is_new(&mut self, key: char, method: DtmfMethod, now: u64) -> bool {
        let bit = 1 << method as u8;
        let is_original = |(known, methods, at): &&mut (char, u8, u64)| {
            *known == key && methods & bit == 0 && now - at <= Self::WINDOW_TICKS
        };
        if let Some((_, methods, _)) = self.recent.iter_mut().find(is_original) {
            *methods |= bit;
            return false;
        }
        self.recent.rotate_left(1);
        self.recent[3] = (key, bit, now);
        true
    }

    pub fn still_down(&mut self, now: u64) {
        self.recent[3].2 = now;
    }
}
