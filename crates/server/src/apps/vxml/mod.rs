//! `vxml:menu.vxml`: a VoiceXML dialog, from the site's files or from a web server.

mod mailbox;
mod menu_trace;
mod objects;
mod platform;
mod transfer;
mod variables;

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_store::{CallOutcome, FaultKind};
use dialtree_vxml::Reason;
use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use url::Url;

use self::platform::Dialog;
use self::variables::session_variables;
use super::{Application, Resources};
use crate::call::{App, Call, Next, Visit};
use crate::site::flow::{Speaker, StepId};
use crate::site::{AppAddress, NoSuchAddress, Scheme, Site, unescaped};
use crate::trace::Observation;
use crate::transport::ClearingCause;

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: AppAddress::DOCUMENT_SCHEME,
        resolve,
    },
    start: |resources| VoiceXml::new(resources),
};

/// How long a dialog may go on after the caller has gone, to send what it has collected.
const FINAL_PROCESSING: Duration = Duration::from_secs(120);
/// A worker that does not come back within this, on top of the script's budget many times over,
/// never will.
const STUCK: Duration = Duration::from_secs(10);

pub(super) struct VoiceXml {
    resources: Resources,
}

/// Where a dialog begins.
pub(super) struct Start {
    pub url: Url,
    /// An object, whose members become variables of the session.
    pub variables: Value,
    pub speaker: Speaker,
    /// The menu that the dialog stands for, whose name and lines the trace then has.
    pub menu: Option<StepId>,
    /// Whether it begins by asking for a mailbox and its PIN.
    pub asks_for_login: bool,
}

impl Start {
    /// At `url`, in the call's language.
    pub fn at(url: Url, call: &Call) -> Self {
        Self {
            url,
            variables: json!({}),
            speaker: call.speaker(),
            menu: None,
            asks_for_login: false,
        }
    }
}

fn resolve(site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    // A URL keeps its escapes.
    let name = if uri.rest().contains("://") {
        uri.rest().into()
    } else {
        unescaped(uri.rest())
    };

    let url = Site::url_of(&site.folder, &name).ok_or(NoSuchAddress("names no dialog"))?;
    Ok(AppAddress::of_document(site, url))
}

impl App for VoiceXml {
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next> {
        let url: &Url = visit.entry.address.target();
        let name = visit.call.site.name_of_dialog(url);
        visit.call.trace.set_outcome(CallOutcome::Dialog, name);

        let start = Start::at(url.clone(), &visit.call);
        Box::pin(self.interpret(visit, start))
    }
}

impl VoiceXml {
    pub fn new(resources: &Resources) -> Arc<Self> {
        Arc::new(Self {
            resources: resources.clone(),
        })
    }

    /// Runs a dialog to its end, on a worker.
    pub async fn interpret(self: Arc<Self>, visit: Visit, start: Start) -> Next {
        let call = visit.call.clone();
        let leg = visit.leg.clone();
        let limits = call.site.dialog_limits();

        let mut variables = session_variables(&leg.party(), call.setup());
        variables["voicemail"] = json!({});
        for (name, value) in start.variables.as_object().into_iter().flatten() {
            variables[name] = value.clone();
        }

        let mut dialog = Dialog::new(visit, self.resources.mailboxes.clone(), &start);
        let interpreted =
            self.resources
                .workers
                .run(STUCK + 20 * limits.script.cpu_time, async move {
                    let end = dialtree_vxml::run(&mut dialog, &start.url, &variables, limits).await;
                    (end, dialog.into_next())
                });
        let abandoned = async {
            leg.ended().await;
            tokio::time::sleep(FINAL_PROCESSING).await;
        };
        let outcome = tokio::select! {
            outcome = interpreted => outcome,
            () = abandoned => None,
        };

        let Some((end, next)) = outcome else {
            call.trace.fault(
                FaultKind::Application,
                "the dialog does not stop, or has crashed, and the call is ended",
            );
            call.trace
                .set_outcome(CallOutcome::Failed, "the dialog was stopped".into());
            leg.hang_up_with(ClearingCause::Normal.because("Application failure"));
            return Next::End;
        };

        call.trace.observe(Observation::DialogEnded(&end));
        if let Reason::Error(error) = end.reason {
            call.trace.set_outcome(
                CallOutcome::Failed,
                format!("{}: {}", error.name, error.message),
            );
        }
        next
    }
}
