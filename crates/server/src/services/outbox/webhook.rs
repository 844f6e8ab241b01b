//! Tells a web server of a new message, signed as the Standard Webhooks convention has it.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dialtree_store::Message;

use super::error::DeliveryError;
use crate::content::Fetch;
use crate::site::{Site, SizeLimit};
use crate::support::clock;

const TIMEOUT: Duration = Duration::from_secs(15);
const RESPONSE_LIMIT: SizeLimit = SizeLimit {
    bytes: 1 << 20,
    setting: "the most for a webhook",
};

/// Posts the news of a message, if its mailbox has a `webhook`.
pub(super) async fn post_webhook(site: &Site, message: &Message) -> Result<(), DeliveryError> {
    let hook = site
        .mailbox(&message.mailbox)
        .and_then(|it| it.webhook.as_ref().zip(it.webhook_secret.as_ref()));
    let Some((url, secret)) = hook else {
        return Ok(());
    };
    let url = url.get_ref().parse();
    let url = url.map_err(|_| DeliveryError::WebhookUrl)?;

    let event = serde_json::json!({
        "type": "voicemail.received",
        "timestamp": message.received,
        "data": message,
    });
    let body = event.to_string();
    let time = clock::now().as_second().to_string();
    let signature = sign(secret.expose(), &format!("{}.{time}.{body}", message.id));

    let mut fetch = Fetch::get(url, TIMEOUT, RESPONSE_LIMIT);
    fetch.set("content-type", "application/json");
    fetch.set("webhook-id", &message.id);
    fetch.set("webhook-timestamp", &time);
    fetch.set("webhook-signature", &signature);
    fetch.body = Some(body.into());
    fetch.needs_body = true;

    let page = fetch.run(site, &mut Default::default()).await;
    page.map(drop).map_err(DeliveryError::Webhook)
}

/// A secret that begins with `whsec_` has its key in Base64, and any other is the key itself.
fn sign(secret: &str, content: &str) -> String {
    let key = secret
        .strip_prefix("whsec_")
        .and_then(|key| STANDARD.decode(key).ok())
        .unwrap_or_else(|| secret.into());
    let key = hmac::Key::new(hmac::HMAC_SHA256, &key);

    let signature = hmac::sign(&key, content.as_bytes());
    format!("v1,{}", STANDARD.encode(signature))
}
