//! Call detail records (CDRs): one for each call.

use crate::sql::params;
use jiff::Timestamp;
use rusqlite::types::Value;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::sql::{Row, Statement};
use crate::{Error, Result, Store, TraceEntry, json};

const EXPIRED_AT_ONCE: u32 = 500;
/// A transaction needs room in the log for each page that it changes.
const EXPIRED_AT_ONCE_WHEN_FULL: u32 = 25;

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
    /// Whether it was for a person, met none, and left no message.
    pub missed: bool,
    /// The user or the number that first took it.
    pub answered_by: Option<String>,
    /// How long it waited for that, or in vain.
    pub waited_seconds: f64,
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
    pub missed: Option<bool>,
    /// Any part of the id, the parties or the outcome, in the latest calls.
    pub search: Option<String>,
    pub limit: u32,
}

/// No index helps with a search, which must not keep messages waiting.
const SEARCH: &str = " AND started >= coalesce((SELECT started FROM calls ORDER BY started DESC LIMIT 1 OFFSET 100000), 0) \
    AND instr(lower(concat_ws(' ', id, caller, caller_name, number, outcome, detail)), lower(?)) > 0";
const SUMMARY: &str = "id, started, caller, caller_name, number, source, seconds, outcome, ended_by, \
    detail, missed, answered_by, waited_seconds";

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
        missed: row.get("missed")?,
        answered_by: row.get("answered_by")?,
        waited_seconds: row.get("waited_seconds")?,
        ..CallRecord::default()
    })
}

/// With the legs and the trace.
pub(crate) fn read_whole(row: &Row) -> Result<CallRecord> {
    Ok(CallRecord {
        legs: serde_json::from_str(&row.get::<String>("legs")?).unwrap_or_default(),
        trace: crate::trace::read(&row.get::<String>("trace")?),
        ..read(row)?
    })
}

/// `verb` names a table with the columns of `calls`.
pub(crate) fn insertion(verb: &str, call: &CallRecord) -> Statement {
    let row = params![
        call.id,
        call.started.as_millisecond(),
        call.caller,
        call.caller_name,
        call.number,
        call.source,
        call.seconds,
        call.outcome.name(),
        call.ended_by.name(),
        call.detail,
        json(&call.legs),
        json(&call.trace),
        call.missed,
        call.answered_by,
        call.waited_seconds
    ];

    let sql =
        format!("{verb} VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15)");
    Statement::new(sql, row)
}

impl Store {
    pub fn add_calls(&self, calls: &[CallRecord]) -> Result {
        self.write_calls(&[], calls, Timestamp::now())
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
            .map(|(name, _)| name);

        // A partial index is used only where its condition is written out.
        let (missed, index) = match filter.missed {
            Some(true) => (" AND missed = 1", index.unwrap_or("missed")),
            Some(false) => (" AND missed = 0", index.unwrap_or("time")),
            None => ("", index.unwrap_or("time")),
        };
        let hint = database.either(format!("INDEXED BY calls_by_{index}"), String::new());
        let sql = format!(
            "SELECT {SUMMARY} FROM calls {hint} WHERE true{sql}{missed} ORDER BY started DESC LIMIT ?1"
        );
        database
            .run(vec![Statement { sql, values }])?
            .iter()
            .map(read)
            .collect()
    }

    pub fn call(&self, id: &str) -> Result<Option<CallRecord>> {
        Ok(self
            .main()
            .query("SELECT * FROM calls WHERE id = ?1", params![id], read_whole)?
            .pop())
    }

    /// Deletes the records from before `limit`, a few at a time so that messages need not wait.
    /// Gives how many there were.
    pub fn expire_calls(&self, limit: Timestamp) -> Result<usize> {
        let sql = "DELETE FROM calls WHERE id IN (SELECT id FROM calls WHERE started < ?1 LIMIT ?2)
            RETURNING 1";
        let mut size = EXPIRED_AT_ONCE;
        let mut total = 0;

        loop {
            let batch = vec![Statement::new(sql, params![limit.as_millisecond(), size])];
            let deleted = match size {
                EXPIRED_AT_ONCE => self.main().run_unless_full(batch),
                _ => self.main().run(batch),
            };

            match deleted {
                Err(Error::Full) if size == EXPIRED_AT_ONCE => size = EXPIRED_AT_ONCE_WHEN_FULL,
                Err(why) => return Err(why),
                Ok(rows) if rows.is_empty() => return self.shrink().map(|()| total),
                Ok(rows) => total += rows.len(),
            }
        }
    }

    /// Gives the pages that deleted rows have left back to the disk, where messages can use them.
    fn shrink(&self) -> Result {
        let unused = || {
            let count = |row: &Row| row.get::<i64>("freelist_count");
            self.local.query("PRAGMA freelist_count", &[], count)
        };

        // A store that was made without `auto_vacuum` gives none back.
        let mut before = unused()?;
        while before != [0] {
            self.local.execute("PRAGMA incremental_vacuum(64)", &[])?;
            let after = unused()?;
            if after >= before {
                break;
            }
            before = after;
        }

        // The file is cut only when the log is copied into it.
        self.local.execute("PRAGMA wal_checkpoint(PASSIVE)", &[])
    }
}
