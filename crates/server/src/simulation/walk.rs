//! The callees of a walk through one dialog. Whatever a transfer names is rung, and the party says
//! what comes of it.

use std::sync::Arc;
use std::time::Duration;

use dialtree_cpl::{Location, Mail, Refusal};
use dialtree_vxml::TransferKind;
use futures_util::future::BoxFuture;
use tokio::time::sleep;

use super::party::Action;
use super::phones::answered_leg;
use super::scene::{Scene, Transfer};
use crate::routing::{Dialer, Ring};
use crate::site::{Objection, Site, Target, resolve_target};
use crate::trace::{CallTrace, Observation};
use crate::transport::Leg;

/// How long before a consultation would time out its callee answers, at the latest.
const LAST_MOMENT: Duration = Duration::from_millis(1);

pub(super) struct AskingDialer {
    pub scene: Arc<Scene>,
    pub trace: Arc<CallTrace>,
}

/// Takes any location for a phone. Where the site has settings, it must be one that they let a call
/// go to.
pub(super) fn as_phone(site: &Site, location: &Location) -> Result<Target, Objection> {
    if site.has_settings {
        resolve_target(site, &location.uri, location.provenance)?;
    }
    Ok(Target::Sip(location.uri.clone()))
}

impl Dialer for AskingDialer {
    fn ring(self: Arc<Self>, ring: Ring) -> BoxFuture<'static, Result<Leg, Refusal>> {
        Box::pin(async move {
            // A blind transfer is made when the dialog, and so the walk, is over.
            let Some(Transfer {
                request,
                action: Some(action),
            }) = self.scene.transfer()
            else {
                return answered_leg(&self.trace, &ring.callee, Duration::ZERO);
            };

            // The caller is with the dialog only until a consultation is answered, so it rings on
            // while they act.
            let acts = matches!(
                action,
                Action::Press(_) | Action::Say(_) | Action::Play(_) | Action::Hangup
            );
            let talk_time = match action {
                Action::Busy => return Err(Refusal::new(486, "")),
                Action::NetworkBusy => return Err(Refusal::new(503, "")),
                Action::NoAnswer => std::future::pending().await,
                action => self.scene.converse(action),
            };
            if acts && request.kind == TransferKind::Consultation {
                sleep(talk_time.min(request.connect_timeout.saturating_sub(LAST_MOMENT))).await;
            }

            answered_leg(&self.trace, &ring.callee, talk_time)
        })
    }

    fn phones(&self, _user: &str) -> Vec<Location> {
        Vec::new()
    }

    fn mail(&self, mail: Mail) {
        self.trace.observe(Observation::Mail(&mail));
    }

    fn resolve(&self, site: &Site, location: &Location) -> Result<Target, Objection> {
        as_phone(site, location)
    }
}
