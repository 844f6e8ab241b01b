//! The formats that symphonia takes apart.

use std::fmt;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, well_known as codecs};
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::packet::Packet;

use super::{Cause, Mixer};
use crate::codec::Decoder;
use crate::{Codec, WIDE};

/// No packet is longer, so a greater step between two timestamps is a gap or damage.
const LONGEST_PACKET_SECONDS: f64 = 10.0;
/// So many bad packets in a row are no accident. Where MP3 files of two rates have been joined, the
/// first one's decoder refuses all of the second.
const BAD_PACKETS_TO_RESTART: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Wav,
    Aiff,
    Mp3,
    Ogg,
    Flac,
    Mp4,
    Adts,
    Matroska,
}

impl Container {
    pub fn name(self) -> &'static str {
        match self {
            Self::Wav => "a WAV file",
            Self::Aiff => "an AIFF file",
            Self::Mp3 => "an MP3 file",
            Self::Ogg => "an Ogg file",
            Self::Flac => "a FLAC file",
            Self::Mp4 => "an MP4 or M4A file",
            Self::Adts => "an AAC file",
            Self::Matroska => "a WebM or Matroska file",
        }
    }

    fn fault(self, why: impl fmt::Display) -> Cause {
        Cause::undecodable(self.name(), why)
    }
}

impl fmt::Display for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

pub(super) fn decode(container: Container, bytes: &[u8], mixer: &mut Mixer) -> Result<(), Cause> {
    let file = File { container, bytes };
    let read = AssertUnwindSafe(|| {
        mixer.allow(file.length()?)?;
        file.read(mixer)
    });

    // The decoders have been known to panic on damaged files.
    catch_unwind(read).unwrap_or_else(|_| Err(container.fault("it is damaged")))
}

struct File<'a> {
    container: Container,
    bytes: &'a [u8],
}

impl<'a> File<'a> {
    fn open(&self) -> Result<Box<dyn FormatReader + 'a>, Cause> {
        let stream = MediaSourceStream::new(Box::new(Cursor::new(self.bytes)), Default::default());
        let probe = symphonia::default::get_probe();

        probe
            .probe(&Hint::new(), stream, Default::default(), Default::default())
            .map_err(|why| match why {
                Error::IoError(_) => self.container.fault("it is cut short"),
                why => self.container.fault(why),
            })
    }

    /// By the timestamps of its packets, which is far quicker than decoding them. The length in a
    /// header may be missing, or a guess.
    fn length(&self) -> Result<Duration, Cause> {
        let mut reader = self.open()?;
        let track = reader.default_track(TrackType::Audio);
        let Some((id, base)) = track.and_then(|track| Some((track.id, track.time_base?))) else {
            return Ok(Duration::ZERO);
        };
        let tick = f64::from(base.numer.get()) / f64::from(base.denom.get());

        let mut seconds = 0.0;
        let mut last = None;
        while let Ok(Some(packet)) = self.next_packet(&mut *reader) {
            if packet.track_id == id {
                let now = packet.pts.get() as f64 * tick;
                let step = now - last.replace(now).unwrap_or(now);
                seconds += step.clamp(0.0, LONGEST_PACKET_SECONDS);
            }
        }
        Ok(Duration::from_secs_f64(seconds))
    }

    fn read(&self, mixer: &mut Mixer) -> Result<(), Cause> {
        let mut reader = self.open()?;
        let (mut track, mut decoder) = self.sound_track(&*reader)?;

        let mut has_good_packet = false;
        let mut bad_in_a_row = 0;
        loop {
            match self.next_packet(&mut *reader) {
                Ok(Some(packet)) if packet.track_id != track => {}
                Ok(Some(packet)) if decoder.decode(&packet, mixer)? => {
                    has_good_packet = true;
                    bad_in_a_row = 0;
                }
                // One bad packet does not spoil the rest.
                Ok(Some(_)) => {
                    bad_in_a_row += 1;
                    if bad_in_a_row == BAD_PACKETS_TO_RESTART {
                        (track, decoder) = self.sound_track(&*reader)?;
                    }
                }
                // Another Ogg stream has been joined on.
                Err(Error::ResetRequired) => (track, decoder) = self.sound_track(&*reader)?,
                // A file that is cut short plays as far as it goes.
                Ok(None) | Err(_) => break,
            }
        }

        // A file with no packet is a recording of nothing, unless its packets have been cut off.
        let may_be_empty = !matches!(self.container, Container::Mp4 | Container::Matroska);
        if has_good_packet || (may_be_empty && bad_in_a_row == 0) {
            Ok(())
        } else {
            Err(self.container.fault("it is cut short or damaged"))
        }
    }

    fn next_packet(&self, reader: &mut dyn FormatReader) -> Result<Option<Packet>, Error> {
        let mut next = reader.next_packet()?;

        // All that follows the length in an MP3 header is taken for padding, and so would be a
        // second file that has been joined on.
        if let Some(packet) = &mut next
            && self.container == Container::Mp3
            && packet.trim_end >= packet.dur
        {
            packet.trim_end = Default::default();
        }
        Ok(next)
    }

    /// The id of the track to play, and a decoder for it.
    fn sound_track(&self, reader: &dyn FormatReader) -> Result<(u32, TrackDecoder), Cause> {
        let container = self.container;
        let foreign = |codec| Cause::ForeignCodec { container, codec };

        let track = reader.default_track(TrackType::Audio);
        let found = track.and_then(|it| Some((it.id, it.codec_params.as_ref()?.audio()?)));
        let Some((id, parameters)) = found else {
            return Err(self.amr().map_or(Cause::NoTrack(container), foreign));
        };

        let channels = parameters.channels.as_ref().map_or(1, |it| it.count());
        let decoder = match parameters.codec {
            codecs::CODEC_ID_OPUS | codecs::CODEC_ID_AAC if channels > 2 => {
                return Err(foreign("surround sound"));
            }
            codecs::CODEC_ID_OPUS => TrackDecoder::Opus(Decoder::new(Codec::Opus), Vec::new()),
            _ => {
                let made = symphonia::default::get_codecs()
                    .make_audio_decoder(&without_sbr(parameters), &Default::default());
                let decoder =
                    made.map_err(|why| match foreign_codec(parameters).or(self.amr()) {
                        Some(codec) => foreign(codec),
                        None => container.fault(why),
                    })?;
                TrackDecoder::Other(decoder, Vec::new())
            }
        };
        Ok((id, decoder))
    }

    /// Android records AMR into 3GP files, whose sample entry symphonia does not know.
    fn amr(&self) -> Option<&'static str> {
        let is_entry = |name: &[u8]| name == b"samr" || name == b"sawb";
        (self.container == Container::Mp4 && self.bytes.windows(4).any(is_entry)).then_some("AMR")
    }
}

