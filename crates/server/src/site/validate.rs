//! Faults in the settings that their types cannot show.

use std::collections::HashSet;

use dialtree_address::Numbering;
use dialtree_cpl::Provenance;
use dialtree_markup::{Severity, nearest};
use jiff::tz::TimeZone;

use super::Site;
use super::dial_plan::resolve_target;
use super::files::Stamp;
use super::settings::{Mailbox, Text, Trunk};
use super::toml_file::TomlFile;

pub(super) fn validate_site(site: &mut Site, toml: &mut TomlFile<'_>) {
    let settings = &site.settings;
    let zones = settings
        .mailbox
        .iter()
        .map(|mailbox| &mailbox.timezone)
        .chain([&settings.timezone]);
    zones.flatten().for_each(|zone| check_zone(zone, toml));
    if let Some(country) = settings
        .country
        .as_ref()
        .filter(|it| Numbering::of_country(it.get_ref()).is_none())
    {
        toml.error(
            country.span(),
            format!("there is no country \"{country}\""),
            "give its two letters, such as \"US\" or \"GB\"",
        );
    }
    check_unique(
        "trunk",
        settings.trunk.iter().map(|trunk| &trunk.name),
        toml,
    );
    check_unique("user", settings.user.iter().map(|user| &user.name), toml);
    check_unique(
        "mailbox",
        settings.mailbox.iter().map(|mailbox| &mailbox.id),
        toml,
    );
    check_unique(
        "token",
        settings.token.iter().map(|token| &token.name),
        toml,
    );
    for token in &settings.token {
        if token.secret.expose().is_empty() || token.name.get_ref() == "local" {
            toml.error(
                token.name.span(),
                "a token needs a secret, and a name other than \"local\"",
                "mend it",
            );
        } else if token.secret.expose().len() < 16 {
            toml.report(
                Severity::Warning,
                token.name.span(),
                "this token is short",
                "use `openssl rand -hex 24`",
            );
        }
    }
    if let Some(url) = settings
        .http
        .public_url
        .as_ref()
        .filter(|url| !is_web_address(url))
    {
        toml.error(
            url.span(),
            "this is no http or https URL",
            "write it as \"https://ivr.example.com\"",
        );
    }
    check_unique(
        "voice",
        settings.voice.iter().map(|voice| &voice.name),
        toml,
    );
    let remote = settings
        .voice
        .iter()
        .filter(|voice| voice.engine == super::settings::Engine::Wyoming);
    let servers = remote.map(|voice| (voice.server.as_ref(), voice.name.span()));
    let servers: Vec<_> = servers
        .chain(
            settings
                .recogniser
                .iter()
                .map(|it| (Some(&it.server), toml.find("[[recogniser]]"))),
        )
        .collect();
    for (_, at) in servers
        .into_iter()
        .filter(|(server, _)| server.is_none_or(|it| it.port.is_none()))
    {
        toml.error(
            at,
            "a Wyoming server needs its host and port",
            "write server = \"127.0.0.1:10200\"",
        );
    }
    settings
        .trunk
        .iter()
        .for_each(|trunk| check_trunk(trunk, toml));
    settings
        .mailbox
        .iter()
        .for_each(|mailbox| check_mailbox(site, mailbox, toml));
    settings
        .mail
        .from
        .iter()
        .for_each(|from| check_email(from, toml));
    for (n, number) in settings.number.iter().enumerate() {
        let (at, pattern) = (number.pattern.span(), number.pattern.get_ref());
        match (&number.route, &number.app, &number.user) {
            (Some(_), Some(app), _) => toml.error(
                app.span(),
                "this number has both `route` and `app`",
                "remove one",
            ),
            (None, None, None) => toml.error(
                at,
                "this number leads nowhere",
                "add route = \"script.cpl\" or app = \"dialog.vxml\"",
            ),
            _ if !pattern.contains('*') && site.numbers.find(pattern) != Some(n) => {
                toml.report(
                    Severity::Warning,
                    at,
                    "an earlier [[number]] takes every call to this one",
                    "move this one up, or remove it",
                );
            }
            _ => {}
        }
        if let Some(name) = number
            .user
            .as_ref()
            .filter(|name| site.user(name.get_ref()).is_none())
        {
            toml.error(
                name.span(),
                format!("there is no user \"{name}\""),
                "add a [[user]] of that name",
            );
        }
    }
    for user in &settings.user {
        if let Some(id) = user
            .mailbox
            .as_ref()
            .filter(|id| site.mailbox(id.get_ref()).is_none())
        {
            toml.error(
                id.span(),
                format!("there is no mailbox \"{id}\""),
                "add a [[mailbox]] with that id",
            );
        }
        if user.password.expose().is_empty() {
            toml.error(
                user.name.span(),
                "this user's password is empty",
                "give it a long one",
            );
        }
    }
    load_certificates(site, toml);
}

