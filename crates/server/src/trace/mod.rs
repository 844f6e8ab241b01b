//! The trace of one call, as it happens. It feeds the log and the console, and at the end becomes
//! the call's CDR.

mod observer;
mod seeking;
mod steps;

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::Number;
use dialtree_sip::Flow;
use dialtree_store::{
    CallEvent, CallOutcome, CallRecord, Direction, EndedBy, FaultKind, LegRecord, SipDirection,
    TraceEntry, TraceEvent,
};
use dialtree_vxml::{Happening, Secrets};
use tokio::time::Instant;

pub(crate) use self::observer::Observer;
pub use self::observer::{FlowExit, Observation, TransferRequest};
use self::seeking::Seeking;
pub use self::steps::{dialog_event, sentence};
use self::steps::{each_dialog_text, each_text};
use crate::support::{Health, ServerEvent, hide_logins, lock};

/// Past this many entries, the middle of the trace is left out.
const MAX_ENTRIES: usize = 2000;
const MAX_LEGS: usize = 256;
const LONGEST_TEXT: usize = 1000;

/// Writes a line about a call to the log, unless the call is only simulated.
macro_rules! log {
    ($trace:expr, $level:ident, $($line:tt)+) => {
        if $trace.observer.is_none() {
            tracing::$level!("call {}: {}", $trace.id, format_args!($($line)+));
        }
    };
}

/// Where in a script or a dialog a step was taken.
#[derive(Clone, Copy)]
struct SourceLine<'a> {
    file: &'a str,
    line: u32,
}

pub(crate) struct CallTrace {
    pub id: String,
    began: Instant,
    record: Mutex<CallRecord>,
    secrets: Mutex<Secrets>,
    seeking: Mutex<Seeking>,
    health: Arc<Health>,
    observer: Option<Arc<dyn Observer>>,
}

impl CallTrace {
    pub fn new(
        record: CallRecord,
        health: Arc<Health>,
        observer: Option<Arc<dyn Observer>>,
    ) -> Self {
        Self {
            id: record.id.clone(),
            began: Instant::now(),
            record: record.into(),
            secrets: Mutex::default(),
            seeking: Mutex::default(),
            health,
            observer,
        }
    }

    /// Tells whoever simulates the call. A live call has nobody to tell.
    pub fn observe(&self, observation: Observation<'_>) {
        if let Some(observer) = &self.observer {
            observer.observe(observation);
        }
    }

    /// From now on, `text` is masked wherever it would be written down.
    pub fn keep_secret(&self, text: &str) {
        lock(&self.secrets).keep(text);
        self.observe(Observation::Secret(text));
    }

    /// A rung of the SIP ladder: a method, or a status.
    pub fn sip(&self, direction: SipDirection, flow: &Flow, message: &str) {
        let peer = flow.to_string();
        let message = message.replace(char::is_control, " ");

        let word = if direction == SipDirection::Sent {
            "to"
        } else {
            "from"
        };
        let text = [word, " ", &peer, ": ", &message].concat();

        self.add(
            TraceEvent::Sip {
                direction,
                peer,
                message,
            },
            None,
            text,
        );
    }

    /// Notes a place, as the graph of a number names it.
    pub fn reach(&self, mut place: String) {
        self.clean(&mut place);
        let text = ["reached ", &place].concat();
        self.add(TraceEvent::Reach { place }, None, text);
    }

    /// Notes a change in the call as a whole.
    pub fn event(&self, event: CallEvent) {
        self.observe(Observation::Call(&event));

        let is_emergency = matches!(event, CallEvent::Emergency { .. });
        let mut text = sentence(&event);
        let mut event = TraceEvent::Call(event);
        self.clean_step(&mut event, &mut text);

        if is_emergency {
            log!(self, warn, "{text}");
        } else {
            log!(self, debug, "{text}");
        }
        self.add(event, None, text);
    }

    /// Notes something that the operator should mend.
    pub fn fault(&self, fault: FaultKind, message: impl fmt::Display) {
        let mut message = message.to_string();
        self.clean(&mut message);
        self.observe(Observation::Fault(&message));

        log!(self, warn, "{message}");
        self.add(
            TraceEvent::Fault {
                fault,
                message: message.clone(),
            },
            None,
            message,
        );
    }

    /// Notes that a phone number cannot be called.
    pub fn no_trunk_for(&self, number: &Number) {
        let why = format!(
            "no [[trunk]] has a `host` that can be reached, to call {} by; check `host` and \
             `destinations`",
            number.as_str()
        );
        self.fault(FaultKind::Destination, why);
    }

