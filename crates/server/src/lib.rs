//! The shell of dialtree: site, sockets, calls and HTTP.

mod call;
mod content;
mod http;
mod inbound;
mod objects;
mod rehearsal;
mod serve;
mod server;
mod services;
mod site;
mod support;
mod trace;
mod transport;
mod variables;

pub use self::call::transfer_outcome;
pub use self::content::{Asr, Browser, MockReply, Sound, speak_prompt};
pub use self::http::{ApiClient, ApiFault, ApiSetupError};
pub use self::objects::keys_to_send;
pub use self::rehearsal::{Act, CalleeBehaviour, Reached, Rehearsal};
pub use self::serve::{Running, ServeOptions};
pub use self::site::{CheckOptions, Site, check, coverage_branches, objection};
pub use self::support::clock::VirtualTime;
pub use self::support::parse_time;
pub use self::trace::dialog_event;
pub use self::transport::{Network, PhoneEvent, Softphone, VirtualNetwork, VirtualSocket};
pub use self::variables::session_variables;

/// The voicemail dialogs, by file name, for a site to copy and change.
pub const VOICEMAIL_DIALOGS: [(&str, &str); 2] =
    [("leave.vxml", include_str!("../dialogs/leave.vxml")), ("listen.vxml", include_str!("../dialogs/listen.vxml"))];
