//! Faults in the settings of trunks.

use dialtree_address::{NumberFormat, Numbering};
use dialtree_sip::Transport;

use crate::site::settings::{Settings, Text, Trunk};
use crate::site::toml_file::TomlFile;
use crate::site::values::PublicAddress;

const MAX_PREFIX_LENGTH: usize = 32;

pub(super) fn check_trunk(trunk: &Trunk, numbering: Numbering, toml: &mut TomlFile<'_>) {
    check_ways(trunk, toml);
    check_number_format(trunk, numbering, toml);

    if let Some(prefix) = &trunk.dial_prefix {
        check_dial_prefix(prefix, toml);
    }
    for pattern in trunk.destinations.iter().flatten() {
        check_destination(pattern, toml);
    }

    if let Some(user) = &trunk.from_user
        && (user.get_ref().is_empty() || user.get_ref().contains(['@', ':', ' ']))
    {
        let help = "give the account's name alone; what follows the @ is the trunk's `domain`";
        toml.error(user.span(), "this is no user for From", help);
    }

    if let Some(codecs) = &trunk.codecs
        && codecs.get_ref().is_empty()
    {
        let help = "list one, such as \"PCMA\", or remove the key";
        toml.error(codecs.span(), "no call can be made with no codec", help);
    }

    for (at, fault) in trunk.headers.faults() {
        toml.error(at, fault.to_string(), fault.help());
    }
}

/// Checks that calls have a way to come and go.
fn check_ways(trunk: &Trunk, toml: &mut TomlFile<'_>) {
    let at = trunk.name.span();
    let has_account = trunk.username.is_some() && trunk.password.is_some();

    if trunk.register && (trunk.host.is_none() || !has_account) {
        let message = "a trunk that registers needs `host`, `username` and `password`";
        toml.error(at, message, "add what is missing");
    } else if trunk.outbound_proxy.is_some() && trunk.host.is_none() {
        let message = "this trunk has an `outbound_proxy` and no `host`";
        toml.error(at, message, "set `host` to the carrier's domain");
    } else if trunk.accept_from.is_empty() && trunk.host.is_none() {
        let message = "no call can come from this trunk or leave by it";
        toml.warning(at, message, "add `accept_from` or `host`");
    }

    if let Some(certificate) = &trunk.tls_certificate
        && trunk.transport.map(|it| it.0) != Some(Transport::Tls)
    {
        let message = "a certificate is shown only over TLS";
        toml.error(certificate.span(), message, "add transport = \"tls\"");
    }
}

fn check_number_format(trunk: &Trunk, numbering: Numbering, toml: &mut TomlFile<'_>) {
    let Some(format) = &trunk.number_format else {
        return;
    };

    match format.get_ref().0 {
        NumberFormat::E164 | NumberFormat::Digits => {}
        _ if !numbering.has_country() => toml.error(
            format.span(),
            "this format depends on the country, and the site has none",
            "set `country` at the top of the file, as in country = \"DE\"",
        ),
        _ if numbering.exit_code().is_none() => toml.warning(
            format.span(),
            "this country has no single exit code, so numbers that need one keep their +",
            "for calls abroad, add a trunk with number_format = \"digits\" and a `dial_prefix`",
        ),
        _ => {}
    }
}

fn check_dial_prefix(prefix: &Text, toml: &mut TomlFile<'_>) {
    let text = prefix.get_ref();
    let is_dialable = text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "+*#".contains(c));

    if !is_dialable || text.len() > MAX_PREFIX_LENGTH {
        let help = format!("use up to {MAX_PREFIX_LENGTH} digits, letters, +, * and #");
        toml.error(prefix.span(), "this prefix cannot be dialled", help);
    }
}

fn check_destination(pattern: &Text, toml: &mut TomlFile<'_>) {
    let text = pattern.get_ref();
    let text = text.strip_prefix("tel:").unwrap_or(text);
    let is_numeric = text
        .chars()
        .all(|c| c.is_ascii_digit() || "+*#\\-.() ".contains(c));

    if text.is_empty() || !is_numeric {
        let help = "write it as \"+49*\" or \"+12025550142\"";
        toml.error(pattern.span(), "this is no pattern of phone numbers", help);
    }
}

/// The address is learnt from the responses to REGISTER and OPTIONS alone.
pub(super) fn check_public_address(settings: &Settings, toml: &mut TomlFile<'_>) {
    let asks = |trunk: &Trunk| trunk.register || trunk.probe_interval().is_some();

    if settings.sip.public_address == Some(PublicAddress::Auto) && !settings.trunk.iter().any(asks)
    {
        toml.warning(
            toml.find("public_address"),
            "no trunk registers or is probed, so the public address cannot be learnt",
            "give a [[trunk]] a `host`, or set an address or a host name here",
        );
    }
}
