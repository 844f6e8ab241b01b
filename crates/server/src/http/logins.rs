//! Tokens, passwords, cookies, and the links that log in once.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use aws_lc_rs::digest::{SHA256, digest};
use dialtree_store::is_disk_full;
use moka::sync::Cache;
use schemars::JsonSchema;
use serde::Serialize;

use super::error::ApiError;
use crate::site::{Site, settings};
use crate::support::{LOCK_TIME, Throttle, cache, hex, is_same, quoted_name, random, subscriber};

/// How long a cookie holds.
pub(super) const LOGIN_LIFE: Duration = Duration::from_secs(12 * 3600);
const LINK_LIFE: Duration = Duration::from_secs(3600);
const MAX_LOGINS: u64 = 4096;
/// Wrong secrets from one address, before it is locked.
const MAX_FAILURES: u32 = 10;
/// The same wrong secret is logged again after this long.
const REMINDER: Duration = Duration::from_secs(3600);
/// The name of the token that is kept in the data folder.
const LOCAL: &str = "local";
const TOKEN_FILE: &str = "token";

/// What a login may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Role {
    /// Everything.
    Admin,
    /// See everything but what is said in recorded calls, and change nothing.
    Read,
    /// Use the one mailbox whose id is the login's name.
    Owner,
}

impl From<settings::Role> for Role {
    fn from(role: settings::Role) -> Self {
        match role {
            settings::Role::Admin => Self::Admin,
            settings::Role::Read => Self::Read,
        }
    }
}

/// Whoever a secret belongs to.
pub(super) struct Principal {
    /// A token's name, or a mailbox's id.
    pub name: String,
    pub role: Role,
    /// Whether they may play recordings, and read their transcripts.
    pub may_listen: bool,
}

impl Principal {
    fn local() -> Self {
        Self {
            name: LOCAL.into(),
            role: Role::Admin,
            may_listen: true,
        }
    }
}

/// What was logged in with. It is held against the site at each request, so that a changed secret
/// ends the login.
#[derive(Clone)]
pub(super) struct Credentials {
    name: String,
    secret: String,
}

/// What a cookie or a link's code stands for.
#[derive(Clone)]
struct Grant {
    credentials: Credentials,
    issued: Instant,
}

/// Who is logged in, and who has been guessing.
pub(crate) struct Logins {
    local_token: String,
    /// Cookies take no account of ports, so each server on a machine has a name of its own.
    cookie_name: String,
    by_cookie: Cache<String, Grant>,
    /// The codes of links that have not been used.
    by_code: Cache<String, Grant>,
    password_throttle: Throttle<IpAddr>,
    /// Behind a proxy all have one address, and a visitor who mistypes a password must not shut out
    /// a monitor.
    token_throttle: Throttle<IpAddr>,
    /// The wrong secrets that have been logged, each as a keyed hash with its name and source.
    reported: Throttle<u64>,
    hasher: RandomState,
}

impl Logins {
    /// Reads the administrator's token from the data folder, and makes it at the first start.
    pub fn new(data: &Path) -> io::Result<Self> {
        let local_token = read_token(data).unwrap_or_else(new_secret);
        // A full disk must not keep calls from being answered.
        if let Err(error) = write_token(data, &local_token)
            && !is_disk_full(&error)
        {
            return Err(error);
        }

        let fingerprint = digest(&SHA256, local_token.as_bytes());

        Ok(Self {
            local_token,
            cookie_name: format!("dialtree-{}", hex(&fingerprint.as_ref()[..4])),
            by_cookie: cache::lru(MAX_LOGINS),
            by_code: cache::lru(MAX_LOGINS),
            password_throttle: Throttle::new(MAX_FAILURES, LOCK_TIME),
            token_throttle: Throttle::new(MAX_FAILURES, LOCK_TIME),
            reported: Throttle::once_in(REMINDER),
            hasher: RandomState::new(),
        })
    }

    /// Writes the administrator's token into the data folder, if there was no room at the start.
    pub fn save_token(&self, data: &Path) -> io::Result<()> {
        write_token(data, &self.local_token)
    }

    /// A link that logs in once, as the administrator. `base` is the console's URL.
    pub fn first_link(&self, base: &str) -> String {
        self.link(
            base,
            Credentials {
                name: LOCAL.into(),
                secret: self.local_token.clone(),
            },
        )
    }

    /// A link that logs in once, as the administrator whose token has this name.
    pub(super) fn link_for(&self, site: &Site, name: &str, base: &str) -> String {
        let token = site
            .settings
            .token
            .iter()
            .find(|token| token.name.get_ref() == name);
        let secret = token.map_or(self.local_token.as_str(), |token| token.secret.expose());

        self.link(
            base,
            Credentials {
                name: name.into(),
                secret: secret.into(),
            },
        )
    }

    fn link(&self, base: &str, credentials: Credentials) -> String {
        let code = issue(&self.by_code, credentials);
        format!("{}/login#{code}", base.trim_end_matches('/'))
    }

