//! Several nodes on one PostgreSQL. Each writes messages and records to its own disk first, and
//! replicates them from there.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::types::Value;

use crate::postgres::{Patience, Postgres, Settings};
use crate::sql::{Database, Row, Statement, params};
use crate::{Error, Result, Store, open_to_lock};

/// Each table, the rows of it that may go, and how many go at once. A notice goes with its message,
/// or after its recording.
const SHIPPED: [(&str, &str, u32); 9] = [
    ("messages", "draft = 0", 1),
    ("greetings", "true", 1),
    (
        "outbox",
        "message IS NULL AND NOT EXISTS (SELECT 1 FROM recordings WHERE id = recording)",
        200,
    ),
    ("logins", "true", 200),
    ("bindings", "true", 200),
    ("controls", "true", 20),
    ("callbacks", "true", 200),
    ("audit", "true", 200),
    ("calls", "true", 200),
];
/// The node that holds a notice may die. Past this many milliseconds, another sends it.
const LONGEST_HOLD: i64 = 15 * 60_000;
/// How long a server waits for a connection to the database.
const LONGEST_CONNECT_WAIT: Duration = Duration::from_secs(3);
/// Of one table, in one round.
pub(crate) const MOST_FAILURES: u32 = 3;
/// The file that says that a data folder is a node's, and that is locked while it replicates.
const MARK: &str = "shared";
/// The file in which one byte is locked for each message or recording that is being replicated or changed.
const MOVES: &str = "moves";

/// Three connections, so that long audio on a slow link keeps no caller waiting.
pub(crate) struct Shared {
    pub main: Database,
    pub audio: Database,
    replicating: Database,
}

pub(crate) fn insertion(table: &str, row: &Row) -> Statement {
    let cells = row
        .names
        .iter()
        .zip(&row.values)
        .filter(|(name, _)| *name != "place" && (table, name.as_str()) != ("outbox", "id"));
    let (names, values): (Vec<_>, Vec<_>) = cells
        .map(|(name, value)| (format!("\"{name}\""), value.clone()))
        .unzip();
    let places: Vec<_> = (1..=names.len()).map(|n| format!("?{n}")).collect();
    let sql = format!(
        "INSERT INTO {table} ({}) VALUES ({}) ON CONFLICT DO NOTHING",
        names.join(", "),
        places.join(", ")
    );
    Statement { sql, values }
}

impl Store {
    /// With a URL, what is stored is kept in that PostgreSQL database. It need not be up yet.
    pub fn sharing(self, url: Option<&str>) -> Result<Self> {
        let mark = self.folder.join(MARK);
        let Some(url) = url else {
            // A server knows its settings. A command may have been pointed at the data folder
            // alone.
            return match (mark.exists(), &self.lock) {
                (false, _) => Ok(self),
                (true, Some(_)) => Ok(std::fs::remove_file(mark).map(|()| self)?),
                (true, None) => Err(Error::Shared),
            };
        };

        let settings = Arc::new(Settings::new(url)?);
        let link = |seconds| {
            let patience = Patience {
                statement: Duration::from_secs(seconds),
                // A command can wait while each host is tried, and a server's threads cannot.
                connection: self.lock.is_some().then_some(LONGEST_CONNECT_WAIT),
            };
            Database::Postgres(Postgres::new(settings.clone(), patience).into())
        };
        let shared = Shared {
            main: link(3),
            audio: link(120),
            replicating: link(10),
        };

        open_to_lock(&self.folder.join(MOVES))?;
        open_to_lock(&mark)?;
        Ok(Self {
            shared: Some(shared),
            ..self
        })
    }

    pub fn is_shared(&self) -> bool {
        self.shared.is_some()
    }

    /// Connects to the shared database, if there is one, and makes any tables that it lacks.
    pub fn prepare_shared(&self) -> Result {
        match self.shared.as_ref().map(|shared| &shared.replicating) {
            Some(Database::Postgres(postgres)) => postgres.open(),
            _ => Ok(()),
        }
    }

    /// Moves what is on this node's disk into the shared database, and gives how many rows that
    /// was. Stopped at any point, it loses nothing. What fails does not hold up the rest.
    pub fn replicate(&self) -> Result<usize> {
        let Some(shared) = &self.shared else {
            return Ok(0);
        };
        // A command may ship beside the server.
        let turn = open_to_lock(&self.folder.join(MARK))?;
        turn.lock()?;
        let (mut total, mut failure) = (0, None);
        for (table, condition, most) in SHIPPED {
            let mut failures = 0;
            while failures < MOST_FAILURES {
                let range = format!("ORDER BY rowid LIMIT {most} OFFSET {}", failures * most);
                let sql =
                    format!("SELECT rowid AS place, * FROM {table} WHERE {condition} {range}");
                match self.ship_some(&shared.replicating, table, &sql) {
                    Ok(0) => break,
                    Ok(moved) => total += moved,
                    Err(why) => (failures, failure) = (failures + 1, failure.or(Some(why))),
                }
            }
        }
        failure.map_or(Ok(total), Err)
    }

