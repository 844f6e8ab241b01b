//! What a site keeps: messages, mailboxes, call records, registrations and the outbox.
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
mod mailboxes;
mod messages;
mod migrate;
mod outbox;
mod postgres;
mod sql;
mod subscriptions;
mod trace;

use std::collections::HashMap;
use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::audio_file::SharedBytes;
use crate::cluster::Shared;
use crate::sql::Database;

pub use audio::AudioId;
pub use audio_file::AudioFile;
pub use bindings::Binding;
pub use calls::{CallFilter, CallOutcome, CallRecord, Direction, EndedBy, LegRecord};
pub use controls::Change;
pub use mailboxes::{Greeting, Login};
pub use messages::{Counts, Message};
pub use outbox::Entry;
pub use postgres::UrlError;
use rusqlite::Connection;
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
        // SQLite gives its other files the permissions of this one.
        if let Err(error) = create_file(&folder.join(DATABASE))
            && error.kind() != io::ErrorKind::AlreadyExists
        {
            return Err(error.into());
        }
        let mut database = Connection::open(folder.join(DATABASE))?;
        database.set_prepared_statement_cache_capacity(64);
        database.busy_timeout(Duration::from_secs(10))?;
        database.set_transaction_behavior(rusqlite::TransactionBehavior::Immediate);
        migrate::run(&mut database)?;
        database.pragma_update(None, "synchronous", "FULL")?;
        make_folder(&folder.join(AUDIO))?;
        Ok(Self {
            folder: folder.into(),
            local: Database::Sqlite(database.into()),
            shared: None,
            lock: None,
            audio_in_memory: None,
        })
    }

    /// An empty store that touches no disk, and is gone when it is dropped.
    pub fn in_memory() -> Result<Self> {
        let mut database = Connection::open_in_memory()?;
        migrate::run(&mut database)?;

        Ok(Self {
            folder: PathBuf::new(),
            local: Database::Sqlite(database.into()),
            shared: None,
            lock: None,
            audio_in_memory: Some(Mutex::default()),
        })
    }

    /// Opens the store for a server, which has it alone.
    pub fn serve(folder: &Path) -> Result<Self> {
        let mut store = Self::open(folder)?;
        let lock = open_to_lock(&folder.join("lock"))?;
        lock.try_lock().map_err(|_| Error::InUse)?;
        store.lock = Some(lock);
        let scratch = folder.join(SCRATCH);
        make_folder(&scratch)?;
        std::fs::read_dir(scratch)?.try_for_each(|entry| std::fs::remove_file(entry?.path()))?;
        Ok(store)
    }

    /// Where synthesised prompts are cached. Nothing in it needs to be kept.
    pub fn prompts_folder(&self) -> PathBuf {
        self.folder.join("prompts")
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
