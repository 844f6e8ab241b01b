//! Recordings of connected calls. As a message does, one has its row before it has any audio, so that
//! a crash at any moment leaves a draft to finish.

mod audio;
mod transcripts;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

pub use self::transcripts::{Speaker, Turn};
use crate::sql::{Database, Row, Statement, params};
use crate::{AudioFile, AudioId, CallEvent, Result, Store, TraceEvent};

const SELECT: &str = "SELECT id, call, started, caller, caller_name, number, answered_by, language,
    seconds, bytes, cut_short, CASE WHEN transcript IS NULL THEN 0 ELSE 1 END AS transcribed
    FROM recordings";
const EXPIRED_AT_ONCE: u32 = 1000;

/// The recording of a call.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Recording {
    pub id: String,
    /// The id of the call's record.
    pub call: String,
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub started: Timestamp,
    /// A number, or the user of a SIP address.
    pub caller: String,
    pub caller_name: Option<String>,
    /// What the caller dialled.
    pub number: String,
    /// The user, the number or the address that the caller was first recorded with.
    pub answered_by: String,
    /// The language of the call, if a menu has set one.
    pub language: Option<String>,
    pub seconds: f64,
    /// The size of its audio in the store.
    pub bytes: u64,
    /// Why it lacks some of its call, if it does.
    pub cut_short: Option<CutShort>,
    /// Whether it has a transcript.
    pub transcribed: bool,
}

/// Why a recording lacks some of its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum CutShort {
    /// The server has stopped in the middle of it.
    Crash,
    /// The disk was full, has failed or has stalled.
    Disk,
}

impl CutShort {
    /// As JSON and the store have it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Crash => "crash",
            Self::Disk => "disk",
        }
    }

    fn named(name: &str) -> Option<Self> {
        [Self::Crash, Self::Disk]
            .into_iter()
            .find(|it| it.name() == name)
    }
}

/// An entry for the outbox that tells of a recording, and is deleted with it.
pub struct RecordingNotice {
    pub kind: &'static str,
    pub payload: String,
}

impl RecordingNotice {
    /// Queues it, if `condition` holds of the recording `id`.
    fn queuing(&self, id: &str, condition: &str, now: Timestamp) -> Statement {
        let sql = format!(
            "INSERT INTO outbox (kind, recording, payload, created, due)
            SELECT ?2, id, ?3, ?4, ?4 FROM recordings WHERE id = ?1 AND {condition}"
        );
        let row = params![id, self.kind, self.payload, now.as_millisecond()];
        Statement::new(sql, row)
    }
}

/// Which recordings to list.
#[derive(Clone, Debug, Default)]
pub struct RecordingFilter {
    pub call: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub limit: u32,
}

fn read(row: &Row) -> Result<Recording> {
    let cut_short: Option<String> = row.get("cut_short")?;

    Ok(Recording {
        id: row.get("id")?,
        call: row.get("call")?,
        started: row.time("started")?,
        caller: row.get("caller")?,
        caller_name: row.get("caller_name")?,
        number: row.get("number")?,
        answered_by: row.get("answered_by")?,
        language: row.get("language")?,
        seconds: row.get("seconds")?,
        bytes: row.get::<i64>("bytes")? as u64,
        cut_short: cut_short.as_deref().and_then(CutShort::named),
        transcribed: row.get("transcribed")?,
    })
}

impl Store {
    /// Makes a draft, and gives the file to record it into.
    pub fn begin_recording(&self, draft: &Recording) -> Result<AudioFile> {
        let sql = "INSERT INTO recordings (id, call, started, caller, caller_name, number, answered_by, language)
            VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)";
        let row = params![
            draft.id,
            draft.call,
            draft.started.as_millisecond(),
            draft.caller,
            draft.caller_name,
            draft.number,
            draft.answered_by,
            draft.language
        ];

