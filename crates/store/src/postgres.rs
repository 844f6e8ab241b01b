//! One connection to PostgreSQL, which comes back by itself and never keeps its caller waiting
//! long.

use std::collections::HashMap;
use std::error::Error as _;
use std::sync::{Arc, LazyLock, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use rusqlite::types::Value;
use rustls_platform_verifier::Verifier;
use tokio::runtime::Runtime;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config};

use crate::sql::{Row, Statement};
use crate::{Error, Result};

const MIGRATIONS: [&str; 1] = [include_str!("../migrations/postgres-1.sql")];
/// To connect, or to find that a connection is dead.
const CONNECT_TIME: Duration = Duration::from_secs(3);
/// Audio that is sent gets a further second for each this many bytes.
const BYTES_A_SECOND: usize = 1 << 16;

/// Its own, so that the store can be used from any thread.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .thread_name("postgres")
        .enable_all()
        .build();
    runtime.expect("a thread starts")
});

struct Link {
    client: Client,
    prepared: HashMap<String, tokio_postgres::Statement>,
    task: tokio::task::AbortHandle,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

#[derive(Default)]
struct State {
    link: Option<Link>,
    /// Why it is away, and until when it is not asked again.
    failure: Option<(String, Instant)>,
}

pub(crate) struct Postgres {
    config: Config,
    /// For each statement.
    patience: Duration,
    state: Mutex<State>,
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        // The detail of a refusal may quote a row.
        let cause = error
            .as_db_error()
            .map(|it| it.message().into())
            .or(error.source().map(ToString::to_string));
        Self::Away(cause.unwrap_or_else(|| error.to_string()))
    }
}

impl Postgres {
    /// It connects when it is first asked something.
    pub fn new(url: &str, patience: Duration) -> Result<Self> {
        Ok(Self {
            config: url.parse().map_err(|_| Error::NoUrl)?,
            patience,
            state: Mutex::default(),
        })
    }

    pub fn run(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((why, _)) = state
            .failure
            .as_ref()
            .filter(|(_, until)| Instant::now() < *until)
        {
            return Err(Error::Away(why.clone()));
        }
        // Before work that may take long, it finds out quickly whether the database is there.
        let looks_first = self.patience > CONNECT_TIME || statements.len() > 1;
        let (patience, began) = (self.patience, Instant::now());
        let (link, config) = (
            state.link.take().filter(|link| !link.client.is_closed()),
            self.config.clone(),
        );
        let work = async move {
            let mut link = match link {
                Some(link) if looks_first => within(CONNECT_TIME, link.client.check_connection())
                    .await
                    .map(|()| link)?,
                Some(link) => link,
                None => within(CONNECT_TIME, Link::connect(&config)).await?,
            };
            Ok((link.run(statements, patience).await, link))
        };
        let (reply, outcome) = mpsc::channel();
        RUNTIME.spawn(async move { reply.send(work.await) });
        match outcome
            .recv()
            .unwrap_or_else(|_| Err(Error::Away("its client has failed".into())))
        {
            Ok((Ok(rows), link)) => {
                state.link = Some(link);
                Ok(rows)
            }
            // It has just answered, so the fault may be this work's alone.
            Ok((Err(why), _)) if looks_first => Err(why),
            Ok((Err(Error::Away(why)), _)) | Err(Error::Away(why)) => {
                // Those who have waited behind a slow failure must not each wait for their own.
                state.failure = Some((why.clone(), Instant::now() + began.elapsed()));
                Err(Error::Away(why))
            }
            Ok((Err(other), _)) | Err(other) => Err(other),
        }
    }
}

