//! Tells a web server of a new message, signed as the Standard Webhooks convention has it.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dialtree_store::Message;

use crate::content::Fetch;
use crate::site::Site;
use crate::support::clock;

const TIMEOUT: Duration = Duration::from_secs(15);

pub(super) async fn post_webhook(site: &Site, message: &Message) -> Result<(), String> {
    let hook = site
        .mailbox(&message.mailbox)
        .and_then(|it| it.webhook.as_ref().zip(it.webhook_secret.as_ref()));
    let Some((url, secret)) = hook else {
        return Ok(());
    };
    let body =
        serde_json::json!({ "type": "voicemail.received", "timestamp": message.received, "data": message }).to_string();
    let (secret, time) = (secret.expose(), clock::now().as_second().to_string());
    let key = secret
        .strip_prefix("whsec_")
        .and_then(|key| STANDARD.decode(key).ok())
        .unwrap_or_else(|| secret.into());
    let signature = hmac::sign(
        &hmac::Key::new(hmac::HMAC_SHA256, &key),
        format!("{}.{time}.{body}", message.id).as_bytes(),
    );
    let mut fetch = Fetch::get(
        url.get_ref().parse().map_err(|_| "`webhook` is no URL")?,
        TIMEOUT,
        (1 << 20, "the most for a webhook"),
    );
    fetch.set("content-type", "application/json");
    fetch.set("webhook-id", &message.id);
    fetch.set("webhook-timestamp", &time);
    fetch.set(
        "webhook-signature",
        &format!("v1,{}", STANDARD.encode(signature)),
    );
    (fetch.body, fetch.needs_body) = (Some(body.into()), true);
    fetch
        .run(site, &mut Default::default())
        .await
        .map(drop)
        .map_err(|failure| failure.why)
}
