//! Faults in the settings of mail and webhooks.

use std::ops::Range;

use lettre::message::Mailboxes;
use url::{Host, Url};

use super::is_web_address;
use crate::site::secret::Secret;
use crate::site::settings::{Mail, Mailbox, OAuth, Text, WebhookKey, has_curly_quote};
use crate::site::toml_file::TomlFile;

pub(super) fn check_mail(mail: &Mail, toml: &mut TomlFile<'_>) {
    if let Some(from) = &mail.from {
        check_address(from.get_ref(), from.span(), toml);
    }

    if let Some(name) = &mail.hello_name {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-.".contains(c);
        if name.get_ref().is_empty() || !name.get_ref().chars().all(is_plain) {
            let help = "write it as \"ivr.example.com\"";
            toml.error(name.span(), "this is no host name", help);
        }
    }

    if let Some(oauth) = &mail.oauth {
        check_oauth(mail, oauth, toml);
    } else if mail.password.is_some() && mail.username.is_none() {
        let at = toml.find("[mail]");
        let message = "there is no login to the mail server, as its `password` has no `username`";
        toml.warning(at, message, "add one");
    }
}

fn check_oauth(mail: &Mail, oauth: &OAuth, toml: &mut TomlFile<'_>) {
    let at = oauth.token_url.span();

    if !Url::parse(oauth.token_url.get_ref()).is_ok_and(|url| is_confidential(&url)) {
        let help = "write it as \"https://oauth2.googleapis.com/token\"";
        toml.error(at.clone(), "this is no https URL", help);
    }
    if mail.username.is_none() {
        let help = "set [mail] username to the address that sends";
        toml.error(at.clone(), "an OAuth 2 login needs an account", help);
    }
    if oauth.client_secret.is_none() && oauth.refresh_token.is_none() {
        let help = "add `client_secret`, `refresh_token` or both";
        toml.error(at, "an OAuth 2 login needs a secret", help);
    }
}

/// Whether what is sent there stays out of the network's sight.
fn is_confidential(url: &Url) -> bool {
    match (url.scheme(), url.host()) {
        ("https", _) | ("http", Some(Host::Domain("localhost"))) => true,
        ("http", Some(Host::Ipv4(ip))) => ip.is_loopback(),
        ("http", Some(Host::Ipv6(ip))) => ip.is_loopback(),
        _ => false,
    }
}

pub(super) fn check_mailbox_notices(mail: &Mail, mailbox: &Mailbox, toml: &mut TomlFile<'_>) {
    match &mailbox.email {
        Some(list) if mailbox.emails().is_empty() => {
            let help = "add an address, or remove `email`";
            toml.error(list.span(), "this list is empty", help);
        }
        Some(list) => check_recipients(mail, mailbox.emails(), list.span(), toml),
        None if mailbox.delete_after_mailing => toml.error(
            mailbox.id.span(),
            "this mailbox has `delete_after_mailing` and no `email`",
            "add one, or remove the other",
        ),
        None => {}
    }

    let webhook = WebhookSetting {
        whose: "this mailbox",
        url: mailbox.webhook.as_ref(),
        secret: mailbox.webhook_secret.as_ref(),
    };
    check_webhook(webhook, mailbox.id.span(), toml);
}

/// The `webhook` and the `webhook_secret` of one table.
pub(super) struct WebhookSetting<'a> {
    /// What a fault calls that table.
    pub whose: &'static str,
    pub url: Option<&'a Text>,
    pub secret: Option<&'a Secret>,
}

/// A fault quotes its line in the log, and a webhook's URL may hold a token. So each points `at`
/// another line of its table.
pub(super) fn check_webhook(
    webhook: WebhookSetting<'_>,
    at: Range<usize>,
    toml: &mut TomlFile<'_>,
) {
    let WebhookSetting { whose, url, secret } = webhook;
    let Some(url) = url else {
        return;
    };

    if !is_web_address(url.get_ref()) {
        let help = "write it as \"https://example.com/hook\", with / ? # in a login as %2F %3F %23";
        let message = format!("{whose}'s `webhook` is no http or https URL");
        return toml.error(at, message, help);
    }

    match secret {
        None => toml.error(
            at,
            "a webhook is signed, and this one has no key",
            "add webhook_secret = { env = \"NAME\" }",
        ),
        Some(secret) if WebhookKey::is_malformed(secret) => toml.warning(
            at,
            format!(
                "{whose}'s `webhook_secret` does not have 24 to 64 bytes in Base64 after \
                 `whsec_`, so Standard Webhooks libraries may refuse it"
            ),
            "make one with `echo whsec_$(openssl rand -base64 32)`",
        ),
        Some(_) => {}
    }
}

pub(in crate::site) fn check_recipients(
    mail: &Mail,
    addresses: &[String],
    at: Range<usize>,
    toml: &mut TomlFile<'_>,
) {
    for address in addresses {
        check_address(address, at.clone(), toml);
    }

    if mail.server.is_none() {
        let message = "no mail is sent, as there is no mail server";
        toml.warning(at, message, "set [mail] server");
    }
}

fn check_address(address: &str, at: Range<usize>, toml: &mut TomlFile<'_>) {
    if address.parse::<Mailboxes>().is_err() {
        let help = "write it as \"name@example.com\"";
        toml.error(at, format!("{address:?} is no mail address"), help);
    } else if has_curly_quote(address) {
        let message = "a curly quote is part of this address, so its mail will not arrive";
        toml.warning(at, message, "use straight \"quotes\" around each address");
    }
}
