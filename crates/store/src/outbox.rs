//! Mail and webhooks that are not yet delivered.

use crate::sql::params;
use jiff::Timestamp;

use crate::{Result, Store};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub id: i64,
    /// The message that it gives notice of.
    pub message: Option<String>,
    pub payload: String,
    pub created: Timestamp,
    pub due: Timestamp,
    pub attempts: u32,
}

impl Store {
    pub fn enqueue(&self, kind: &str, payload: &str, now: Timestamp) -> Result {
        let sql = "INSERT INTO outbox (kind, payload, created, due) VALUES (?1, ?2, ?3, ?3)";
        self.local
            .execute(sql, params![kind, payload, now.as_millisecond()])
    }

    /// Makes the held notices of one message, or of all on this node, due at `due`.
    pub fn release(&self, message: Option<&str>, due: Timestamp) -> Result {
        let sql = "UPDATE outbox SET due = ?2 WHERE attempts = 0 AND (due IS NULL OR due > ?2) AND";
        match (message, due.as_millisecond()) {
            (Some(id), due) => self
                .change_message(id, &format!("{sql} message = ?1"), params![due])
                .map(drop),
            (None, due) => self.local.execute(&format!("{sql} ?1"), params![true, due]),
        }
    }

    /// The entry of this kind that is due first, perhaps only later.
    pub fn next_entry(&self, kind: &str) -> Result<Option<Entry>> {
        let sql = "SELECT * FROM outbox WHERE kind = ?1 AND due IS NOT NULL ORDER BY due LIMIT 1";
        let entries = self.main().query(sql, params![kind], |row| {
            let (id, message, payload) = (row.get("id")?, row.get("message")?, row.get("payload")?);
            Ok(Entry {
                id,
                message,
                payload,
                created: row.time("created")?,
                due: row.time("due")?,
                attempts: row.get("attempts")?,
            })
        });
        Ok(entries?.pop())
    }

    /// Keeps other nodes from an entry until `until`. Gives false if one of them was quicker.
    pub fn claim(&self, entry: &Entry, until: Timestamp) -> Result<bool> {
        let sql = "UPDATE outbox SET due = ?3, attempts = attempts + 1 WHERE id = ?1 AND due = ?2";
        let row = params![entry.id, entry.due.as_millisecond(), until.as_millisecond()];
        self.shared
            .as_ref()
            .map_or(Ok(true), |shared| shared.main.change(sql, row))
    }

    pub fn postpone(&self, entry: &Entry, due: Timestamp) -> Result {
        let sql = "UPDATE outbox SET due = ?2, attempts = ?3 WHERE id = ?1";
        self.main().execute(
            sql,
            params![entry.id, due.as_millisecond(), entry.attempts + 1],
        )
    }

    pub fn remove_entry(&self, id: i64) -> Result {
        self.main()
            .execute("DELETE FROM outbox WHERE id = ?1", params![id])
    }

    pub fn has_entry(&self, kind: &str, message: &str) -> Result<bool> {
        let kinds = self.main().query(
            "SELECT kind FROM outbox WHERE message = ?1",
            params![message],
            |row| row.get::<String>("kind"),
        )?;
        Ok(kinds.iter().any(|known| known == kind))
    }
}
