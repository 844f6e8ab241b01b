//! An open connection, and the statements that run on it.
//!
//! PgBouncer may give each transaction another server connection, so nothing here outlives a
//! transaction: no statement is prepared by name, and each `SET` is `LOCAL`.

use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use rusqlite::types::Value;
use tokio::task::AbortHandle;
use tokio::time::timeout;
use tokio_postgres::types::{Format, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::ConnectError;
use crate::sql::{Row, Statement};
use crate::{Error, Result};

/// To find that a connection is dead.
pub(super) const PROBE_TIME: Duration = Duration::from_secs(3);
/// Audio that is sent gets a further second for each this many bytes.
const BYTES_A_SECOND: usize = 1 << 16;

pub(super) struct Link {
    pub client: Client,
    task: AbortHandle,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Link {
    pub async fn open(
        config: &Config,
        tls: MakeRustlsConnect,
    ) -> std::result::Result<Self, tokio_postgres::Error> {
        let (client, connection) = config.connect(tls).await?;
        let task = tokio::spawn(connection).abort_handle();

        Ok(Self { client, task })
    }

    /// A pooler answers for a database that is gone, unless it is asked something.
    pub async fn probe(&self) -> Result {
        within(PROBE_TIME, self.client.batch_execute("SELECT 1")).await
    }

    /// Runs them as one transaction. After a failure the link must be dropped, which ends that.
    pub async fn run(
        &self,
        mut statements: Vec<Statement>,
        patience: Duration,
    ) -> Result<Vec<Row>> {
        let longest = patience
            + statements
                .iter()
                .map(time_to_send)
                .max()
                .unwrap_or_default();
        let begin = begin_within(longest);
        let command = async |sql: &str| within(longest, self.client.batch_execute(sql)).await;

        // One alone goes out with its BEGIN and its COMMIT, and so costs a single round trip.
        if statements.len() == 1 {
            let only = within(longest, self.run_one(statements.remove(0)));
            let ((), rows, ()) =
                tokio::try_join!(biased; command(&begin), only, command("COMMIT"))?;
            return Ok(rows);
        }

        command(&begin).await?;
        let mut rows = Vec::new();
        for statement in statements {
            rows = within(longest, self.run_one(statement)).await?;
        }
        command("COMMIT").await.map(|()| rows)
    }

    async fn run_one(&self, Statement { sql, values }: Statement) -> Result<Vec<Row>> {
        let parameters: Vec<_> = values.into_iter().map(Parameter).collect();
        let typed: Vec<_> = parameters
            .iter()
            .map(|parameter| (parameter as &(dyn ToSql + Sync), Type::UNKNOWN))
            .collect();
        let rows = self
            .client
            .query_typed(&sql.replace('?', "$"), &typed)
            .await?;

        let columns = rows.first().map_or(&[][..], |row| row.columns());
        let names: Arc<[String]> = columns.iter().map(|it| it.name().into()).collect();
        let read = |row| {
            Ok(Row {
                names: names.clone(),
                values: (0..names.len())
                    .map(|n| cell(row, n))
                    .collect::<Result<_>>()?,
            })
        };
        rows.iter().map(read).collect()
    }
}

/// Begins a transaction that the server gives up when we do. One that waits for a lock does not
/// notice a closed connection, so each retry would otherwise take up one more until none was left.
pub(super) fn begin_within(time: Duration) -> String {
    let milliseconds = time.as_millis().min(i32::MAX as u128);

    format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED;
        SET LOCAL statement_timeout = {milliseconds};
        SET LOCAL idle_in_transaction_session_timeout = {milliseconds}"
    )
}

pub(super) async fn within<T, E: Into<Error>>(
    time: Duration,
    work: impl Future<Output = std::result::Result<T, E>>,
) -> Result<T> {
    match timeout(time, work).await {
        Ok(outcome) => outcome.map_err(Into::into),
        Err(_) => Err(Error::Away(ConnectError::TimedOut.to_string())),
    }
}

fn time_to_send(statement: &Statement) -> Duration {
    let size = |value: &Value| match value {
        Value::Blob(bytes) => bytes.len(),
        _ => 0,
    };
    let bytes: usize = statement.values.iter().map(size).sum();

    Duration::from_secs((bytes / BYTES_A_SECOND) as u64)
}

/// A value whose type the server infers from the statement. So all but audio goes as text, which
/// suits any type.
#[derive(Debug)]
struct Parameter(Value);

impl ToSql for Parameter {
    fn to_sql(
        &self,
        _: &Type,
        out: &mut BytesMut,
    ) -> std::result::Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match &self.0 {
            Value::Null => return Ok(IsNull::Yes),
            Value::Integer(number) => out.extend_from_slice(number.to_string().as_bytes()),
            Value::Real(number) => out.extend_from_slice(number.to_string().as_bytes()),
            // PostgreSQL's text cannot hold a null character, and a caller can send one.
            Value::Text(text) => out.extend_from_slice(text.replace('\0', "\u{fffd}").as_bytes()),
            Value::Blob(bytes) => out.extend_from_slice(bytes),
        }
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        match self.0 {
            Value::Blob(_) => Format::Binary,
            _ => Format::Text,
        }
    }

    to_sql_checked!();
}

fn cell(row: &tokio_postgres::Row, n: usize) -> Result<Value> {
    Ok(match *row.columns()[n].type_() {
        Type::INT8 => row.try_get::<_, Option<i64>>(n)?.into(),
        Type::INT4 => row.try_get::<_, Option<i32>>(n)?.into(),
        Type::FLOAT8 => row.try_get::<_, Option<f64>>(n)?.into(),
        Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(n)?.into(),
        _ => row.try_get::<_, Option<String>>(n)?.into(),
    })
}
