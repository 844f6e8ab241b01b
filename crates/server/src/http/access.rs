//! Who is asking, and whether they may.

use std::io;
use std::io::Write;
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderValue, header};
use moka::sync::Cache;
use serde_json::json;

use super::routes::Route;
use super::{Asked, Fault, Peer, Reply, data, done};
use crate::server::Server;
use crate::site::Site;
use crate::site::settings::Role;
use crate::support::{Throttle, cache, hex, is_same, random};
use crate::transport::reachable;

const LOGIN_LIFE: Duration = Duration::from_secs(12 * 3600);
const LINK_LIFE: Duration = Duration::from_secs(3600);
const MAX_LOGINS: u64 = 4096;
/// The name of the token that is kept in the data folder.
const LOCAL: &str = "local";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Open,
    /// Whoever has logged in.
    Anyone,
    Read,
    Admin,
    /// The owner of the mailbox, too.
    OwnerOrRead,
    OwnerOrAdmin,
}

impl Access {
    pub fn name(self) -> &'static str {
        ["open", "anyone", "read", "admin", "owner or read", "owner or admin"][self as usize]
    }
}

#[derive(Clone, Default)]
pub(super) struct Who {
    pub name: String,
    /// With none, `name` is the one mailbox that may be used.
    pub role: Option<Role>,
    pub door: &'static str,
    cookie: String,
}

/// What was logged in with. It is held against the site at each request, so that a changed secret ends the login.
#[derive(Clone)]
struct Login {
    name: String,
    secret: String,
    began: Instant,
}

pub(crate) struct Logins {
    token: String,
    /// Cookies take no account of ports, so each server on a machine has a name of its own.
    cookie_name: String,
    by_cookie: Cache<String, Login>,
    /// The codes of links that have not been used.
    by_code: Cache<String, Login>,
    /// Of passwords, and of tokens. Behind a proxy all have one address, and a visitor must not shut out a monitor.
    throttles: [Throttle; 2],
}

fn new_secret() -> String {
    hex(&random::<24>())
}

impl Logins {
    /// Reads the administrator's token from the data folder, and makes it at the first start.
    pub fn new(data: &Path) -> io::Result<Self> {
        let file = data.join("token");
        let mut token = std::fs::read_to_string(&file).unwrap_or_default().trim().to_owned();
        if token.is_empty() {
            token = new_secret();
            writeln!(
                std::fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(file)?,
                "{token}"
            )?;
        }
        let cookie_name = format!(
            "dialtree-{}",
            hex(&aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, token.as_bytes()).as_ref()[..4])
        );
        let (by_cookie, by_code, throttles) = (cache::lru(MAX_LOGINS), cache::lru(MAX_LOGINS), Default::default());
        Ok(Self { token, cookie_name, by_cookie, by_code, throttles })
    }

    fn link(&self, base: &str, name: &str, secret: &str) -> String {
        let code = new_secret();
        self.by_code.insert(code.clone(), Login { name: name.into(), secret: secret.into(), began: Instant::now() });
        format!("{}/login#{code}", base.trim_end_matches('/'))
    }

    /// A link that logs in once, as the administrator.
    pub fn first_link(&self, base: &str) -> String {
        self.link(base, LOCAL, &self.token)
    }

    /// With a `name`, the secret is that mailbox's password. A token needs none.
    fn identify(&self, site: &Site, name: &str, secret: &str) -> Option<(String, Option<Role>)> {
        let tokens = site.settings.token.iter().map(|it| (it.name.get_ref().as_str(), it.secret.expose(), it.role));
        let token = tokens.chain([(LOCAL, self.token.as_str(), Role::Admin)]).find(|(_, own, _)| is_same(own, secret));
        let password = site.mailbox(name).and_then(|mailbox| mailbox.password.as_ref());
        let owner =
            || password.filter(|own| !secret.is_empty() && is_same(own.expose(), secret)).map(|_| (name.into(), None));
        token.map(|(name, _, role)| (name.into(), Some(role))).or_else(owner)
    }

    /// Counts a wrong guess against its source.
    fn guess<T>(&self, source: IpAddr, name: Option<&str>, attempt: impl FnOnce() -> Option<T>) -> Result<T, Fault> {
        let throttle = &self.throttles[usize::from(name.is_none())];
        if throttle.is_blocked(source) {
            return Err(Fault(429, "there have been too many wrong logins; wait five minutes".into()));
        }
        attempt().ok_or_else(|| {
            throttle.note_failure(source, name.unwrap_or("a token"));
            Fault(401, "that login is wrong, or has run out".into())
        })
    }
}

/// A name that somebody else's DNS may point here must not reach the console.
fn is_own_host(site: &Site, host: &str) -> bool {
    let host = url::Url::parse(&format!("http://{host}")).ok().and_then(|url| url.host().map(|it| it.to_owned()));
    host.is_some_and(|host| match &host {
        url::Host::Domain(name) => {
            name == "localhost" || public_url(&site).is_some_and(|url| url.host_str() == Some(name))
        }
        _ => true,
    })
}

