//! The applications that answer calls. Each is one module, and one line in [`APPLICATIONS`].

mod directory;
mod hangup;
mod hours;
mod menu;
mod voicemail;
mod vxml;

use std::sync::Arc;

use crate::call::{App, Apps};
use crate::services::{ControlStore, Mailboxes};
use crate::site::{Scheme, Schemes};
use crate::support::Workers;

const APPLICATIONS: &[Application] = &[
    vxml::APPLICATION,
    voicemail::APPLICATION,
    menu::APPLICATION,
    directory::APPLICATION,
    hours::APPLICATION,
    hangup::APPLICATION,
];

/// One kind of application: how its addresses are read, and how it is made.
struct Application {
    scheme: Scheme,
    /// It is called once for a server, and once for each simulated call.
    start: fn(&Resources) -> Arc<dyn App>,
}

/// What an application may keep for all its calls.
#[derive(Clone)]
pub(crate) struct Resources {
    pub mailboxes: Arc<Mailboxes>,
    pub controls: Arc<ControlStore>,
    /// The threads on which scripts may take their time.
    pub workers: Arc<Workers>,
}

/// The schemes of all applications, which a site needs in order to load.
pub fn schemes() -> Schemes {
    Schemes::new(APPLICATIONS.iter().map(|application| application.scheme))
}

pub(crate) fn start_apps(resources: &Resources) -> Apps {
    let start =
        |application: &Application| (application.scheme.name, (application.start)(resources));
    APPLICATIONS.iter().map(start).collect()
}
