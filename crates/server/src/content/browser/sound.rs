//! What a dialog can play.

use std::sync::Arc;
use std::time::Duration;

use dialtree_markup::Phrase;
use dialtree_media::{Audio, Clip, Codec};
use dialtree_store::{AudioId, Store};
use dialtree_vxml::Event;

/// An audio file, a system phrase or a recording.
#[derive(Clone, Debug)]
pub struct Sound(pub(crate) AudioSource);

#[derive(Clone, Debug)]
pub(crate) enum AudioSource {
    Clip(Arc<Clip>),
    Words(Vec<Phrase>),
    Recorded(Arc<Recorded>),
}

/// A WAV file in the store. A scratch file goes with the last use of it.
pub(crate) struct Recorded {
    pub store: Arc<Store>,
    pub id: AudioId,
    /// The G.711 law to submit it in, with no header.
    pub raw: Option<Codec>,
}

impl std::fmt::Debug for Recorded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.id.fmt(f)
    }
}

impl Recorded {
    pub(crate) fn read(&self) -> Result<Vec<u8>, String> {
        self.store
            .read_audio(&self.id)
            .map_err(|why| format!("the recording cannot be read: {why}"))
    }

    pub(crate) fn decode(&self) -> Result<Audio, String> {
        Audio::decode(self.read()?, "", None)
            .map_err(|why| format!("the recording cannot be played: {why}"))
    }
}

impl Drop for Recorded {
    fn drop(&mut self) {
        // One that stays is cleared at the next start.
        if matches!(self.id, AudioId::Scratch(_)) {
            let _ = self.store.remove_file(&self.id);
        }
    }
}

impl Sound {
    /// The G.711 law that the `type` of a `<record>` asks for, or none for WAV.
    pub(crate) fn recording_format(media_type: Option<&str>) -> Result<Option<Codec>, Event> {
        match media_type
            .and_then(|it| it.split(';').next())
            .map(str::trim)
        {
            None | Some("" | "audio/wav" | "audio/x-wav" | "audio/wave" | "audio/vnd.wave") => {
                Ok(None)
            }
            Some("audio/basic") => Ok(Some(Codec::Pcmu)),
            Some("audio/x-alaw-basic") => Ok(Some(Codec::Pcma)),
            Some(other) => Err(Event::new(
                "error.unsupported.format",
                format!("there is no recording as {other}; use audio/wav"),
            )),
        }
    }

    /// Audio in memory, as a dialog's recording.
    pub(crate) fn recording(audio: Audio) -> dialtree_vxml::Recording<Self> {
        dialtree_vxml::Recording {
            size: 44 + 2 * audio.samples.len() as u64,
            duration: audio.duration(),
            audio: Self(AudioSource::Clip(Clip::new(audio))),
        }
    }

    /// It blocks.
    pub(crate) fn samples(&self) -> Result<Audio, String> {
        match &self.0 {
            AudioSource::Recorded(recorded) => recorded.decode(),
            AudioSource::Clip(clip) => Ok(clip.audio().clone()),
            AudioSource::Words(_) => Err("a phrase is no recording".into()),
        }
    }

    /// The words of a system phrase.
    pub(crate) fn words(&self) -> Option<&[Phrase]> {
        if let AudioSource::Words(phrases) = &self.0 {
            Some(phrases)
        } else {
            None
        }
    }

    /// How long a file or a recording is. It blocks.
    pub(crate) fn duration(&self) -> Duration {
        match &self.0 {
            AudioSource::Clip(clip) => clip.audio().duration(),
            _ => self
                .samples()
                .map(|audio| audio.duration())
                .unwrap_or_default(),
        }
    }

    /// A recording's media type, the ending of its name, and its bytes.
    pub(crate) fn to_file(&self) -> Result<(&'static str, &'static str, Vec<u8>), String> {
        Ok(match &self.0 {
            AudioSource::Recorded(recorded) => match recorded.raw {
                None => ("audio/x-wav", "wav", recorded.read()?),
                Some(Codec::Pcma) => (
                    "audio/x-alaw-basic",
                    "alaw",
                    recorded.decode()?.to_raw(Codec::Pcma),
                ),
                Some(law) => ("audio/basic", "ulaw", recorded.decode()?.to_raw(law)),
            },
            _ => ("audio/x-wav", "wav", self.samples()?.to_wav()),
        })
    }
}
