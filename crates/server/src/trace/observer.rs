//! What a simulation is told of its call. Unlike the trace it has the secrets, since it has typed them itself.

use std::time::Duration;

use dialtree_markup::Position;
use dialtree_store::CallEvent;
use dialtree_vxml::{End, TransferKind};

/// Something that has just happened in a simulated call.
#[derive(Clone, Copy)]
pub(crate) enum Observation<'a> {
    Call(&'a CallEvent),
    /// What the operator would find in the log.
    Fault(&'a str),
    Script {
        file: &'a str,
        step: &'a dialtree_cpl::Step,
    },
    Dialog(&'a dialtree_vxml::Step),
    /// A dialog has taken a choice, a handler or a branch.
    Branch {
        file: &'a str,
        at: Position,
    },
    /// A dialog begins a transfer.
    Transfer(&'a TransferRequest),
    DialogEnded(&'a End),
    Secret(&'a str),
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
