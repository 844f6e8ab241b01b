//! What a site keeps: messages, mailboxes, call records and recordings, registrations and the
//! outbox.
//!
//! Audio is in files, and the rest in SQLite; or all is in PostgreSQL. Every method blocks.
//! `docs/store.md` describes the format.

mod audio;
mod audio_file;
mod backup;
mod bindings;
mod calls;
mod cluster;
mod controls;
mod disk;
mod live_calls;
mod mailboxes;
mod messages;
mod migrate;
mod outbox;
mod postgres;
mod queues;
mod recordings;
mod sql;
mod sqlite;
mod subscriptions;
mod trace;

use std::collections::HashMap;
use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::audio_file::SharedBytes;
use crate::cluster::Shared;
use crate::disk::Reserve;
use crate::sql::Database;
use crate::sqlite::Sqlite;

pub use audio::AudioId;
pub use audio_file::AudioFile;
pub use bindings::Binding;
pub use calls::{CallFilter, CallOutcome, CallRecord, Direction, EndedBy, LegRecord};
pub use controls::Change;
pub use disk::{DiskSpace, Shortage, Supply, is_disk_full};
pub use mailboxes::{Greeting, Login};
pub use messages::{Counts, Message};
pub use outbox::Entry;
pub use postgres::UrlError;
pub use queues::Callback;
pub use recordings::{CutShort, Recording, RecordingFilter, RecordingNotice, Speaker, Turn};
pub use subscriptions::{Subscriber, Subscription};
pub use trace::{CallEvent, FaultKind, InputMode, SipDirection, TraceEntry, TraceEvent};

const DATABASE: &str = "dialtree.db";
const AUDIO: &str = "audio";
const SCRATCH: &str = "scratch";

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("the database says: {0}")]
    Database(#[from] rusqlite::Error),
    #[error(
        "it has format {found}, from a newer dialtree, and this one reads up to {known}; upgrade dialtree"
    )]
    TooNew { found: u32, known: u32 },
    #[error("the disk is full; make room on it")]
    Full,
    #[error("another dialtree is serving from it; stop that one, or give this one its own --data")]
    InUse,
    #[error("PostgreSQL cannot be used: {0}")]
    Away(String),
    #[error("[store] database {0}")]
    Url(#[from] UrlError),
    #[error(
        "its store is in PostgreSQL; name its site with --site, whose [store] database must be readable"
    )]
    Shared,
}

pub type Result<T = ()> = std::result::Result<T, Error>;

pub struct Store {
    folder: PathBuf,
    local: Database,
    shared: Option<Shared>,
    /// Held by the one server that writes recordings here.
    lock: Option<File>,
    /// Stands in for the folder, in a store that keeps nothing.
    audio_in_memory: Option<Mutex<HashMap<AudioId, SharedBytes>>>,
}

impl Store {
    pub fn exists(folder: &Path) -> bool {
        folder.join(DATABASE).exists()
    }

    /// Opens the store in `folder`, and makes or migrates it. Any number of processes may do so at
    /// once.
    pub fn open(folder: &Path) -> Result<Self> {
        make_folder(folder)?;
        let database = Sqlite::in_folder(folder);
        database.open()?;
        make_folder(&folder.join(AUDIO))?;

        Ok(Self::on(database, folder))
    }

    /// An empty store that touches no disk, and is gone when it is dropped.
    pub fn in_memory() -> Result<Self> {
        Ok(Self {
            audio_in_memory: Some(Mutex::default()),
            ..Self::on(Sqlite::in_memory()?, Path::new(""))
        })
    }

    /// Opens the store for a server, which has it alone. Calls must be answered even where there is
    /// no room to open the database, so that is then tried again at each use.
    pub fn serve(folder: &Path) -> Result<Self> {
        make_folder(&folder.join(AUDIO))?;
        let lock = open_to_lock(&folder.join("lock"))?;
        lock.try_lock().map_err(|_| Error::InUse)?;

        let scratch = folder.join(SCRATCH);
        make_folder(&scratch)?;
        std::fs::read_dir(scratch)?.try_for_each(|entry| std::fs::remove_file(entry?.path()))?;

        let database = Sqlite::in_folder(folder);
        match database.open() {
            Ok(()) | Err(Error::Full) => {}
            Err(why) => return Err(why),
        }

        Ok(Self {
            lock: Some(lock),
            ..Self::on(database, folder)
        })
    }

    fn on(database: Sqlite, folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            local: Database::Sqlite(database.into()),
            shared: None,
            lock: None,
            audio_in_memory: None,
        }
    }

    /// Holds back the room that it takes to make room on a full disk, if there is enough to spare.
    pub fn refill_reserve(&self) -> io::Result<()> {
        Reserve::in_folder(&self.folder).refill()
    }

    /// Where synthesised prompts are cached. Nothing in it needs to be kept.
    pub fn prompts_folder(&self) -> PathBuf {
        self.folder.join("prompts")
    }

    /// Where the last good copy of each calendar feed is kept.
    pub fn calendars_folder(&self) -> PathBuf {
        self.folder.join("calendars")
    }

    /// Where all but this node's newest messages and records are.
    fn main(&self) -> &Database {
        self.shared
            .as_ref()
            .map_or(&self.local, |shared| &shared.main)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn make_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn create_file(path: &Path) -> io::Result<File> {
    File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)
}

fn open_to_lock(path: &Path) -> io::Result<File> {
    let file = match create_file(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            return File::options().write(true).open(path);
        }
        created => created?,
    };
    // One that root has made must not shut the server out. Nobody else can give it away, or needs
    // to.
    let folder = path.parent().unwrap_or(path).metadata()?;
    let _ = std::os::unix::fs::fchown(&file, Some(folder.uid()), Some(folder.gid()));
    Ok(file)
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("records hold text and numbers alone")
}
