//! What queues keep: the callers who are to be called back, and what nodes know of each other.

use jiff::Timestamp;

use crate::sql::{Row, params};
use crate::{Result, Store};

/// A place in a queue whose caller has hung up, and is to be called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Callback {
    pub queue: String,
    pub number: String,
    pub caller_name: Option<String>,
    /// The site's number that they had called.
    pub dialled: String,
    pub language: Option<String>,
    /// The id of the call in which they asked.
    pub call: String,
    /// When they came into the line.
    pub since: Timestamp,
    /// How often their number has been dialled.
    pub tries: u32,
    pub not_before: Timestamp,
}

impl Store {
    pub fn callbacks(&self) -> Result<Vec<Callback>> {
        let read = |row: &Row| {
            Ok(Callback {
                queue: row.get("queue")?,
                number: row.get("number")?,
                caller_name: row.get("caller_name")?,
                dialled: row.get("dialled")?,
                language: row.get("language")?,
                call: row.get("call")?,
                since: row.time("since")?,
                tries: row.get("tries")?,
                not_before: row.time("not_before")?,
            })
        };
        self.main()
            .query("SELECT * FROM callbacks ORDER BY since", &[], read)
    }

    /// It takes the place of one for the same queue and number.
    pub fn save_callback(&self, callback: &Callback) -> Result {
        let sql = "INSERT INTO callbacks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)
            ON CONFLICT (queue, number) DO UPDATE SET caller_name = ?3, dialled = ?4,
            language = ?5, call = ?6, since = ?7, tries = ?8, not_before = ?9";
        let row = params![
            callback.queue,
            callback.number,
            callback.caller_name,
            callback.dialled,
            callback.language,
            callback.call,
            callback.since.as_millisecond(),
            callback.tries,
            callback.not_before.as_millisecond(),
        ];
        self.main().execute(sql, row)
    }

    /// One that a later call has asked for stays.
    pub fn delete_callback(&self, callback: &Callback) -> Result {
        self.main().execute(
            "DELETE FROM callbacks WHERE queue = ?1 AND number = ?2 AND call = ?3",
            params![callback.queue, callback.number, callback.call],
        )
    }

    /// Publishes what a node says of itself for this many seconds, and gives the names and the cards
    /// of the others. The database's clock counts. It needs a shared database.
    pub fn exchange_cards(
        &self,
        node: &str,
        card: &str,
        seconds: u32,
    ) -> Result<Vec<(String, String)>> {
        let sql = "WITH own AS (
                INSERT INTO nodes VALUES (?1, ?2, extract(epoch FROM now())::BIGINT + ?3)
                ON CONFLICT (name) DO UPDATE SET card = ?2, until = excluded.until
            ), gone AS (
                DELETE FROM nodes WHERE name <> ?1 AND until < extract(epoch FROM now()) - 86400
            )
            SELECT name, card FROM nodes WHERE name <> ?1 AND until > extract(epoch FROM now())";
        let read = |row: &Row| Ok((row.get("name")?, row.get("card")?));
        self.main().query(sql, params![node, card, seconds], read)
    }

    /// Who has a lease that has not run out. It needs a shared database.
    pub fn lease_holder(&self, name: &str) -> Result<Option<String>> {
        let sql = "SELECT holder FROM leases WHERE name = ?1 AND until > extract(epoch FROM now())";
        let holders = self
            .main()
            .query(sql, params![name], |row| row.get("holder"))?;
        Ok(holders.into_iter().next())
    }
}