pub(super) fn admit(server: &Server, route: &Route, head: &Parts, peer: Peer) -> Result<Who, Fault> {
    let (site, logins) = (server.site(), &server.logins);
    let text = |name| head.headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or("?"));
    let host = text(header::HOST).unwrap_or_default();
    let is_own_origin = |origin: &str| {
        origin.split_once("://").is_some_and(|(_, it)| it == host)
            || public_url(&site).is_some_and(|url| url.origin().ascii_serialization() == origin)
    };
    if route.path != "/healthz" && !is_own_host(&site, host) {
        return Err(Fault(421, "this server does not go by that name; set [http] public_url".into()));
    } else if text(header::ORIGIN).is_some_and(|origin| !is_own_origin(origin)) {
        return Err(Fault(403, "this request comes from another site's page".into()));
    } else if route.access == Access::Open {
        return Ok(Who::default());
    }
    let who = if let Some(token) = text(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer ")) {
        // The data folder's token cannot be guessed, and the operator can always get in with it.
        let local = is_same(token.trim(), &logins.token).then(|| Ok((LOCAL.into(), Some(Role::Admin))));
        let (name, role) =
            local.unwrap_or_else(|| logins.guess(peer.remote, None, || logins.identify(&site, "", token.trim())))?;
        Who { name, role, door: "api", cookie: String::new() }
    } else {
        let mut cookies =
            text(header::COOKIE).unwrap_or_default().split(';').filter_map(|pair| pair.trim().split_once('='));
        let cookie = cookies.find(|(name, _)| *name == logins.cookie_name).unwrap_or_default().1.to_owned();
        let login = logins.by_cookie.get(&cookie).filter(|login| login.began.elapsed() < LOGIN_LIFE);
        let known = login.and_then(|login| logins.identify(&site, &login.name, &login.secret));
        let (name, role) =
            known.ok_or_else(|| Fault(401, "log in, or send a token as `Authorization: Bearer`".into()))?;
        if route.method != "GET" && text(header::ORIGIN).is_none() {
            return Err(Fault(403, "a change from a browser needs its Origin".into()));
        }
        Who { name, role, door: "console", cookie }
    };
    let named =
        head.uri.path().split('/').nth(4).map(|part| percent_encoding::percent_decode_str(part).decode_utf8_lossy());
    let may = match (route.access, who.role) {
        (_, Some(Role::Admin)) | (Access::Anyone, _) | (Access::Read | Access::OwnerOrRead, Some(Role::Read)) => true,
        (Access::OwnerOrRead | Access::OwnerOrAdmin, None) => named.is_none_or(|mailbox| mailbox == who.name),
        _ => false,
    };
    if may { Ok(who) } else { Err(Fault(403, "this login may not do that".into())) }
}

fn with_cookie(asked: &Asked, value: &str, life: Duration) -> Reply {
    let is_secure = asked.peer.is_secure || public_url(&asked.server.site()).is_some_and(|url| url.scheme() == "https");
    let (name, secure) = (&asked.server.logins.cookie_name, if is_secure { "; Secure" } else { "" });
    let cookie = format!("{name}={value}; Max-Age={}; Path=/; HttpOnly; SameSite=Strict{secure}", life.as_secs());
    let mut response = done()?;
    response.headers_mut().extend(cookie.parse().ok().map(|value| (header::SET_COOKIE, value)));
    Ok(response)
}

pub(super) async fn log_in(asked: Asked) -> Reply {
    let (logins, site, name) = (&asked.server.logins, asked.server.site(), asked.text("name"));
    let login = logins.by_code.remove(&asked.text("code")).filter(|link| link.began.elapsed() < LINK_LIFE).map(Ok);
    let login = login.unwrap_or_else(|| {
        logins.guess(asked.peer.remote, Some(&name), || {
            let typed = Login { name: name.clone(), secret: asked.text("password"), began: Instant::now() };
            logins.identify(&site, &typed.name, &typed.secret).map(|_| typed)
        })
    })?;
    let cookie = new_secret();
    logins.by_cookie.insert(cookie.clone(), Login { began: Instant::now(), ..login });
    with_cookie(&asked, &cookie, LOGIN_LIFE)
}

pub(super) async fn log_out(asked: Asked) -> Reply {
    asked.server.logins.by_cookie.remove(&asked.who.cookie);
    with_cookie(&asked, "", Duration::ZERO)
}

pub(super) async fn me(asked: Asked) -> Reply {
    let role = asked.who.role.map_or("owner", |role| if role == Role::Admin { "admin" } else { "read" });
    data(
        json!({ "name": asked.who.name, "role": role, "node": asked.server.node, "timezone": asked.server.site().timezone.iana_name() }),
    )
}

pub(super) async fn link(Asked { server, who, peer, .. }: Asked) -> Reply {
    let (site, logins) = (server.site(), &server.logins);
    let token = site.settings.token.iter().find(|token| *token.name.get_ref() == who.name);
    let secret = token.map_or(logins.token.as_str(), |token| token.secret.expose());
    data(json!({ "url": logins.link(&console_url(&site, peer.local), &who.name, secret) }))
}

fn public_url(site: &Site) -> Option<url::Url> {
    site.settings.http.public_url.as_ref()?.get_ref().parse().ok()
}

/// Where a browser finds the console that listens at `address`.
pub(crate) fn console_url(site: &Site, address: std::net::SocketAddr) -> String {
    let scheme = if site.https.is_some() { "https" } else { "http" };
    public_url(&site).map_or_else(|| format!("{scheme}://{}", reachable(address)), String::from)
}