fn check_mailbox(site: &Site, mailbox: &Mailbox, toml: &mut TomlFile<'_>) {
    let at = mailbox.id.span();
    if mailbox
        .pin
        .as_ref()
        .map(|pin| pin.expose())
        .is_some_and(|pin| pin.is_empty() || !pin.bytes().all(|it| it.is_ascii_digit()))
    {
        toml.error(
            at.clone(),
            "this mailbox's `pin` cannot be typed on a phone",
            "use digits alone",
        );
    }
    if let Some(email) = &mailbox.email {
        check_email(email, toml);
        if site.settings.mail.server.is_none() {
            toml.report(
                Severity::Warning,
                email.span(),
                "no mail is sent, as there is no mail server",
                "set [mail] server",
            );
        }
    } else if mailbox.delete_after_mailing {
        toml.error(
            at,
            "this mailbox has `delete_after_mailing` and no `email`",
            "add one, or remove the other",
        );
    }
    if let Some(webhook) = &mailbox.webhook {
        if !is_web_address(webhook) {
            toml.error(
                webhook.span(),
                "this is no http or https URL",
                "write it as \"https://example.com/hook\"",
            );
        } else if mailbox.webhook_secret.is_none() {
            toml.error(
                webhook.span(),
                "a webhook is signed, and this one has no key",
                "add webhook_secret = { env = \"NAME\" }",
            );
        }
    }
    if let Some(operator) = &mailbox.operator {
        match operator.get_ref().parse() {
            Ok(uri) => {
                if let Err(why) = resolve_target(site, &uri, Provenance::Script) {
                    toml.report(Severity::Warning, operator.span(), why.to_string(), "");
                }
            }
            Err(_) => toml.error(
                operator.span(),
                "this is no address",
                "write it as \"tel:100\", \"sip:…\" or \"vxml:menu.vxml\"",
            ),
        }
    }
}

fn load_certificates(site: &mut Site, toml: &mut TomlFile<'_>) {
    let (sip, path) = (&site.settings.sip, |name: &Text| {
        site.folder.join(name.get_ref())
    });
    let authorities = [&sip.tls_authorities, &site.settings.mail.authorities];
    let http = &site.settings.http;
    let files = [
        &sip.tls_certificate,
        &sip.tls_key,
        &http.tls_certificate,
        &http.tls_key,
    ]
    .into_iter()
    .chain(authorities)
    .flatten()
    .map(path);
    site.watched
        .extend(files.map(|file| (file.clone(), Stamp::of(&file))));
    for name in authorities.into_iter().flatten() {
        if let Err(why) = crate::support::tls::certificates(&path(name)) {
            toml.error(name.span(), why, "paths are relative to the site's folder");
        }
    }
    let mut load = |certificate: &Option<Text>, key: &Option<Text>, is_needed: bool| match (
        certificate,
        key,
    ) {
        (Some(certificate), Some(key)) => {
            crate::support::tls::server(&path(certificate), &path(key))
                .map_err(|why| toml.error(certificate.span(), why, "both must be PEM files"))
                .ok()
        }
        (None, None) if !is_needed => None,
        (certificate, key) => {
            let at = certificate
                .as_ref()
                .or(key.as_ref())
                .map_or_else(|| toml.find("tls_listen"), Text::span);
            toml.error(
                at,
                "TLS needs a certificate and its key",
                "set both `tls_certificate` and `tls_key`",
            );
            None
        }
    };
    site.tls = load(
        &sip.tls_certificate,
        &sip.tls_key,
        !sip.tls_listen.0.is_empty(),
    );
    site.https = load(&http.tls_certificate, &http.tls_key, false);
}

fn is_web_address(text: &Text) -> bool {
    url::Url::parse(text.get_ref()).is_ok_and(|url| url.scheme().starts_with("http"))
}

fn check_zone(zone: &Text, toml: &mut TomlFile<'_>) {
    if TimeZone::get(zone.get_ref()).is_err() {
        let names: Vec<_> = jiff::tz::db()
            .available()
            .map(|name| name.to_string())
            .collect();
        let meant = nearest(zone.get_ref(), names.iter().map(String::as_str));
        let mend = meant.map_or("give a name such as \"America/New_York\"".into(), |name| {
            format!("did you mean `{name}`?")
        });
        toml.error(
            zone.span(),
            format!("there is no time zone \"{zone}\""),
            mend,
        );
    }
}

fn check_email(address: &Text, toml: &mut TomlFile<'_>) {
    if address
        .get_ref()
        .parse::<lettre::message::Mailboxes>()
        .is_err()
    {
        toml.error(
            address.span(),
            "this is no mail address",
            "write it as \"name@example.com\"",
        );
    }
}

fn check_unique<'a>(section: &str, names: impl Iterator<Item = &'a Text>, toml: &mut TomlFile<'_>) {
    let mut seen = HashSet::new();
    for name in names {
        if name.get_ref().is_empty() || name.get_ref().contains(char::is_control) {
            toml.error(
                name.span(),
                format!("this is no name for a {section}"),
                "use letters or digits",
            );
        } else if !seen.insert(name.get_ref()) {
            toml.error(
                name.span(),
                format!("there is already a {section} \"{name}\""),
                "rename one",
            );
        }
    }
}

fn check_trunk(trunk: &Trunk, toml: &mut TomlFile<'_>) {
    let at = trunk.name.span();
    if trunk.register
        && (trunk.host.is_none() || trunk.username.is_none() || trunk.password.is_none())
    {
        toml.error(
            at,
            "a trunk that registers needs `host`, `username` and `password`",
            "add what is missing",
        );
    } else if trunk.accept_from.is_empty() && trunk.host.is_none() {
        toml.report(
            Severity::Warning,
            at,
            "no call can come from this trunk or leave by it",
            "add `accept_from` or `host`",
        );
    }
}
