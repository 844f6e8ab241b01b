//! A call that an administrator places: somebody is rung, and then hears an application.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_cpl::Provenance;
use dialtree_store::CallEvent;

use crate::call::{Admitted, NoRoom, Switch};
use crate::routing::CallSetup;
use crate::site::{
    AppAddress, Objection, Site, is_open_to_others, locate_file, resolve_app, resolve_target,
};
use crate::transport::FarEnd;

/// The request, in the administrator's own words.
pub(crate) struct Origination<'a> {
    pub who: &'a str,
    /// A user, a number or an address.
    pub to: &'a str,
    pub from: &'a str,
    /// What an `app` setting could name.
    pub app: &'a str,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OriginateError {
    #[error("`{field}` must be a number, a user or an address")]
    NoAddress { field: &'static str },
    #[error(transparent)]
    Objection(#[from] Objection),
    #[error("`dialog` must be a file of the site, or a URL that [dial] allow lists")]
    UnlistedDialog,
    #[error("the server is draining")]
    Draining,
    #[error("there are as many calls as [limits] allows")]
    NoRoom(#[from] NoRoom),
}

/// Begins the call, and gives its id.
pub(crate) fn originate(
    switch: &Arc<Switch>,
    site: Arc<Site>,
    request: &Origination<'_>,
) -> Result<String, OriginateError> {
    let to = callee(&site, request.to).ok_or(OriginateError::NoAddress { field: "to" })?;
    let from = site
        .address_of(request.from)
        .ok_or(OriginateError::NoAddress { field: "from" })?;
    resolve_target(&site, &to, Provenance::Elsewhere)?;

    let app = resolve_app(&site, request.app)?;
    if is_foreign_dialog(&site, &app) && !is_open_to_others(&site, &app) {
        return Err(OriginateError::UnlistedDialog);
    }
    if switch.lifecycle().refuses_calls() {
        return Err(OriginateError::Draining);
    }

    let Admitted { call, leg_options } =
        switch.admit(CallSetup::of_console(site, from, to, None))?;
    let id = call.trace.id.clone();
    call.trace.event(CallEvent::Placed {
        who: request.who.into(),
        as_if_at: None,
    });

    let (_, nobody) = FarEnd::with_leg(leg_options, None);
    call.originate(nobody, app);
    Ok(id)
}

fn callee(site: &Site, to: &str) -> Option<Uri> {
    if site.has_user(to) {
        site.own_uri(to)
    } else if to.contains(':') {
        to.parse().ok()
    } else {
        format!("tel:{to}").parse().ok()
    }
}

/// Whether it is a dialog that is none of the site's files.
fn is_foreign_dialog(site: &Site, app: &AppAddress) -> bool {
    app.document()
        .is_some_and(|url| !locate_file(site, url).is_ok_and(|path| path.is_file()))
}
