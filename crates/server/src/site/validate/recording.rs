//! Faults in `[recording]`.

use dialtree_grammar::is_key;

use super::notices::{WebhookSetting, check_webhook};
use crate::site::settings::{MAX_RECORDING_KEYS, Recording};
use crate::site::toml_file::TomlFile;

pub(super) fn check_recording(settings: &Recording, toml: &mut TomlFile<'_>) {
    let Recording {
        pause_keys,
        resume_keys,
        ..
    } = settings;

    for (name, keys) in [("pause_keys", pause_keys), ("resume_keys", resume_keys)] {
        if keys.len() > MAX_RECORDING_KEYS || !keys.chars().all(is_key) {
            let message = format!("`{name}` takes up to {MAX_RECORDING_KEYS} of a phone's keys");
            let at = toml.find(name);
            toml.error(at, message, "write it as \"*7\", or \"\" for none");
        }
    }

    let hides =
        |long: &str, short: &str| !short.is_empty() && long != short && long.contains(short);
    if hides(pause_keys, resume_keys) || hides(resume_keys, pause_keys) {
        let message = "one of `pause_keys` and `resume_keys` is a part of the other";
        let at = toml.find("_keys");
        toml.error(at, message, "make them differ, or give both the same keys");
    }

    let webhook = WebhookSetting {
        whose: "[recording]",
        url: settings.webhook.as_ref(),
        secret: settings.webhook_secret.as_ref(),
    };
    check_webhook(webhook, toml.find("[recording]"), toml);
}
