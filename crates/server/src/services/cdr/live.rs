//! The calls under way, and when the store must hear of them for their records to outlive a crash.

use std::sync::Weak;
use std::time::Duration;

use dialtree_store::{CallEvent, CallOutcome, CallRecord, EndedBy, TraceEntry, TraceEvent};
use tokio::time::Instant;

use crate::trace::{CallTrace, sentence};

/// The store is told that the calls go on whenever the youngest has grown by one part in this many.
const HEARTBEAT_SHARE: u32 = 10;
const LONGEST_HEARTBEAT: Duration = Duration::from_secs(60);
const CUT_OFF: &str = "cut off by a crash";

struct LiveCall {
    trace: Weak<CallTrace>,
    began: Instant,
    /// What had become of it when it was last noted. A change in that is worth a write, and a mere
    /// step is not.
    noted_detail: Option<String>,
    /// Whom it was then for, if it would have been a missed call.
    noted_as_missed_by: Option<Vec<String>>,
}

#[derive(Default)]
pub(super) struct LiveCalls(Vec<LiveCall>);

impl LiveCalls {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, trace: Weak<CallTrace>) {
        self.0.push(LiveCall {
            trace,
            began: Instant::now(),
            noted_detail: None,
            noted_as_missed_by: None,
        });
    }

    /// Forgets the calls that have ended. For each that is new or has moved on, it gives the record
    /// that a crash should leave.
    pub fn take_news(&mut self) -> Vec<CallRecord> {
        let mut news = Vec::new();

        self.0.retain_mut(|call| {
            let Some(trace) = call.trace.upgrade() else {
                return false;
            };
            let noted = call.noted_detail.as_ref();
            let missed_by = trace.would_be_missed().then(|| trace.sought());
            if missed_by == call.noted_as_missed_by
                && noted.is_some_and(|detail| *detail == trace.summary().detail)
            {
                return true;
            }

            // A call that has ended has given its record away.
            let record = trace.so_far();
            if record.id != trace.id {
                return false;
            }

            call.noted_detail = Some(record.detail.clone());
            call.noted_as_missed_by.clone_from(&missed_by);
            news.push(as_cut_off(record, missed_by));
            true
        });
        news
    }

    /// For when the last news has not reached the store.
    pub fn note_again(&mut self) {
        self.0.iter_mut().for_each(|call| call.noted_detail = None);
    }

    /// Whether a crash now would leave some call's record too short.
    pub fn need_heartbeat(&self, last_written: Instant) -> bool {
        self.0.last().is_some_and(|youngest| {
            let allowed = youngest.began.elapsed() / HEARTBEAT_SHARE;
            last_written.elapsed() >= allowed.min(LONGEST_HEARTBEAT)
        })
    }
}

/// The groups, queues and users that a call was for when a crash cut it off.
pub(super) fn sought_at_crash(record: &CallRecord) -> Option<&[String]> {
    match &record.trace.last()?.event {
        TraceEvent::Call(CallEvent::CutOff { sought }) => Some(sought),
        _ => None,
    }
}

fn as_cut_off(mut record: CallRecord, missed_by: Option<Vec<String>>) -> CallRecord {
    record.missed = missed_by.is_some();

    if let Some(sought) = missed_by.filter(|it| !it.is_empty()) {
        let event = CallEvent::CutOff { sought };
        record.trace.push(TraceEntry {
            ms: (record.seconds * 1000.0) as u64,
            text: sentence(&event),
            event: TraceEvent::Call(event),
            file: None,
            line: None,
        });
    }

    let detail = match record.detail.as_str() {
        "" => CUT_OFF.into(),
        so_far => format!("{CUT_OFF}, after: {so_far}"),
    };

    CallRecord {
        outcome: CallOutcome::Failed,
        ended_by: EndedBy::Dialtree,
        detail,
        ..record
    }
}
