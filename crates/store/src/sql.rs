//! One way to ask either database. Statements are written in the SQL that both have, with numbered
//! parameters.

use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::types::{FromSql, Value};

use crate::Result;
use crate::postgres::Postgres;
use crate::sqlite::{Sqlite, WhenFull};

macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$(crate::sql::Parameter::value(&$value)),*][..] };
}
pub(crate) use params;

pub(crate) trait Parameter {
    fn value(&self) -> Value;
}

macro_rules! parameters {
    ($($kind:ty),*) => {$(
        impl Parameter for $kind {
            fn value(&self) -> Value {
                self.to_owned().into()
            }
        }
    )*};
}

parameters!(str, String, bool, u32, i64, f64);

impl<T: Parameter + ?Sized> Parameter for &T {
    fn value(&self) -> Value {
        T::value(self)
    }
}

impl<T: Parameter> Parameter for Option<T> {
    fn value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::value)
    }
}

pub(crate) struct Statement {
    pub sql: String,
    pub values: Vec<Value>,
}

impl Statement {
    pub fn new(sql: impl Into<String>, parameters: &[Value]) -> Self {
        Self {
            sql: sql.into(),
            values: parameters.into(),
        }
    }
}

pub(crate) struct Row {
    pub names: Arc<[String]>,
    pub values: Vec<Value>,
}

impl Row {
    pub fn get<T: FromSql>(&self, name: &str) -> Result<T> {
        let place = self.names.iter().position(|known| known == name);
        let value =
            &self.values[place.ok_or_else(|| rusqlite::Error::InvalidColumnName(name.into()))?];
        Ok(T::column_result(value.into()).map_err(rusqlite::Error::from)?)
    }

    /// Times are stored as milliseconds since 1970.
    pub fn time(&self, name: &str) -> Result<Timestamp> {
        Ok(Timestamp::from_millisecond(self.get(name)?).unwrap_or_default())
    }
}

pub(crate) enum Database {
    Sqlite(Box<Sqlite>),
    Postgres(Box<Postgres>),
}

impl Database {
    /// Runs them all or none, and gives the rows of the last.
    pub fn run(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        match self {
            Self::Sqlite(sqlite) => sqlite.run(&statements, WhenFull::UseReserve),
            Self::Postgres(postgres) => postgres.run(statements),
        }
    }

    /// As [`Self::run`], for work that must leave the reserve of a full disk alone.
    pub fn run_unless_full(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        match self {
            Self::Sqlite(sqlite) => sqlite.run(&statements, WhenFull::Fail),
            Self::Postgres(postgres) => postgres.run(statements),
        }
    }

    pub fn query<T>(
        &self,
        sql: &str,
        parameters: &[Value],
        read: impl Fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.run(vec![Statement::new(sql, parameters)])?
            .iter()
            .map(read)
            .collect()
    }

    pub fn execute(&self, sql: &str, parameters: &[Value]) -> Result {
        self.run(vec![Statement::new(sql, parameters)]).map(drop)
    }

    /// Runs a change, and gives whether it touched any row.
    pub fn change(&self, sql: &str, parameters: &[Value]) -> Result<bool> {
        Ok(!self
            .run(vec![Statement::new(
                format!("{sql} RETURNING 1"),
                parameters,
            )])?
            .is_empty())
    }

    /// For the little that differs.
    pub fn either<T>(&self, sqlite: T, postgres: T) -> T {
        if matches!(self, Self::Sqlite(_)) {
            sqlite
        } else {
            postgres
        }
    }
}
