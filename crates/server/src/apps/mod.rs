//! The applications that answer calls. Each is one module, and one line in [`APPLICATIONS`].

mod directory;
mod hangup;
mod hours;
mod menu;
mod queue;
mod voicemail;
mod vxml;

use std::sync::Arc;

pub(crate) use self::queue::{address_for_pass, keep_calling_back};
use crate::call::{App, Apps};
use crate::services::{ControlStore, Mailboxes, Queues};
use crate::site::{Scheme, Schemes};
use crate::support::Workers;

const APPLICATIONS: &[Application] = &[
    vxml::APPLICATION,
    voicemail::APPLICATION,
    menu::APPLICATION,
    queue::APPLICATION,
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
    pub queues: Arc<Queues>,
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
