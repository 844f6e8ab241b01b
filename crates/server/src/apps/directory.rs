//! `directory:`: dial by name, over the users' `full_name`.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_store::CallOutcome;
use futures_util::future::BoxFuture;
use serde_json::json;

use super::Application;
use super::vxml::{Start, VoiceXml};
use crate::call::{App, Call, Next, Visit};
use crate::site::flow::{DIRECTORY, ExitLabel};
use crate::site::{Access, AppAddress, NoSuchAddress, Outline, Scheme, Site};
use crate::support::lock;

const SCHEME: &str = "directory";

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: SCHEME,
        resolve,
    },
    start: |resources| {
        Arc::new(Directory {
            dialogs: VoiceXml::new(resources),
        })
    },
};

struct Directory {
    dialogs: Arc<VoiceXml>,
}

fn resolve(site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    if !uri.rest().is_empty() {
        return Err(NoSuchAddress("takes nothing after its colon"));
    }
    if site.flow.dialog(DIRECTORY).is_none() {
        return Err(NoSuchAddress(
            "lists nobody, as no [[user]] has a `full_name`",
        ));
    }

    Ok(AppAddress {
        scheme: SCHEME,
        location: DIRECTORY.into(),
        access: Access::Listed,
        outline: Outline::Leaf {
            kind: "dialog",
            title: "dial by name",
        },
        target: Arc::new(()),
    })
}

impl App for Directory {
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next> {
        let call = &visit.call;
        call.trace
            .set_outcome(CallOutcome::Dialog, DIRECTORY.into());

        let variables = json!({ "back": way_back(call), "hearsSpeech": call.understands_speech() });
        let start = Start {
            variables: json!({ "directory": variables }),
            ..Start::at(call.site.flow.url_of_dialog(DIRECTORY), call)
        };
        Box::pin(self.dialogs.clone().interpret(visit, start))
    }
}

/// The caller's last menu, unless that would send a silent caller straight here again.
fn way_back(call: &Call) -> Option<String> {
    let menu = call.site.flow.step(lock(&call.menus).last.as_ref()?)?;
    let returns = menu.exit(&ExitLabel::Otherwise).to.has_scheme(SCHEME);
    (!returns).then(|| menu.id.to_string())
}
