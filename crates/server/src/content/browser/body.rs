//! The body of a POST.

use dialtree_vxml::{Datum, Method, Request};

use super::sound::Sound;
use crate::support::{blocking, new_id};

fn text(value: &serde_json::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// Gives its media type and its bytes, or nothing for a GET.
pub(super) async fn encode(request: &Request<Sound>) -> Result<Option<(String, Vec<u8>)>, String> {
    match request.method {
        Method::Get => Ok(None),
        Method::Post => {
            let pairs = request
                .body
                .iter()
                .filter_map(|(name, it)| if let Datum::Json(value) = it { Some((name, text(value))) } else { None });
            let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
            Ok(Some(("application/x-www-form-urlencoded".into(), body.into())))
        }
        Method::Multipart => {
            let (boundary, mut body) = (format!("dialtree-{}{}", new_id(), new_id()), Vec::new());
            for (name, datum) in &request.body {
                let name = name.replace(['"', '\\', '\r', '\n'], "_");
                let (details, content) = match datum {
                    Datum::Json(value) => (String::new(), text(value).into_bytes()),
                    Datum::Recording(recording) => {
                        let sound = recording.audio.clone();
                        let (media_type, ending, bytes) = blocking(move || sound.to_file()).await?;
                        (format!("; filename=\"{name}.{ending}\"\r\nContent-Type: {media_type}"), bytes)
                    }
                };
                body.extend(
                    format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"{details}\r\n\r\n").bytes(),
                );
                body.extend(content);
                body.extend(b"\r\n");
            }
            body.extend(format!("--{boundary}--\r\n").bytes());
            Ok(Some((format!("multipart/form-data; boundary={boundary}"), body)))
        }
    }
}
