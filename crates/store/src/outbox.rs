//! Mail and webhooks that are not yet delivered.

use jiff::Timestamp;

use crate::sql::{Row, params};
use crate::{Result, Store};

const SELECT: &str = "SELECT outbox.*, messages.mailbox FROM outbox
    LEFT JOIN messages ON messages.id = outbox.message";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub id: i64,
    pub kind: String,
    /// The message that it gives notice of.
    pub message: Option<String>,
    /// The mailbox of that message.
    pub mailbox: Option<String>,
    pub payload: String,
    pub created: Timestamp,
    pub due: Timestamp,
    pub attempts: u32,
}

impl Entry {
    /// The `due` of an entry that is held, or that has failed for good. It is stored as NULL.
    pub const NEVER: Timestamp = Timestamp::MAX;
}

fn read(row: &Row) -> Result<Entry> {
    let due: Option<i64> = row.get("due")?;

    Ok(Entry {
        id: row.get("id")?,
        kind: row.get("kind")?,
        message: row.get("message")?,
        mailbox: row.get("mailbox")?,
        payload: row.get("payload")?,
        created: row.time("created")?,
        due: due.map_or(Ok(Entry::NEVER), |_| row.time("due"))?,
        attempts: row.get("attempts")?,
    })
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

    /// At most `most` entries of this kind, in the order in which they are due.
    pub fn entries(&self, kind: &str, most: u32) -> Result<Vec<Entry>> {
        let sql = format!("{SELECT} WHERE kind = ?1 ORDER BY due NULLS LAST, outbox.id LIMIT ?2");
        self.main().query(&sql, params![kind, most], read)
    }

    pub fn entry(&self, id: i64) -> Result<Option<Entry>> {
        let sql = format!("{SELECT} WHERE outbox.id = ?1");
        Ok(self.main().query(&sql, params![id], read)?.pop())
    }

    /// Keeps other nodes from an entry until `until`. Gives false if one of them was quicker.
    pub fn claim(&self, entry: &Entry, until: Timestamp) -> Result<bool> {
        let sql = "UPDATE outbox SET due = ?3, attempts = attempts + 1 WHERE id = ?1 AND due = ?2";
        let row = params![entry.id, entry.due.as_millisecond(), until.as_millisecond()];
        self.shared
            .as_ref()
            .map_or(Ok(true), |shared| shared.main.change(sql, row))
    }

    /// Counts an attempt, and keeps the payload that `entry` now has.
    pub fn postpone(&self, entry: &Entry, due: Timestamp) -> Result {
        let sql = "UPDATE outbox SET due = ?2, attempts = ?3, payload = ?4 WHERE id = ?1";
        let due = (due != Entry::NEVER).then(|| due.as_millisecond());

        let row = params![entry.id, due, entry.attempts + 1, entry.payload];
        self.main().execute(sql, row)
    }

    /// Makes an entry due, with the payload that it now has. Gives false, and changes nothing, if
    /// an attempt has been counted since it was read.
    pub fn revive(&self, entry: &Entry, due: Timestamp) -> Result<bool> {
        let sql = "UPDATE outbox SET due = ?2, payload = ?4 WHERE id = ?1 AND attempts = ?3";
        let row = params![
            entry.id,
            due.as_millisecond(),
            entry.attempts,
            entry.payload
        ];
        self.main().change(sql, row)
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
