//! What a body holds: a session description, perhaps among other parts, or a key.

use std::time::Duration;

use dialtree_address::parameter;
use dialtree_media::USUAL_KEY_LENGTH;

use super::Message;
use super::parse::{end_of_head, read_headers};

const MAX_NESTING: u8 = 3;
const KEYS: &str = "0123456789*#ABCD";
/// An INFO that claims more would hold up the keys behind it.
const LONGEST_KEY: Duration = Duration::from_secs(5);

fn essence(media_type: &str) -> String {
    media_type
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase()
}

fn find_sdp(media_type: &str, body: &str, depth: u8) -> Option<String> {
    match essence(media_type).as_str() {
        "application/sdp" => (!body.trim().is_empty()).then(|| body.into()),
        "" => body.starts_with("v=0").then(|| body.into()),
        multipart if multipart.starts_with("multipart/") && depth < MAX_NESTING => body
            .split(&format!("--{}", parameter(media_type, "boundary")?))
            .skip(1)
            .find_map(|part| {
                let (head, content) = part.split_at(end_of_head(part.as_bytes())?);
                let (_, media_type) = read_headers(head.lines())
                    .0
                    .into_iter()
                    .find(|(name, _)| name == "Content-Type")?;
                find_sdp(&media_type, content, depth + 1)
            }),
        _ => None,
    }
}

impl Message {
    pub(crate) fn sdp(&self) -> Option<String> {
        find_sdp(
            self.header("Content-Type").unwrap_or_default(),
            &String::from_utf8_lossy(&self.body),
            0,
        )
    }

    /// The key that an INFO carries, as a character or as an event code, and its length.
    pub(crate) fn key(&self) -> Option<(char, Duration)> {
        let body = String::from_utf8_lossy(&self.body);
        let field = |wanted: &str| {
            let mut fields = body.lines().filter_map(|line| line.split_once('='));
            let (_, value) = fields.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
            Some(value.trim())
        };

        let signal = match essence(self.header("Content-Type")?).as_str() {
            "application/dtmf" => body.trim(),
            "application/dtmf-relay" => field("signal")?,
            _ => return None,
        };
        let key = match signal.parse() {
            Ok(code) => KEYS.chars().nth(code)?,
            Err(_) => signal.to_ascii_uppercase().parse().ok()?,
        };

        let milliseconds = field("duration").and_then(|it| it.parse().ok());
        let length = milliseconds.map_or(USUAL_KEY_LENGTH, Duration::from_millis);
        KEYS.contains(key).then_some((key, length.min(LONGEST_KEY)))
    }
}
