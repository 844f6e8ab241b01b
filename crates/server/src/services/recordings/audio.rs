//! A stored recording as people play it.

use std::ops::Range;

use dialtree_media::ConversationReader;
use dialtree_store::{Recording, Result, Store};

/// About half a minute of audio, as the stored blocks and as bytes of PCM.
const PIECE_BLOCKS: u64 = 512;
const PIECE_BYTES: u64 = 1 << 20;

/// The audio of a recording, as a WAV file of 16-bit PCM with the caller on the left. It is decoded
/// piece by piece, by methods that block.
#[derive(Clone)]
pub struct RecordingAudio {
    id: String,
    file: ConversationReader,
}

fn pieces(whole: Range<u64>, length: u64) -> impl Iterator<Item = Range<u64>> + Send {
    let end = whole.end;
    let starts = whole.step_by(length as usize);
    starts.map(move |start| start..end.min(start + length))
}

impl RecordingAudio {
    pub fn of(recording: &Recording) -> Self {
        Self {
            id: recording.id.clone(),
            file: ConversationReader::of_size(recording.bytes),
        }
    }

    /// The size of the WAV file.
    pub fn size(&self) -> u64 {
        self.file.pcm_bytes()
    }

    /// Cuts a part of the WAV file into pieces that are small enough to hold in memory.
    pub fn pieces(part: Range<u64>) -> impl Iterator<Item = Range<u64>> + Send {
        pieces(part, PIECE_BYTES)
    }

    /// One such piece.
    pub fn read(&self, store: &Store, piece: Range<u64>) -> Result<Vec<u8>> {
        self.file
            .pcm_part(piece, |stored| store.recording_audio(&self.id, stored))
    }

    /// The whole recording, as pieces for [`Self::samples`].
    pub(super) fn block_ranges(&self) -> impl Iterator<Item = Range<u64>> + Send + use<> {
        pieces(0..self.file.blocks(), PIECE_BLOCKS)
    }

    /// Left and right by turns.
    pub(super) fn samples(&self, store: &Store, blocks: Range<u64>) -> Result<Vec<i16>> {
        self.file
            .samples(blocks, |stored| store.recording_audio(&self.id, stored))
    }
}
