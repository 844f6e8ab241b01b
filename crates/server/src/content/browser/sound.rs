//! What a dialog can play.

use std::sync::Arc;
use std::time::Duration;

use dialtree_markup::Phrase;
use dialtree_media::{Audio, Clip, Codec, Unplayable};
use dialtree_store::{AudioId, Store};
use dialtree_vxml::Event;

/// An audio file, a system phrase or a recording.
#[derive(Clone, Debug)]
pub struct Sound(pub(crate) AudioSource);

/// Where the audio of a [`Sound`] comes from.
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

/// Why the audio of a recording cannot be had.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RecordingError {
    #[error("the recording cannot be read: {0}")]
    Unreadable(#[from] dialtree_store::Error),
    #[error("the recording cannot be played: {0}")]
    Unplayable(#[from] Unplayable),
    #[error("a phrase is no recording")]
    Phrase,
}

/// A recording, as a form submits it.
pub(super) struct AudioFile {
    pub media_type: &'static str,
    /// The ending of its name.
    pub ending: &'static str,
    pub bytes: Vec<u8>,
}

impl std::fmt::Debug for Recorded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.id.fmt(f)
    }
}

impl Recorded {
    /// Reads the WAV file. It blocks.
    pub(crate) fn read(&self) -> Result<Vec<u8>, RecordingError> {
        Ok(self.store.read_audio(&self.id)?)
    }

    /// Reads and decodes the WAV file. It blocks.
    pub(crate) fn decode(&self) -> Result<Audio, RecordingError> {
        Ok(Audio::decode(self.read()?, "", None)?)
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
        let essence = media_type.and_then(|it| it.split(';').next());

        match essence.map(str::trim) {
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

    /// The audio of a file or a recording. It blocks.
    pub(crate) fn samples(&self) -> Result<Audio, RecordingError> {
        match &self.0 {
            AudioSource::Recorded(recorded) => recorded.decode(),
            AudioSource::Clip(clip) => Ok(clip.audio().clone()),
            AudioSource::Words(_) => Err(RecordingError::Phrase),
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

    /// A recording in the format that its `<record>` asked for. It blocks.
    pub(super) fn to_file(&self) -> Result<AudioFile, RecordingError> {
        let file = |media_type, ending, bytes| AudioFile {
            media_type,
            ending,
            bytes,
        };
        let AudioSource::Recorded(recorded) = &self.0 else {
            return Ok(file("audio/x-wav", "wav", self.samples()?.to_wav()));
        };
        let Some(law) = recorded.raw else {
            return Ok(file("audio/x-wav", "wav", recorded.read()?));
        };

        let bytes = recorded.decode()?.to_raw(law);
        Ok(match law {
            Codec::Pcma => file("audio/x-alaw-basic", "alaw", bytes),
            _ => file("audio/basic", "ulaw", bytes),
        })
    }
}
