//! The sentences and the fields of steps.

use dialtree_store::{CallEvent, InputMode, TraceEvent};
use dialtree_vxml::Happening;

/// A change in the call, for a person to read.
pub fn sentence(event: &CallEvent) -> String {
    match event {
        CallEvent::Placed {
            who,
            as_if_at: None,
        } => format!("placed by {who}"),
        CallEvent::Placed {
            who,
            as_if_at: Some(at),
        } => format!("placed by {who}, as if at {at}"),
        CallEvent::Calling { to, peer, .. } => format!("calling {to} at {peer}"),
        CallEvent::Answered { callee } => format!("{callee} has answered"),
        CallEvent::Transferring { to } => format!("the dialog transfers the call to {to}"),
        CallEvent::Refused { to, status, reason } => format!("{to} gave {status} {reason}"),
        CallEvent::PassedOver { member, app } => {
            format!("{app} does not answer for {member}, as the call is for a group")
        }
        CallEvent::Connected { to } => format!("connected to {to}"),
        CallEvent::Referred { to } => format!("a phone transfers the call to {to}"),
        CallEvent::ReferRefused { status } => {
            format!("the REFER gave {status}, so the call is bridged")
        }
        CallEvent::TransferFailed { status, reason } => {
            format!("the transfer gave {status} {reason}")
        }
        CallEvent::Replaced => "another call has taken this one over".into(),
        CallEvent::HandedOver { call } => format!("the party goes on in call {call}"),
        CallEvent::Emergency { user, number } => {
            format!("emergency call: {user} has dialled {number}")
        }
        CallEvent::Released { who } => format!("{who} has hung the call up"),
        CallEvent::MessageLeft { mailbox, .. } => {
            format!("a message was left in mailbox {mailbox}")
        }
        CallEvent::MessageDiscarded => "the caller discarded the message".into(),
        CallEvent::DisconnectTone => "a busy or dial tone shows that the caller has gone".into(),
        CallEvent::Overridden { hours, open } => {
            let state = if *open { "open" } else { "closed" };
            format!("an override holds hours:{hours} {state}")
        }
        CallEvent::InLine { queue, position } => {
            format!("the caller is number {position} in queue:{queue}")
        }
        CallEvent::AgentMissed { agent, paused } => {
            let consequence = if *paused { ", and is now paused" } else { "" };
            format!("{agent} has not taken the call{consequence}")
        }
        CallEvent::CallbackAsked { number } => format!("the caller asks to be called at {number}"),
        CallEvent::CallbackRefused => {
            "the caller has typed a number that is too short, or that `[dial] allow` lacks".into()
        }
        CallEvent::CallbackFor { call } => format!("this is the call back for call {call}"),
        CallEvent::CallbackFailed { why, again } => {
            let outlook = if *again {
                "will be tried again"
            } else {
                "is given up"
            };
            format!("the call back {outlook}: {why}")
        }
        CallEvent::WaitsAt { node } => format!("the caller waits on the node {node}"),
        CallEvent::CameFrom { call } => {
            format!("the caller comes from call {call} on another node")
        }
        CallEvent::RecordingAnnounced => "the caller is told that the call is recorded".into(),
        CallEvent::RecordingBegan { recording } => format!("recording {recording} begins"),
        CallEvent::RecordingPaused { who } => format!("{who} has paused the recording"),
        CallEvent::RecordingResumed { who } => format!("{who} has resumed the recording"),
        CallEvent::CutOff { sought } => {
            format!(
                "a crash has cut off the caller's wait for {}",
                sought.join(" and ")
            )
        }
        CallEvent::Other => String::new(),
    }
}

