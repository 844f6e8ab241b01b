//! Logging in and out.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::header;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::http::Api;
use crate::http::access::Identity;
use crate::http::error::ApiError;
use crate::http::extract::JsonBody;
use crate::http::listen::Peer;
use crate::http::logins::{LOGIN_LIFE, Role};
use crate::http::reply::{DONE, Done, Json};
use crate::http::signature::{Outcome, Reply};
use crate::http::urls::{console_url, public_url};

/// A link's code, or a token, or a mailbox's id and password.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LoginForm {
    /// A mailbox's id. A token needs none.
    name: Option<String>,
    /// The mailbox's password, or a token.
    password: Option<String>,
    /// What follows `#` in a link.
    code: Option<String>,
}

/// Who is logged in, and where.
#[derive(Serialize, JsonSchema)]
pub struct Me {
    /// A token's name, or a mailbox's id.
    name: String,
    role: Role,
    /// Whether this login may play recordings, and read their transcripts.
    listen: bool,
    /// The machine's name.
    node: String,
    /// The site's time zone, if it has an IANA name.
    timezone: Option<String>,
}

/// A link that logs in once, within an hour.
#[derive(Serialize, JsonSchema)]
pub struct LoginLink {
    url: String,
}

/// `Done`, with a `Set-Cookie` header of this value.
pub struct SetCookie(String);

impl SetCookie {
    fn new(api: &Api, peer: Peer, value: &str, life: Duration) -> Self {
        let name = api.logins.cookie_name();
        let max_age = life.as_secs();

        // Behind a reverse proxy, only the public URL shows that the browser uses HTTPS.
        let is_secure = peer.is_secure
            || public_url(&api.site.get()).is_some_and(|url| url.scheme() == "https");
        let secure = if is_secure { "; Secure" } else { "" };

        Self(format!(
            "{name}={value}; Max-Age={max_age}; Path=/; HttpOnly; SameSite=Strict{secure}"
        ))
    }
}

impl IntoResponse for SetCookie {
    fn into_response(self) -> Response {
        ([(header::SET_COOKIE, self.0)], DONE).into_response()
    }
}

impl Reply for SetCookie {
    fn outcomes() -> Vec<Outcome> {
        Json::<Done>::outcomes()
    }
}

/// A good code works even for an address that must wait, as a code cannot be guessed.
pub async fn log_in(
    State(api): State<Arc<Api>>,
    Extension(peer): Extension<Peer>,
    JsonBody(form): JsonBody<LoginForm>,
) -> Result<SetCookie, ApiError> {
    let name = form.name.unwrap_or_default();
    let password = form.password.unwrap_or_default();

    let credentials = match form.code.and_then(|code| api.logins.redeem(&code)) {
        Some(credentials) => credentials,
        None => api
            .logins
            .check_password(&api.site.get(), peer.remote, &name, &password)?,
    };

    let cookie = api.logins.begin(credentials);
    Ok(SetCookie::new(&api, peer, &cookie, LOGIN_LIFE))
}

/// Ends the login, and has the browser forget its cookie.
pub async fn log_out(
    State(api): State<Arc<Api>>,
    Extension(peer): Extension<Peer>,
    Extension(identity): Extension<Identity>,
) -> SetCookie {
    if let Some(cookie) = &identity.cookie {
        api.logins.end(cookie);
    }

    SetCookie::new(&api, peer, "", Duration::ZERO)
}

/// Who has sent this request.
pub async fn me(State(api): State<Arc<Api>>, Extension(identity): Extension<Identity>) -> Json<Me> {
    let timezone = api.site.get().timezone.iana_name().map(String::from);
    Json(Me {
        name: identity.name,
        role: identity.role,
        listen: identity.may_listen,
        node: api.node.clone(),
        timezone,
    })
}

/// A link that logs in as whoever asks for it.
pub async fn link(
    State(api): State<Arc<Api>>,
    Extension(peer): Extension<Peer>,
    Extension(identity): Extension<Identity>,
) -> Json<LoginLink> {
    let site = api.site.get();
    let url = api
        .logins
        .link_for(&site, &identity.name, &console_url(&site, peer.local));
    Json(LoginLink { url })
}
