//! Finds out how a file was saved, and decodes it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Position, Severity};

pub(crate) const MEND: &str = "save the file as UTF-8";

pub(crate) struct Decoded {
    pub text: String,
    pub doubt: Option<Doubt>,
}

/// Why the text may not be what its author wrote.
pub(crate) struct Doubt {
    pub severity: Severity,
    pub at: Position,
    pub message: String,
}

pub(crate) fn decode(bytes: &[u8], charset: Option<&str>) -> Decoded {
    if let Some(text) = utf32(bytes) {
        return Decoded { text, doubt: None };
    }
    if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        let rest = &bytes[mark..];
        let census = Census::of(rest);
        let is_still_utf8 = census.strays == 1 || census.is_utf8_by(1);

        return if encoding == UTF_8 && is_still_utf8 {
            with_strays(rest, census)
        } else {
            decode_as(encoding, rest)
        };
    }
    if let Some(encoding) = unmarked_utf16(bytes) {
        return decode_as(encoding, bytes);
    }
    let label = charset.or_else(|| declared_label(bytes));
    // An editor that converts a file leaves its declaration alone, so "UTF-16" here means nothing.
    let declared = label
        .and_then(by_label)
        .filter(|encoding| ![UTF_8, UTF_16BE, UTF_16LE].contains(encoding));
    match (std::str::from_utf8(bytes), declared) {
        (Ok(_), Some(encoding)) if !encoding.is_ascii_compatible() => decode_as(encoding, bytes),
        // Text in a legacy code page is all but never valid UTF-8 by chance.
        (Ok(text), _) => Decoded {
            text: text.to_owned(),
            doubt: None,
        },
        (Err(error), declared) => {
            let census = Census::of(bytes);
            let is_label_unknown = label.is_some_and(|label| by_label(label).is_none());

            match declared {
                // It takes more to overrule a declaration. The pairs of an Asian code page are
                // valid UTF-8 too often for any number to do.
                Some(encoding) if encoding.is_single_byte() && census.is_utf8_by(3) => {
                    with_strays(bytes, census)
                }
                Some(encoding) => decode_as(encoding, bytes),
                None if census.is_utf8_by(1) && !is_label_unknown => with_strays(bytes, census),
                None => guess(bytes, error.valid_up_to(), label),
            }
        }
    }
}

/// What a file has beyond ASCII, if it is taken for UTF-8.
#[derive(Clone, Copy, Default)]
struct Census {
    characters: usize,
    /// Bytes that are part of no character.
    strays: usize,
}

impl Census {
    fn of(bytes: &[u8]) -> Self {
        let mut census = Self::default();
        for chunk in bytes.utf8_chunks() {
            census.characters += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            census.strays += chunk.invalid().len();
        }
        census
    }

    /// Whether there are strays, and at least `margin` good characters for each.
    fn is_utf8_by(self, margin: usize) -> bool {
        self.strays > 0 && self.characters >= margin * self.strays
    }
}

/// A stray byte in UTF-8 has mostly been pasted from Windows, so it is read as that would mean it.
fn with_strays(bytes: &[u8], census: Census) -> Decoded {
    let mut text = String::with_capacity(bytes.len());
    let mut first = None;
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        first.get_or_insert_with(|| Position::START.after(&text));
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }

    let message = match census.strays {
        1 => "this file is UTF-8 but for one byte here, which is read as Windows-1252".into(),
        strays => format!(
            "this file is UTF-8 but for {strays} bytes from here on, which are read as Windows-1252"
        ),
    };
    let doubt = first.map(|at| Doubt {
        severity: Severity::Warning,
        at,
        message,
    });
    Decoded { text, doubt }
}

fn by_label(label: &str) -> Option<&'static Encoding> {
    // Java spells labels with `_`, and JSGF files follow it.
    Encoding::for_label_no_replacement(label.as_bytes())
        .or_else(|| Encoding::for_label_no_replacement(label.replace('_', "-").as_bytes()))
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> Decoded {
    let (text, malformed) = encoding.decode_without_bom_handling(bytes);
    let doubt = malformed.then(|| Doubt {
        severity: Severity::Error,
        at: Position::START.after(text.split('\u{fffd}').next().unwrap_or_default()),
        message: format!(
            "these bytes are not {}, which the file claims to be",
            encoding.name()
        ),
    });
    Decoded {
        text: text.trim_start_matches('\u{feff}').to_owned(),
        doubt,
    }
}

/// Western text has lone accented letters among ASCII; Cyrillic, Greek and Asian code pages have
/// long runs.
fn guess(bytes: &[u8], valid: usize, label: Option<&str>) -> Decoded {
    let western = !bytes
        .windows(4)
        .any(|run| run.iter().all(|byte| *byte >= 0x80));
    let (severity, message) = match label {
        Some(label) if by_label(label).is_none() => (
            Severity::Error,
            format!("the encoding {label:?} is unknown"),
        ),
        _ if western => (
            Severity::Warning,
            "this file is not UTF-8, and is read as Windows-1252".to_owned(),
        ),
        _ => (
            Severity::Error,
            "this file is not UTF-8, and does not declare its encoding".to_owned(),
        ),
    };
    let at = Position::START.after(&String::from_utf8_lossy(&bytes[..valid]));
    let text = WINDOWS_1252
        .decode_without_bom_handling(bytes)
        .0
        .into_owned();
    Decoded {
        text,
        doubt: Some(Doubt {
            severity,
            at,
            message,
        }),
    }
}

/// Every file that we read begins with an ASCII character, so a zero beside it gives UTF-16 away.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0, 1..=127, ..] => Some(UTF_16BE),
        [1..=127, 0, ..] => Some(UTF_16LE),
        _ => None,
    }
}

fn utf32(bytes: &[u8]) -> Option<String> {
    let (unit, rest): (fn([u8; 4]) -> u32, _) = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => (u32::from_le_bytes, rest),
        [0, 0, 0xfe, 0xff, rest @ ..] => (u32::from_be_bytes, rest),
        _ => return None,
    };
    rest.as_chunks()
        .0
        .iter()
        .map(|chunk| char::from_u32(unit(*chunk)))
        .collect()
}

/// The encoding named by `<?xml encoding="…"?>`, `#ABNF 1.0 …;` or `#JSGF V1.0 … locale;`.
fn declared_label(bytes: &[u8]) -> Option<&str> {
    let head = bytes.trim_ascii_start();
    let end = head
        .iter()
        .take(256)
        .position(|byte| matches!(byte, b'>' | b';'))?;
    let head = std::str::from_utf8(&head[..end]).ok()?;
    if head.starts_with("<?xml") {
        head.split_once("encoding")?.1.split(['"', '\'']).nth(1)
    } else if head.starts_with("#ABNF") || head.starts_with("#JSGF") {
        head.split_whitespace().nth(2)
    } else {
        None
    }
}
