//! Logins in the URLs of dialogs.
//!
//! A URL is copied, joined and shown in too many places to mask it in each. So a login is taken out
//! when the settings are read, and the URL gets a stand-in such as `login-1@`. Relative links
//! inherit that as they would the login, and only a request puts the login back.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dialtree_markup::Diagnostic;
use http::HeaderValue;
use percent_encoding::percent_decode_str;
use url::{Origin, Url};

use super::secret::Secret;
use super::settings::{Settings, Text};
use super::toml_file::TomlFile;
use crate::support::hide_logins;

const STAND_IN: &str = "login-";

/// The logins that have been taken out of a site's settings.
#[derive(Default)]
pub(crate) struct UrlLogins(Vec<Login>);

#[derive(PartialEq)]
struct Login {
    /// No other server is given it, though any document can write the stand-in.
    origin: Origin,
    authorization: Secret,
}

impl UrlLogins {
    /// Takes the login out of each setting that names a dialog.
    pub(super) fn take_from(settings: &mut Settings, toml: &mut TomlFile<'_>) -> Self {
        let of_numbers = settings
            .number
            .iter_mut()
            .flat_map(|it| [&mut it.app, &mut it.to]);
        let voicemail = &mut settings.voicemail;

        let mut logins = Self::default();
        for app in of_numbers
            .chain([&mut voicemail.leave, &mut voicemail.listen])
            .flatten()
        {
            logins.take(app, toml);
        }
        logins
    }

    /// Takes the login out of one value, if it has a URL with one.
    pub(super) fn take(&mut self, app: &mut Text, toml: &mut TomlFile<'_>) {
        let text = app.get_ref();
        let Some(start) = start_of_web_url(text).filter(|_| text.contains('@')) else {
            return;
        };
        let prefix = text[..start].to_owned();

        let Ok(mut url) = Url::parse(&text[start..]) else {
            let help = "in a login, write / as %2F, ? as %3F and # as %23";
            toml.error(app.span(), "this is no URL", help);
            *app.get_mut() = "http://invalid/".into();
            return;
        };
        let Some(authorization) = basic_authorization(&url) else {
            return;
        };

        let login = Login {
            origin: url.origin(),
            authorization,
        };
        let index = self.0.iter().position(|known| *known == login);
        let index = index.unwrap_or_else(|| {
            self.0.push(login);
            self.0.len() - 1
        });

        let _ = url.set_username(&format!("{STAND_IN}{}", index + 1));
        let _ = url.set_password(None);
        *app.get_mut() = prefix + url.as_str();
    }

    /// The Authorization header for the login that `url` has, or stands in for.
    pub fn authorization(&self, url: &Url) -> Option<HeaderValue> {
        let taken = || {
            let number: usize = url.username().strip_prefix(STAND_IN)?.parse().ok()?;
            let login = self.0.get(number.checked_sub(1)?)?;
            let fits = login.origin == url.origin() && url.password().is_none();
            fits.then(|| login.authorization.clone())
        };
        let authorization = taken().or_else(|| basic_authorization(url))?;

        let mut value = HeaderValue::from_str(authorization.expose()).ok()?;
        value.set_sensitive(true);
        Some(value)
    }
}

/// An address may have the scheme of its application before the URL.
fn start_of_web_url(app: &str) -> Option<usize> {
    let app = app.to_ascii_lowercase();
    let starts = ["http://", "https://"].map(|scheme| app.find(scheme));
    starts.into_iter().flatten().min()
}

/// RFC 7617.
fn basic_authorization(url: &Url) -> Option<Secret> {
    if url.username().is_empty() && url.password().is_none() {
        return None;
    }

    let login = [url.username(), url.password().unwrap_or_default()].join(":");
    let login: Vec<_> = percent_decode_str(&login).collect();
    Some(format!("Basic {}", STANDARD.encode(login)).as_str().into())
}

/// Faults are logged and served, so one at a URL with a login quotes neither that nor its line.
pub(super) fn without_logins(mut fault: Diagnostic) -> Diagnostic {
    let shown = format!("{fault:#}");
    if !shown.contains('@') {
        return fault;
    }

    hide_logins(&mut fault.message);
    fault.help.iter_mut().for_each(hide_logins);

    if start_of_web_url(&shown).is_some() {
        fault = fault.without_excerpt();
    }
    fault
}