/// Each kind has room for the samples of one packet.
enum TrackDecoder {
    Opus(Decoder, Vec<i16>),
    Other(Box<dyn AudioDecoder>, Vec<f32>),
}

impl TrackDecoder {
    /// Gives whether the packet could be decoded.
    fn decode(&mut self, packet: &Packet, mixer: &mut Mixer) -> Result<bool, Cause> {
        match self {
            Self::Opus(decoder, samples) => {
                decoder.decode(&packet.data, samples);
                mixer.add_mono(samples, WIDE)?;
                Ok(!samples.is_empty())
            }
            Self::Other(decoder, samples) => {
                let Ok(decoded) = decoder.decode(packet) else {
                    return Ok(false);
                };

                // The container's rate may differ, as it does for HE-AAC.
                decoded.copy_to_vec_interleaved(samples);
                mixer.add(samples, decoded.num_planes(), decoded.spec().rate())?;
                Ok(true)
            }
        }
    }
}

/// HE-AAC is AAC-LC with the top octave added by SBR, which symphonia refuses. A telephone has
/// little use for that octave, so the stream is declared to be its core alone.
fn without_sbr(parameters: &AudioCodecParameters) -> AudioCodecParameters {
    // The object types, which are the first 5 bits of an AudioSpecificConfig. The core's rate and
    // channels are the next 8.
    const LC: u8 = 2;
    const SBR: u8 = 5;
    const PARAMETRIC_STEREO: u8 = 29;

    let mut parameters = parameters.clone();
    if parameters.codec == codecs::CODEC_ID_AAC
        && let Some(&[first, second, ..]) = parameters.extra_data.as_deref()
        && matches!(first >> 3, SBR | PARAMETRIC_STEREO)
    {
        parameters.extra_data = Some([LC << 3 | first & 0x07, second & 0xf8].into());
    }
    parameters
}

fn foreign_codec(parameters: &AudioCodecParameters) -> Option<&'static str> {
    Some(match parameters.codec {
        codecs::CODEC_ID_AAC => "a rare profile of AAC",
        codecs::CODEC_ID_AC3 | codecs::CODEC_ID_EAC3 => "Dolby Digital (AC-3)",
        codecs::CODEC_ID_DCA => "DTS",
        codecs::CODEC_ID_MP1 | codecs::CODEC_ID_MP2 => "MPEG audio of layer 1 or 2",
        _ => return None,
    })
}
