//! Call detail records (CDRs): one for each call.

use crate::sql::params;
use jiff::Timestamp;
use rusqlite::types::Value;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::sql::{Row, Statement};
use crate::{Result, Store, TraceEntry, json};

#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct CallRecord {
    pub id: String,
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub started: Timestamp,
    pub caller: String,
    pub caller_name: Option<String>,
    pub number: String,
    /// The trunk or user that the call came from.
    pub source: String,
    pub seconds: f64,
    pub outcome: CallOutcome,
    pub ended_by: EndedBy,
    pub detail: String,
    /// These two are left out of a list.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub legs: Vec<LegRecord>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trace: Vec<TraceEntry>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LegRecord {
    pub direction: Direction,
    /// As the peer sent them.
    pub from: String,
    pub to: String,
    pub peer: String,
    pub sip_call_id: String,
    pub end: String,
    pub codec: Option<String>,
    pub encrypted: bool,
    pub packets_sent: u64,
    pub packets_received: u64,
    pub packets_lost: u64,
    pub packets_dropped: u64,
    pub packets_lost_by_peer: Option<u64>,
    pub jitter_ms: u64,
    pub round_trip_ms: Option<u64>,
}

/// An enum whose variants each have one word, in JSON, in the database and on the command line.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$attribute:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
        pub enum $name {
            $($(#[$attribute])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            pub fn named(word: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|known| known.name() == word)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

words! {
    /// What became of a call.
    CallOutcome {
        Busy = "busy",
        /// The caller gave up before an answer.
        #[default]
        Cancelled = "cancelled",
        Connected = "connected",
        /// An application answered it.
        Dialog = "dialog",
        Failed = "failed",
        /// It has not ended yet. No stored record has this.
        Live = "live",
        Redirected = "redirected",
        Rejected = "rejected",
        Unanswered = "unanswered",
        /// A message was left.
        Voicemail = "voicemail",
    }
}

words! {
    /// Who hung up.
    EndedBy {
        Caller = "caller",
        Callee = "callee",
        #[default]
        Dialtree = "dialtree",
        /// The call is under way.
        Nobody = "",
    }
}

words! {
    /// Whether a leg came in, or was dialled.
    Direction {
        #[default]
        In = "in",
        Out = "out",
    }
}

#[derive(Clone, Debug, Default)]
pub struct CallFilter {
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub caller: Option<String>,
    pub number: Option<String>,
    pub outcome: Option<String>,
    /// Any part of the id, the parties or the outcome, in the latest calls.
    pub search: Option<String>,
    pub limit: u32,
}

/// No index helps with a search, which must not keep messages waiting.
const SEARCH: &str = " AND started >= coalesce((SELECT started FROM calls ORDER BY started DESC LIMIT 1 OFFSET 100000), 0) \
    AND instr(lower(concat_ws(' ', id, caller, caller_name, number, outcome, detail)), lower(?)) > 0";
const SUMMARY: &str =
    "id, started, caller, caller_name, number, source, seconds, outcome, ended_by, detail";

fn read(row: &Row) -> Result<CallRecord> {
    Ok(CallRecord {
        id: row.get("id")?,
        started: row.time("started")?,
        caller: row.get("caller")?,
        caller_name: row.get("caller_name")?,
        number: row.get("number")?,
        source: row.get("source")?,
        seconds: row.get("seconds")?,
        outcome: CallOutcome::named(&row.get::<String>("outcome")?).unwrap_or_default(),
        ended_by: EndedBy::named(&row.get::<String>("ended_by")?).unwrap_or_default(),
        detail: row.get("detail")?,
        ..CallRecord::default()
    })
}

impl Store {
    pub fn add_calls(&self, calls: &[CallRecord]) -> Result {
        let each = |call: &CallRecord| {
            let CallRecord {
                id,
                started,
                caller,
                caller_name,
                number,
                source,
                seconds,
                outcome,
                ended_by,
                detail,
                ..
            } = call;
            let (started, legs, trace) = (
                started.as_millisecond(),
                json(&call.legs),
                json(&call.trace),
            );
            let row = params![
                id,
                started,
                caller,
                caller_name,
                number,
                source,
                seconds,
                outcome.name(),
                ended_by.name(),
                detail,
                legs,
                trace
            ];
            Statement::new(
                "INSERT INTO calls VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)",
                row,
            )
        };
        self.local.run(calls.iter().map(each).collect()).map(drop)
    }

    /// The newest first.
    pub fn calls(&self, filter: &CallFilter) -> Result<Vec<CallRecord>> {
        let (database, time) = (self.main(), |it: Option<Timestamp>| {
            it.map(|it| Value::from(it.as_millisecond()))
        });
        let text = |it: &Option<String>| it.clone().map(Value::from);
        let search = SEARCH.replace("instr", database.either("instr", "strpos"));
        let conditions = [
            (" AND started >= ?", time(filter.since)),
            (" AND started < ?", time(filter.until)),
            (" AND caller = ?", text(&filter.caller)),
            (
                database.either(" AND number = ?", " AND left(number, 200) = ?"),
                text(&filter.number),
            ),
            (" AND outcome = ?", text(&filter.outcome)),
            (&search, text(&filter.search)),
        ];
        let given = conditions
            .into_iter()
            .filter_map(|(sql, value)| Some((sql, value?)))
            .zip(2..);
        let (sql, mut values): (String, Vec<_>) = given
            .map(|((sql, value), n)| (sql.replace('?', &format!("?{n}")), value))
            .unzip();
        values.insert(0, filter.limit.into());
        // Each index also holds the columns that narrow a search less.
        let indexes = [
            ("caller", &filter.caller),
            ("number", &filter.number),
            ("outcome", &filter.outcome),
        ];
        let index = indexes
            .into_iter()
            .find(|(_, value)| value.is_some())
            .map_or("time", |(name, _)| name);
        let hint = database.either(format!("INDEXED BY calls_by_{index}"), String::new());
        let sql = format!(
            "SELECT {SUMMARY} FROM calls {hint} WHERE true{sql} ORDER BY started DESC LIMIT ?1"
        );
        database
            .run(vec![Statement { sql, values }])?
            .iter()
            .map(read)
            .collect()
    }

    pub fn call(&self, id: &str) -> Result<Option<CallRecord>> {
        let whole = |row: &Row| {
            let legs = serde_json::from_str(&row.get::<String>("legs")?).unwrap_or_default();
            Ok(CallRecord {
                legs,
                trace: crate::trace::read(&row.get::<String>("trace")?),
                ..read(row)?
            })
        };
        Ok(self
            .main()
            .query("SELECT * FROM calls WHERE id = ?1", params![id], whole)?
            .pop())
    }

    /// Deletes the records from before `limit`, a few at a time so that messages need not wait.
    pub fn expire_calls(&self, limit: Timestamp) -> Result {
        let sql =
            "DELETE FROM calls WHERE id IN (SELECT id FROM calls WHERE started < ?1 LIMIT 500)";
        while self.main().change(sql, params![limit.as_millisecond()])? {}
        Ok(())
    }
}