    /// Notes a node of the CPL script in `file`.
    pub fn script_step(&self, file: &str, mut step: dialtree_cpl::Step) {
        hide_logins(&mut step.value);
        self.observe(Observation::Script { file, step: &step });

        let line = step.line;
        let mut text = step.to_string();
        let mut event = TraceEvent::Route {
            node: step.node.into(),
            value: step.value,
            took: step.took,
        };
        self.clean_step(&mut event, &mut text);

        log!(self, debug, "{file}:{line}: {text}");
        self.add(event, Some(SourceLine { file, line }), text);
    }

    /// Notes the exit that a step of the flow has taken.
    pub fn flow_exit(&self, mut exit: FlowExit) {
        hide_logins(&mut exit.to);
        self.observe(Observation::Flow(&exit));

        let FlowExit { file, line, .. } = exit;
        let mut text = exit.to_string();
        let mut event = TraceEvent::Route {
            node: exit.step,
            value: exit.why,
            took: exit.label,
        };
        self.clean_step(&mut event, &mut text);

        log!(self, debug, "{file}:{line}: {text}");
        self.add(event, Some(SourceLine { file, line }), text);
    }

    /// Notes that the call is for a person. `whom` is the address of a group or a user.
    pub fn seeks(&self, whom: Option<String>) {
        lock(&self.seeking).begin(whom);
    }

    /// Notes that a phone is rung.
    pub fn rings(&self) {
        lock(&self.seeking).note_ringing();
    }

    /// Notes that an application has the caller, who is then not waiting.
    pub fn stops_waiting(&self) {
        lock(&self.seeking).pause();
    }

    /// Notes that the caller is with a person.
    pub fn meets(&self, mut who: String) {
        self.clean(&mut who);
        shorten(&mut who);
        lock(&self.seeking).meet(Some(who));
    }

    /// Notes that a transfer has put somebody in the caller's place. A call that nobody has taken
    /// yet becomes theirs, as it is they who wait, and who may be missed.
    pub fn change_caller(&self, caller: String, name: Option<String>) {
        if lock(&self.seeking).answered_by().is_some() {
            return;
        }

        let mut record = lock(&self.record);
        record.caller = caller;
        record.caller_name = name;
    }

    /// Notes that a later call, or one on another node, looks after the caller. This one is then
    /// not missed.
    pub fn hands_on(&self) {
        lock(&self.seeking).hand_on();
    }

    /// The groups and users that the call has been for, since it last met somebody.
    pub fn sought(&self) -> Vec<String> {
        lock(&self.seeking).sought().into()
    }

    /// Writes the line of a script's `<log>`.
    pub fn script_log(&self, line: fmt::Arguments<'_>) {
        log!(self, info, "{line}");
    }

    /// Notes a step of the dialog in `file`.
    pub fn dialog_step(&self, file: &str, step: &dialtree_vxml::Step) {
        self.observe(Observation::Dialog(step));

        let line = step.line;
        let mut file = file.to_owned();
        hide_logins(&mut file);

        // The interpreter has masked what its dialog calls secret, and knows of nothing else.
        let mut what = step.what.clone();
        each_dialog_text(&mut what, |text| self.mask(text));

        let text = what.to_string();
        match &what {
            what if what.is_fault() => log!(self, warn, "{file}:{line}: {text}"),
            Happening::Log { .. } => log!(self, info, "{file}:{line}: {text}"),
            _ => log!(self, debug, "{file}:{line}: {text}"),
        }

        self.add(
            dialog_event(what),
            Some(SourceLine { file: &file, line }),
            text,
        );
    }

    /// Puts a text on one line, and masks the secrets in it.
    fn clean(&self, text: &mut String) {
        if text.contains(char::is_control) {
            *text = text.replace(char::is_control, " ");
        }
        self.mask(text);
    }

    fn mask(&self, text: &mut String) {
        hide_logins(text);
        lock(&self.secrets).mask(text);
    }

    fn clean_step(&self, event: &mut TraceEvent, text: &mut String) {
        each_text(event, |field| self.clean(field));
        self.clean(text);
    }

    fn add(&self, mut event: TraceEvent, source: Option<SourceLine<'_>>, mut text: String) {
        each_text(&mut event, shorten);
        shorten(&mut text);

        let entry = TraceEntry {
            ms: self.began.elapsed().as_millis() as u64,
            event,
            file: source.map(|source| source.file.into()),
            line: source.map(|source| source.line),
            text,
        };
        self.health.events.publish(|| ServerEvent::Step {
            call: self.id.clone(),
            step: entry.clone(),
        });

        let entries = &mut lock(&self.record).trace;
        if entries.len() == MAX_ENTRIES {
            leave_out_the_middle(entries);
        }
        entries.push(entry);
    }

