//! Tells a web server of a new message, as the Standard Webhooks specification has it.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dialtree_store::Message;
use url::Url;

use super::progress::{Setback, Severity};
use crate::content::{Failure, Fetch};
use crate::site::settings::{Mailbox, WebhookKey};
use crate::site::{Site, SizeLimit};
use crate::support::clock;

const TIMEOUT: Duration = Duration::from_secs(15);
const RESPONSE_LIMIT: SizeLimit = SizeLimit {
    bytes: 1 << 20,
    setting: "the most for a webhook",
};

fn url_of(mailbox: &Mailbox) -> Option<Url> {
    mailbox.webhook.as_ref()?.get_ref().parse().ok()
}

/// All that may be shown of a webhook's URL, whose login, path and query may each be a secret.
pub(super) fn receiver_of(mailbox: &Mailbox) -> Option<String> {
    url_of(mailbox).map(|url| url.origin().ascii_serialization())
}

/// Posts the news of a message to its mailbox's `webhook`.
pub(super) async fn post_webhook(
    site: &Site,
    mailbox: &Mailbox,
    message: &Message,
) -> Result<(), Setback> {
    let no_url = || Setback::new(Severity::Permanent, "`webhook` is no URL");
    let url = url_of(mailbox).ok_or_else(no_url)?;
    let receiver = url.origin().ascii_serialization();

    let event = serde_json::json!({
        "type": "voicemail.received",
        "timestamp": message.received,
        "data": message,
    });
    let body = event.to_string();
    let time = clock::now().as_second().to_string();
    let signatures = sign(mailbox, &format!("{}.{time}.{body}", message.id));

    let mut fetch = Fetch::get(url, TIMEOUT, RESPONSE_LIMIT);
    fetch.set("content-type", "application/json");
    fetch.set("webhook-id", &message.id);
    fetch.set("webhook-timestamp", &time);
    fetch.set("webhook-signature", &signatures);
    fetch.body = Some(body.into());
    fetch.needs_body = true;

    let page = fetch.run(site, &mut Default::default()).await;
    page.map(drop).map_err(|why| judge(&receiver, &why))
}

/// The specification has every failure tried again but 410, as a receiver that refuses a notice
/// today may be mended tomorrow.
fn judge(receiver: &str, failure: &Failure) -> Setback {
    let (severity, cure) = match failure.status {
        Some(410) => (Severity::Gone, "; it wants no more, so change `webhook`"),
        Some(429 | 502..=504) => (Severity::Throttled, ""),
        Some(400 | 401 | 403) => (Severity::Temporary, "; check `webhook_secret`"),
        Some(404 | 405) => (Severity::Temporary, "; check `webhook`"),
        _ => (Severity::Temporary, ""),
    };

    Setback {
        retry_after: failure.retry_after.unwrap_or_default().as_secs(),
        ..Setback::new(severity, format_args!("{receiver}: {}{cure}", failure.why))
    }
}

/// The value of `webhook-signature`, which has one signature for each key.
fn sign(mailbox: &Mailbox, content: &str) -> String {
    let keys = mailbox.webhook_secrets().flat_map(|secret| {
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