        self.local.run_unless_full(vec![Statement::new(sql, row)])?;
        self.create_audio(&AudioId::Kept(draft.id.clone()))
    }

    /// Makes a draft a recording of the length and the size that `finished` has, and in the same step
    /// queues its notice. With `transcribes`, it then waits for a transcript.
    pub fn finish_recording(
        &self,
        finished: &Recording,
        transcribes: bool,
        notice: Option<RecordingNotice>,
        now: Timestamp,
    ) -> Result {
        let sql = "UPDATE recordings SET draft = 0, seconds = ?2, bytes = ?3, cut_short = ?4, transcribe_at = ?5
            WHERE id = ?1 AND draft = 1";
        let row = params![
            finished.id,
            finished.seconds,
            finished.bytes as i64,
            finished.cut_short.map(CutShort::name),
            transcribes.then(|| now.as_millisecond())
        ];

        let notice = notice.map(|it| it.queuing(&finished.id, "draft = 1", now));
        let steps = notice.into_iter().chain([Statement::new(sql, row)]);
        self.local.run(steps.collect()).map(drop)
    }

    pub fn recording_drafts(&self) -> Result<Vec<Recording>> {
        self.local
            .query(&format!("{SELECT} WHERE draft = 1"), &[], read)
    }

    pub fn recording(&self, id: &str) -> Result<Option<Recording>> {
        let sql = format!("{SELECT} WHERE id = ?1 AND draft = 0");
        self.here_or_shared(|database| Ok(database.query(&sql, params![id], read)?.pop()))
    }

    /// A recording is in the shared database before it leaves this node, so one that is on its way
    /// is found.
    fn here_or_shared<T>(
        &self,
        find: impl Fn(&Database) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        match find(&self.local)? {
            None if self.is_shared() => find(self.main()),
            found => Ok(found),
        }
    }

    /// The newest first. A call that has none of its own has those of the call that its party was
    /// transferred into.
    pub fn recordings(&self, filter: &RecordingFilter) -> Result<Vec<Recording>> {
        let own = self.own_recordings(filter)?;
        let Some(id) = filter.call.as_ref().filter(|_| own.is_empty()) else {
            return Ok(own);
        };

        let trace = self.call(id)?.map(|call| call.trace).unwrap_or_default();
        let later_call = trace.into_iter().find_map(|entry| match entry.event {
            TraceEvent::Call(CallEvent::HandedOver { call }) => Some(call),
            _ => None,
        });

        match later_call {
            None => Ok(own),
            call => self.own_recordings(&RecordingFilter {
                call,
                ..filter.clone()
            }),
        }
    }

    fn own_recordings(&self, filter: &RecordingFilter) -> Result<Vec<Recording>> {
        let since = filter.since.map_or(i64::MIN, Timestamp::as_millisecond);
        let until = filter.until.map_or(i64::MAX, Timestamp::as_millisecond);

        let mut values = params![since, until, filter.limit].to_vec();
        let mut sql = format!("{SELECT} WHERE draft = 0 AND started >= ?1 AND started < ?2");
        match &filter.call {
            Some(call) => {
                values.push(call.clone().into());
                sql += " AND call = ?4 ORDER BY +started DESC LIMIT ?3";
            }
            None => sql += " ORDER BY started DESC LIMIT ?3",
        }
        self.main().query(&sql, &values, read)
    }

    /// Removes a recording, with its audio, its transcript and its unsent notices. Gives whether
    /// there was one.
    pub fn delete_recording(&self, id: &str) -> Result<bool> {
        let _still = self.hold_still(id)?;

        // One that is still on this node may have some of its parts there already.
        let was_shared = self.is_shared() && remove_rows(self.main(), id)?;
        Ok(self.remove_own_recording(id)? || was_shared)
    }

    /// Removes a recording or a draft from this node's disk, and gives whether it was there.
    pub fn remove_own_recording(&self, id: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM recordings WHERE id = ?1";
        if self.local.query(sql, params![id], |_| Ok(()))?.is_empty() {
            return Ok(false);
        }

        // The audio goes first, as on a full disk that makes the room for the rest.
        self.remove_file(&AudioId::Kept(id.into()))?;
        remove_rows(&self.local, id)
    }

    /// Deletes the recordings that began before `limit`.
    pub fn expire_recordings(&self, limit: Timestamp) -> Result<usize> {
        let old = RecordingFilter {
            until: Some(limit),
            limit: EXPIRED_AT_ONCE,
            ..RecordingFilter::default()
        };
        let mut total = 0;

        loop {
            let batch = self.recordings(&old)?;
            if batch.is_empty() {
                return Ok(total);
            }
            for recording in batch {
                total += usize::from(self.delete_recording(&recording.id)?);
            }
        }
    }
}

fn remove_rows(database: &Database, id: &str) -> Result<bool> {
    let parts = "DELETE FROM recording_parts WHERE recording = ?1";
    let rows = [
        "DELETE FROM outbox WHERE recording = ?1",
        "DELETE FROM recordings WHERE id = ?1 RETURNING id",
    ];

    let removals = database.either(None, Some(parts)).into_iter().chain(rows);
    let removals = removals.map(|sql| Statement::new(sql, params![id]));
    Ok(!database.run(removals.collect())?.is_empty())
}
