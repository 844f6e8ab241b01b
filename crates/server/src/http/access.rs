//! Who is asking, and whether they may.

use http::request::Parts;
use http::{HeaderName, Method, header};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Api;
use super::error::ApiError;
use super::fields::Fields;
use super::listen::Peer;
use super::logins::{Logins, Principal, Role};
use super::route::Route;
use super::urls::{is_own_host, is_own_origin};
use crate::site::Site;

/// Who may use a route. An administrator may use all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    /// Needs no login, and answers to any host name, as a load balancer's probe may use any.
    Probe,
    /// Needs no login.
    Open,
    /// Whoever has logged in.
    Anyone,
    /// Whoever has logged in. Others are sent to the login page.
    Page,
    Read,
    /// A token that has `listen`.
    Listen,
    Admin,
    /// A reader, or the owner of any mailbox. The handler shows an owner only what is theirs.
    AnyOwnerOrRead,
    /// A reader, or the owner of the mailbox that the path's `mailbox` names.
    OwnerOrRead,
    /// The owner of the mailbox that the path's `mailbox` names.
    OwnerOrAdmin,
}

impl Access {
    /// Its name in the OpenAPI description.
    pub fn name(self) -> &'static str {
        match self {
            Self::Probe | Self::Open => "open",
            Self::Anyone | Self::Page => "anyone",
            Self::Read => "read",
            Self::Listen => "listen",
            Self::Admin => "admin",
            Self::AnyOwnerOrRead | Self::OwnerOrRead => "owner or read",
            Self::OwnerOrAdmin => "owner or admin",
        }
    }

    /// Whether a request must carry a token or a cookie.
    pub fn needs_login(self) -> bool {
        !matches!(self, Self::Probe | Self::Open)
    }

    fn allows(self, identity: &Identity, parameters: &Fields) -> bool {
        match self {
            Self::Probe | Self::Open | Self::Anyone | Self::Page | Self::AnyOwnerOrRead => true,
            Self::Read => identity.role != Role::Owner,
            Self::Listen => identity.may_listen,
            Self::Admin => identity.role == Role::Admin,
            Self::OwnerOrRead => {
                Self::Read.allows(identity, parameters) || identity.owns_mailbox_in(parameters)
            }
            Self::OwnerOrAdmin => {
                Self::Admin.allows(identity, parameters) || identity.owns_mailbox_in(parameters)
            }
        }
    }
}

/// The way by which a request has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Door {
    Api,
    Console,
    Mml,
}

impl Door {
    /// Its name in the audit.
    pub fn name(self) -> &'static str {
        match self {
            Self::Api => "api",
            Self::Console => "console",
            Self::Mml => "mml",
        }
    }
}

/// The id of a mailbox.
#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
pub(super) struct MailboxId(pub String);

/// The part of a path that an owner's access depends on.
#[derive(Deserialize, JsonSchema)]
pub(super) struct MailboxPath {
    pub mailbox: MailboxId,
}

/// Who has sent a request. A handler takes it as an `Extension`.
#[derive(Clone)]
pub(super) struct Identity {
    /// A token's name, or a mailbox's id.
    pub name: String,
    pub role: Role,
    /// Whether they may play recordings, and read their transcripts.
    pub may_listen: bool,
    pub door: Door,
    /// Of a login in a browser.
    pub cookie: Option<String>,
}

impl Identity {
    fn new(principal: Principal, door: Door, cookie: Option<&str>) -> Self {
        Self {
            name: principal.name,
            role: principal.role,
            may_listen: principal.may_listen,
            door,
            cookie: cookie.map(String::from),
        }
    }

    /// Whether this is the login of that mailbox.
    pub fn owns(&self, mailbox: &str) -> bool {
        self.role == Role::Owner && self.name == mailbox
    }

    /// A path that names no mailbox is nobody's.
    fn owns_mailbox_in(&self, parameters: &Fields) -> bool {
        parameters
            .parse()
            .is_ok_and(|MailboxPath { mailbox }| self.owns(&mailbox.0))
    }
}

/// Lets a request in, or says why not. A route that needs no login gets no identity.
pub(super) fn admit(
    api: &Api,
    route: &Route,
    head: &Parts,
    parameters: &Fields,
    peer: Peer,
) -> Result<Option<Identity>, ApiError> {
    let site = api.site.get();
    let host = header_text(head, header::HOST).unwrap_or_default();
    let origin = header_text(head, header::ORIGIN);

    // The check of the name keeps out a foreign page whose DNS points here. That has no token,
    // while a program that has one may know each node by a name of its own.
    let is_program = route.access.needs_login() && bearer(head).is_some() && origin.is_none();

    if route.access != Access::Probe && !is_program && !is_own_host(&site, host) {
        return Err(ApiError::ForeignHost);
    }
    if origin.is_some_and(|origin| !is_own_origin(&site, origin, host)) {
        return Err(ApiError::ForeignOrigin);
    }
    if !route.access.needs_login() {
        return Ok(None);
    }

    let identity = authenticate(&api.logins, &site, head, peer)?;

    // A browser sends its cookie unasked, so only the Origin shows that our own page wants the
    // change.
    if identity.cookie.is_some() && route.method != Method::GET && origin.is_none() {
        return Err(ApiError::MissingOrigin);
    }
    if !route.access.allows(&identity, parameters) {
        return Err(ApiError::Forbidden);
    }

    Ok(Some(identity))
}

fn authenticate(
    logins: &Logins,
    site: &Site,
    head: &Parts,
    peer: Peer,
) -> Result<Identity, ApiError> {
    if let Some(token) = bearer(head) {
        let principal = logins.check_token(site, peer.remote, token)?;
        return Ok(Identity::new(principal, Door::Api, None));
    }

    let cookie = find_cookie(head, logins.cookie_name()).ok_or(ApiError::NotLoggedIn)?;
    let principal = logins
        .check_cookie(site, cookie)
        .ok_or(ApiError::NotLoggedIn)?;
    Ok(Identity::new(principal, Door::Console, Some(cookie)))
}

/// The name of the scheme may be in any case (RFC 9110, 11.1).
fn bearer(head: &Parts) -> Option<&str> {
    let (scheme, token) = header_text(head, header::AUTHORIZATION)?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("Bearer").then(|| token.trim())
}

fn find_cookie<'a>(head: &'a Parts, wanted: &str) -> Option<&'a str> {
    let mut cookies = header_text(head, header::COOKIE)?
        .split(';')
        .filter_map(|pair| pair.trim().split_once('='));
    cookies
        .find(|(name, _)| *name == wanted)
        .map(|(_, value)| value)
}

/// A header that is not ASCII still counts as sent, and matches nothing.
fn header_text(head: &Parts, name: HeaderName) -> Option<&str> {
    head.headers
        .get(name)
        .map(|value| value.to_str().unwrap_or("?"))
}
