//! Answers the REGISTER of a user who has logged in.

use dialtree_sip::{Flow, Message};
use dialtree_store::Binding;

use crate::services::{RegisterError, Registered, Registrar};
use crate::site::Site;
use crate::transport::Responder;

/// Has the registrar carry out `request`, and gives its response.
pub(super) async fn answer_register(
    registrar: &Registrar,
    responder: &Responder,
    site: &Site,
    user: &str,
    request: &Message,
    flow: &Flow,
) -> Message {
    let response = |status| responder.response(request, flow, status);

    let is_own = request
        .address("To")
        .is_some_and(|to| to.uri.user().as_deref() == Some(user));
    if !is_own {
        return response(403);
    }

    let Registered { bindings, now } = match registrar.register(site, user, request, flow).await {
        Ok(registered) => registered,
        Err(RegisterError::BadRequest) => return response(400),
        Err(RegisterError::IntervalTooBrief) => {
            return response(423).with("Min-Expires", &site.settings.sip.min_expires.to_string());
        }
    };

    let mut response = response(200);
    for Binding {
        contact,
        q,
        expires,
        ..
    } in &bindings
    {
        response.add(
            "Contact",
            &format!(
                "<{contact}>;q={q};expires={}",
                expires.duration_since(now).as_secs()
            ),
        );
    }
    if site.is_proxy(flow.remote.ip()) {
        request
            .list("Path")
            .for_each(|hop| response.add("Path", hop));
    }
    response
}
