//! Why a request is refused, or has failed.

use std::fmt;

use axum::response::{IntoResponse, Response};
use dialtree_markup::Diagnostic;
use http::{HeaderValue, StatusCode, header};
use schemars::JsonSchema;
use serde::Serialize;

use super::fields::FieldError;
use super::reply::Json;
use crate::inbound::{BrowserCallError, KeypadError, OriginateError};
use crate::site::Objection;
use crate::transport::GatewayError;

/// Each variant has a status, and a sentence for the operator.
#[derive(Debug, thiserror::Error)]
pub(super) enum ApiError {
    #[error(transparent)]
    Field(#[from] FieldError),
    #[error("the path must be UTF-8, once its escapes are undone")]
    PathNotUtf8,
    #[error("the body must be a JSON object of strings")]
    BodyNotObject,
    #[error("the body comes too slowly")]
    BodyTooSlow,
    #[error("the body may have {most} bytes at most")]
    BodyTooLarge { most: usize },

    #[error("this server does not go by that name; set [http] public_url")]
    ForeignHost,
    #[error("this request comes from another site's page")]
    ForeignOrigin,
    #[error("a change from a browser needs its Origin")]
    MissingOrigin,
    #[error("log in, or send a token as `Authorization: Bearer`")]
    NotLoggedIn,
    #[error("that login is wrong, or has run out")]
    WrongLogin,
    #[error("there have been too many wrong logins; wait five minutes")]
    TooManyLogins,
    #[error("this login may not do that")]
    Forbidden,

    #[error("there is no such {0}")]
    NotFound(Resource),
    #[error("this path does not take that method")]
    WrongMethod,
    #[error("the server is draining already")]
    AlreadyDraining,
    #[error("the server is taking calls already")]
    AlreadyServing,
    #[error("it is blocked already")]
    AlreadyBlocked,
    #[error("it is in service already")]
    AlreadyInService,
    #[error("this call is not being recorded")]
    NotRecorded,
    #[error("the site from before stays in service: {0}")]
    ReloadRefused(Box<Diagnostic>),
    #[error("{first}")]
    ScriptRefused {
        first: Box<Diagnostic>,
        diagnostics: Vec<Diagnostic>,
    },
    #[error("a greeting may last {most_seconds} seconds at most")]
    GreetingTooLong { most_seconds: u64 },
    #[error("this file cannot be played: {why}")]
    GreetingUnplayable { why: String },

    #[error(transparent)]
    Originate(#[from] OriginateError),
    #[error(transparent)]
    BrowserCall(#[from] BrowserCallError),
    #[error(transparent)]
    Keypad(#[from] KeypadError),

    #[error("the store cannot be used: {0}")]
    Store(#[from] dialtree_store::Error),
    #[error("this has failed")]
    Internal,
}

/// What a request can name, and not find.
#[derive(Clone, Copy, Debug)]
pub(super) enum Resource {
    Alarm,
    Call,
    Agent,
    File,
    GreetingKind,
    Hours,
    LiveCall,
    Mailbox,
    Message,
    Notice,
    Number,
    Page,
    Recording,
    Source,
    Transcript,
    Trunk,
    UploadedScript,
    User,
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Alarm => "alarm",
            Self::Call => "call",
            Self::Agent => "agent of a queue",
            Self::File => "file",
            Self::GreetingKind => "kind of greeting",
            Self::Hours => "[hours.NAME] in flow.toml",
            Self::LiveCall => "call under way",
            Self::Mailbox => "mailbox",
            Self::Message => "message",
            Self::Notice => "notice in the outbox",
            Self::Number => "number",
            Self::Page => "page",
            Self::Recording => "recording",
            Self::Source => "script or dialog",
            Self::Transcript => "transcript",
            Self::Trunk => "trunk",
            Self::UploadedScript => "uploaded script",
            Self::User => "user",
        })
    }
}

/// The body of a refusal or a failure.
#[derive(Serialize, JsonSchema)]
pub(super) struct ErrorReply {
    /// A sentence for a person. Its wording may change, so a program goes by the status.
    error: String,
    /// Every fault of an uploaded script that is refused.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    diagnostics: Vec<Diagnostic>,
}

impl ApiError {
    /// `wanted` completes the sentence "`field` must be".
    pub fn invalid(field: &str, wanted: impl Into<String>) -> Self {
        FieldError::Invalid {
            field: field.into(),
            wanted: wanted.into(),
        }
        .into()
    }

    fn status(&self) -> StatusCode {
        match self {
            Self::Field(_) | Self::PathNotUtf8 | Self::BodyNotObject => StatusCode::BAD_REQUEST,
            Self::NotLoggedIn | Self::WrongLogin => StatusCode::UNAUTHORIZED,
            Self::ForeignOrigin | Self::MissingOrigin | Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
            Self::BodyTooSlow => StatusCode::REQUEST_TIMEOUT,
            Self::AlreadyDraining
            | Self::AlreadyServing
            | Self::AlreadyBlocked
            | Self::AlreadyInService
            | Self::NotRecorded
            | Self::ReloadRefused(_) => StatusCode::CONFLICT,
            Self::BodyTooLarge { .. } => StatusCode::PAYLOAD_TOO_LARGE,
            Self::ForeignHost => StatusCode::MISDIRECTED_REQUEST,
            Self::ScriptRefused { .. }
            | Self::GreetingTooLong { .. }
            | Self::GreetingUnplayable { .. } => StatusCode::UNPROCESSABLE_ENTITY,
            Self::TooManyLogins => StatusCode::TOO_MANY_REQUESTS,
            Self::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Store(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Originate(error) => originate_status(error),
            Self::BrowserCall(error) => browser_call_status(error),
            Self::Keypad(KeypadError::NoSuchCall) => StatusCode::NOT_FOUND,
            Self::Keypad(KeypadError::NoKey) => StatusCode::BAD_REQUEST,
            Self::Keypad(KeypadError::Full) => StatusCode::TOO_MANY_REQUESTS,
        }
    }
}

fn originate_status(error: &OriginateError) -> StatusCode {
    match error {
        OriginateError::Objection(Objection::NotAllowed(_)) => StatusCode::FORBIDDEN,
        OriginateError::Objection(_)
        | OriginateError::NoAddress { .. }
        | OriginateError::UnlistedDialog => StatusCode::BAD_REQUEST,
        OriginateError::Draining => StatusCode::CONFLICT,
        OriginateError::NoRoom(_) => StatusCode::TOO_MANY_REQUESTS,
    }
}

fn browser_call_status(error: &BrowserCallError) -> StatusCode {
    match error {
        BrowserCallError::Gateway(GatewayError::NoOffer | GatewayError::UnusableOffer(_)) => {
            StatusCode::BAD_REQUEST
        }
        BrowserCallError::Gateway(_) => StatusCode::SERVICE_UNAVAILABLE,
        BrowserCallError::TooMany | BrowserCallError::NoRoom(_) => StatusCode::TOO_MANY_REQUESTS,
        BrowserCallError::Draining => StatusCode::CONFLICT,
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = self.status();
        let error = self.to_string();
        let diagnostics = match self {
            Self::ScriptRefused { diagnostics, .. } => diagnostics,
            _ => Vec::new(),
        };

        let mut response = (status, Json(ErrorReply { error, diagnostics })).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
