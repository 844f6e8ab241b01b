//! A VoiceXML dialog on a live leg.

mod platform;
mod player;
mod recorder;
pub(super) mod transfer;

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Address;
use dialtree_store::{CallOutcome, FaultKind};
use dialtree_vxml::Reason;
use serde_json::json;

use self::platform::Live;
use self::transfer::Handover;
use super::route::Routing;
use super::{Call, Winner};
use crate::site::Service;
use crate::transport::{ClearingCause, Leg};
use crate::variables::session_variables;

/// How long a dialog may go on after the caller has gone, to send what it has collected.
const FINAL_PROCESSING: Duration = Duration::from_secs(120);
/// A worker that does not come back within this, on top of the script's budget many times over, never will.
const STUCK: Duration = Duration::from_secs(10);

impl Call {
    /// Gives what takes the call next, if the dialog has transferred it.
    pub(super) async fn run_dialog(self: &Arc<Self>, leg: &Leg, service: Service, depth: u8) -> Option<Winner> {
        leg.quieten();
        let detail = match &service {
            Service::Dialog(url) => self.site.name_in_list(url).unwrap_or_default(),
            Service::Leave { mailbox, .. } => format!("mailbox {mailbox}, with no message left"),
            Service::Listen(_) => "listening to voicemail".into(),
        };
        self.trace.set_outcome(CallOutcome::Dialog, detail);
        self.trace.reach(format!("{}", self.site.location_of(&service)));
        let (url, voicemail) = self.site.start_of(&service);
        let mut variables =
            session_variables(leg.party(), &Address::from(self.identity.destination.clone()), Some(&self.invite));
        variables["voicemail"] = voicemail;
        variables["connection"]["id"] = json!(self.trace.id);
        let (mut live, limits) = (Live::new(self.clone(), leg.clone(), depth), self.site.dialog_limits());
        let dialog = self.server.workers.run(STUCK + 20 * limits.script.cpu_time, async move {
            let end = dialtree_vxml::run(&mut live, &url, &variables, limits).await;
            (end, live.handover.take())
        });
        let abandoned = async {
            leg.ended().await;
            tokio::time::sleep(FINAL_PROCESSING).await;
        };
        let outcome = tokio::select! {
            outcome = dialog => outcome,
            () = abandoned => None,
        };
        let Some((end, handover)) = outcome else {
            self.trace.fault(FaultKind::Application, "the dialog does not stop, or has crashed, and the call is ended");
            self.trace.set_outcome(CallOutcome::Failed, "the dialog was stopped".into());
            leg.hang_up_with(ClearingCause::Normal, "Application failure");
            return None;
        };
        if let Reason::Error(error) = end.reason {
            self.trace.set_outcome(CallOutcome::Failed, format!("{}: {}", error.name, error.message));
        }
        match handover? {
            Handover::Answered(winner) => Some(winner),
            Handover::Ring(location, aai) => {
                let routing = Routing { aai, ..Routing::new(self, leg, None) };
                let routed = tokio::select! {
                    _ = leg.ended() => return None,
                    routed = routing.reach(location, true) => routed,
                };
                routed
                    .map_err(|it| {
                        self.trace.set_outcome(
                            CallOutcome::Unanswered,
                            format!("the transfer gave {} {}", it.status, it.reason),
                        )
                    })
                    .ok()
            }
        }
    }
}
