//! Turns the bytes of a file into text, or says what else the file is.

use dialtree_markup::{Diagnostic, Position, Severity, Source};

use crate::MAX_BYTES;

/// Each line costs memory while a file is read, even an empty one.
const MAX_LINES: usize = 8_000_000;

const SAVE_AS_CSV: &str = "open it, save or export the sheet as CSV, and name that file";
const SAVE_AS_TEXT: &str = "save the numbers as plain text or CSV, and name that file";

/// A kind of file that is taken for a list by mistake.
struct Foreign {
    magic: &'static [u8],
    kind: &'static str,
    help: &'static str,
}

const FOREIGN: [Foreign; 8] = [
    Foreign {
        magic: b"\xd0\xcf\x11\xe0",
        kind: "an Excel workbook or another Office file",
        help: SAVE_AS_CSV,
    },
    Foreign {
        magic: b"%PDF-",
        kind: "a PDF document",
        help: SAVE_AS_TEXT,
    },
    Foreign {
        magic: b"{\\rtf",
        kind: "rich text (RTF)",
        help: SAVE_AS_TEXT,
    },
    Foreign {
        magic: b"<?xml",
        kind: "XML",
        help: SAVE_AS_CSV,
    },
    Foreign {
        magic: b"<!doctype",
        kind: "a web page",
        help: SAVE_AS_CSV,
    },
    Foreign {
        magic: b"<html",
        kind: "a web page",
        help: SAVE_AS_CSV,
    },
    Foreign {
        magic: b"\x1f\x8b",
        kind: "packed with gzip",
        help: UNPACK,
    },
    Foreign {
        magic: b"PK\x03\x04",
        kind: "a ZIP archive",
        help: UNPACK,
    },
];

const UNPACK: &str = "unpack it, or export it as CSV if it is a spreadsheet";

pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<Source, Diagnostic> {
    let refuse = |message: String, help: &str| {
        Diagnostic::new(Severity::Error, name, Position::START, message).with_help(help)
    };

    if let Some(foreign) = foreign(name, bytes) {
        let message = format!(
            "this file is {}, and a list is CSV, TSV, text or vCard",
            foreign.kind
        );
        return Err(refuse(message, foreign.help));
    }

    let slim = "remove the columns, pictures and rows that are not needed, or split the list";
    if bytes.len() > MAX_BYTES {
        let message = format!("a list's file may have at most {} MiB", MAX_BYTES >> 20);
        return Err(refuse(message, slim));
    }

    let count = |end: u8| bytes.iter().filter(|byte| **byte == end).count();
    if count(b'\n').max(count(b'\r')) > MAX_LINES {
        return Err(refuse(
            format!("a list's file may have at most {MAX_LINES} lines"),
            slim,
        ));
    }

    // Digits and separators are the same in all code pages, so a wrong guess harms only names, and
    // is worth neither an error nor a warning.
    let source = Source::decode(name, bytes, None)
        .or_else(|_| Source::decode(name, bytes, Some("windows-1252")))?;

    if is_binary(source.text()) {
        return Err(refuse("this file is not text".into(), SAVE_AS_TEXT));
    }

    Ok(source)
}

/// A stray control character is passed over, and so are the zeros that pad a file.
fn is_binary(text: &str) -> bool {
    let text = text.trim_end_matches(['\0', '\n']).as_bytes();
    let start = &text[..text.len().min(4096)];
    let controls = start
        .iter()
        .filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
        .count();

    controls > 2 + start.len() / 50
}

fn foreign(name: &str, bytes: &[u8]) -> Option<Foreign> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let begins = |magic: &[u8]| {
        bytes
            .get(..magic.len())
            .is_some_and(|it| it.eq_ignore_ascii_case(magic))
    };
    let found = FOREIGN.into_iter().find(|foreign| begins(foreign.magic))?;

    // These are all ZIP archives.
    let ending = name
        .rsplit('.')
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let kind = match ending.as_str() {
        _ if !begins(b"PK") => return Some(found),
        "xlsx" | "xlsm" | "xlsb" => "an Excel workbook",
        "ods" => "an OpenDocument spreadsheet",
        "numbers" => "a Numbers spreadsheet",
        _ => return Some(found),
    };

    Some(Foreign {
        kind,
        help: SAVE_AS_CSV,
        ..found
    })
}
