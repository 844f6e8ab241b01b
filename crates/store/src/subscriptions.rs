//! Phones' subscriptions to mailboxes (MWI).
//!
//! Each is a dialog between a phone and one node, which alone may number its requests. So they stay
//! on that node's disk, even where the store is shared.

use std::net::SocketAddr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::sql::{Row, Statement, params};
use crate::{Result, Store, json};

/// Who has subscribed, by name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subscriber {
    User(String),
    Trunk(String),
}

/// A subscription, with all that its next NOTIFY needs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subscription {
    /// Our tag in its dialog. This and the next two have columns of their own.
    #[serde(skip)]
    pub tag: String,
    #[serde(skip)]
    pub expires: Timestamp,
    /// No NOTIFY has had a higher CSeq.
    #[serde(skip)]
    pub sequence: u32,
    pub subscriber: Subscriber,
    pub mailbox: String,
    /// The Event header, which may have an id.
    pub event: String,
    pub call_id: String,
    /// The From and To of a NOTIFY, with their tags.
    pub from: String,
    pub to: String,
    pub target: String,
    pub routes: Vec<String>,
    pub transport: String,
    /// Where its last SUBSCRIBE came from.
    pub address: SocketAddr,
    /// This side, as the phone addressed it.
    pub local: SocketAddr,
    pub is_behind_nat: bool,
}

/// One that cannot be read is left to expire.
fn read(row: &Row) -> Result<Option<Subscription>> {
    let Ok(rest) = serde_json::from_str(&row.get::<String>("subscription")?) else {
        return Ok(None);
    };

    Ok(Some(Subscription {
        tag: row.get("tag")?,
        expires: row.time("expires")?,
        sequence: row.get("sequence")?,
        ..rest
    }))
}

impl Store {
    /// Adds a subscription, or replaces the one with its tag.
    pub fn save_subscription(&self, subscription: &Subscription) -> Result {
        let save = Statement::new(
            "INSERT OR REPLACE INTO subscriptions VALUES (?1, ?2, ?3, ?4)",
            params![
                subscription.tag,
                subscription.expires.as_millisecond(),
                subscription.sequence,
                json(subscription)
            ],
        );
        self.local.run_unless_full(vec![save]).map(drop)
    }

    pub fn remove_subscription(&self, tag: &str) -> Result {
        self.local
            .execute("DELETE FROM subscriptions WHERE tag = ?1", params![tag])
    }

    /// Gives the subscriptions that have not expired, and forgets the rest. Each `sequence` has
    /// been raised by `reserve`, so that so many numbers up to it are unused.
    pub fn resume_subscriptions(&self, now: Timestamp, reserve: u32) -> Result<Vec<Subscription>> {
        let rows = self.local.run(vec![
            Statement::new(
                "DELETE FROM subscriptions WHERE expires <= ?1",
                params![now.as_millisecond()],
            ),
            Statement::new(
                "UPDATE subscriptions SET sequence = sequence + ?1 RETURNING *",
                params![reserve],
            ),
        ])?;

        rows.iter()
            .filter_map(|row| read(row).transpose())
            .collect()
    }
}
