//! Faults in the settings that their types cannot show.

mod locale;
mod notices;
mod recording;
mod trunk;

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

use self::locale::check_locale;
pub(super) use self::locale::check_zone;
pub(super) use self::notices::check_recipients;
use self::notices::{check_mail, check_mailbox_notices};
use self::recording::check_recording;
use self::trunk::{check_public_address, check_trunk};
use super::Site;
use super::emergency::check_emergency_numbers;
use super::files::WatchedFile;
use super::missed::MissedNotices;
use super::settings::{Engine, Mailbox, Settings, Text, Token, Trunk, User};
use super::toml_file::TomlFile;
use crate::support::tls::{self, TlsError};

/// Reports each fault to `toml`, and loads the site's certificates.
pub(super) fn validate_site(site: &mut Site, toml: &mut TomlFile<'_>) {
    let settings = &site.settings;

    check_locale(settings, toml);
    check_unique("trunk", settings.trunk.iter().map(|it| &it.name), toml);
    check_unique("user", settings.user.iter().map(|it| &it.name), toml);
    check_unique("mailbox", settings.mailbox.iter().map(|it| &it.id), toml);
    check_unique("token", settings.token.iter().map(|it| &it.name), toml);

    for token in &settings.token {
        check_token(token, toml);
    }
    if let Some(url) = &settings.http.public_url
        && !is_web_address(url.get_ref())
    {
        let help = "write it as \"https://ivr.example.com\"";
        toml.error(url.span(), "this is no http or https URL", help);
    }

    check_unique("voice", settings.voice.iter().map(|it| &it.name), toml);
    check_speech_servers(settings, toml);

    for trunk in &settings.trunk {
        check_trunk(trunk, site.numbering, toml);
    }
    check_public_address(settings, toml);

    for mailbox in &settings.mailbox {
        check_mailbox(site, mailbox, toml);
    }

    check_mail(&settings.mail, toml);
    check_recording(&settings.recording, toml);

    check_emergency_numbers(site, toml);
    if let Some(email) = &settings.dial.emergency_email {
        let list = std::slice::from_ref(email.get_ref());
        check_recipients(&settings.mail, list, email.span(), toml);
    }

    for n in 0..settings.number.len() {
        check_number(site, n, toml);
    }

    for user in &settings.user {
        check_user(site, user, toml);
    }

    site.records_anybody =
        settings.user.iter().any(|it| it.record) || settings.number.iter().any(|it| it.record);
    load_missed_notices(site, toml);
    load_certificates(site, toml);
}

fn load_missed_notices(site: &mut Site, toml: &mut TomlFile<'_>) {
    for user in &site.settings.user {
        if let Some(missed) = &user.missed {
            let secret = user.missed_secret.as_ref();
            let notices = MissedNotices::load(missed, secret, &site.settings, toml);
            site.missed.insert(format!("user:{}", user.name), notices);
        }
    }
}

fn check_token(token: &Token, toml: &mut TomlFile<'_>) {
    let at = token.name.span();
    let secret = token.secret.expose();

    if secret.is_empty() || token.name.get_ref() == "local" {
        let message = "a token needs a secret, and a name other than \"local\"";
        toml.error(at, message, "mend it");
    } else if secret.len() < 16 {
        toml.warning(at, "this token is short", "use `openssl rand -hex 24`");
    }
}

fn check_speech_servers(settings: &Settings, toml: &mut TomlFile<'_>) {
    let report = |toml: &mut TomlFile<'_>, at: Range<usize>| {
        let help = "write server = \"127.0.0.1:10200\"";
        toml.error(at, "a Wyoming server needs its host and port", help);
    };

    for voice in &settings.voice {
        let has_port = voice.server.as_ref().is_some_and(|it| it.port.is_some());
        if voice.engine == Engine::Wyoming && !has_port {
            report(toml, voice.name.span());
        }
    }

    for recogniser in &settings.recogniser {
        if recogniser.server.port.is_none() {
            let at = toml.find("[[recogniser]]");
            report(toml, at);
        }
    }
}

/// Checks the `[[number]]` at index `n`.
fn check_number(site: &Site, n: usize, toml: &mut TomlFile<'_>) {
    let number = &site.settings.number[n];
    let at = number.pattern.span();
    let pattern = number.pattern.get_ref();

    if is_unescaped_star_code(pattern) {
        let digits = &pattern[1..];
        let message =
            format!("`*` stands for any digits, so this takes every number that ends in {digits}");
        let help = format!("for the star key, write match = '\\{pattern}', in single quotes");
        toml.warning(at.clone(), message, help);
    }

    let stages = [&number.route, &number.app, &number.user];
    match (&number.to, stages) {
        (Some(to), _) if stages.iter().any(|it| it.is_some()) => toml.error(
            to.span(),
            "a number with `to` has no `route`, `app` or `user`",
            "remove one; `to` can be \"cpl:script.cpl\", \"vxml:dialog.vxml\" or \"user:ann\"",
        ),
        (_, [Some(_), Some(app), _]) => toml.error(
            app.span(),
            "this number has both `route` and `app`",
            "remove one",
        ),
        (None, [None, None, None]) => toml.error(
            at,
            "this number leads nowhere",
            "add to = \"menu:main\", route = \"script.cpl\" or app = \"dialog.vxml\"",
        ),
        _ if !pattern.contains('*') && site.numbers.find(pattern) != Some(n) => {
            let message = "an earlier [[number]] takes every call to this one";
            toml.warning(at, message, "move this one up, or remove it");
        }
        _ => {}
    }

    if let Some(name) = &number.user
        && site.user(name.get_ref()).is_none()
    {
        let message = format!("there is no user \"{name}\"");
        toml.error(name.span(), message, "add a [[user]] of that name");
    }
}