    /// Notes a leg that has ended. The last party to hang up is the one that ended the call.
    pub fn add_leg(&self, mut leg: LegRecord, hung_up: bool) {
        let mut record = lock(&self.record);

        if hung_up {
            record.ended_by = if leg.direction == Direction::In {
                EndedBy::Caller
            } else {
                EndedBy::Callee
            };
        }

        if leg.direction == Direction::In {
            record.seconds = self.seconds();
            record.legs.insert(0, leg);
        } else if record.legs.len() < MAX_LEGS {
            self.clean(&mut leg.to);
            record.legs.push(leg);
        }
    }

    /// What has become of the call so far. A message that was left is never outdone by what follows
    /// it.
    pub fn set_outcome(&self, outcome: CallOutcome, mut detail: String) {
        self.clean(&mut detail);
        if outcome == CallOutcome::Connected {
            lock(&self.seeking).meet(None);
        }

        let mut record = lock(&self.record);
        if record.outcome != CallOutcome::Voicemail || outcome == CallOutcome::Voicemail {
            record.outcome = outcome;
            record.detail = detail;
        }
    }

    /// Whether anything has become of the call yet.
    pub fn has_outcome(&self) -> bool {
        lock(&self.record).outcome != CallOutcome::default()
    }

    pub fn message_left(&self, mailbox: &str, id: &str) {
        self.event(CallEvent::MessageLeft {
            mailbox: mailbox.into(),
            message: id.into(),
        });
        self.set_outcome(
            CallOutcome::Voicemail,
            format!("message {id} in mailbox {mailbox}"),
        );
    }

    pub fn message_discarded(&self) {
        self.event(CallEvent::MessageDiscarded);

        let mut record = lock(&self.record);
        record.outcome = CallOutcome::Dialog;
        record.detail = "the caller discarded a message".into();
    }

    fn seconds(&self) -> f64 {
        in_tenths(self.began.elapsed())
    }

    fn with_seeking(&self, record: CallRecord) -> CallRecord {
        let seeking = lock(&self.seeking);
        CallRecord {
            missed: seeking.is_missed(record.outcome),
            answered_by: seeking.answered_by().cloned(),
            waited_seconds: in_tenths(seeking.waited()),
            ..record
        }
    }

    /// Whether the call would be a missed one if it ended now.
    pub fn would_be_missed(&self) -> bool {
        let outcome = lock(&self.record).outcome;
        lock(&self.seeking).is_missed(outcome)
    }

    /// The record of a call that is under way, without its steps.
    pub fn summary(&self) -> CallRecord {
        let mut record = lock(&self.record);

        let entries = std::mem::take(&mut record.trace);
        let summary = self.as_live(record.clone());
        record.trace = entries;

        summary
    }

    /// The whole record of a call that is under way.
    pub fn so_far(&self) -> CallRecord {
        self.as_live(lock(&self.record).clone())
    }

    fn as_live(&self, record: CallRecord) -> CallRecord {
        CallRecord {
            seconds: self.seconds(),
            outcome: CallOutcome::Live,
            ended_by: EndedBy::Nobody,
            missed: false,
            ..self.with_seeking(record)
        }
    }

    /// Counts the call, and gives its CDR.
    pub fn finish(&self) -> CallRecord {
        let record = std::mem::take(&mut *lock(&self.record));
        let mut record = self.with_seeking(record);
        if !ends_with_its_caller(&record) {
            record.seconds = self.seconds();
        }

        self.health.count_call(record.outcome, record.seconds);
        self.health.events.publish(|| ServerEvent::Ended {
            call: self.id.clone(),
            outcome: record.outcome,
        });

        record
    }
}

/// A call that the server has placed has no caller's leg, and a transfer may outlast that leg.
fn ends_with_its_caller(record: &CallRecord) -> bool {
    let is_transfer = |entry: &TraceEntry| {
        matches!(
            entry.event,
            TraceEvent::Call(CallEvent::Replaced | CallEvent::Referred { .. })
        )
    };

    record.legs.iter().any(|leg| leg.direction == Direction::In)
        && !record.trace.iter().any(is_transfer)
}

fn in_tenths(time: Duration) -> f64 {
    (time.as_secs_f64() * 10.0).round() / 10.0
}

fn shorten(text: &mut String) {
    text.truncate(text.floor_char_boundary(LONGEST_TEXT));
}

fn leave_out_the_middle(entries: &mut Vec<TraceEntry>) {
    let gap = TraceEntry {
        ms: entries[MAX_ENTRIES / 2].ms,
        event: TraceEvent::Gap,
        file: None,
        line: None,
        text: "steps are left out here".into(),
    };
    entries.splice(MAX_ENTRIES / 2..MAX_ENTRIES * 3 / 4, [gap]);
}
