//! Audio files, codecs, and the RTP of one call leg.
//!
//! A [`Session`] has no socket or clock: it is given each packet that arrives, and a tick every 20
//! ms.

mod audio;
mod bridge;
mod clip;
mod codec;
mod conversation;
mod disconnect;
mod dtmf;
mod feed;
mod file;
mod music;
mod progress;
mod rtp;
mod session;
mod tap;
mod vad;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use audio::{Audio, NARROW, Resampler, WIDE};
pub use bridge::Pipe;
pub use clip::Clip;
pub use codec::Codec;
pub use conversation::{
    Channel, Conversation, ConversationReader, ConversationWriter, Muting, Track, Utterance,
    Utterances, seal_conversation,
};
pub use disconnect::{DisconnectDetector, DisconnectTone};
pub use dtmf::{DtmfMethod, ToneDetector, USUAL_KEY_LENGTH};
pub use feed::Feed;
pub use file::{
    Trimmed, Unplayable, WavFile, asterisk_rank, cut_recording, has_audio_header, is_audio_ending,
    trim_recording,
};
pub use music::HoldMusic;
pub use progress::ProgressTones;
pub use rtp::{Protection, Quality, Suite};
pub use session::{Attachments, Event, NegotiatedMedia, Session, TICK};
pub use tap::{Tap, TapWriter};

/// A panic on one side of a pipe, a tap or a feed must not take the other side with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
