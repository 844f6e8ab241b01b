//! The steps of a call. Each has typed fields for programs, and a sentence for people.

mod legacy;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One step of a call's trace.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct TraceEntry {
    /// Milliseconds since the call began.
    pub ms: u64,
    #[serde(flatten)]
    pub event: TraceEvent,
    /// The script or dialog that took the step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// The step as a sentence. Its wording may change, so a program reads the other fields.
    pub text: String,
}

/// What happened in a step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum TraceEvent {
    /// A SIP message: its method, or its status and reason.
    Sip {
        direction: SipDirection,
        peer: String,
        message: String,
    },
    /// Routing has come to a number, a user, an application or an outside address.
    Reach { place: String },
    /// A node of a CPL script has run.
    Route {
        node: String,
        /// What it compared, or acted on.
        #[serde(default, skip_serializing_if = "String::is_empty")]
        value: String,
        /// The output that it took.
        #[serde(default, skip_serializing_if = "String::is_empty")]
        took: String,
    },
    /// The call as a whole has moved on.
    Call(CallEvent),
    /// Something that the operator should mend.
    Fault { fault: FaultKind, message: String },
    /// A form or a menu has begun.
    Dialog { id: String },
    /// A prompt, with the names of its audio files.
    Prompt { words: String, audio: Vec<String> },
    /// The caller has pressed keys, or spoken.
    Input {
        mode: InputMode,
        input: String,
        matched: bool,
    },
    /// A dialog has fetched something, or has failed to.
    Fetch { url: String, error: Option<String> },
    /// A VoiceXML event has been thrown.
    Event { name: String, message: String },
    /// A dialog's `<log>`.
    Log {
        label: Option<String>,
        message: String,
    },
    /// A recording has ended.
    Record { seconds: f64 },
    /// A dialog's `<transfer>` has ended.
    Transfer { dest: String, outcome: String },
    /// Steps are left out here, as the call has taken too many.
    Gap,
}

/// A change in the call as a whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum CallEvent {
    /// An administrator has placed the call, perhaps at a pretended time.
    Placed {
        who: String,
        #[schemars(with = "Option<String>", extend("format" = "date-time"))]
        as_if_at: Option<Timestamp>,
    },
    /// An INVITE has left.
    Calling {
        to: String,
        peer: String,
        /// The user, the phone number or the address that is rung.
        #[serde(default)]
        callee: String,
    },
    /// A user, a phone number or an address that was rung has taken the call.
    Answered { callee: String },
    /// A dialog asks for a transfer.
    Transferring { to: String },
    /// A place that was rung has refused.
    Refused {
        to: String,
        status: u16,
        reason: String,
    },
    /// An application, such as a mailbox, would have answered for one member of a ring group, and
    /// is left out.
    PassedOver { member: String, app: String },
    /// The caller and another party hear each other.
    Connected { to: String },
    /// A phone has asked for a transfer.
    Referred { to: String },
    /// The caller's side would not take our REFER, so the call is bridged.
    ReferRefused { status: u16 },
    /// A blind transfer has reached nobody.
    TransferFailed { status: u16, reason: String },
    /// A party of another call has taken the place of one of this call's.
    Replaced,
    /// A party of this call has taken somebody's place in the call that has this id.
    HandedOver { call: String },
    /// A user calls the emergency services.
    Emergency { user: String, number: String },
    /// An administrator has hung the call up.
    Released { who: String },
    /// A message is safe in a mailbox.
    MessageLeft { mailbox: String, message: String },
    /// The caller has taken the message back.
    MessageDiscarded,
    /// A busy or dial tone in a recording has shown that the caller has gone.
    DisconnectTone,
    /// The call has come to hours that are held open or closed.
    Overridden { hours: String, open: bool },
    /// The caller waits in a queue, where the first has the position 1.
    InLine { queue: String, position: u32 },
    /// An agent has not taken the call, which may have paused them.
    AgentMissed { agent: String, paused: bool },
    /// The caller keeps their place, and will be called at this number.
    CallbackAsked { number: String },
    /// The caller has typed a number for a call back that may not be dialled.
    CallbackRefused,
    /// The call is made for the caller of the call that has this id.
    CallbackFor { call: String },
    /// The caller could not be called back. They have no more tries unless `again` is set.
    CallbackFailed { why: String, again: bool },
    /// The caller waits on the node that holds the queues.
    WaitsAt { node: String },
    /// The caller has come from the call that has this id, on another node.
    CameFrom { call: String },
    /// The caller has been told that the call is recorded.
    RecordingAnnounced,
    /// The two parties are recorded from here on, in the recording that has this id.
    RecordingBegan { recording: String },
    /// A party of the call, or an administrator, has paused its recording.
    RecordingPaused { who: String },
    /// One of those has resumed it.
    RecordingResumed { who: String },
    /// A crash has ended the call while it was for these groups, queues and users.
    CutOff { sought: Vec<String> },
    /// A step that was stored with its sentence alone.
    Other,
}

/// The kinds of thing that go wrong in a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// A destination is unknown, is not allowed, or has no way to it.
    Destination,
    /// Routing has come back to where it was.
    Loop,
    /// A limit of the site has been reached.
    Limit,
    /// A `<lookup>` has failed.
    Lookup,
    /// A peer has stopped answering.
    Signalling,
    /// No codec fits, or audio does not arrive.
    Media,
    /// A mailbox has refused a PIN.
    Login,
    /// An application has crashed, or does not stop.
    Application,
    /// A call is not recorded, or not to its end.
    Recording,
    /// A fault that was stored with its sentence alone.
    Other,
}

/// Which way a SIP message went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SipDirection {
    Sent,
    Received,
}

/// How a caller gave input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum InputMode {
    Dtmf,
    Voice,
}

/// Reads a stored trace. A step that has no fields gets those that its sentence gives.
pub(crate) fn read(json: &str) -> Vec<TraceEntry> {
    #[derive(Deserialize)]
    struct Stored {
        ms: u64,
        kind: String,
        file: Option<String>,
        line: Option<u32>,
        text: String,
    }

    let entry = |step: serde_json::Value| {
        let Stored {
            ms,
            kind,
            file,
            line,
            text,
        } = Stored::deserialize(&step).ok()?;
        let event = TraceEvent::deserialize(&step).unwrap_or_else(|_| legacy::event(&kind, &text));
        Some(TraceEntry {
            ms,
            event,
            file,
            line,
            text,
        })
    };

    let steps: Vec<_> = serde_json::from_str(json).unwrap_or_default();
    steps.into_iter().filter_map(entry).collect()
}