impl Link {
    async fn connect(config: &Config) -> Result<Self> {
        let (client, connection) = config
            .connect(tokio_postgres_rustls::MakeRustlsConnect::new(tls()))
            .await?;
        let mut link = Self {
            client,
            prepared: HashMap::new(),
            task: tokio::spawn(connection).abort_handle(),
        };
        let transaction = link.client.transaction().await?;
        // Nodes that start together take turns.
        let lock = "SELECT pg_advisory_xact_lock(5060); CREATE TABLE IF NOT EXISTS format (version BIGINT NOT NULL)";
        transaction.batch_execute(lock).await?;
        let found = transaction
            .query_one("SELECT coalesce(max(version), 0) FROM format", &[])
            .await?
            .get::<_, i64>(0);
        let known = MIGRATIONS.len() as u32;
        let due = MIGRATIONS.get(found as usize..).ok_or(Error::TooNew {
            found: found as u32,
            known,
        })?;
        for (migration, version) in due.iter().zip(found + 1..) {
            transaction
                .batch_execute(&format!(
                    "{migration} INSERT INTO format VALUES ({version})"
                ))
                .await?;
        }
        transaction.commit().await?;
        Ok(link)
    }

    /// Several make a transaction. After a failure the connection is dropped, and that with it.
    async fn run(&mut self, statements: Vec<Statement>, patience: Duration) -> Result<Vec<Row>> {
        let (is_several, mut rows) = (statements.len() > 1, Vec::new());
        if is_several {
            within(patience, self.client.batch_execute("BEGIN")).await?;
        }
        for statement in statements {
            let size = |value: &Value| {
                if let Value::Blob(bytes) = value {
                    bytes.len()
                } else {
                    0
                }
            };
            let to_send = statement.values.iter().map(size).sum::<usize>() / BYTES_A_SECOND;
            rows = within(
                patience + Duration::from_secs(to_send as u64),
                self.run_one(statement),
            )
            .await?;
        }
        if is_several {
            within(patience, self.client.batch_execute("COMMIT")).await?;
        }
        Ok(rows)
    }

    async fn run_one(&mut self, Statement { sql, values }: Statement) -> Result<Vec<Row>> {
        if !self.prepared.contains_key(&sql) {
            self.prepared.insert(
                sql.clone(),
                self.client.prepare(&sql.replace('?', "$")).await?,
            );
        }
        let prepared = &self.prepared[&sql];
        let values: Vec<_> = values
            .into_iter()
            .zip(prepared.params())
            .map(parameter)
            .collect();
        let values: Vec<_> = values
            .iter()
            .map(|value| &**value as &(dyn ToSql + Sync))
            .collect();
        let names: Arc<[String]> = prepared
            .columns()
            .iter()
            .map(|column| column.name().into())
            .collect();
        let read = |row| {
            Ok(Row {
                names: names.clone(),
                values: (0..names.len())
                    .map(|n| cell(row, n))
                    .collect::<Result<_>>()?,
            })
        };
        self.client
            .query(prepared, &values)
            .await?
            .iter()
            .map(read)
            .collect()
    }
}

async fn within<T, E: Into<Error>>(
    time: Duration,
    work: impl Future<Output = std::result::Result<T, E>>,
) -> Result<T> {
    tokio::time::timeout(time, work)
        .await
        .map_err(|_| Error::Away("it does not answer".into()))?
        .map_err(Into::into)
}

/// Trusts the system's authorities.
fn tls() -> rustls::ClientConfig {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = rustls::ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions();
    let builder = builder.expect("the provider has the default versions");
    match Verifier::new(provider) {
        Ok(verifier) => builder
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier)),
        Err(_) => builder.with_root_certificates(rustls::RootCertStore::empty()),
    }
    .with_no_client_auth()
}

fn parameter((value, kind): (Value, &Type)) -> Box<dyn ToSql + Send + Sync> {
    match value {
        Value::Null if *kind == Type::INT8 => Box::new(None::<i64>),
        Value::Null => Box::new(None::<String>),
        Value::Integer(number) => Box::new(number),
        Value::Real(number) => Box::new(number),
        // PostgreSQL's text cannot hold a null character, and a caller can send one.
        Value::Text(text) => Box::new(text.replace('\0', "\u{fffd}")),
        Value::Blob(bytes) => Box::new(bytes),
    }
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
