//! The WAV files of messages, greetings, recorded calls, and recordings that last no longer than a
//! call.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use crate::audio_file::Medium;
use crate::sql::{Database, params};
use crate::{AUDIO, AudioFile, Result, SCRATCH, Store, create_file, lock};

/// Which recording is meant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum AudioId {
    /// Of the message, draft, greeting or recorded call with this id.
    Kept(String),
    /// One that the next start of a server removes, if nothing has before.
    Scratch(String),
}

fn unless_missing<T>(outcome: io::Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}

pub(crate) fn audio_is_gone() -> io::Error {
    io::Error::new(io::ErrorKind::NotFound, "its audio is gone")
}

impl Store {
    fn path(&self, id: &AudioId) -> PathBuf {
        let (folder, id) = match id {
            AudioId::Kept(id) => (AUDIO, id),
            AudioId::Scratch(id) => (SCRATCH, id),
        };
        self.folder
            .join(folder)
            .join(format!("{}.wav", id.replace(['/', '.'], "_")))
    }

    /// Makes an empty file on this node.
    pub fn create_audio(&self, id: &AudioId) -> Result<AudioFile> {
        if let Some(files) = &self.audio_in_memory {
            let bytes = lock(files).entry(id.clone()).or_default().clone();
            return Ok(AudioFile(Medium::Memory { bytes, position: 0 }));
        }

        let file = create_file(&self.path(id))?;
        if matches!(id, AudioId::Kept(_)) {
            File::open(self.folder.join(AUDIO))?.sync_all()?;
        }
        Ok(AudioFile(Medium::Disk(file)))
    }

    /// Opens a file of this node to read and change it. Gives nothing if there is none.
    pub fn edit_audio(&self, id: &AudioId) -> Result<Option<AudioFile>> {
        self.open_audio(id, File::options().read(true).write(true))
    }

    pub(crate) fn open_local_audio(&self, id: &AudioId) -> Result<Option<AudioFile>> {
        self.open_audio(id, File::options().read(true))
    }

    fn open_audio(
        &self,
        id: &AudioId,
        options: &std::fs::OpenOptions,
    ) -> Result<Option<AudioFile>> {
        let medium = match &self.audio_in_memory {
            Some(files) => lock(files)
                .get(id)
                .cloned()
                .map(|bytes| Medium::Memory { bytes, position: 0 }),
            None => unless_missing(options.open(self.path(id)))?.map(Medium::Disk),
        };
        Ok(medium.map(AudioFile))
    }

    /// The whole WAV file, from this node or from the shared database.
    pub fn read_audio(&self, id: &AudioId) -> Result<Vec<u8>> {
        let wav = match (self.local_audio(id)?, &self.shared, id) {
            (None, Some(shared), AudioId::Kept(id)) => shared
                .audio
                .query("SELECT wav FROM audio WHERE id = ?1", params![id], |row| {
                    row.get("wav")
                })?
                .pop(),
            (wav, ..) => wav,
        };
        Ok(wav.ok_or_else(audio_is_gone)?)
    }

    /// The WAV file of a message or a greeting.
    pub fn audio(&self, id: &str) -> Result<Vec<u8>> {
        self.read_audio(&AudioId::Kept(id.into()))
    }

    pub(crate) fn local_audio(&self, id: &AudioId) -> Result<Option<Vec<u8>>> {
        let Some(mut file) = self.open_local_audio(id)? else {
            return Ok(None);
        };

        let mut wav = Vec::new();
        file.read_to_end(&mut wav)?;
        Ok(Some(wav))
    }

    /// Returns once the disk has it.
    pub(crate) fn write_audio(&self, id: &str, mut wav: impl Read) -> Result {
        let id = AudioId::Kept(id.into());
        self.remove_file(&id)?;

        let mut file = self.create_audio(&id)?;
        let written = io::copy(&mut wav, &mut file).and_then(|_| file.sync());
        written.or_else(|error| self.remove_file(&id).and(Err(error.into())))
    }

    /// Removes a file of this node, if it is there.
    pub fn remove_file(&self, id: &AudioId) -> Result {
        match &self.audio_in_memory {
            Some(files) => drop(lock(files).remove(id)),
            None => drop(unless_missing(std::fs::remove_file(self.path(id)))?),
        }
        Ok(())
    }

    /// `home` is the database that had its row.
    pub(crate) fn remove_audio(&self, id: &str, home: &Database) -> Result {
        match home {
            Database::Sqlite(_) => self.remove_file(&AudioId::Kept(id.into())),
            Database::Postgres(_) => home.execute("DELETE FROM audio WHERE id = ?1", params![id]),
        }
    }
}
