//! The story of one call, as it happens. It feeds the log, and at the end the store.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use dialtree_sip::Flow;
use dialtree_store::{CallRecord, LegRecord, TraceEntry};
use dialtree_vxml::Step;

use crate::support::{Health, lock};
use crate::transport::{SipUser, leads_nowhere};

/// Past this many entries, the middle of the story is left out.
const MAX_ENTRIES: usize = 2000;
const MAX_LEGS: usize = 256;
const LONGEST_TEXT: usize = 1000;

pub(crate) struct CallTrace {
    pub id: String,
    began: Instant,
    record: Mutex<CallRecord>,
    secrets: Mutex<dialtree_vxml::Secrets>,
    parties: Mutex<Vec<Weak<dyn SipUser>>>,
    health: Arc<Health>,
}

impl CallTrace {
    pub fn new(record: CallRecord, health: Arc<Health>) -> Self {
        Self {
            id: record.id.clone(),
            began: Instant::now(),
            record: record.into(),
            secrets: Mutex::default(),
            parties: Mutex::default(),
            health,
        }
    }

    pub fn add_party(&self, party: Weak<dyn SipUser>) {
        lock(&self.parties).push(party);
    }

    /// Ends every leg.
    pub fn hang_up(&self) {
        let parties = lock(&self.parties).clone();
        parties.iter().filter_map(Weak::upgrade).for_each(|party| party.hang_up("Released by the operator"));
    }

    /// A rung of the SIP ladder: a method, or a status.
    pub fn sip(&self, direction: &str, flow: &Flow, what: &str) {
        if !leads_nowhere(flow) {
            self.add("sip", None, format!("{direction} {flow}: {}", what.replace(char::is_control, " ")));
        }
    }

    /// Notes a place as the graph of a number names it.
    pub fn reach(&self, place: std::fmt::Arguments<'_>) {
        self.add("reach", None, self.clean(&format!("reached {place}")));
    }

    pub fn keep_secret(&self, text: &str) {
        lock(&self.secrets).keep(text);
    }

    /// On one line, and with no secret.
    fn clean(&self, text: &str) -> String {
        let mut text = text.replace(char::is_control, " ");
        lock(&self.secrets).mask(&mut text);
        text
    }

    fn add(&self, kind: &str, place: Option<(&str, u32)>, mut text: String) {
        text.truncate(text.floor_char_boundary(LONGEST_TEXT));
        let (file, line) = place.map(|(file, line)| (file.to_owned(), line)).unzip();
        let entry = TraceEntry { ms: self.began.elapsed().as_millis() as u64, kind: kind.into(), file, line, text };
        self.health.publish(|| serde_json::json!({ "event": "step", "call": self.id, "step": entry }));
        let trace = &mut lock(&self.record).trace;
        if trace.len() == MAX_ENTRIES {
            let gap = TraceEntry {
                ms: trace[MAX_ENTRIES / 2].ms,
                kind: "gap".into(),
                text: "steps are left out here".into(),
                ..Default::default()
            };
            trace.splice(MAX_ENTRIES / 2..MAX_ENTRIES * 3 / 4, [gap]);
        }
        trace.push(entry);
    }

    pub fn note(&self, text: String) {
        let text = self.clean(&text);
        tracing::debug!("call {}: {text}", self.id);
        self.add("call", None, text);
    }

    /// Something that the operator should mend.
    pub fn warn(&self, text: String) {
        let text = self.clean(&text);
        tracing::warn!("call {}: {text}", self.id);
        self.add("fault", None, text);
    }

    pub fn routing(&self, file: &str, step: &dialtree_cpl::Step) {
        let text = self.clean(&step.to_string());
        tracing::debug!("call {}: {file}:{}: {text}", self.id, step.line);
        self.add("route", Some((file, step.line)), text);
    }

    pub fn dialog(&self, file: &str, Step { line, what, .. }: &Step) {
        match what.kind() {
            _ if what.is_fault() => tracing::warn!("call {}: {file}:{line}: {what}", self.id),
            "log" => tracing::info!("call {}: {file}:{line}: {what}", self.id),
            _ => tracing::debug!("call {}: {file}:{line}: {what}", self.id),
        }
        self.add(what.kind(), Some((file, *line)), what.to_string());
    }

    /// The last party to hang up is the one that ended the call.
    pub fn add_leg(&self, mut leg: LegRecord, hung_up: bool) {
        if leg.direction != "in" {
            leg.to = self.clean(&leg.to);
        }
        let mut record = lock(&self.record);
        if hung_up {
            record.ended_by = if leg.direction == "in" { "caller" } else { "callee" }.into();
        }
        if leg.direction == "in" {
            record.seconds = self.seconds();
            record.legs.insert(0, leg);
        } else if record.legs.len() < MAX_LEGS {
            record.legs.push(leg);
        }
    }

    /// What has become of the call so far. A message that was left is never outdone by what follows it.
    pub fn set_outcome(&self, outcome: &str, detail: String) {
        let mut record = lock(&self.record);
        if record.outcome != "voicemail" || outcome == "voicemail" {
            (record.outcome, record.detail) = (outcome.into(), self.clean(&detail));
        }
    }

    pub fn retract_message(&self) {
        let mut record = lock(&self.record);
        (record.outcome, record.detail) = ("dialog".into(), "the caller discarded a message".into());
    }

    fn seconds(&self) -> f64 {
        (self.began.elapsed().as_secs_f64() * 10.0).round() / 10.0
    }

    pub fn so_far(&self, with_trace: bool) -> CallRecord {
        let mut record = lock(&self.record);
        let hidden = (!with_trace).then(|| std::mem::take(&mut record.trace));
        let copy =
            CallRecord { seconds: self.seconds(), outcome: "live".into(), ended_by: String::new(), ..record.clone() };
        hidden.into_iter().for_each(|trace| record.trace = trace);
        copy
    }

    pub fn finish(&self) -> CallRecord {
        let mut record = std::mem::take(&mut *lock(&self.record));
        if record.legs.iter().all(|leg| leg.direction != "in") {
            record.seconds = self.seconds();
        }
        self.health.count_call(&record.outcome, record.seconds);
        self.health.publish(|| serde_json::json!({ "event": "ended", "call": self.id, "outcome": record.outcome }));
        record
    }
}
