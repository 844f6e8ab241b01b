//! `hours:office?switch`: a user's call closes hours that are open, and opens those that are closed.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_store::{CallOutcome, FaultKind};
use futures_util::future::BoxFuture;
use serde_json::json;

use super::Application;
use super::vxml::{Start, VoiceXml};
use crate::call::{App, Call, Next, Visit};
use crate::services::{ControlStore, HoursSetting};
use crate::site::flow::{SWITCH, StepKind, option_of};
use crate::site::{Access, AppAddress, NoSuchAddress, Outline, Scheme, Site};

const SCHEME: &str = StepKind::Hours.scheme();

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: SCHEME,
        resolve,
    },
    start: |resources| {
        Arc::new(HoursSwitch {
            dialogs: VoiceXml::new(resources),
            controls: resources.controls.clone(),
        })
    },
};

struct HoursSwitch {
    dialogs: Arc<VoiceXml>,
    controls: Arc<ControlStore>,
}

fn resolve(site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    let id = &site.flow.find(uri)?.id;

    match option_of(uri) {
        Some(SWITCH) => Ok(AppAddress {
            scheme: SCHEME,
            location: format!("{id}{SWITCH}"),
            access: Access::Listed,
            outline: Outline::Leaf {
                kind: "dialog",
                title: "open or close",
            },
            target: Arc::new(id.name.clone()),
        }),
        Some(_) => Err(NoSuchAddress("has an option other than `?switch`")),
        None => Err(NoSuchAddress("is no application, and belongs in `to`")),
    }
}

impl App for HoursSwitch {
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next> {
        Box::pin(async move {
            let call = &visit.call;
            let address = &visit.entry.address;
            call.trace
                .set_outcome(CallOutcome::Dialog, address.location.clone());

            let phrase = self.switch(call, address.target::<String>()).await;
            let start = Start {
                variables: json!({ "hours": { "phrase": phrase } }),
                ..Start::at(call.site.flow.url_of_dialog(&address.location), call)
            };
            self.dialogs.clone().interpret(visit, start).await
        })
    }
}

impl HoursSwitch {
    /// Gives the phrase that tells what has been done.
    async fn switch(&self, call: &Call, name: &str) -> &'static str {
        let Some(user) = call.setup().origin.user(&call.site) else {
            let why = format!("only a user's own phone may open or close hours:{name}");
            call.trace.fault(FaultKind::Destination, why);
            return "cannot_call";
        };

        let hours = call
            .site
            .flow
            .hours(name)
            .expect("the site has resolved it");
        let controls = self.controls.current().get();
        let now = call.setup().now();
        let opens = !hours.standing(now, &controls).is_open();

        let setting = match opens {
            _ if hours.by_schedule(now, &controls).is_open() == opens => HoursSetting::Auto,
            true => HoursSetting::Open,
            false => HoursSetting::Closed,
        };
        let forced = setting.into_override(hours, &controls, now, None);

        if let Err(why) = self.controls.set_override(name.into(), forced).await {
            let why = format!("hours:{name} cannot be switched: {why}");
            call.trace.fault(FaultKind::Application, why);
            return "failed";
        }

        self.controls
            .audit_phone(user.name.get_ref(), setting.audit_line(name))
            .await;
        if opens { "now_open" } else { "now_closed" }
    }
}
