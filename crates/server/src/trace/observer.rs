//! What a simulation is told of its call. Unlike the trace it has the secrets, since it has typed
//! them itself.

use std::fmt;
use std::time::Duration;

use dialtree_markup::Position;
use dialtree_store::{CallEvent, CallRecord};
use dialtree_vxml::{End, TransferKind};

/// Something that has just happened in a simulated call.
#[derive(Clone, Copy)]
pub enum Observation<'a> {
    Call(&'a CallEvent),
    /// What the operator would find in the log.
    Fault(&'a str),
    Script {
        file: &'a str,
        step: &'a dialtree_cpl::Step,
    },
    /// The router has come to a list, hours or a group, at this address.
    StepBegins(&'a str),
    /// A step of the flow has sent the call on.
    Flow(&'a FlowExit),
    Dialog(&'a dialtree_vxml::Step),
    /// A dialog has taken a choice, a handler or a branch.
    Branch {
        file: &'a str,
        at: Position,
    },
    /// The destination of a transfer that a dialog has asked for can be called.
    TransferBegins(&'a TransferRequest),
    DialogEnded(&'a End),
    /// An application takes the call, at this address.
    AppBegins(&'a str),
    /// An application of any kind is done with its party.
    AppEnded {
        /// Whether the call goes on elsewhere.
        hands_over: bool,
    },
    Secret(&'a str),
    /// A dialog sends keys to the caller.
    SentDtmf(&'a str),
    /// A dialog hangs up.
    HungUp,
    /// A described phone is rung. It goes by a user's name, a number or an address.
    Rings(&'a str),
    /// That phone takes the call.
    Answers(&'a str),
    /// The method, the URL and the body of a request that a mock answers.
    Request(&'a str),
    /// The mail of a script or of a missed call, which is not sent.
    Mail(&'a dialtree_cpl::Mail),
    /// The call is over.
    Finished(&'a CallRecord),
}

/// The way on that a step of the flow has taken.
#[derive(Clone, Debug)]
pub struct FlowExit {
    pub file: &'static str,
    pub line: u32,
    /// Such as `hours:office`.
    pub step: String,
    /// What has decided it. It is empty where the label says all.
    pub why: String,
    /// Such as `when_closed`, or `key 1`.
    pub label: String,
    pub to: String,
}

impl fmt::Display for FlowExit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            step,
            why,
            label,
            to,
            ..
        } = self;
        match why.as_str() {
            "" => write!(f, "{step}: {label} -> {to}"),
            _ => write!(f, "{step}: {why}, so {label} -> {to}"),
        }
    }
}

/// A transfer that a dialog asks for.
#[derive(Clone, Debug)]
pub struct TransferRequest {
    pub dest: String,
    pub kind: TransferKind,
    pub connect_timeout: Duration,
    /// Data for the callee.
    pub aai: Option<String>,
}

pub(crate) trait Observer: Send + Sync {
    fn observe(&self, observation: Observation<'_>);
}
