//! The console's files, which are compiled in.

use std::sync::LazyLock;

use aws_lc_rs::digest::{SHA256, digest};
use axum::response::{Html, IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::{HeaderValue, header};
use schemars::JsonSchema;
use serde::Deserialize;

use super::error::{ApiError, Resource};
use super::extract::Path;
use super::signature::{Content, Outcome, Reply};

const CSS: &str = "text/css";
const JAVASCRIPT: &str = "text/javascript";

/// A script or a style sheet of the console.
#[derive(Clone, Copy)]
pub(super) struct Asset {
    name: &'static str,
    media_type: &'static str,
    text: &'static str,
}

macro_rules! asset {
    ($name:literal, $media_type:expr) => {
        Asset {
            name: $name,
            media_type: $media_type,
            text: include_str!(concat!("../../console/", $name)),
        }
    };
}

const STYLE: Asset = asset!("style.css", CSS);
const LOGIN_SCRIPT: Asset = asset!("login.js", JAVASCRIPT);
const ASSETS: &[Asset] = &[
    asset!("app.js", JAVASCRIPT),
    asset!("call.js", JAVASCRIPT),
    asset!("calls.js", JAVASCRIPT),
    asset!("dom.js", JAVASCRIPT),
    asset!("flow.js", JAVASCRIPT),
    asset!("hours.js", JAVASCRIPT),
    asset!("queues.js", JAVASCRIPT),
    asset!("outbox.js", JAVASCRIPT),
    asset!("recording.js", JAVASCRIPT),
    asset!("status.js", JAVASCRIPT),
    asset!("story.js", JAVASCRIPT),
    asset!("voicemail.js", JAVASCRIPT),
    STYLE,
];

/// The login page carries its style and script, since nothing else is served before a login.
static CONTENT_SECURITY_POLICY: LazyLock<HeaderValue> = LazyLock::new(|| {
    let hash = |asset: Asset| BASE64_STANDARD.encode(digest(&SHA256, asset.text.as_bytes()));
    let script = hash(LOGIN_SCRIPT);
    let style = hash(STYLE);

    let policy = format!(
        "default-src 'none'; script-src 'self' 'sha256-{script}'; style-src 'self' 'sha256-{style}'; \
         connect-src 'self'; media-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
         frame-ancestors 'none'"
    );
    policy.parse().expect("this is a header's value")
});

/// Adds the headers that every response has.
pub(super) fn with_security_headers(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(
        header::CONTENT_SECURITY_POLICY,
        CONTENT_SECURITY_POLICY.clone(),
    );
    headers.insert(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

impl<T> Reply for Html<T>
where
    Self: IntoResponse,
{
    fn outcomes() -> Vec<Outcome> {
        vec![Outcome::ok(Content::Text("text/html"))]
    }
}

impl IntoResponse for Asset {
    fn into_response(self) -> Response {
        (
            [(
                header::CONTENT_TYPE,
                format!("{}; charset=utf-8", self.media_type),
            )],
            self.text,
        )
            .into_response()
    }
}

impl Reply for Asset {
    fn outcomes() -> Vec<Outcome> {
        vec![
            Outcome::ok(Content::Text(CSS)),
            Outcome::ok(Content::Text(JAVASCRIPT)),
        ]
    }
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct AssetPath {
    /// The name of the file, such as `app.js`.
    name: String,
}

/// The login page.
pub(super) async fn login() -> Html<String> {
    let page = include_str!("../../console/login.html");
    Html(
        page.replace("/*style*/", STYLE.text)
            .replace("/*script*/", LOGIN_SCRIPT.text),
    )
}

/// The console's one page, which its scripts fill.
pub(super) async fn index() -> Html<&'static str> {
    Html(include_str!("../../console/index.html"))
}

/// A file that the page loads.
pub(super) async fn asset(Path(AssetPath { name }): Path<AssetPath>) -> Result<Asset, ApiError> {
    ASSETS
        .iter()
        .copied()
        .find(|asset| asset.name == name)
        .ok_or(ApiError::NotFound(Resource::File))
}