/// Whether a pattern looks like `*97`. One such as `*5550100` means a number in any form.
fn is_unescaped_star_code(pattern: &str) -> bool {
    let digits = pattern.strip_prefix('*').unwrap_or_default();
    (1..=3).contains(&digits.len()) && digits.bytes().all(|it| it.is_ascii_digit())
}

fn check_user(site: &Site, user: &User, toml: &mut TomlFile<'_>) {
    if let Some(id) = &user.mailbox
        && site.mailbox(id.get_ref()).is_none()
    {
        let message = format!("there is no mailbox \"{id}\"");
        toml.error(id.span(), message, "add a [[mailbox]] with that id");
    }

    if user.password.expose().is_empty() {
        let message = "this user's password is empty";
        toml.error(user.name.span(), message, "give it a long one");
    }
}

fn check_mailbox(site: &Site, mailbox: &Mailbox, toml: &mut TomlFile<'_>) {
    let at = mailbox.id.span();

    let is_digits = |pin: &str| !pin.is_empty() && pin.bytes().all(|it| it.is_ascii_digit());
    if let Some(pin) = &mailbox.pin
        && !is_digits(pin.expose())
    {
        toml.error(
            at,
            "this mailbox's `pin` cannot be typed on a phone",
            "use digits alone",
        );
    }

    check_mailbox_notices(&site.settings.mail, mailbox, toml);
}

fn load_certificates(site: &mut Site, toml: &mut TomlFile<'_>) {
    let Settings {
        sip,
        http,
        mail,
        trunk,
        ..
    } = &site.settings;
    let folder = &site.folder;
    let identities = [
        &sip.tls_certificate,
        &sip.tls_key,
        &http.tls_certificate,
        &http.tls_key,
    ];
    let authorities = [&sip.tls_authorities, &mail.authorities];
    let of_trunks = trunk
        .iter()
        .flat_map(|it| [&it.tls_certificate, &it.tls_key]);

    for name in identities
        .into_iter()
        .chain(authorities)
        .chain(of_trunks)
        .flatten()
    {
        let file = folder.join(name.get_ref());
        site.watched.push(WatchedFile::new(&file));
    }

    for name in authorities.into_iter().flatten() {
        if let Err(why) = tls::certificates(&folder.join(name.get_ref())) {
            let help = "paths are relative to the site's folder";
            toml.error(name.span(), why.to_string(), help);
        }
    }

    if sip.tls_certificate.is_some() || sip.tls_key.is_some() || !sip.tls_listen.0.is_empty() {
        site.tls = load_identity(
            folder,
            &sip.tls_certificate,
            &sip.tls_key,
            tls::server,
            toml,
        );
    }
    if http.tls_certificate.is_some() || http.tls_key.is_some() {
        site.https = load_identity(
            folder,
            &http.tls_certificate,
            &http.tls_key,
            tls::server,
            toml,
        );
    }

    for Trunk {
        name,
        tls_certificate,
        tls_key,
        ..
    } in trunk
    {
        if (tls_certificate.is_some() || tls_key.is_some())
            && let Some(loaded) =
                load_identity(folder, tls_certificate, tls_key, tls::identity, toml)
        {
            site.client_certificates
                .insert(name.get_ref().clone(), loaded);
        }
    }
}

/// Loads a certificate and its key. It is a fault if either is not set.
fn load_identity<T>(
    folder: &Path,
    certificate: &Option<Text>,
    key: &Option<Text>,
    load: fn(&Path, &Path) -> Result<T, TlsError>,
    toml: &mut TomlFile<'_>,
) -> Option<T> {
    let (Some(certificate), Some(key)) = (certificate, key) else {
        let given = certificate.as_ref().or(key.as_ref());
        let at = given.map_or_else(|| toml.find("tls_listen"), Text::span);
        let help = "set both `tls_certificate` and `tls_key`";
        toml.error(at, "TLS needs a certificate and its key", help);
        return None;
    };

    let path = |name: &Text| folder.join(name.get_ref());
    load(&path(certificate), &path(key))
        .map_err(|why| {
            toml.error(
                certificate.span(),
                why.to_string(),
                "both must be PEM files",
            )
        })
        .ok()
}

pub(super) fn is_web_address(text: &str) -> bool {
    url::Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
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
