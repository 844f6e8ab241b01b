//! Writing WAV files, and mending the headers that other programs write.

use std::io::{self, BufReader, BufWriter, Cursor, Read, Seek, SeekFrom, Write};
use std::time::Duration;

use hound::{SampleFormat, WavSpec, WavWriter};

use super::Unplayable;
use crate::codec::Encoder;
use crate::{Audio, Codec, NARROW};

const HEADER_BYTES: u64 = 44;
const FRAME_BYTES: usize = 320;
/// A root mean square, lower than that of the faintest speech. To keep some noise is better than to
/// cut a word.
const QUIET: f32 = 80.0;
/// The click of a handset is shorter.
const LEAST_LOUD_FRAMES: u32 = 5;
const TAIL_FRAMES: u32 = 10;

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

        let squares = frame
            .as_chunks()
            .0
            .iter()
            .map(|sample| f32::from(i16::from_le_bytes(*sample)).powi(2));
        if squares.sum::<f32>() > QUIET.powi(2) * (FRAME_BYTES / 2) as f32 {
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

/// Rewrites a WAV file as its format and its data alone, with true sizes, and says what it holds.
/// Recorders that are cut off, or write to a pipe, leave the sizes wrong, and some leave out the
/// padding after an odd chunk.
pub(super) fn mend(bytes: &mut Vec<u8>) -> Result<String, Unplayable> {
    let damaged = |what: &str| Unplayable(format!("it is a WAV file with no {what}"));
    if bytes.get(8..12) != Some(b"WAVE") {
        return Err(Unplayable("it is a RIFF file, but no WAV".into()));
    }
    let (mut at, mut format, mut data) = (12, None, None);
    while let Some(&[a, b, c, d, s0, s1, s2, s3]) = bytes.get(at..at + 8) {
        let (start, size) = (at + 8, u32::from_le_bytes([s0, s1, s2, s3]) as usize);
        let end = start.saturating_add(size).min(bytes.len());
        match &[a, b, c, d] {
            b"fmt " => format = Some(bytes[start..end].to_vec()),
            b"data" => data = Some(start..if size == 0 { bytes.len() } else { end }),
            _ => {}
        }
        if format.is_some() && data.is_some() {
            break;
        }
        at = end
            + usize::from(
                size % 2 == 1
                    && bytes
                        .get(end)
                        .is_some_and(|next| !next.is_ascii_alphabetic()),
            );
    }
    let mut format = format
        .filter(|it| it.len() >= 16)
        .ok_or_else(|| damaged("format chunk"))?;
    let data = data.ok_or_else(|| damaged("data"))?;
    let tag_at = if format[..2] == [0xfe, 0xff] && format.len() >= 26 {
        24
    } else {
        0
    };
    let tag = u16::from_le_bytes([format[tag_at], format[tag_at + 1]]);
    let encoding = match tag {
        1 | 3 => "PCM",
        2 | 0x11 => "ADPCM",
        6 | 7 => "G.711",
        0x31 => return Err(Unplayable("it is a WAV file in GSM 6.10".into())),
        0x50 | 0x55 => {
            *bytes = bytes[data].to_vec();
            return Ok("a WAV file in MP3".into());
        }
        _ => {
            return Err(Unplayable(format!(
                "it is a WAV file in the encoding {tag:#06x}"
            )));
        }
    };
    if encoding != "ADPCM" {
        format[..2].copy_from_slice(&tag.to_le_bytes());
        format.truncate(16);
        format.extend(&[0, 0][..if tag == 1 { 0 } else { 2 }]);
    }
    let size = |length: usize| (length as u32).to_le_bytes();
    let whole = size(20 + format.len() + data.len());
    let header = [
        &b"RIFF"[..],
        &whole,
        b"WAVEfmt ",
        &size(format.len()),
        &format,
        b"data",
        &size(data.len()),
    ]
    .concat();
    bytes.truncate(data.end);
    bytes.splice(..data.start, header);
    Ok(format!("a WAV file in {encoding}"))
}
