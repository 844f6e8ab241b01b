//! Where users' phones are registered.

use std::net::SocketAddr;

use crate::sql::params;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::sql::Statement;
use crate::{Result, Store, json};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    pub contact: String,
    pub q: f32,
    pub expires: Timestamp,
    pub call_id: String,
    pub sequence: u32,
    pub transport: String,
    /// Where the phone is reached. With none, the contact names a host elsewhere.
    pub address: Option<SocketAddr>,
    /// This side, as the phone addressed it.
    pub local: SocketAddr,
    pub is_behind_nat: bool,
    /// The proxies that it came by (RFC 3327).
    #[serde(default)]
    pub path: Vec<String>,
}

impl Store {
    /// Each with its user.
    pub fn bindings(&self) -> Result<Vec<(String, Binding)>> {
        let rows = self.main().query("SELECT * FROM bindings", &[], |row| {
            Ok((row.get("user")?, row.get::<String>("binding")?))
        })?;
        Ok(rows
            .into_iter()
            .filter_map(|(user, json)| Some((user, serde_json::from_str(&json).ok()?)))
            .collect())
    }

    /// Writes only what differs, since another node may have changed another of the user's phones.
    pub fn change_bindings(
        &self,
        user: &str,
        before: &[Binding],
        after: &[Binding],
        now: Timestamp,
    ) -> Result {
        let added: Vec<_> = after.iter().filter(|it| !before.contains(it)).collect();
        let is_stale = |stored: Binding| {
            let mut changed = before
                .iter()
                .filter(|it| !after.contains(it))
                .chain(added.iter().copied());
            stored.expires <= now || changed.any(|it| it.contact == stored.contact)
        };
        let sql = "SELECT binding FROM bindings WHERE \"user\" = ?1";
        let stored = self
            .main()
            .query(sql, params![user], |row| row.get::<String>("binding"))?;
        let stale = stored
            .iter()
            .filter(|text| serde_json::from_str(text).map_or(true, is_stale));
        let remove = |text| {
            Statement::new(
                "DELETE FROM bindings WHERE \"user\" = ?1 AND binding = ?2",
                params![user, text],
            )
        };
        let add = |binding| {
            Statement::new(
                "INSERT INTO bindings VALUES (?1, ?2)",
                params![user, json(binding)],
            )
        };
        self.main()
            .run_unless_full(stale.map(remove).chain(added.iter().map(add)).collect())
            .map(drop)
    }
}
