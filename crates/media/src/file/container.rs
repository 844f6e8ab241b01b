//! WAV, AIFF, MP3, Ogg and FLAC.

use std::io::Cursor;

use symphonia::core::codecs::audio::well_known::CODEC_ID_OPUS;
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;

use super::{Mixer, Unplayable, wav};
use crate::codec::Decoder;
use crate::{Audio, Codec, WIDE};

pub(super) fn decode(mut bytes: Vec<u8>) -> Result<Audio, Unplayable> {
    let format = match &bytes[..bytes.len().min(4)] {
        b"RIFF" => wav::mend(&mut bytes)?,
        b"OggS" => "an Ogg file".into(),
        b"fLaC" => "a FLAC file".into(),
        b"FORM" => "an AIFF file".into(),
        _ => "an MP3 file".into(),
    };
    let fault = |why: &dyn std::fmt::Display| {
        Unplayable(format!("it is {format}, which cannot be decoded: {why}"))
    };
    // The decoders have been known to panic on damaged files.
    match std::panic::catch_unwind(|| read(bytes)) {
        Ok(Ok(audio)) => audio,
        Ok(Err(why)) => Err(fault(&why)),
        Err(_) => Err(fault(&"it is damaged")),
    }
}

fn read(bytes: Vec<u8>) -> Result<Result<Audio, Unplayable>, Error> {
    let stream = MediaSourceStream::new(Box::new(Cursor::new(bytes)), Default::default());
    let mut reader = symphonia::default::get_probe().probe(
        &Hint::new(),
        stream,
        Default::default(),
        Default::default(),
    )?;
    let track = reader
        .default_track(TrackType::Audio)
        .ok_or(Error::Unsupported("it has no audio"))?;
    let (id, parameters) = (
        track.id,
        track.codec_params.as_ref().and_then(|it| it.audio()),
    );
    let parameters = parameters.ok_or(Error::Unsupported("its codec is unknown"))?;
    let mut floats = Vec::new();
    if parameters.codec == CODEC_ID_OPUS {
        let (mut decoder, mut samples) = (Decoder::new(Codec::Opus), Vec::new());
        return each_packet(&mut *reader, id, WIDE, |packet, mixer| {
            decoder.decode(&packet.data, &mut samples);
            floats = samples
                .iter()
                .map(|sample| f32::from(*sample) / 32_768.0)
                .collect();
            mixer.add(&floats, 1)
        });
    }
    let mut decoder =
        symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default())?;
    let rate = parameters.sample_rate.unwrap_or(0);
    each_packet(&mut *reader, id, rate, |packet, mixer| {
        // One bad frame does not spoil the rest.
        let Ok(decoded) = decoder.decode(packet) else {
            return Ok(());
        };
        decoded.copy_to_vec_interleaved(&mut floats);
        mixer.add(&floats, decoded.num_planes())
    })
}

fn each_packet(
    reader: &mut dyn FormatReader,
    track: u32,
    rate: u32,
    mut add: impl FnMut(&symphonia::core::packet::Packet, &mut Mixer) -> Result<(), Unplayable>,
) -> Result<Result<Audio, Unplayable>, Error> {
    let mut mixer = match Mixer::new(rate) {
        Ok(mixer) => mixer,
        Err(fault) => return Ok(Err(fault)),
    };
    let mut packets = 0;
    // A file that is cut short plays as far as it goes.
    while let Ok(Some(packet)) = reader.next_packet() {
        packets += 1;
        if packet.track_id == track
            && let Err(fault) = add(&packet, &mut mixer)
        {
            return Ok(Err(fault));
        }
    }
    let audio = mixer.0.finish();
    if audio.samples.is_empty() && packets > 0 {
        Err(Error::DecodeError("no frame is sound"))
    } else {
        Ok(Ok(audio))
    }
}