/// A step of a dialog, as a trace has it.
pub fn dialog_event(what: Happening) -> TraceEvent {
    match what {
        Happening::Dialog { id } => TraceEvent::Dialog { id },
        Happening::Prompt { words, audio, .. } => TraceEvent::Prompt { words, audio },
        Happening::Input {
            mode,
            input,
            matched,
        } => {
            let mode = match mode {
                dialtree_vxml::InputMode::Dtmf => InputMode::Dtmf,
                dialtree_vxml::InputMode::Voice => InputMode::Voice,
            };
            TraceEvent::Input {
                mode,
                input,
                matched,
            }
        }
        Happening::Fetch { url, fault } => TraceEvent::Fetch { url, error: fault },
        Happening::Event { name, message } => TraceEvent::Event { name, message },
        Happening::Log { label, text } => TraceEvent::Log {
            label,
            message: text,
        },
        Happening::Record { seconds } => TraceEvent::Record { seconds },
        Happening::Transfer { dest, outcome } => TraceEvent::Transfer { dest, outcome },
    }
}

/// Visits each field of a dialog's step that may repeat a URL or a caller's input.
pub(super) fn each_dialog_text(what: &mut Happening, mut visit: impl FnMut(&mut String)) {
    match what {
        Happening::Dialog { .. } | Happening::Record { .. } => {}
        Happening::Prompt { text, words, audio } => {
            audio.iter_mut().chain([text, words]).for_each(visit);
        }
        Happening::Fetch {
            url: text,
            fault: other,
        }
        | Happening::Log { text, label: other } => {
            other.iter_mut().chain([text]).for_each(visit);
        }
        Happening::Input { input: text, .. }
        | Happening::Event { message: text, .. }
        | Happening::Transfer { dest: text, .. } => visit(text),
    }
}

/// Visits each field of a step whose text a caller, a peer or a document may have chosen.
pub(super) fn each_text(event: &mut TraceEvent, mut visit: impl FnMut(&mut String)) {
    match event {
        TraceEvent::Sip { message: text, .. }
        | TraceEvent::Reach { place: text }
        | TraceEvent::Route { value: text, .. }
        | TraceEvent::Fault { message: text, .. }
        | TraceEvent::Dialog { id: text }
        | TraceEvent::Input { input: text, .. } => visit(text),
        TraceEvent::Prompt { words, audio } => audio.iter_mut().chain([words]).for_each(visit),
        TraceEvent::Fetch {
            url: text,
            error: other,
        }
        | TraceEvent::Log {
            message: text,
            label: other,
        } => {
            other.iter_mut().chain([text]).for_each(visit);
        }
        TraceEvent::Event {
            name: text,
            message: other,
        }
        | TraceEvent::Transfer {
            dest: text,
            outcome: other,
        } => {
            [text, other].into_iter().for_each(visit);
        }
        TraceEvent::Call(event) => match event {
            CallEvent::Refused { to, reason, .. } => [to, reason].into_iter().for_each(visit),
            CallEvent::Calling { to, callee, .. } => [to, callee].into_iter().for_each(visit),
            CallEvent::PassedOver { member, app } => [member, app].into_iter().for_each(visit),
            CallEvent::Emergency { user, number } => [user, number].into_iter().for_each(visit),
            CallEvent::Placed { who: text, .. }
            | CallEvent::Released { who: text }
            | CallEvent::RecordingPaused { who: text }
            | CallEvent::RecordingResumed { who: text }
            | CallEvent::Answered { callee: text }
            | CallEvent::Transferring { to: text }
            | CallEvent::Connected { to: text }
            | CallEvent::AgentMissed { agent: text, .. }
            | CallEvent::CallbackAsked { number: text }
            | CallEvent::CallbackFailed { why: text, .. }
            | CallEvent::Referred { to: text }
            | CallEvent::TransferFailed { reason: text, .. } => visit(text),
            CallEvent::ReferRefused { .. }
            | CallEvent::Replaced
            | CallEvent::HandedOver { .. }
            | CallEvent::MessageLeft { .. }
            | CallEvent::MessageDiscarded
            | CallEvent::DisconnectTone
            | CallEvent::Overridden { .. }
            | CallEvent::InLine { .. }
            | CallEvent::CallbackRefused
            | CallEvent::CallbackFor { .. }
            | CallEvent::CutOff { .. }
            | CallEvent::WaitsAt { .. }
            | CallEvent::CameFrom { .. }
            | CallEvent::RecordingAnnounced
            | CallEvent::RecordingBegan { .. }
            | CallEvent::Other => {}
        },
        TraceEvent::Record { .. } | TraceEvent::Gap => {}
    }
}
