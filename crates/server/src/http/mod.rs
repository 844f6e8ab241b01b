//! The web console, its API, and the metrics.
//!
//! `routes` declares each route once. `dispatch` takes a request through `access` to its handler,
//! whose arguments come from `extract` and whose result is one of `reply`. `openapi` describes
//! those same types.

mod access;
mod audit;
mod client;
mod dispatch;
mod error;
mod extract;
mod fields;
mod listen;
mod logins;
mod metrics;
mod openapi;
mod ops;
mod pages;
mod reply;
mod route;
mod routes;
mod signature;
mod urls;

use std::sync::Arc;

use jiff::Timestamp;

pub use self::client::{ApiClient, ApiFault, ApiSetupError};
pub(crate) use self::listen::serve_http;
pub(crate) use self::logins::Logins;
pub(crate) use self::urls::console_url;
use crate::call::Switch;
use crate::inbound::BrowserCalls;
use crate::services::{ControlStore, Mailboxes, Outbox, Queues, Registrar, Reloader, Trunks};
use crate::site::Site;
use crate::support::{AsyncStore, Current, Health, Lifecycle};
use crate::transport::{Capacity, SipEndpoint};

/// The handles that the handlers use.
pub(crate) struct Api {
    /// The machine's name.
    pub node: String,
    pub started: Timestamp,
    pub site: Current<Site>,
    pub store: AsyncStore,
    pub health: Arc<Health>,
    pub lifecycle: Arc<Lifecycle>,
    pub sip: Arc<SipEndpoint>,
    pub capacity: Arc<Capacity>,
    pub registrar: Arc<Registrar>,
    pub trunks: Arc<Trunks>,
    pub mailboxes: Arc<Mailboxes>,
    pub outbox: Arc<Outbox>,
    pub controls: Arc<ControlStore>,
    pub queues: Arc<Queues>,
    pub logins: Logins,
    pub reloader: Arc<Reloader>,
    pub switch: Arc<Switch>,
    pub browser_calls: Arc<BrowserCalls>,
}
