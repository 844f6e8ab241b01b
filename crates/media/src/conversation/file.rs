//! The file of a recorded call: a stereo WAV file in IMA ADPCM, at 8 kHz.
//!
//! Its blocks have one size, and each can be decoded alone. So a file whose writer was killed is
//! whole up to its last block, and any part of one can be played without reading the rest.

use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::time::Duration;

use audio_codec_algorithms::{AdpcmImaState, decode_adpcm_ima_ms, encode_adpcm_ima_ms};

use super::CHANNELS;
use crate::NARROW;
use crate::file::{IMA_ADPCM, PCM};

const BLOCK_BYTES: usize = 512;
/// A frame is a sample of each channel.
const BLOCK_FRAMES: usize = 505;
const BLOCK_SAMPLES: usize = CHANNELS * BLOCK_FRAMES;
const HEADER_BYTES: u64 = 60;

const PCM_HEADER_BYTES: u64 = 44;
const PCM_FRAME_BYTES: u64 = 2 * CHANNELS as u64;
const PCM_BLOCK_BYTES: u64 = PCM_FRAME_BYTES * BLOCK_FRAMES as u64;

/// A length as a header has it. Players read on past one that is too short.
fn size(bytes: u64) -> [u8; 4] {
    u32::try_from(bytes).unwrap_or(u32::MAX).to_le_bytes()
}

/// All that comes before the audio. `chunks` are those before `data`.
fn riff_header(chunks: &[&[u8]], data_bytes: u64) -> Vec<u8> {
    let chunks = chunks.concat();
    let rest = size(12 + chunks.len() as u64 + data_bytes);
    [
        b"RIFF",
        &rest,
        b"WAVE",
        &chunks[..],
        b"data",
        &size(data_bytes),
    ]
    .concat()
}

/// The fields that every format has, for blocks of this many bytes and frames.
fn format(tag: u16, block_bytes: u64, block_frames: u64, bits: u16) -> Vec<u8> {
    [
        &tag.to_le_bytes()[..],
        &(CHANNELS as u16).to_le_bytes(),
        &NARROW.to_le_bytes(),
        &size(u64::from(NARROW) * block_bytes / block_frames),
        &(block_bytes as u16).to_le_bytes(),
        &bits.to_le_bytes(),
    ]
    .concat()
}

fn header(blocks: u64) -> Vec<u8> {
    let chunks = [
        &b"fmt "[..],
        &size(20),
        &format(IMA_ADPCM, BLOCK_BYTES as u64, BLOCK_FRAMES as u64, 4),
        &2_u16.to_le_bytes(),
        &(BLOCK_FRAMES as u16).to_le_bytes(),
        b"fact",
        &size(4),
        &size(blocks * BLOCK_FRAMES as u64),
    ];
    riff_header(&chunks, blocks * BLOCK_BYTES as u64)
}

fn pcm_header(blocks: u64) -> Vec<u8> {
    let chunks = [
        &b"fmt "[..],
        &size(16),
        &format(PCM, PCM_FRAME_BYTES, 1, 16),
    ];
    riff_header(&chunks, blocks * PCM_BLOCK_BYTES)
}

fn blocks_in(file_bytes: u64) -> u64 {
    file_bytes.saturating_sub(HEADER_BYTES) / BLOCK_BYTES as u64
}

/// Compresses a conversation into a file, which [`seal_conversation`] then completes.
pub struct ConversationWriter<F> {
    file: F,
    states: [AdpcmImaState; CHANNELS],
    /// Pairs of samples that are still to be written.
    pub pending: Vec<i16>,
}

impl<F: Write> ConversationWriter<F> {
    pub fn new(mut file: F) -> io::Result<Self> {
        file.write_all(&header(0))?;

        Ok(Self {
            file,
            states: Default::default(),
            pending: Vec::new(),
        })
    }

