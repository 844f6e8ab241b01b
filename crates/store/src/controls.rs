//! What an operator sets while the server runs, and who changed what.

use crate::sql::{Row, params};
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Result, Store};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Change {
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub at: Timestamp,
    pub who: String,
    /// `console`, `api`, `mml`, `command` or `phone`.
    pub door: String,
    pub what: String,
}

impl Store {
    /// Each with its kind, its name and its value.
    pub fn controls(&self) -> Result<Vec<(String, String, String)>> {
        self.main().query("SELECT * FROM controls", &[], |row| {
            Ok((row.get("kind")?, row.get("name")?, row.get("value")?))
        })
    }

    /// The names and the values of one kind.
    pub fn controls_of_kind(&self, kind: &str) -> Result<Vec<(String, String)>> {
        let sql = "SELECT name, value FROM controls WHERE kind = ?1";
        let read = |row: &Row| Ok((row.get("name")?, row.get("value")?));
        self.main().query(sql, params![kind], read)
    }

    /// With no value, it is removed.
    pub fn set_control(&self, kind: &str, name: &str, value: Option<&str>) -> Result {
        let set = "INSERT INTO controls VALUES (?1, ?2, ?3) ON CONFLICT (kind, name) DO UPDATE SET value = ?3";
        match value {
            Some(value) => self.main().execute(set, params![kind, name, value]),
            None => self.main().execute(
                "DELETE FROM controls WHERE kind = ?1 AND name = ?2",
                params![kind, name],
            ),
        }
    }

    pub fn audit(&self, at: Timestamp, who: &str, door: &str, what: &str) -> Result {
        self.local.execute(
            "INSERT INTO audit VALUES (?1, ?2, ?3, ?4)",
            params![at.as_millisecond(), who, door, what],
        )
    }

    /// The newest first.
    pub fn changes(&self, limit: u32) -> Result<Vec<Change>> {
        self.main().query(
            "SELECT * FROM audit ORDER BY at DESC LIMIT ?1",
            params![limit],
            |row| {
                Ok(Change {
                    at: row.time("at")?,
                    who: row.get("who")?,
                    door: row.get("door")?,
                    what: row.get("what")?,
                })
            },
        )
    }
}
