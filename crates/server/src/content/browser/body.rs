//! The body of a POST.

use dialtree_vxml::{Datum, Fields, Method, Request};
use futures_util::StreamExt;
use reqwest::multipart::{Form, Part};

use super::sound::Sound;
use crate::support::blocking;

/// What a request carries.
pub(super) struct Body {
    pub media_type: String,
    pub bytes: Vec<u8>,
}

fn text(value: &serde_json::Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), String::from)
}

/// Gives nothing for a GET.
pub(super) async fn encode_body(request: &Request<Sound>) -> Result<Option<Body>, String> {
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

async fn multipart(fields: &Fields<Sound>) -> Result<Body, String> {
    // Names go as browsers send them, in plain UTF-8, so what would end one early is taken out.
    let mut form = Form::new().percent_encode_noop();
    for (name, datum) in fields {
        let name = name.replace(['"', '\\', '\r', '\n'], "_");

        let part = match datum {
            Datum::Json(value) => Part::text(text(value)),
            Datum::Recording(recording) => {
                let sound = recording.audio.clone();
                let (media_type, ending, bytes) = blocking(move || sound.to_file()).await?;
                let file = Part::bytes(bytes).file_name(format!("{name}.{ending}"));
                file.mime_str(media_type).map_err(|why| why.to_string())?
            }
        };
        form = form.part(name, part);
    }

    // The body is kept whole, as a redirect may need it again.
    let media_type = format!("multipart/form-data; boundary={}", form.boundary());
    let mut pieces = std::pin::pin!(form.into_stream());
    let mut bytes = Vec::new();
    while let Some(piece) = pieces.next().await {
        bytes.extend_from_slice(&piece.map_err(|why| why.to_string())?);
    }

    Ok(Body { media_type, bytes })
}