    /// Writes each whole block of what is pending.
    pub fn write_pending(&mut self) -> io::Result<()> {
        let (blocks, rest) = self.pending.as_chunks::<BLOCK_SAMPLES>();
        let mut bytes = vec![0; blocks.len() * BLOCK_BYTES];

        for (samples, block) in blocks.iter().zip(bytes.as_chunks_mut::<BLOCK_BYTES>().0) {
            encode_adpcm_ima_ms(samples, &mut self.states, block).expect("the sizes agree");
        }
        self.pending = rest.to_vec();

        self.file.write_all(&bytes)
    }

    /// Writes all that is pending, with silence to fill the last block.
    pub fn finish(mut self) -> io::Result<()> {
        let length = self.pending.len().next_multiple_of(BLOCK_SAMPLES);
        self.pending.resize(length, 0);
        self.write_pending()
    }
}

/// Makes the header of a file say what it holds, and gives the size to cut the file to. It needs no
/// more space on the disk, and it takes a file whose writer was killed.
pub fn seal_conversation(file: &mut (impl Write + Seek)) -> io::Result<ConversationReader> {
    let blocks = blocks_in(file.seek(SeekFrom::End(0))?);

    if blocks > 0 {
        file.rewind()?;
        file.write_all(&header(blocks))?;
    }
    Ok(ConversationReader { blocks })
}

/// Knows where everything is in a file of some size. Each method that needs the file's bytes is
/// given a function that reads a range of them.
#[derive(Clone, Copy, Debug)]
pub struct ConversationReader {
    blocks: u64,
}

impl ConversationReader {
    pub fn of_size(file_bytes: u64) -> Self {
        Self {
            blocks: blocks_in(file_bytes),
        }
    }

    pub fn file_bytes(self) -> u64 {
        HEADER_BYTES + self.blocks * BLOCK_BYTES as u64
    }

    pub fn blocks(self) -> u64 {
        self.blocks
    }

    pub fn duration(self) -> Duration {
        Duration::from_secs(self.blocks * BLOCK_FRAMES as u64) / NARROW
    }

    /// The samples of some blocks, left and right by turns.
    pub fn samples<E>(
        self,
        blocks: Range<u64>,
        read: impl FnOnce(Range<u64>) -> Result<Vec<u8>, E>,
    ) -> Result<Vec<i16>, E> {
        let offset = |block: u64| HEADER_BYTES + block.min(self.blocks) * BLOCK_BYTES as u64;
        let wanted = offset(blocks.start)..offset(blocks.end);

        let count = (wanted.end - wanted.start) as usize / BLOCK_BYTES;
        let mut samples = vec![0; count * BLOCK_SAMPLES];

        let bytes = read(wanted)?;
        let decoded = samples.as_chunks_mut::<BLOCK_SAMPLES>().0;
        for (block, samples) in bytes.as_chunks::<BLOCK_BYTES>().0.iter().zip(decoded) {
            decode_adpcm_ima_ms(block, true, samples).expect("the sizes agree");
        }
        Ok(samples)
    }

    /// The size of the same audio as a WAV file of 16-bit PCM.
    pub fn pcm_bytes(self) -> u64 {
        PCM_HEADER_BYTES + self.blocks * PCM_BLOCK_BYTES
    }

    /// A part of that file, which must lie within it.
    pub fn pcm_part<E>(
        self,
        part: Range<u64>,
        read: impl FnOnce(Range<u64>) -> Result<Vec<u8>, E>,
    ) -> Result<Vec<u8>, E> {
        let first = part.start.saturating_sub(PCM_HEADER_BYTES) / PCM_BLOCK_BYTES;
        let last = part.end.saturating_sub(PCM_HEADER_BYTES);
        let samples = self.samples(first..last.div_ceil(PCM_BLOCK_BYTES), read)?;

        let (mut bytes, begins_at) = match first {
            0 => (pcm_header(self.blocks), 0),
            _ => (Vec::new(), PCM_HEADER_BYTES + first * PCM_BLOCK_BYTES),
        };
        bytes.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));

        bytes.truncate((part.end - begins_at) as usize);
        Ok(bytes.split_off((part.start - begins_at) as usize))
    }
}
