//! Access tokens for XOAUTH2, by the grants of RFC 6749 sections 4.4 and 6.

use std::time::Duration;

use http::header;
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::form_urlencoded;

use super::redact::redact;
use super::trust::{TrustError, client_config};
use crate::content::Failure;
use crate::site::Site;
use crate::site::settings::OAuth;

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_RESPONSE_BYTES: usize = 256 << 10;
/// A token is replaced this long before its end, so that it does not run out on the way.
const MARGIN: Duration = Duration::from_secs(60);
const LONGEST_LIFE: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, thiserror::Error)]
pub(super) enum TokenError {
    #[error(transparent)]
    Trust(#[from] TrustError),
    #[error("the token server cannot be used: {0}; check [mail.oauth] token_url")]
    Unusable(String),
    #[error("the token server refuses with \"{0}\"; check [mail.oauth]")]
    Refused(String),
}

impl From<reqwest::Error> for TokenError {
    fn from(error: reqwest::Error) -> Self {
        Self::Unusable(Failure::from(error).why)
    }
}

/// A token server's answer, whether it grants or refuses.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Answer {
    access_token: Option<String>,
    /// Some servers write the number as a string.
    expires_in: Value,
    refresh_token: Option<String>,
    error: Option<String>,
    error_description: String,
}

impl Answer {
    fn life(&self) -> Duration {
        let written = self.expires_in.as_str().and_then(|it| it.parse().ok());
        let seconds = self.expires_in.as_u64().or(written).unwrap_or_default();
        Duration::from_secs(seconds).min(LONGEST_LIFE)
    }
}

struct Grant {
    settings: OAuth,
    access_token: String,
    usable_until: Instant,
    /// The newest, as a server may replace the one that the settings have.
    refresh_token: Option<String>,
}

/// Keeps the latest token, for as long as it is good.
#[derive(Default)]
pub(in super::super) struct Tokens(Mutex<Option<Grant>>);

impl Tokens {
    pub(super) async fn get(&self, site: &Site, settings: &OAuth) -> Result<String, TokenError> {
        let mut latest = self.0.lock().await;
        latest.take_if(|grant| grant.settings != *settings);

        let refresh_token = match &*latest {
            Some(grant) if Instant::now() < grant.usable_until => {
                return Ok(grant.access_token.clone());
            }
            Some(grant) => grant.refresh_token.clone(),
            None => settings.refresh_token.as_ref().map(|it| it.expose().into()),
        };

        let grant = request(site, settings, refresh_token).await?;
        Ok(latest.insert(grant).access_token.clone())
    }

    /// Has the next login ask for a new token, as the mail server has refused this one.
    pub(super) async fn expire(&self) {
        if let Some(grant) = &mut *self.0.lock().await {
            grant.usable_until = Instant::now();
        }
    }
}

fn form(settings: &OAuth, refresh_token: Option<&str>) -> String {
    let grant_type = refresh_token.map_or("client_credentials", |_| "refresh_token");
    let secret = settings.client_secret.as_ref().map(|it| it.expose());
    let fields = [
        ("grant_type", Some(grant_type)),
        ("client_id", Some(&settings.client_id)),
        ("client_secret", secret),
        ("refresh_token", refresh_token),
        ("scope", settings.scope.as_deref()),
    ];

    let given = fields
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)));
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(given)
        .finish()
}

async fn request(
    site: &Site,
    settings: &OAuth,
    refresh_token: Option<String>,
) -> Result<Grant, TokenError> {
    // A redirect would take the secrets elsewhere.
    let client = reqwest::Client::builder()
        .tls_backend_preconfigured(client_config(site).await?)
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .timeout(TIMEOUT)
        .build()?;

    let asked = Instant::now();
    let mut response = client
        .post(settings.token_url.get_ref())
        .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
        .header(header::ACCEPT, "application/json")
        .body(form(settings, refresh_token.as_deref()))
        .send()
        .await?;

    let mut body = Vec::new();
    while body.len() <= MAX_RESPONSE_BYTES
        && let Some(piece) = response.chunk().await?
    {
        body.extend(piece);
    }

    let status = response.status();
    let answer: Answer = serde_json::from_slice(&body).unwrap_or_default();
    let usable_until = asked + answer.life().saturating_sub(MARGIN);

    match (answer.access_token, answer.error) {
        (Some(access_token), _) if status.is_success() => Ok(Grant {
            settings: settings.clone(),
            access_token,
            usable_until,
            refresh_token: refresh_token.map(|old| answer.refresh_token.unwrap_or(old)),
        }),
        (_, Some(error)) if matches!(status.as_u16(), 400 | 401 | 403) => {
            let secret = settings.client_secret.as_ref().map(|it| it.expose().into());
            let secrets: Vec<String> = secret.into_iter().chain(refresh_token).collect();

            // Microsoft's further lines hold only the ids of its own logs.
            let description = answer.error_description.lines().next().unwrap_or_default();
            let text = format!("{error}: {description}");
            Err(TokenError::Refused(redact(&text, &secrets)))
        }
        _ => Err(TokenError::Unusable(format!(
            "it answers {status}, with no token"
        ))),
    }
}
