//! `menu:main`: a menu of the flow, which runs as the VoiceXML that it stands for.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_store::CallOutcome;
use futures_util::future::BoxFuture;

use super::Application;
use super::vxml::{Start, VoiceXml};
use crate::call::{App, Next, Visit};
use crate::site::flow::{StepId, StepKind, option_of};
use crate::site::{Access, AppAddress, NoSuchAddress, Outline, Scheme, Site};
use crate::support::lock;

const SCHEME: &str = StepKind::Menu.scheme();

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: SCHEME,
        resolve,
    },
    start: |resources| {
        Arc::new(Menus {
            dialogs: VoiceXml::new(resources),
        })
    },
};

struct Menus {
    dialogs: Arc<VoiceXml>,
}

fn resolve(site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    let id = &site.flow.find(uri)?.id;
    if option_of(uri).is_some() {
        return Err(NoSuchAddress("takes no option after its name"));
    }

    Ok(AppAddress {
        scheme: SCHEME,
        location: id.to_string(),
        access: Access::Listed,
        outline: Outline::Step(id.clone()),
        target: Arc::new(id.clone()),
    })
}

impl App for Menus {
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next> {
        let Visit { call, entry, .. } = &visit;
        let id: &StepId = entry.address.target();
        let flow = &call.site.flow;
        let menu = flow.step(id).and_then(|step| step.menu());
        let menu = menu.expect("the site has resolved it");

        {
            let mut memory = lock(&call.menus);
            memory.speaker.follow(&menu.speaker);
            if menu.takes_input {
                memory.last = Some(id.clone());
            }
        }
        call.trace.set_outcome(CallOutcome::Dialog, id.to_string());

        let start = Start {
            menu: Some(id.clone()),
            ..Start::at(flow.url_of_dialog(&entry.address.location), call)
        };
        Box::pin(self.dialogs.clone().interpret(visit, start))
    }
}