    /// Uses up a link's code.
    pub(super) fn redeem(&self, code: &str) -> Option<Credentials> {
        let grant = self.by_code.remove(code)?;
        (grant.issued.elapsed() < LINK_LIFE).then_some(grant.credentials)
    }

    /// Checks what was typed into the login page: a mailbox's id and password, or a token with any
    /// name.
    pub(super) fn check_password(
        &self,
        site: &Site,
        source: IpAddr,
        name: &str,
        password: &str,
    ) -> Result<Credentials, ApiError> {
        let credentials = Credentials {
            name: name.into(),
            secret: password.into(),
        };
        self.throttled(&self.password_throttle, source, name, password, || {
            self.identify(site, &credentials)
        })?;
        Ok(credentials)
    }

    /// Checks a bearer token.
    pub(super) fn check_token(
        &self,
        site: &Site,
        source: IpAddr,
        token: &str,
    ) -> Result<Principal, ApiError> {
        // The data folder's token cannot be guessed, and the operator can always get in with it.
        if is_same(token, &self.local_token) {
            return Ok(Principal::local());
        }

        self.throttled(&self.token_throttle, source, "a token", token, || {
            self.holder_of_token(site, token)
        })
    }

    /// The name of this server's cookie.
    pub(super) fn cookie_name(&self) -> &str {
        &self.cookie_name
    }

    /// Begins a login, and gives its cookie.
    pub(super) fn begin(&self, credentials: Credentials) -> String {
        issue(&self.by_cookie, credentials)
    }

    /// Whose login this is, if it still holds.
    pub(super) fn check_cookie(&self, site: &Site, cookie: &str) -> Option<Principal> {
        let grant = self
            .by_cookie
            .get(cookie)
            .filter(|grant| grant.issued.elapsed() < LOGIN_LIFE)?;
        self.identify(site, &grant.credentials)
    }

    /// Ends the login that has this cookie.
    pub(super) fn end(&self, cookie: &str) {
        self.by_cookie.remove(cookie);
    }

    /// Counts a wrong secret against its source. A jail counts the lines of the log, so a monitor
    /// that repeats an old token is logged only now and then.
    fn throttled(
        &self,
        throttle: &Throttle<IpAddr>,
        source: IpAddr,
        name: &str,
        secret: &str,
        attempt: impl FnOnce() -> Option<Principal>,
    ) -> Result<Principal, ApiError> {
        let address = subscriber(source);
        if throttle.is_locked(&address) {
            return Err(ApiError::TooManyLogins);
        }
        if let Some(principal) = attempt() {
            return Ok(principal);
        }

        if self
            .reported
            .admit(self.hasher.hash_one((address, name, secret)))
        {
            tracing::warn!(
                "failed console login from {source} as {}",
                quoted_name(name)
            );
        }

        throttle.admit(address);
        if throttle.is_locked(&address) {
            let minutes = LOCK_TIME.as_secs() / 60;
            tracing::warn!("{source} may not log in to the console for {minutes} minutes");
        }
        Err(ApiError::WrongLogin)
    }

    fn identify(&self, site: &Site, credentials: &Credentials) -> Option<Principal> {
        self.holder_of_token(site, &credentials.secret)
            .or_else(|| mailbox_owner(site, credentials))
    }

    fn holder_of_token(&self, site: &Site, secret: &str) -> Option<Principal> {
        match site
            .settings
            .token
            .iter()
            .find(|token| is_same(token.secret.expose(), secret))
        {
            Some(token) => Some(Principal {
                name: token.name.get_ref().clone(),
                role: token.role.into(),
                may_listen: token.listen || token.role == settings::Role::Admin,
            }),
            None => is_same(&self.local_token, secret).then(Principal::local),
        }
    }
}

fn mailbox_owner(site: &Site, Credentials { name, secret }: &Credentials) -> Option<Principal> {
    let password = site.mailbox(name)?.password.as_ref()?;
    let is_right = !secret.is_empty() && is_same(password.expose(), secret);

    is_right.then(|| Principal {
        name: name.clone(),
        role: Role::Owner,
        may_listen: false,
    })
}

/// Keeps credentials under a new secret, and gives that.
fn issue(grants: &Cache<String, Grant>, credentials: Credentials) -> String {
    let secret = new_secret();
    grants.insert(
        secret.clone(),
        Grant {
            credentials,
            issued: Instant::now(),
        },
    );
    secret
}

fn new_secret() -> String {
    hex(&random::<24>())
}

fn read_token(data: &Path) -> Option<String> {
    let stored = std::fs::read_to_string(data.join(TOKEN_FILE)).ok()?;
    Some(stored.trim().to_owned()).filter(|token| !token.is_empty())
}

/// Leaves a file that has it already alone.
fn write_token(data: &Path, token: &str) -> io::Result<()> {
    if read_token(data).is_some_and(|stored| stored == token) {
        return Ok(());
    }

    let mut file = File::options()
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(data.join(TOKEN_FILE))?;
    writeln!(file, "{token}")
}
