//! What was said in a recording, and the recordings that wait to have that written down.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Recording, RecordingNotice, SELECT, read};
use crate::sql::{Row, Statement, params};
use crate::{Result, Store, json};

/// What one party said between two pauses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Turn {
    /// From the start of the recording.
    pub seconds: f64,
    pub speaker: Speaker,
    pub text: String,
}

/// Which channel of a recording is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Speaker {
    /// The left one.
    Caller,
    /// The right one, which has whoever answered.
    Callee,
}

impl Speaker {
    /// As JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Caller => "caller",
            Self::Callee => "callee",
        }
    }
}

impl Store {
    /// Gives nothing for a recording that has none.
    pub fn recording_transcript(&self, id: &str) -> Result<Option<Vec<Turn>>> {
        let sql = "SELECT transcript FROM recordings WHERE id = ?1";
        let text = |row: &Row| row.get::<Option<String>>("transcript");

        let stored = self.here_or_shared(|it| Ok(it.query(sql, params![id], text)?.pop()))?;
        let turns = stored.flatten().map(|it| serde_json::from_str(&it));
        Ok(turns.transpose().map_err(std::io::Error::other)?)
    }

    /// Takes the recording that has waited longest for its transcript, and keeps it from others until
    /// `until`.
    pub fn claim_transcript(&self, now: Timestamp, until: Timestamp) -> Result<Option<Recording>> {
        let due = format!("{SELECT} WHERE transcribe_at <= ?1 ORDER BY transcribe_at LIMIT 1");
        let claim =
            "UPDATE recordings SET transcribe_at = ?3 WHERE id = ?1 AND transcribe_at <= ?2";
        let [now, until] = [now, until].map(Timestamp::as_millisecond);

        while let Some(next) = self.main().query(&due, params![now], read)?.pop() {
            if self.main().change(claim, params![next.id, now, until])? {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }

    /// Keeps a recording from others for longer. Gives false if it no longer waits for a transcript.
    pub fn postpone_transcript(&self, id: &str, until: Timestamp) -> Result<bool> {
        let sql =
            "UPDATE recordings SET transcribe_at = ?2 WHERE id = ?1 AND transcribe_at IS NOT NULL";
        self.main().change(sql, params![id, until.as_millisecond()])
    }

    /// Ends a recording's wait, with a transcript or with none, and in the same step queues a notice.
    pub fn finish_transcript(
        &self,
        id: &str,
        turns: Option<&[Turn]>,
        notice: Option<RecordingNotice>,
        now: Timestamp,
    ) -> Result {
        const WAITS: &str = "transcribe_at IS NOT NULL";
        let sql = format!(
            "UPDATE recordings SET transcript = ?2, transcribe_at = NULL WHERE id = ?1 AND {WAITS}"
        );
        let finish = Statement::new(sql, params![id, turns.map(|it| json(&it))]);

        let notice = notice.map(|it| it.queuing(id, WAITS, now));
        let steps = notice.into_iter().chain([finish]);
        self.main().run(steps.collect()).map(drop)
    }
}
