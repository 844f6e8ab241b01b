//! Byte ranges (RFC 9110, 14). Safari plays no audio without them, and others cannot seek.

use std::convert::Infallible;
use std::ops::Range;

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::response::{IntoResponse, Response};
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode, header};

use super::Json;
use crate::http::signature::{Input, Signature};

/// The part of a file that a request asks for.
pub(in crate::http) struct WantedRange {
    range: Option<HeaderValue>,
    if_range: Option<HeaderValue>,
}

#[derive(Debug, PartialEq)]
enum Selection {
    Whole,
    Part(Range<u64>),
    Unsatisfiable,
}

impl<S: Sync> FromRequestParts<S> for WantedRange {
    type Rejection = Infallible;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let range = head.headers.get(header::RANGE);
        Ok(Self {
            range: range.filter(|_| head.method == Method::GET).cloned(),
            if_range: head.headers.get(header::IF_RANGE).cloned(),
        })
    }
}

impl Input for WantedRange {
    fn declare(signature: &mut Signature) {
        signature.takes_range = true;
    }
}

impl WantedRange {
    /// Sends what is wanted of a file of `size` bytes, of which `read` gives any part. Files with the
    /// same `version` must have the same bytes.
    pub fn of(
        self,
        size: u64,
        read: impl FnOnce(Range<u64>) -> Body,
        media_type: &'static str,
        version: &str,
    ) -> Response {
        let body = |part: Range<u64>| {
            let length = [(header::CONTENT_LENGTH, part.end - part.start)];
            (length, read(part))
        };
        let tag = format!("\"{version}\"");

        let is_current = self.if_range.is_none_or(|known| known == tag);
        let range = self.range.as_ref().and_then(|it| it.to_str().ok());
        let selection = range
            .filter(|_| is_current)
            .map_or(Selection::Whole, |range| select(range, size));

        let headers = [
            (header::CONTENT_TYPE, media_type),
            (header::ACCEPT_RANGES, "bytes"),
            (header::ETAG, &tag),
        ];
        match selection {
            Selection::Whole => (headers, body(0..size)).into_response(),
            Selection::Part(part) => {
                let place = format!("bytes {}-{}/{size}", part.start, part.end - 1);
                let place = [(header::CONTENT_RANGE, place)];
                (StatusCode::PARTIAL_CONTENT, headers, place, body(part)).into_response()
            }
            Selection::Unsatisfiable => {
                let place = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
                let error = format!("the range is outside the file, which has {size} bytes");
                let error = Json(serde_json::json!({ "error": error }));
                (StatusCode::RANGE_NOT_SATISFIABLE, place, error).into_response()
            }
        }
    }
}

/// A server may ignore any Range, which this does for several parts and for what it cannot read.
fn select(range: &str, size: u64) -> Selection {
    let Some((first, last)) = range
        .split_once('=')
        .filter(|(unit, _)| unit.eq_ignore_ascii_case("bytes"))
        .and_then(|(_, part)| part.trim().split_once('-'))
    else {
        return Selection::Whole;
    };

    let part = match (position(first), position(last)) {
        (Some(start), Some(end)) if start <= end => start..size.min(end.saturating_add(1)),
        (Some(start), None) if last.is_empty() => start..size,
        (None, Some(length)) if first.is_empty() => size.saturating_sub(length)..size,
        _ => return Selection::Whole,
    };

    if part.is_empty() {
        Selection::Unsatisfiable
    } else {
        Selection::Part(part)
    }
}

fn position(digits: &str) -> Option<u64> {
    let is_number = !digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use super::Selection::{Part, Unsatisfiable, Whole};
    use super::select;

    #[test]
    fn each_form_selects_what_the_standard_says() {
        for (range, selection) in [
            ("bytes=0-1", Part(0..2)),
            ("Bytes=90-", Part(90..100)),
            ("bytes=-10", Part(90..100)),
            ("bytes=-500", Part(0..100)),
            ("bytes=99-99999999999999999999999", Part(99..100)),
            ("bytes=100-", Unsatisfiable),
            ("bytes=-0", Unsatisfiable),
            ("bytes=5-4", Whole),
            ("bytes=0-1,5-6", Whole),
            ("seconds=0-1", Whole),
        ] {
            assert_eq!(select(range, 100), selection, "{range}");
        }
    }

    #[test]
    fn a_part_always_lies_within_the_file() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..5000 {
            let text: String = (0..random.usize(..6))
                .filter_map(|_| random.choice(['0', '1', '9', '-', '-', ',', ' ', '+']))
                .collect();
            let size = random.u64(..20);

            if let Part(part) = select(&format!("bytes={text}"), size) {
                assert!(part.start < part.end && part.end <= size, "{text}");
            }
        }
    }
}
