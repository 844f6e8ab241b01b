//! Writing WAV files, and reading those that other programs write.

use std::io::{self, BufReader, BufWriter, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::time::Duration;

use hound::{SampleFormat, WavSpec, WavWriter};

use super::container::{self, Container};
use super::foreign::{Foreign, Tool};
use super::mixer::check_rate;
use super::{Cause, Mixer, gsm};
use crate::codec::Encoder;
use crate::{Audio, Codec, NARROW};

const HEADER_BYTES: u64 = 44;
const FRAME_BYTES: usize = 320;
/// A root mean square, lower than that of the faintest speech. To keep some noise is better than to
/// cut a word.
const QUIET: f32 = 80.0;
/// The click of a handset is shorter.
pub(crate) const LEAST_LOUD_FRAMES: u32 = 5;
const TAIL_FRAMES: u32 = 10;

// The format tags of RFC 2361.
pub(crate) const PCM: u16 = 0x01;
const MS_ADPCM: u16 = 0x02;
const FLOAT: u16 = 0x03;
const ALAW: u16 = 0x06;
const MULAW: u16 = 0x07;
pub(crate) const IMA_ADPCM: u16 = 0x11;
const GSM: u16 = 0x31;
const MPEG: u16 = 0x50;
const MP3: u16 = 0x55;

fn spec(sample_rate: u32) -> WavSpec {
    WavSpec {
        channels: 1,
        sample_rate,
        bits_per_sample: 16,
        sample_format: SampleFormat::Int,
    }
}

fn io_error(error: hound::Error) -> io::Error {
    if let hound::Error::IoError(error) = error {
        error
    } else {
        io::Error::other(error)
    }
}

impl Audio {
    /// As a WAV file of 16-bit PCM.
    pub fn to_wav(&self) -> Vec<u8> {
        let mut bytes = Cursor::new(Vec::with_capacity(self.samples.len() * 2 + 44));
        let written = WavWriter::new(&mut bytes, spec(self.rate)).and_then(|mut writer| {
            self.samples
                .iter()
                .try_for_each(|sample| writer.write_sample(*sample))?;
            writer.finalize()
        });
        written.expect("memory takes every write");
        bytes.into_inner()
    }

    /// As a file with no header, in one of the G.711 codecs.
    pub fn to_raw(&self, codec: Codec) -> Vec<u8> {
        let (mut encoder, mut bytes) = (Encoder::new(codec), Vec::new());
        self.at_rate(NARROW)
            .samples
            .chunks(160)
            .for_each(|frame| encoder.encode(frame, &mut bytes));
        bytes
    }
}

/// A recording that is being written, which is a whole WAV file after each piece.
pub struct WavFile<F: Write + Seek>(WavWriter<BufWriter<F>>);

impl<F: Write + Seek> WavFile<F> {
    pub fn new(file: F) -> io::Result<Self> {
        let mut writer = WavWriter::new(BufWriter::new(file), spec(NARROW)).map_err(io_error)?;
        writer.flush().map_err(io_error)?;
        Ok(Self(writer))
    }

    pub fn append(&mut self, samples: &[i16]) -> io::Result<()> {
        samples
            .iter()
            .try_for_each(|sample| self.0.write_sample(*sample))
            .map_err(io_error)?;
        self.0.flush().map_err(io_error)
    }
}

/// What is left of a recording whose end has been cut off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trimmed {
    /// Zero if nothing was said.
    pub duration: Duration,
    /// The size to cut the file to.
    pub bytes: u64,
}

/// Finds the end of what was said in a recording, and makes its header say so.
///
/// It needs no more space on the disk, and it takes a file whose writer was killed.
pub fn trim_recording(file: &mut (impl Read + Write + Seek)) -> io::Result<Trimmed> {
    let kept = frames_until_silence(file)?;
    cut_recording(file, kept as usize * FRAME_BYTES / 2)
}

/// Makes the header of a recording say that it ends after so many samples.
pub fn cut_recording(file: &mut (impl Write + Seek), samples: usize) -> io::Result<Trimmed> {
    let size = 2 * samples as u32;

    let mut header = Audio::silence(Duration::ZERO).to_wav();
    header[4..8].copy_from_slice(&(size + 36).to_le_bytes());
    header[40..].copy_from_slice(&size.to_le_bytes());
    file.rewind()?;
    file.write_all(&header)?;

    Ok(Trimmed {
        duration: Duration::from_secs(samples as u64) / NARROW,
        bytes: HEADER_BYTES + u64::from(size),
    })
}

