//! GSM 6.10, in the frames of a `.gsm` file and in the blocks of a WAV file (Asterisk's WAV49).

use oxideav_gsm::{
    DecoderState, FRAME_SAMPLES, GSM_BYTE_FRAME_LEN, GSM_BYTE_FRAME_MAGIC, MSGSM_BLOCK_LEN,
    MSGSM_BLOCK_SAMPLES, UnpackedFrame,
};

use super::{Cause, Mixer};
use crate::NARROW;

/// Fewer frames might have their signatures by chance.
const FRAMES_TO_BE_SURE: usize = 8;

fn is_signature(byte: u8) -> bool {
    byte >> 4 == GSM_BYTE_FRAME_MAGIC
}

/// Whether a file that has no name or type to go by is made of GSM frames.
pub(super) fn is_likely(bytes: &[u8]) -> bool {
    let (frames, _) = bytes.as_chunks::<GSM_BYTE_FRAME_LEN>();
    let is_signed = frames.iter().all(|frame| is_signature(frame[0]));

    // Silence in A-law has the signature in every byte.
    is_signed && frames.len() >= FRAMES_TO_BE_SURE && !bytes.iter().copied().all(is_signature)
}

pub(super) fn decode_frames(bytes: &[u8], mixer: &mut Mixer) -> Result<(), Cause> {
    let (frames, _) = bytes.as_chunks::<GSM_BYTE_FRAME_LEN>();
    mixer.expect(frames.len() * FRAME_SAMPLES, NARROW)?;

    // A few bad frames are passed over, but another codec's bytes would be loud noise.
    let signed = frames.iter().filter(|frame| is_signature(frame[0])).count();
    if signed <= frames.len() / 2 {
        return Err(Cause::NoGsm);
    }

    let mut decoder = DecoderState::new();
    frames
        .iter()
        .filter_map(|frame| UnpackedFrame::from_gsm_byte_frame(frame).ok())
        .try_for_each(|frame| mixer.add_mono(&decoder.decode_frame(&frame), NARROW))
}

pub(super) fn decode_blocks(bytes: &[u8], rate: u32, mixer: &mut Mixer) -> Result<(), Cause> {
    let (blocks, _) = bytes.as_chunks::<MSGSM_BLOCK_LEN>();
    mixer.expect(blocks.len() * MSGSM_BLOCK_SAMPLES, rate)?;

    let mut decoder = DecoderState::new();
    blocks
        .iter()
        .filter_map(|block| UnpackedFrame::pair_from_msgsm_block(block).ok())
        .flat_map(<[UnpackedFrame; 2]>::from)
        .try_for_each(|frame| mixer.add_mono(&decoder.decode_frame(&frame), rate))
}
