//! The body of a POST.

use dialtree_vxml::{Datum, Fields, Method, Request};
use futures_util::StreamExt;
use reqwest::multipart::{Form, Part};

use super::sound::{RecordingError, Sound};
use crate::support::blocking;

/// What a request carries.
pub(super) struct Body {
    pub media_type: String,
    pub bytes: Vec<u8>,
}

/// Why a request's fields make no body.
#[derive(Debug, thiserror::Error)]
pub(super) enum BodyError {
    #[error(transparent)]
    Recording(#[from] RecordingError),
    #[error(transparent)]
    Multipart(#[from] reqwest::Error),
}

fn text(value: &serde_json::Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), String::from)
}

/// Encodes the fields of a POST, and gives nothing for a GET.
pub(super) async fn encode_body(request: &Request<Sound>) -> Result<Option<Body>, BodyError> {
    match request.method {
        Method::Get => Ok(None),
        Method::Post => Ok(Some(url_encoded(&request.body))),
        Method::Multipart => multipart(&request.body).await.map(Some),
    }
}

fn url_encoded(fields: &Fields<Sound>) -> Body {
    let mut form = url::form_urlencoded::Serializer::new(String::new());
    for (name, datum) in fields {
        if let Datum::Json(value) = datum {
            form.append_pair(name, &text(value));
        }
    }

    Body {
        media_type: "application/x-www-form-urlencoded".into(),
        bytes: form.finish().into(),
    }
}

async fn multipart(fields: &Fields<Sound>) -> Result<Body, BodyError> {
    // Names go as browsers send them, in plain UTF-8, so what would end one early is taken out.
    let mut form = Form::new().percent_encode_noop();
    for (name, datum) in fields {
        let name = name.replace(['"', '\\', '\r', '\n'], "_");

        let part = match datum {
            Datum::Json(value) => Part::text(text(value)),
            Datum::Recording(recording) => {
                let sound = recording.audio.clone();
                let file = blocking(move || sound.to_file()).await?;
                Part::bytes(file.bytes)
                    .file_name(format!("{name}.{}", file.ending))
                    .mime_str(file.media_type)?
            }
        };
        form = form.part(name, part);
    }

    // The body is kept whole, as a redirect may need it again.
    let media_type = format!("multipart/form-data; boundary={}", form.boundary());
    let mut pieces = std::pin::pin!(form.into_stream());
    let mut bytes = Vec::new();
    while let Some(piece) = pieces.next().await {
        bytes.extend_from_slice(&piece?);
    }

    Ok(Body { media_type, bytes })
}
