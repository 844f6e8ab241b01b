//! What the owner of a mailbox sets by phone, and its lock against guessing.

use std::io::Read;

use crate::sql::params;
use jiff::Timestamp;

use crate::sql::{Row, Statement};
use crate::{Result, Store};

const FREE_TRIES: u32 = 3;
const FIRST_LOCK_MILLISECONDS: i64 = 60_000;
/// The lock doubles this often, to about 17 hours.
const MAX_DOUBLINGS: u32 = 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Greeting {
    pub kind: String,
    /// Of its audio.
    pub id: String,
}

/// Whether a PIN may be tried.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Login {
    Locked,
    /// With the hash of a PIN that was changed by phone, and that of the PIN which it replaced.
    Open(Option<(String, String)>),
}

impl Store {
    /// Those that have not run out.
    pub fn greetings(&self, mailbox: &str, now: Timestamp) -> Result<Vec<Greeting>> {
        let sql =
            "SELECT kind, id FROM greetings WHERE mailbox = ?1 AND (until IS NULL OR until > ?2)";
        self.main()
            .query(sql, params![mailbox, now.as_millisecond()], |row| {
                Ok(Greeting {
                    kind: row.get("kind")?,
                    id: row.get("id")?,
                })
            })
    }

    pub fn set_greeting(
        &self,
        mailbox: &str,
        Greeting { kind, id }: &Greeting,
        mut wav: impl Read,
        until: Option<Timestamp>,
    ) -> Result {
        let mut statements = Vec::new();
        if self.is_shared() {
            let mut bytes = Vec::new();
            wav.read_to_end(&mut bytes)?;
            statements.push(crate::cluster::keeping(id, bytes));
        } else {
            self.write_audio(id, wav)?;
        }
        let old = self.main().query(
            "SELECT id FROM greetings WHERE mailbox = ?1 AND kind = ?2",
            params![mailbox, kind],
            |row| row.get::<String>("id"),
        )?;
        let sql = "INSERT INTO greetings VALUES (?1, ?2, ?3, ?4) ON CONFLICT (mailbox, kind) DO UPDATE SET id = ?3, until = ?4";
        statements.push(Statement::new(
            sql,
            params![mailbox, kind, id, until.map(|until| until.as_millisecond())],
        ));
        self.main().run(statements)?;
        old.iter()
            .filter(|old| *old != id)
            .try_for_each(|id| self.remove_audio(id, self.main()))
    }

    pub fn remove_greeting(&self, mailbox: &str, kind: &str) -> Result {
        let sql = "DELETE FROM greetings WHERE mailbox = ?1 AND kind = ?2 RETURNING id";
        let old = self
            .main()
            .query(sql, params![mailbox, kind], |row| row.get::<String>("id"))?;
        old.iter()
            .try_for_each(|id| self.remove_audio(id, self.main()))
    }

    /// Counts a try as a failure before the PIN is looked at, so that tries on several calls at
    /// once all count.
    pub fn begin_login(&self, mailbox: &str, now: Timestamp) -> Result<Login> {
        let (least, doublings) = (
            self.main().either("min", "least"),
            format!("logins.failures + 1 - {FREE_TRIES}"),
        );
        let sql = format!(
            "INSERT INTO logins (mailbox, failures) VALUES (?1, 1)
            ON CONFLICT (mailbox) DO UPDATE SET failures = logins.failures + 1, locked_until = CASE WHEN {doublings} < 0 THEN 0
                ELSE CAST(?2 AS BIGINT) + ({FIRST_LOCK_MILLISECONDS} << CAST({least}({doublings}, {MAX_DOUBLINGS}) AS INTEGER)) END
            WHERE logins.locked_until <= ?2 RETURNING pin, replaces"
        );
        let read = |row: &Row| Ok(row.get::<Option<String>>("pin")?.zip(row.get("replaces")?));
        Ok(self
            .main()
            .query(&sql, params![mailbox, now.as_millisecond()], read)?
            .pop()
            .map_or(Login::Locked, Login::Open))
    }

    pub fn login_succeeded(&self, mailbox: &str) -> Result {
        self.main().execute(
            "UPDATE logins SET failures = 0, locked_until = 0 WHERE mailbox = ?1",
            params![mailbox],
        )
    }

    /// Forgets a PIN that was changed by phone, and any lock.
    pub fn reset_pin(&self, mailbox: &str) -> Result {
        self.main()
            .execute("DELETE FROM logins WHERE mailbox = ?1", params![mailbox])
    }

    pub fn set_pin(&self, mailbox: &str, hash: &str, replaces: &str) -> Result {
        let sql = "INSERT INTO logins VALUES (?1, ?2, ?3, 0, 0)
            ON CONFLICT (mailbox) DO UPDATE SET pin = ?2, replaces = ?3, failures = 0, locked_until = 0";
        self.main().execute(sql, params![mailbox, hash, replaces])
    }
}
