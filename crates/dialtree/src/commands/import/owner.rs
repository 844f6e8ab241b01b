//! Keeps the store readable by the server. A spool usually takes root to read, and the store's
//! files can be read by their owner alone.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

const ROOT: u32 = 0;
/// Where the store keeps its WAV files.
const AUDIO: &str = "audio";

#[derive(Debug, thiserror::Error)]
pub enum OwnerError {
    #[error(
        "{} belongs to user {uid}, who could not read what you import; run this as that user, or \
         with sudo",
        .folder.display()
    )]
    Stranger { folder: PathBuf, uid: u32 },
    #[error(
        "cannot give {} to user {uid}, so the server cannot read it: {why}; mend that with chown",
        .path.display()
    )]
    Chown {
        path: PathBuf,
        uid: u32,
        why: io::Error,
    },
}

/// The user that the server runs as, when root imports for it.
pub struct Owner {
    folder: PathBuf,
    uid: u32,
    gid: u32,
    /// What was there before the import, and is not ours to give away.
    untouched: HashSet<PathBuf>,
}

impl Owner {
    /// Whoever has the data folder, or the folder that it is to be made in. Gives nothing if they
    /// can read our files as they are.
    pub fn of(folder: &Path) -> Result<Option<Self>, OwnerError> {
        // SAFETY: it takes nothing, and cannot fail.
        let me = unsafe { libc::geteuid() };

        let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.into());
        let nearest = folder.ancestors().find_map(|it| it.metadata().ok());
        let Some(metadata) = nearest.filter(|it| it.uid() != me && it.uid() != ROOT) else {
            return Ok(None);
        };
        let uid = metadata.uid();

        match (me, folder.exists()) {
            (ROOT, exists) => Ok(Some(Self {
                untouched: inside(&folder)
                    .chain(exists.then(|| folder.clone()))
                    .collect(),
                folder,
                uid,
                gid: metadata.gid(),
            })),
            (_, true) => Err(OwnerError::Stranger { folder, uid }),
            (_, false) => Ok(None),
        }
    }

    /// Gives away what the import has added, and any audio that an interrupted one has left.
    pub fn hand_over(&self) -> Result<(), OwnerError> {
        std::iter::once(self.folder.clone())
            .chain(inside(&self.folder))
            .filter(|path| !self.untouched.contains(path))
            .try_for_each(|path| self.give(path))?;

        // A link that leads to somebody else's folder must not make root give that away.
        let audio = self.folder.join(AUDIO);
        self.give(audio.clone())?;
        if audio.metadata().is_ok_and(|it| it.uid() == self.uid) {
            inside(&audio).try_for_each(|path| self.give(path))?;
        }
        Ok(())
    }

    fn give(&self, path: PathBuf) -> Result<(), OwnerError> {
        let Self { uid, gid, .. } = *self;
        let is_ours = path
            .symlink_metadata()
            .is_ok_and(|it| it.uid() == ROOT && (it.is_dir() || it.nlink() == 1));
        if !is_ours {
            return Ok(());
        }

        lchown(&path, Some(uid), Some(gid)).map_err(|why| OwnerError::Chown { path, uid, why })
    }
}

fn inside(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    entries.map(|entry| entry.path())
}
