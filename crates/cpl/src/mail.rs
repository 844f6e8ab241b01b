//! What a `<mail>` node sends (section 7.1.1).

use std::fmt::Write;

use dialtree_address::Uri;
use jiff::tz::TimeZone;

use crate::Call;

/// A mail to send. Its texts come from the caller, and are not yet escaped for a header.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mail {
    pub to: Vec<String>,
    pub cc: Vec<String>,
    pub reply_to: Option<String>,
    pub subject: String,
    pub body: String,
}

impl Mail {
    /// A mail that no script has asked for.
    pub fn new(to: String, subject: String, body: String) -> Self {
        Self {
            to: vec![to],
            cc: Vec::new(),
            reply_to: None,
            subject,
            body,
        }
    }

    pub(crate) fn compose(url: &Uri, comment: Option<&str>, call: &Call, zone: &TimeZone) -> Self {
        let header = |name: &str| {
            url.headers()
                .find(|(key, _)| key.eq_ignore_ascii_case(name))
                .map(|(_, v)| v.into_owned())
        };
        let origin = &call.origin.uri;
        let caller = origin
            .user()
            .zip(origin.host())
            .map(|(user, host)| format!("{user}@{host}"));
        let subject = || {
            format!("[CPL] {}", call.subject.as_deref().unwrap_or_default())
                .trim_end()
                .to_owned()
        };
        Self {
            to: recipients(url),
            cc: addresses(&header("cc").unwrap_or_default()),
            reply_to: header("reply-to").or(caller),
            subject: header("subject").unwrap_or_else(subject),
            body: header("body").unwrap_or_else(|| describe(call, comment, zone)),
        }
    }
}

pub(crate) fn recipients(url: &Uri) -> Vec<String> {
    let path = url.rest().split('?').next().unwrap_or_default();
    let mut all = addresses(&percent_encoding::percent_decode_str(path).decode_utf8_lossy());
    all.extend(
        url.headers()
            .filter(|(key, _)| key.eq_ignore_ascii_case("to"))
            .flat_map(|(_, list)| addresses(&list)),
    );
    all
}

fn addresses(list: &str) -> Vec<String> {
    list.split(',')
        .map(str::trim)
        .filter(|address| !address.is_empty())
        .map(String::from)
        .collect()
}

fn describe(call: &Call, comment: Option<&str>, zone: &TimeZone) -> String {
    let mut body = comment
        .map(|comment| format!("{comment}\n\n"))
        .unwrap_or_default();
    for (label, value) in [
        ("Caller", Some(call.origin.to_string())),
        ("Called", Some(call.destination.to_string())),
        (
            "Time",
            Some(
                call.at
                    .to_zoned_datetime(zone.clone())
                    .strftime("%a %Y-%m-%d %H:%M:%S %Z")
                    .to_string(),
            ),
        ),
        ("Subject", call.subject.clone()),
        ("Priority", call.priority.clone()),
    ] {
        if let Some(value) = value {
            let _ = writeln!(body, "{label}: {}", value.replace(char::is_control, " "));
        }
    }
    body
}
