//! Who is told of missed calls: the `missed` of a group or a user.

use super::secret::Secret;
use super::settings::{Secrets, Settings};
use super::toml_file::TomlFile;
use super::validate::{check_recipients, is_web_address};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct MissedNotices {
    pub mail: Vec<String>,
    /// A URL, whose login, path and query may each be a secret.
    pub webhook: Option<Secret>,
    /// With none, the webhook is not signed.
    pub webhook_secret: Option<Secret>,
}

impl MissedNotices {
    /// Tells mail addresses from webhooks, and reports what is neither.
    pub(super) fn load(
        missed: &Secrets,
        secret: Option<&Secret>,
        settings: &Settings,
        toml: &mut TomlFile<'_>,
    ) -> Self {
        let at = missed.span();
        if toml.lacks_secret_in(&at) {
            return Self::default();
        }

        let entries = missed.get_ref().0.iter();
        let (webhooks, mail): (Vec<_>, Vec<_>) =
            entries.partition(|it| it.expose().contains("://"));
        let mail: Vec<_> = mail.iter().map(|it| it.expose().to_owned()).collect();

        if !mail.is_empty() {
            check_recipients(&settings.mail, &mail, at.clone(), toml);
        }

        match webhooks[..] {
            [url] if !is_web_address(url.expose()) => {
                let help = "write it as \"https://example.com/hook\"";
                toml.error(at, "this webhook is no http or https URL", help);
            }
            [_, _, ..] => toml.error(at, "`missed` takes one webhook", "remove the others"),
            _ => {}
        }

        Self {
            mail,
            webhook: webhooks.first().copied().cloned(),
            webhook_secret: secret.cloned(),
        }
    }
}
