//! Turns the bytes of a file into text, and refuses what is too large or no calendar.

use std::borrow::Cow;

use dialtree_markup::{Diagnostic, Position, Severity, Source};

use super::lines;
use crate::limits::{MAX_BYTES, MAX_LINES};

pub(super) const SMALLER: &str =
    "export fewer years, or use a calendar that holds only the closures";

const EXPORT: &str = "export the calendar as an .ics file, or use its address in iCal format";

/// No refusal shows a line, since a page that came in place of a feed may hold its secret address.
pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<Source, Diagnostic> {
    let refuse = |message: &str, help: &str| {
        Diagnostic::new(Severity::Error, name, Position::START, message).with_help(help)
    };
    let count = |end: u8| bytes.iter().filter(|byte| **byte == end).count();

    if bytes.len() > MAX_BYTES {
        let message = format!("this calendar is larger than {} MiB", MAX_BYTES >> 20);
        return Err(refuse(&message, SMALLER));
    }
    if count(b'\n').max(count(b'\r')) > MAX_LINES {
        let message = format!("this calendar has more than {MAX_LINES} lines");
        return Err(refuse(&message, SMALLER));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x1f\x8b") {
        return Err(refuse(
            "this is a compressed archive, not a calendar",
            "unpack it, and use the .ics file that is inside",
        ));
    }

    let source = Source::decode(name, &join_characters(bytes), None)?;
    let text = source.text().trim_start();

    if lines::read(text)
        .next()
        .is_some_and(|line| line.begins_calendar())
    {
        Ok(source)
    } else if text.is_empty() {
        Err(refuse("this file is empty", EXPORT))
    } else if is_web_page(text) {
        Err(refuse(
            "this is a web page, such as one for signing in, and not a calendar",
            "use the calendar's public or secret address in iCal format, which needs no login",
        ))
    } else {
        Err(refuse(
            "this is not a calendar, as it does not begin with BEGIN:VCALENDAR",
            EXPORT,
        ))
    }
}

fn is_web_page(text: &str) -> bool {
    let head = text[..text.floor_char_boundary(1024)].to_ascii_lowercase();

    head.starts_with('<')
        && ["html", "<head", "<body", "<script"]
            .iter()
            .any(|mark| head.contains(mark))
}

/// Moves each fold that splits a UTF-8 character to just after it. Every line keeps its number, and
/// text in a legacy encoding unfolds as it would have.
fn join_characters(bytes: &[u8]) -> Cow<'_, [u8]> {
    let is_wide = bytes.iter().take(4).any(|byte| *byte == 0);
    if is_wide || std::str::from_utf8(bytes).is_ok() {
        return Cow::Borrowed(bytes);
    }

    let mut joined = Vec::with_capacity(bytes.len());
    let mut folds = Vec::new();
    let mut rest = bytes;

    while let Some(&byte) = rest.first() {
        let fold = match rest {
            [b'\r', b'\n', b' ' | b'\t', ..] => 3,
            [b'\r' | b'\n', b' ' | b'\t', ..] => 2,
            _ => 0,
        };
        if fold > 0 {
            folds.extend_from_slice(&rest[..fold]);
            rest = &rest[fold..];
            continue;
        }

        let continues_character = (0x80..0xc0).contains(&byte);
        if !continues_character {
            joined.append(&mut folds);
        }
        joined.push(byte);
        rest = &rest[1..];
    }

    joined.append(&mut folds);
    Cow::Owned(joined)
}
