//! The connection to SQLite, and what it does when the disk is full.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, TransactionBehavior, ffi, params_from_iter};

use crate::disk::{DiskSpace, Reserve, is_disk_full};
use crate::sql::{Row, Statement};
use crate::{DATABASE, Error, Result, create_file, lock, migrate};

/// A write-ahead log that a large transaction has swollen is cut back to this.
const LONGEST_LOG_BYTES: i64 = 8 << 20;

/// What work may do when the disk is full.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WhenFull {
    UseReserve,
    /// For what any caller can add without end, which would soon leave no reserve for making room.
    Fail,
}

pub(crate) struct Sqlite {
    /// A database in memory has none.
    folder: Option<PathBuf>,
    /// There is none until it is first needed, or for as long as there is no room to open it.
    connection: Mutex<Option<Connection>>,
}

impl Sqlite {
    pub fn in_folder(folder: &Path) -> Self {
        Self {
            folder: Some(folder.into()),
            connection: Mutex::default(),
        }
    }

    pub fn in_memory() -> Result<Self> {
        let mut connection = Connection::open_in_memory()?;
        migrate::run(&mut connection)?;

        Ok(Self {
            folder: None,
            connection: Mutex::new(Some(connection)),
        })
    }

    /// Opens the database, and makes or migrates it.
    pub fn open(&self) -> Result {
        self.with_room(WhenFull::UseReserve, |_| Ok(()))
    }

    /// Runs them all or none, and gives the rows of the last.
    pub fn run(&self, statements: &[Statement], when_full: WhenFull) -> Result<Vec<Row>> {
        self.with_room(when_full, |connection| {
            if let [only] = statements {
                return run_one(connection, only);
            }

            let transaction = connection.transaction()?;
            let rows = statements
                .iter()
                .try_fold(Vec::new(), |_, statement| run_one(&transaction, statement))?;
            transaction.commit()?;
            Ok(rows)
        })
    }

    /// Work that fails for lack of room has changed nothing, so it can be done again.
    fn with_room<T>(
        &self,
        when_full: WhenFull,
        work: impl Fn(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        let mut slot = lock(&self.connection);
        let attempt = |slot: &mut Option<Connection>| {
            let connection = self.connected(slot)?;
            work(connection).map_err(|error| name_full_disk(error, connection))
        };

        match attempt(&mut slot) {
            Err(Error::Full) => checkpoint(&slot),
            outcome => return outcome,
        }

        let reserve = self.folder.as_deref().map(Reserve::in_folder);
        let reserve = reserve.filter(|_| when_full == WhenFull::UseReserve);
        loop {
            match attempt(&mut slot) {
                Err(Error::Full) if reserve.as_ref().is_some_and(Reserve::release_slice) => {}
                outcome => {
                    checkpoint(&slot);
                    return outcome;
                }
            }
        }
    }

    fn connected<'a>(&self, slot: &'a mut Option<Connection>) -> Result<&'a mut Connection> {
        if let (None, Some(folder)) = (&slot, &self.folder) {
            *slot = Some(connect(&folder.join(DATABASE))?);
        }
        Ok(slot.as_mut().expect("a database in memory is always open"))
    }
}

fn connect(path: &Path) -> Result<Connection> {
    // SQLite gives its other files the permissions of this one.
    match create_file(path) {
        Err(error) if is_disk_full(&error) => return Err(Error::Full),
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error.into()),
        _ => {}
    }

    let mut connection = Connection::open(path)?;
    match configure(&mut connection) {
        Ok(()) => Ok(connection),
        Err(error) => Err(name_full_disk(error, &connection)),
    }
}

fn configure(connection: &mut Connection) -> Result {
    connection.set_prepared_statement_cache_capacity(64);
    connection.busy_timeout(Duration::from_secs(10))?;
    connection.set_transaction_behavior(TransactionBehavior::Immediate);

    migrate::run(connection)?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    Ok(connection.pragma_update(None, "journal_size_limit", LONGEST_LOG_BYTES)?)
}

/// Once all of the log is in the database, the next transaction writes over it and needs no more
/// room. This may itself lack room, and that shows in the work that follows.
fn checkpoint(slot: &Option<Connection>) {
    if let Some(connection) = slot {
        let _ = connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()));
    }
}

/// SQLite has a code for a write that finds no room, but none for a quota or for a file that there
/// is no room to make.
fn name_full_disk(error: Error, connection: &Connection) -> Error {
    let Error::Database(rusqlite::Error::SqliteFailure(failure, _)) = &error else {
        return error;
    };

    let is_full = match failure.code {
        ErrorCode::DiskFull => true,
        ErrorCode::SystemIoFailure => {
            // SAFETY: the handle lives as long as the connection, and the call only reads from it.
            let errno = unsafe { ffi::sqlite3_system_errno(connection.handle()) };
            failure.extended_code.get() == ffi::SQLITE_IOERR_SHMSIZE
                || is_disk_full(&io::Error::from_raw_os_error(errno))
        }
        // It goes on to try the file for reading, which hides the first error.
        ErrorCode::CannotOpen => connection
            .path()
            .and_then(|path| DiskSpace::of(Path::new(path)).ok())
            .is_some_and(DiskSpace::is_used_up),
        _ => false,
    };
    if is_full { Error::Full } else { error }
}

fn run_one(connection: &Connection, Statement { sql, values }: &Statement) -> Result<Vec<Row>> {
    let mut prepared = connection.prepare_cached(sql)?;
    let names: Arc<[String]> = prepared.column_names().map(String::from).collect();
    let read = |row: &rusqlite::Row<'_>| {
        Ok(Row {
            names: names.clone(),
            values: (0..names.len())
                .map(|n| row.get(n))
                .collect::<rusqlite::Result<_>>()?,
        })
    };

    Ok(prepared
        .query_map(params_from_iter(values), read)?
        .collect::<rusqlite::Result<_>>()?)
}
