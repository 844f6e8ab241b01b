//! What the settings of mail and webhooks mean.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use dialtree_markup::is_curly_quote;
use serde::Deserialize;

use super::{Mailbox, Secret, Text};

const PREFIX: &str = "whsec_";
/// The lengths, in bytes, that Standard Webhooks allows a key.
const KEY_BYTES: std::ops::RangeInclusive<usize> = 24..=64;

/// `[mail.oauth]`: where the token for an XOAUTH2 login comes from.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OAuth {
    pub token_url: Text,
    pub client_id: String,
    pub client_secret: Option<Secret>,
    /// With none, the grant is that of client credentials.
    pub refresh_token: Option<Secret>,
    pub scope: Option<String>,
}

impl Mailbox {
    /// The entries of `email`, each of which may hold several addresses.
    pub fn emails(&self) -> &[String] {
        self.email.as_ref().map_or(&[], |list| &list.get_ref().0)
    }

    /// Whether its messages are deleted once they are mailed. A mistyped address may be accepted
    /// and bounce later, so with one they are kept.
    pub fn is_emptied_by_mail(&self) -> bool {
        let emails = self.emails();
        self.delete_after_mailing
            && !emails.is_empty()
            && !emails.iter().any(|it| has_curly_quote(it))
    }

    /// The present secret of its webhook, and then the one that is being retired.
    pub fn webhook_secrets(&self) -> impl Iterator<Item = &Secret> {
        self.webhook_secret
            .iter()
            .chain(&self.webhook_previous_secret)
    }
}

/// Whether one stands in an address itself, and not in a name before `<`. Mail allows that, but it
/// comes from an editor that has changed the quotes between two addresses.
pub(crate) fn has_curly_quote(addresses: &str) -> bool {
    let mut each = addresses.split(',').filter(|part| part.contains('@'));
    each.any(|part| {
        let address = part.rsplit('<').next().unwrap_or_default();
        address.contains(is_curly_quote)
    })
}

/// How the text of a webhook's secret becomes the keys that sign.
pub(crate) enum WebhookKey {
    /// `whsec_` and Base64.
    Standard(Vec<u8>),
    /// The same without its padding, which the reference libraries take. A receiver that was
    /// written for dialtree takes the text for the key, so both sign.
    Unpadded(Vec<u8>),
    /// The text itself is the key.
    Plain,
}

impl WebhookKey {
    pub fn of(secret: &Secret) -> Self {
        let Some(encoded) = secret.expose().strip_prefix(PREFIX) else {
            return Self::Plain;
        };

        match (STANDARD.decode(encoded), STANDARD_NO_PAD.decode(encoded)) {
            (Ok(key), _) => Self::Standard(key),
            (_, Ok(key)) if KEY_BYTES.contains(&key.len()) => Self::Unpadded(key),
            _ => Self::Plain,
        }
    }

    /// Whether a secret claims the specification's form, and does not have it.
    pub fn is_malformed(secret: &Secret) -> bool {
        match Self::of(secret) {
            Self::Standard(key) | Self::Unpadded(key) => !KEY_BYTES.contains(&key.len()),
            Self::Plain => secret.expose().starts_with(PREFIX),
        }
    }
}