/// Whether a frame may have speech in it.
pub(crate) fn is_loud(frame: impl ExactSizeIterator<Item = i16>) -> bool {
    let least = QUIET.powi(2) * frame.len() as f32;
    frame.map(|sample| f32::from(sample).powi(2)).sum::<f32>() > least
}

fn frames_until_silence(file: &mut (impl Read + Seek)) -> io::Result<u32> {
    let mut reader = BufReader::new(file);
    reader.seek(SeekFrom::Start(HEADER_BYTES))?;

    let mut frame = [0; FRAME_BYTES];
    let mut frames = 0;
    let mut loud = 0;
    let mut last_loud = 0;
    loop {
        match reader.read_exact(&mut frame) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
            read => read?,
        }
        frames += 1;

        let (samples, _) = frame.as_chunks();
        if is_loud(samples.iter().copied().map(i16::from_le_bytes)) {
            loud += 1;
            last_loud = frames;
        }
    }

    Ok(if loud < LEAST_LOUD_FRAMES {
        0
    } else {
        frames.min(last_loud + TAIL_FRAMES)
    })
}

/// The two chunks of a WAV file that count.
struct Chunks {
    /// It has 16 bytes or more.
    format: Vec<u8>,
    data: Range<usize>,
}

pub(super) fn decode(mut bytes: Vec<u8>, mixer: &mut Mixer) -> Result<(), Cause> {
    let Chunks { mut format, data } = find_chunks(&bytes)?;

    let is_extensible = format[..2] == [0xfe, 0xff] && format.len() >= 26;
    let tag_at = if is_extensible { 24 } else { 0 };
    let tag = u16::from_le_bytes([format[tag_at], format[tag_at + 1]]);
    let rate = u32::from_le_bytes([format[4], format[5], format[6], format[7]]);

    match tag {
        PCM | FLOAT | ALAW | MULAW => {
            format[..2].copy_from_slice(&tag.to_le_bytes());
            format.truncate(16);
            format.resize(if tag == PCM { 16 } else { 18 }, 0);
        }
        MS_ADPCM | IMA_ADPCM => {}
        GSM => return gsm::decode_blocks(&bytes[data], rate, mixer),
        MPEG | MP3 => return container::decode(Container::Mp3, &bytes[data], mixer),
        _ => return Err(Cause::WavEncoding(tag)),
    }
    check_rate(rate)?;

    // Symphonia gets those two chunks alone, with true sizes.
    let size = |length: usize| (length as u32).to_le_bytes();
    let header = [
        &b"RIFF"[..],
        &size(20 + format.len() + data.len()),
        b"WAVEfmt ",
        &size(format.len()),
        &format,
        b"data",
        &size(data.len()),
    ]
    .concat();
    bytes.truncate(data.end);
    bytes.splice(..data.start, header);

    container::decode(Container::Wav, &bytes, mixer)
}

/// Recorders that are cut off, or write to a pipe, leave the sizes wrong, and some leave out the
/// padding after an odd chunk.
fn find_chunks(bytes: &[u8]) -> Result<Chunks, Cause> {
    if bytes.get(8..12) != Some(b"WAVE") {
        return Err(Cause::Foreign(Foreign {
            name: "a RIFF file, but no WAV",
            tool: Tool::FFMPEG,
        }));
    }

    let mut at = 12;
    let mut format = None;
    let mut data = None;
    while let Some(&[a, b, c, d, s0, s1, s2, s3]) = bytes.get(at..at + 8) {
        let start = at + 8;
        let size = u32::from_le_bytes([s0, s1, s2, s3]) as usize;
        let end = start.saturating_add(size).min(bytes.len());

        match &[a, b, c, d] {
            b"fmt " => format = Some(bytes[start..end].to_vec()),
            b"data" => data = Some(start..if size == 0 { bytes.len() } else { end }),
            _ => {}
        }
        if format.is_some() && data.is_some() {
            break;
        }

        let may_be_padding = bytes.get(end).is_some_and(|it| !it.is_ascii_alphabetic());
        at = end + usize::from(size % 2 == 1 && may_be_padding);
    }

    let damaged = |why| Cause::undecodable(Container::Wav.name(), why);
    let format = format.filter(|it| it.len() >= 16);
    Ok(Chunks {
        format: format.ok_or_else(|| damaged("it has no format chunk"))?,
        data: data.ok_or_else(|| damaged("it has no data"))?,
    })
}
