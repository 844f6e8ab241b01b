//! The replies that many handlers share.

mod range;
mod wav;

use axum::response::{IntoResponse, Response};
use http::{StatusCode, header};
use schemars::JsonSchema;
use serde::Serialize;

pub(super) use self::range::WantedRange;
pub(super) use self::wav::WavReply;
use super::error::ApiError;
use super::signature::{Content, Outcome, Reply};

/// A value as JSON, with a line end after it for those who read it in a terminal.
pub(super) struct Json<T>(pub T);

/// What most handlers return.
pub(super) type JsonResult<T> = Result<Json<T>, ApiError>;

/// The reply to a change that has nothing more to tell.
#[derive(Serialize, JsonSchema)]
pub(super) struct Done {
    /// Always true.
    ok: bool,
}

/// Says that a change has been made.
pub(super) const DONE: Json<Done> = Json(Done { ok: true });

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        match serde_json::to_string(&self.0) {
            Ok(text) => ([(header::CONTENT_TYPE, "application/json")], text + "\n").into_response(),
            Err(why) => {
                tracing::error!("a reply cannot be written as JSON: {why}");
                StatusCode::INTERNAL_SERVER_ERROR.into_response()
            }
        }
    }
}

impl<T: Serialize + JsonSchema> Reply for Json<T> {
    fn outcomes() -> Vec<Outcome> {
        vec![Outcome::ok(Content::json::<T>())]
    }
}

/// Every operation can fail, so the description adds the error to each.
impl<T: Reply> Reply for Result<T, ApiError> {
    fn outcomes() -> Vec<Outcome> {
        T::outcomes()
    }
}
