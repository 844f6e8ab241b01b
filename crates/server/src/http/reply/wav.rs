//! The audio of a message or a recording.

use axum::response::{IntoResponse, Response};
use http::{StatusCode, header};
use jiff::Timestamp;

use crate::http::signature::{Content, Outcome, Reply};

/// A WAV file, or the part of it that was asked for.
pub(in crate::http) struct WavReply(Response);

impl WavReply {
    pub const MEDIA_TYPE: &str = "audio/wav";

    /// Has a browser save `file` under its kind and its time.
    pub fn named(kind: &str, time: Timestamp, file: Response) -> Self {
        let time = time.strftime("%Y%m%d-%H%M%S");
        let disposition = format!("inline; filename=\"{kind}-{time}.wav\"");

        Self(([(header::CONTENT_DISPOSITION, disposition)], file).into_response())
    }
}

impl IntoResponse for WavReply {
    fn into_response(self) -> Response {
        self.0
    }
}

impl Reply for WavReply {
    fn outcomes() -> Vec<Outcome> {
        let part = Outcome {
            status: StatusCode::PARTIAL_CONTENT,
            description: "The bytes that Range asks for",
            content: Content::File(Self::MEDIA_TYPE),
        };
        vec![Outcome::ok(Content::File(Self::MEDIA_TYPE)), part]
    }
}
