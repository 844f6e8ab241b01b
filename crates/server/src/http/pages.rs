//! The console's files, which are compiled in.

use std::sync::LazyLock;

use axum::response::{IntoResponse, Response};
use base64::Engine;
use http::{HeaderValue, header};

use super::{Asked, Reply, missing};

macro_rules! assets {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../console/", $name)))),*] };
}

const ASSETS: [(&str, &str); 9] =
    assets!["app.js", "call.js", "calls.js", "dom.js", "flow.js", "status.js", "story.js", "voicemail.js", "style.css"];
const STYLE: &str = include_str!("../../console/style.css");
const LOGIN_SCRIPT: &str = include_str!("../../console/login.js");

/// The login page carries its style and script, since nothing else is served before a login.
static POLICY: LazyLock<HeaderValue> = LazyLock::new(|| {
    let [script, style] = [LOGIN_SCRIPT, STYLE].map(|text| {
        base64::prelude::BASE64_STANDARD.encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes()))
    });
    let policy = format!(
        "default-src 'none'; script-src 'self' 'sha256-{script}'; style-src 'self' 'sha256-{style}'; connect-src 'self'; \
         media-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    policy.parse().expect("this is a header's value")
});

pub(super) fn guard(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, POLICY.clone());
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

fn page(media_type: &str, text: impl Into<String>) -> Reply {
    Ok(([(header::CONTENT_TYPE, format!("text/{media_type}; charset=utf-8"))], text.into()).into_response())
}

pub(super) async fn login(_: Asked) -> Reply {
    page(
        "html",
        include_str!("../../console/login.html").replace("/*style*/", STYLE).replace("/*script*/", LOGIN_SCRIPT),
    )
}

pub(super) async fn index(_: Asked) -> Reply {
    page("html", include_str!("../../console/index.html"))
}

pub(super) async fn asset(asked: Asked) -> Reply {
    let (name, text) =
        ASSETS.into_iter().find(|(name, _)| asked.given("name") == Some(name)).ok_or_else(|| missing("file"))?;
    page(if name.ends_with(".css") { "css" } else { "javascript" }, text)
}
