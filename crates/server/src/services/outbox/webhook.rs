//! Tells a web server of a new message, a missed call or a recording, as the Standard Webhooks
//! specification has it.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dialtree_store::Message;
use serde_json::{Value, json};
use url::Url;

use super::progress::{Setback, Severity};
use crate::content::{Failure, Fetch};
use crate::site::settings::{Mailbox, Recording, WebhookKey};
use crate::site::{MissedNotices, Secret, Site, SizeLimit};
use crate::support::clock;

const TIMEOUT: Duration = Duration::from_secs(15);
const RESPONSE_LIMIT: SizeLimit = SizeLimit {
    bytes: 1 << 20,
    setting: "the most for a webhook",
};

/// A receiver, as a setting names it.
#[derive(PartialEq)]
pub(super) struct Webhook<'a> {
    pub url: &'a str,
    /// The present secret, and then any that is being retired.
    secrets: Vec<&'a Secret>,
    /// The name of the setting, and that of its secret.
    keys: [&'static str; 2],
}

/// All that may be shown of a webhook's URL, whose login, path and query may each be a secret.
pub(super) fn receiver_of(url: &str) -> Option<String> {
    Some(Url::parse(url).ok()?.origin().ascii_serialization())
}

/// What a webhook is told of a new message.
pub(super) fn message_event(message: &Message) -> Value {
    json!({ "type": "voicemail.received", "timestamp": message.received, "data": message })
}

impl<'a> Webhook<'a> {
    pub fn of_mailbox(mailbox: &'a Mailbox) -> Option<Self> {
        Some(Self {
            url: mailbox.webhook.as_ref()?.get_ref(),
            secrets: mailbox.webhook_secrets().collect(),
            keys: ["webhook", "webhook_secret"],
        })
    }

    pub fn of_missed_calls(notices: &'a MissedNotices) -> Option<Self> {
        Some(Self {
            url: notices.webhook.as_ref()?.expose(),
            secrets: notices.webhook_secret.iter().collect(),
            keys: ["missed", "missed_secret"],
        })
    }

    pub fn of_recordings(settings: &'a Recording) -> Option<Self> {
        let secrets = [&settings.webhook_secret, &settings.webhook_previous_secret];

        Some(Self {
            url: settings.webhook.as_ref()?.get_ref(),
            secrets: secrets.into_iter().flatten().collect(),
            keys: ["webhook", "webhook_secret"],
        })
    }

    /// `id` is the same in each attempt at one event.
    pub async fn post(&self, site: &Site, id: &str, event: &Value) -> Result<(), Setback> {
        let no_url = |_| {
            Setback::new(
                Severity::Permanent,
                format_args!("`{}` is no URL", self.keys[0]),
            )
        };
        let url = Url::parse(self.url).map_err(no_url)?;
        let receiver = url.origin().ascii_serialization();

        let body = event.to_string();
        let time = clock::now().as_second().to_string();

        let mut fetch = Fetch::get(url, TIMEOUT, RESPONSE_LIMIT);
        fetch.set("content-type", "application/json");
        fetch.set("webhook-id", id);
        fetch.set("webhook-timestamp", &time);
        if !self.secrets.is_empty() {
            fetch.set(
                "webhook-signature",
                &sign(&self.secrets, &format!("{id}.{time}.{body}")),
            );
        }
        fetch.body = Some(body.into());
        fetch.needs_body = true;

        let page = fetch.run(site, &mut Default::default()).await;
        page.map(drop)
            .map_err(|why| judge(&receiver, self.keys, &why))
    }
}

/// The specification has every failure tried again but 410, as a receiver that refuses a notice
/// today may be mended tomorrow.
fn judge(receiver: &str, [url, secret]: [&str; 2], failure: &Failure) -> Setback {
    let (severity, cure) = match failure.status {
        Some(410) => (
            Severity::Gone,
            format!("; it wants no more, so change `{url}`"),
        ),
        Some(429 | 502..=504) => (Severity::Throttled, String::new()),
        Some(400 | 401 | 403) => (Severity::Temporary, format!("; check `{secret}`")),
        Some(404 | 405) => (Severity::Temporary, format!("; check `{url}`")),
        _ => (Severity::Temporary, String::new()),
    };

    Setback {
        retry_after: failure.retry_after.unwrap_or_default().as_secs(),
        ..Setback::new(severity, format_args!("{receiver}: {}{cure}", failure.why))
    }
}

/// The value of `webhook-signature`, which has one signature for each key.
fn sign(secrets: &[&Secret], content: &str) -> String {
    let keys = secrets.iter().flat_map(|secret| {
        let text = secret.expose().as_bytes().to_vec();
        match WebhookKey::of(secret) {
            WebhookKey::Standard(key) => vec![key],
            WebhookKey::Unpadded(key) => vec![text, key],
            WebhookKey::Plain => vec![text],
        }
    });

    let signatures = keys.map(|key| {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &key);
        let signature = hmac::sign(&key, content.as_bytes());
        format!("v1,{}", STANDARD.encode(signature))
    });
    signatures.collect::<Vec<_>>().join(" ")
}