    fn ship_some(&self, shared: &Database, table: &str, sql: &str) -> Result<usize> {
        let read = || self.local.run(vec![Statement::new(sql, &[])]);
        let mut rows = read()?;
        let with_audio = rows
            .first()
            .filter(|_| ["messages", "greetings"].contains(&table));
        let audio: Option<String> = with_audio.map(|row| row.get("id")).transpose()?;
        let _still = audio.as_deref().map(|id| self.hold_still(id)).transpose()?;
        if audio.is_some() {
            rows = read()?
                .into_iter()
                .filter(|row| row.get("id").ok() == audio)
                .collect();
        }
        if rows.is_empty() {
            return Ok(0);
        }
        let mut copies: Vec<_> = rows.iter().map(|row| insertion(table, row)).collect();
        let removals = if let Some(id) = &audio {
            copies.extend(
                self.local_audio(&crate::AudioId::Kept(id.clone()))?
                    .map(|wav| keeping(id, wav)),
            );
            let notices = "SELECT kind, message, payload, created, coalesce(due, ?2) AS due, attempts FROM outbox WHERE message = ?1";
            let latest = Timestamp::now().as_millisecond() + LONGEST_HOLD;
            copies.extend(self.local.query(notices, params![id, latest], |row| {
                Ok(insertion("outbox", row))
            })?);
            let removals = [
                format!("DELETE FROM {table} WHERE id = ?1"),
                "DELETE FROM outbox WHERE message = ?1".into(),
            ];
            removals.map(|sql| Statement::new(sql, params![id])).into()
        } else {
            let sql = format!("DELETE FROM {table} WHERE rowid = ?1");
            rows.iter()
                .map(|row| Statement::new(&sql, &row.values[..1]))
                .collect()
        };
        shared.run(copies)?;
        self.local.run(removals)?;
        audio
            .iter()
            .try_for_each(|id| self.remove_file(&crate::AudioId::Kept(id.clone())))
            .map(|()| rows.len())
    }

    /// While this is held, no other thread or process moves the message or the recording `id`.
    pub(crate) fn hold_still(&self, id: &str) -> Result<Option<File>> {
        if !self.is_shared() {
            return Ok(None);
        }
        let file = open_to_lock(&self.folder.join(MOVES))?;
        // SAFETY: it is a plain C structure, for which all zeros is a valid value.
        let mut range: libc::flock = unsafe { std::mem::zeroed() };
        let place = id.bytes().fold(0_u32, |hash, byte| {
            hash.wrapping_mul(131).wrapping_add(byte.into())
        }) / 2;
        (range.l_type, range.l_start, range.l_len) = (libc::F_WRLCK as _, place as _, 1);
        // SAFETY: the call reads `range` alone. This kind of lock belongs to the open file, and not
        // to the process.
        while unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLKW, &range) } != 0 {
            let error = io::Error::last_os_error();
            if error.kind() != io::ErrorKind::Interrupted {
                return Err(error.into());
            }
        }
        Ok(Some(file))
    }

    /// Changes what belongs to the message `id`, wherever that now is. `id` is the first parameter.
    pub(crate) fn change_message(&self, id: &str, sql: &str, more: &[Value]) -> Result<bool> {
        let _still = self.hold_still(id)?;
        self.home_of(id)?.change(sql, &[params![id], more].concat())
    }

    pub(crate) fn home_of(&self, id: &str) -> Result<&Database> {
        let is_here = self.has_own_message(id)?;
        Ok(if is_here { &self.local } else { self.main() })
    }

    /// Whether a message or a draft is on this node's disk.
    pub(crate) fn has_own_message(&self, id: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM messages WHERE id = ?1";
        Ok(!self.local.query(sql, params![id], |_| Ok(()))?.is_empty())
    }

    /// Takes or renews the right to some work, and gives whether `holder` has it. The database's
    /// clock counts.
    pub fn lease(&self, name: &str, holder: &str, seconds: u32) -> Result<bool> {
        let sql = "INSERT INTO leases VALUES (?1, ?2, extract(epoch FROM now())::BIGINT + ?3)
            ON CONFLICT (name) DO UPDATE SET holder = ?2, until = excluded.until
            WHERE leases.holder = ?2 OR leases.until <= excluded.until - ?3";
        self.shared.as_ref().map_or(Ok(true), |shared| {
            shared.main.change(sql, params![name, holder, seconds])
        })
    }
}

pub(crate) fn keeping(id: &str, wav: Vec<u8>) -> Statement {
    Statement {
        sql: "INSERT INTO audio VALUES (?1, ?2) ON CONFLICT DO NOTHING".into(),
        values: vec![Value::Text(id.into()), wav.into()],
    }
}
