//! Tries each trunk, from ports that no server has.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use dialtree_sip::{Flow, Message};
use futures_util::future::join_all;

use super::{Examination, Finding, Verdict};
use crate::services::trunks::TrunkTrial;
use crate::site::settings::Trunk;
use crate::support::Current;
use crate::transport::{Listener, RequestHandler, SipEndpoint};

/// An examination takes no requests.
struct Nobody;

impl RequestHandler for Nobody {
    fn handle(self: Arc<Self>, _: Message, _: Flow) -> bool {
        false
    }

    fn connection_ended(&self, _: &Flow) {}
}

/// It has the server's addresses, as a carrier may know a customer by those.
fn open_endpoint(examination: &Examination) -> io::Result<Arc<SipEndpoint>> {
    let site = &examination.site;
    let given = examination.sip.map(|address| vec![address]);

    let mut listeners = Vec::new();
    for address in given.as_ref().unwrap_or(&site.settings.sip.listen.0) {
        listeners.extend(Listener::bind_both(SocketAddr::new(address.ip(), 0))?);
    }

    let sip = SipEndpoint::new(Current::new(site.clone()), Arc::default(), listeners);
    sip.start(Weak::<Nobody>::new())?;
    Ok(sip)
}

pub(super) async fn examine(examination: &Examination) -> Vec<Finding> {
    let sip = match open_endpoint(examination) {
        Ok(sip) => sip,
        Err(why) => {
            let text = format!("no socket can be opened: {why}; check [sip] listen");
            return vec![Finding::new("sip", Verdict::Failed, text)];
        }
    };

    let trunks = examination.site.settings.trunk.iter();
    let trials = trunks.map(|trunk| {
        let is_registered = examination.registered.contains(trunk.name.get_ref());
        examine_trunk(trunk, sip.clone(), is_registered)
    });
    join_all(trials).await.into_iter().flatten().collect()
}

async fn examine_trunk(trunk: &Trunk, sip: Arc<SipEndpoint>, is_registered: bool) -> Vec<Finding> {
    let part = format!("trunk {}", trunk.name);
    let trial = TrunkTrial::new(trunk, sip);

    let (verdict, text) = if trunk.host.is_none() {
        (
            Verdict::Ok,
            "it only takes calls, so nothing is sent to it".into(),
        )
    } else if is_registered {
        (
            Verdict::Ok,
            "the running server has its registration".into(),
        )
    } else if trunk.register {
        match trial.log_in().await {
            Ok(()) => (Verdict::Ok, "it takes the login".into()),
            Err(why) => (Verdict::Failed, why.to_string()),
        }
    } else {
        match trial.probe().await {
            Ok(()) => (Verdict::Ok, "it answers OPTIONS".into()),
            // Its settings say that it may never answer one.
            Err(why) if trunk.probe_interval().is_none() => (Verdict::Warning, why.to_string()),
            Err(why) => (Verdict::Failed, why.to_string()),
        }
    };

    let mut findings = vec![Finding::new(&part, verdict, text)];
    for host in trial.unknown_sources().await {
        let text = format!("DNS gives no address for {host}; check `accept_from`, and DNS");
        findings.push(Finding::new(&part, Verdict::Failed, text));
    }
    findings
}
