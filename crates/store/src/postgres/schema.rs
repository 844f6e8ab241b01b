//! Brings the shared database up to this version's format.

use std::time::Duration;

use tokio_postgres::Client;

use super::link::begin_within;
use crate::{Error, Result};

const MIGRATIONS: [&str; 3] = [
    include_str!("../../migrations/postgres-1.sql"),
    include_str!("../../migrations/postgres-2.sql"),
    include_str!("../../migrations/postgres-3.sql"),
];

/// A database that is up to date is only read, so a node needs no right to create anything. After a
/// failure the connection must be dropped, which ends the transaction.
pub(super) async fn migrate(client: &Client, time: Duration) -> Result {
    client.batch_execute(&begin_within(time)).await?;

    let sql = "SELECT to_regclass('format') IS NOT NULL";
    let has_tables: bool = client.query_typed_one(sql, &[]).await?.try_get(0)?;
    if has_tables && format(client).await? == MIGRATIONS.len() {
        return Ok(client.batch_execute("COMMIT").await?);
    }

    // Nodes that start together take turns.
    let lock = "SELECT pg_advisory_xact_lock(5060);
        CREATE TABLE IF NOT EXISTS format (version BIGINT NOT NULL)";
    client.batch_execute(lock).await?;

    let found = format(client).await?;
    for (migration, version) in MIGRATIONS.iter().zip(1..).skip(found) {
        let sql = format!("{migration} INSERT INTO format VALUES ({version})");
        client.batch_execute(&sql).await?;
    }
    Ok(client.batch_execute("COMMIT").await?)
}

async fn format(client: &Client) -> Result<usize> {
    let sql = "SELECT coalesce(max(version), 0) FROM format";
    let found: i64 = client.query_typed_one(sql, &[]).await?.try_get(0)?;

    if found as usize > MIGRATIONS.len() {
        return Err(Error::TooNew {
            found: found as u32,
            known: MIGRATIONS.len() as u32,
        });
    }
    Ok(found as usize)
}
