//! All that the API asks of `Server`: live calls, new calls, dry runs and reloads.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_cpl::Provenance;
use dialtree_sip::{Flow, Transport};
use dialtree_store::{CallEvent, CallRecord};

use super::error::{ApiError, Resource};
use super::listen::Peer;
use super::ops::TrialCall;
use super::ops::calls::Originate;
use super::ops::dry_run::RouteStep;
use super::ops::site::LoadReport;
use super::ops::webrtc::BrowserAnswer;
use super::{Api, webrtc};
use crate::call::{Errand, begin};
use crate::rehearsal::{Act, Reached, Rehearsal};
use crate::site::{Origin, Service, Site, locate_file, resolve_target};
use crate::support::{clock, lock, new_id};
use crate::transport::invitation;

/// The calls under way, in no order, and without their legs and traces.
pub(super) fn live_calls(api: &Api) -> Vec<CallRecord> {
    let traces: Vec<_> = lock(&api.server.live).values().cloned().collect();
    traces.iter().map(|trace| trace.summary()).collect()
}

/// A call under way, with its trace so far.
pub(super) fn live_call(api: &Api, id: &str) -> Option<CallRecord> {
    let trace = lock(&api.server.live).get(id).cloned()?;
    Some(trace.so_far())
}

/// Hangs up a call under way, and notes in its trace `who` has done so.
pub(super) fn hang_up(api: &Api, id: &str, who: &str) -> Result<(), ApiError> {
    let trace = lock(&api.server.live).get(id).cloned().ok_or(ApiError::NotFound(Resource::LiveCall))?;

    trace.event(CallEvent::Released { who: who.into() });
    api.server.release(Some(id), "Released by the operator");
    Ok(())
}

/// The application that a request's `dialog` names, if a placed call may be given to it.
pub(super) fn find_app(site: &Site, dialog: &str) -> Result<Service, ApiError> {
    let service = site.service(dialog).map_err(|why| ApiError::UnknownDestination { why })?;
    let Service::Dialog(url) = &service else { return Ok(service) };

    let is_own_file = locate_file(site, url).is_ok_and(|path| path.is_file());
    let location = format!("vxml:{dialog}").parse::<Uri>();
    let is_listed = location.is_ok_and(|uri| resolve_target(site, &uri, Provenance::Elsewhere).is_ok());

    if is_own_file || is_listed {
        Ok(service)
    } else {
        Err(ApiError::invalid("dialog", "a file of the site, or a URL that [dial] allow lists"))
    }
}

/// Begins to ring somebody, who then hears `app`. Gives the call's id.
pub(super) fn originate(api: &Api, site: Arc<Site>, call: Originate, app: Service) -> Result<String, ApiError> {
    let id = new_id();

    // The callee is rung as for a caller who is nowhere, and then takes that caller's place.
    let nowhere = ([127, 0, 0, 1], 0).into();
    let flow = Flow::new(Transport::Udp, nowhere, nowhere);
    let invite = invitation(&call.to, &call.from).with("Via", "SIP/2.0/UDP 127.0.0.1:0");
    let errand = Errand { id: id.clone(), who: call.who, at: None, callee: Some((call.to, app)) };

    let has_begun = begin(&api.server, site, Origin::Console, invite, flow, Some(errand));
    if has_begun { Ok(id) } else { Err(ApiError::TooManyCalls) }
}

/// Answers a browser's SDP offer, and dials the number once audio can flow.
pub(super) async fn call_from_browser(
    api: &Api,
    call: TrialCall,
    offer: &str,
    who: &str,
    peer: Peer,
) -> Result<BrowserAnswer, ApiError> {
    webrtc::connect(api.server.clone(), call, offer, who, peer).await
}

/// Whether a call from a browser is under way.
pub(super) fn is_browser_call(api: &Api, id: &str) -> bool {
    webrtc::keypad(&api.server, id).is_some()
}

/// Sends DTMF on a call from a browser. Each character of `digits` is a DTMF digit.
pub(super) fn send_dtmf(api: &Api, id: &str, digits: &str) -> Result<(), ApiError> {
    let keypad = webrtc::keypad(&api.server, id).ok_or(ApiError::NotFound(Resource::Call))?;
    digits.chars().try_for_each(|digit| keypad.try_send(digit)).map_err(|_| ApiError::TooManyKeys)
}

/// Routes a call without sending anything. The phones that are registered now are taken to answer.
pub(super) async fn dry_run(api: &Api, site: Arc<Site>, call: TrialCall) -> Vec<RouteStep> {
    let mut rehearsal = Rehearsal::new(site.clone(), call.from, call.to, call.at.unwrap_or_else(clock::now));
    let users = site.settings.user.iter().map(|user| user.name.get_ref().clone());
    rehearsal.registered = users.filter(|user| !api.registrar.bindings(user).is_empty()).collect();
    rehearsal.scripts = api.controls.current().get();

    let ending = match rehearsal.route().await {
        Ok(Reached::Phone(to) | Reached::Dialog(to, ..)) => format!("the call goes to {to}"),
        Err(refusal) => format!("the caller gets {} {}", refusal.status, refusal.reason),
    };

    let steps = rehearsal.acts.into_iter().map(|act| match act {
        Act::Step(file, step) => RouteStep { file: Some(file), line: Some(step.line), text: step.to_string() },
        Act::Ring(phone) => RouteStep::note(format!("rings {phone}")),
        Act::Request(text) | Act::Note(text) => RouteStep::note(text),
        Act::Mail(to) => RouteStep::note(format!("mails {to}")),
    });
    steps.chain([RouteStep::note(ending)]).collect()
}

/// Loads the site again, and tells how that went. With an error, the site from before stays in service.
pub(super) async fn reload(api: &Api) -> LoadReport {
    api.server.reload().await;
    last_load(api)
}

/// How the site was last loaded.
pub(super) fn last_load(api: &Api) -> LoadReport {
    let load = lock(&api.server.last_load).clone();
    LoadReport { at: load.at, diagnostics: load.diagnostics }
}
