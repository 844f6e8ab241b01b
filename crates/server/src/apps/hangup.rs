//! `hangup:`: ends the call.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_store::CallOutcome;
use futures_util::future::BoxFuture;

use super::Application;
use crate::call::{App, Next, Visit};
use crate::site::flow::HANGUP;
use crate::site::{Access, AppAddress, NoSuchAddress, Outline, Scheme, Site};

const SCHEME: &str = "hangup";

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: SCHEME,
        resolve,
    },
    start: |_| Arc::new(Hangup),
};

struct Hangup;

fn resolve(_site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    if !uri.rest().is_empty() {
        return Err(NoSuchAddress("takes nothing after its colon"));
    }

    Ok(AppAddress {
        scheme: SCHEME,
        location: HANGUP.into(),
        access: Access::Anyone,
        outline: Outline::Leaf {
            kind: "script",
            title: "hang up",
        },
        target: Arc::new(()),
    })
}

impl App for Hangup {
    fn run(self: Arc<Self>, Visit { call, leg, .. }: Visit) -> BoxFuture<'static, Next> {
        // What the caller has been through says more of the call than its end does.
        if !call.trace.has_outcome() {
            call.trace.set_outcome(CallOutcome::Dialog, HANGUP.into());
        }

        leg.hang_up();
        Box::pin(async { Next::End })
    }
}
