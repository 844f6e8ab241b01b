//! Calls, live and past.

use dialtree_cpl::Provenance;
use dialtree_sip::{Flow, Transport};
use dialtree_store::{CallEvent, CallFilter, CallRecord};
use serde_json::json;

use crate::call::{Errand, begin};
use crate::http::{Asked, Fault, Reply, data, done, missing};
use crate::server::Server;
use crate::site::{Origin, Service, locate_file, resolve_target};
use crate::support::{lock, new_id};
use crate::transport::invitation;

const MAX_LISTED: u32 = 1000;

pub async fn live(asked: Asked) -> Reply {
    let traces: Vec<_> = lock(&asked.server.live).values().cloned().collect();
    let mut calls: Vec<_> = traces.iter().map(|trace| trace.summary()).collect();
    calls.sort_by_key(|call| std::cmp::Reverse(call.started));
    data(calls)
}

pub async fn list(asked: Asked) -> Reply {
    let site = asked.server.site();
    let [caller, number] = ["caller", "number"].map(|name| asked.given(name).map(|text| site.canonical(text)));
    let [search, outcome] = ["search", "outcome"].map(|name| asked.given(name).map(String::from));
    let limit = asked.parsed("limit", "a whole number")?.unwrap_or(100).min(MAX_LISTED);
    let filter =
        CallFilter { since: asked.time("since")?, until: asked.time("until")?, caller, number, outcome, search, limit };
    data(asked.server.store.run(move |store| store.calls(&filter)).await?)
}

pub(super) async fn find(server: &Server, id: String) -> Result<CallRecord, Fault> {
    let live = lock(&server.live).get(&id).cloned();
    match live {
        Some(trace) => Ok(trace.so_far()),
        None => server.store.run(move |store| store.call(&id)).await?.ok_or_else(|| missing("call")),
    }
}

pub async fn show(asked: Asked) -> Reply {
    data(find(&asked.server, asked.text("id")).await?)
}

pub async fn hang_up(asked: Asked) -> Reply {
    let trace = lock(&asked.server.live).get(&asked.text("id")).cloned().ok_or_else(|| missing("call under way"))?;
    trace.event(CallEvent::Released { who: asked.who.name.clone() });
    asked.server.release(Some(&trace.id), "Released by the operator");
    done()
}

/// The callee is rung as for a caller who is nowhere, and then takes that caller's place.
pub async fn place(asked: Asked) -> Reply {
    let (server, site, to) = (&asked.server, asked.server.site(), asked.text("to"));
    let written = if to.contains(':') { to } else { format!("tel:{to}") };
    let uri =
        site.user(&asked.text("to")).map_or_else(|| written.parse().ok(), |user| site.own_uri(user.name.get_ref()));
    let parties = uri.zip(site.address_of(asked.given("from").unwrap_or("dialtree")));
    let (uri, from) =
        parties.ok_or_else(|| Fault(400, "`to` and `from` must each be a number, a user or an address".into()))?;
    resolve_target(&site, &uri, Provenance::Elsewhere)
        .map_err(|(refusal, why)| Fault(if refusal.status == 403 { 403 } else { 400 }, why))?;
    let dialog = asked.text("dialog");
    let service = site.service(&dialog).map_err(|why| Fault(400, why))?;
    if let Service::Dialog(url) = &service
        && !locate_file(&site, url).is_ok_and(|path| path.is_file())
    {
        let listed = format!("vxml:{dialog}")
            .parse()
            .ok()
            .filter(|uri| resolve_target(&site, uri, Provenance::Elsewhere).is_ok());
        listed.ok_or_else(|| {
            Fault(400, "`dialog` must be a file of the site, or a URL that [dial] allow lists".into())
        })?;
    } else if server.lifecycle.refuses_calls() {
        return Err(Fault(409, "the server is draining".into()));
    }
    let (id, nowhere) = (new_id(), ([127, 0, 0, 1], 0).into());
    let invite = invitation(&uri, &from).with("Via", "SIP/2.0/UDP 127.0.0.1:0");
    let errand = Errand { id: id.clone(), who: asked.who.name.clone(), at: None, callee: Some((uri, service)) };
    if !begin(server, site, Origin::Console, invite, Flow::new(Transport::Udp, nowhere, nowhere), Some(errand)) {
        return Err(Fault(429, "there are as many calls as [limits] allows".into()));
    }
    data(json!({ "id": id }))
}
