//! The ways in which the same calendar may be saved.

use crate::support::{berlin, clean, events, parse, year};
use crate::vendors::{APPLE, OUTLOOK};

#[test]
fn line_ends_marks_and_wide_encodings_change_nothing() {
    let expected = year(&clean(APPLE, "UTC"));
    let marked = format!("\u{feff}{APPLE}");

    let forms: [Vec<u8>; 8] = [
        APPLE.replace("\r\n", "\n").into(),
        APPLE.replace("\r\n", "\r").into(),
        APPLE.replace("\r\n", "\r\r\n").into(),
        APPLE.replace("\r\n ", "\r\n\t").into(),
        format!("\r\n{APPLE}\u{1a}").into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        APPLE.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for (index, form) in forms.iter().enumerate() {
        assert_eq!(year(&clean(form, "UTC")), expected, "{index}");
    }
}

#[test]
fn a_western_code_page_is_read_with_a_warning() {
    let bytes: Vec<u8> = OUTLOOK.chars().map(|c| c.try_into().unwrap()).collect();
    let loaded = parse(bytes, "UTC", None);

    assert!(loaded.diagnostics[0].message.contains("Windows-1252"));
    assert_eq!(year(&loaded.value.unwrap()), year(&clean(OUTLOOK, "UTC")));
}

#[test]
fn a_fold_inside_a_character_keeps_the_text_and_the_line_numbers() {
    let bytes = b"BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:\xf0\r\n \x9f\r\n \x8e\x84!\n\
                  DTSTART:soon\nEND:VEVENT\nEND:VCALENDAR\n";
    let warnings = parse(bytes, "UTC", None).diagnostics;

    assert_eq!(warnings.len(), 1);
    assert_eq!(warnings[0].line, 6);
    assert!(warnings[0].message.contains("\"🎄!\""));
}

#[test]
fn escapes_are_undone_and_a_summary_is_one_line() {
    let lines = "dtstart;value=date:20270104 |Summary:a\\, b\\; c\\\\n\\nd\u{1b}e \\x";
    assert_eq!(
        berlin(&[lines]),
        ["01-03 23:00 01-04 23:00 a, b; c\\n d e \\x"]
    );
}

#[test]
fn joined_files_are_read_each_with_its_own_zone() {
    let floating = events(&["DTSTART:20270104T090000|DURATION:PT1H"]);
    let found = year(&clean(format!("{APPLE}\u{feff}{floating}"), "UTC"));

    assert_eq!(found.len(), 4);
    assert_eq!(found[0], "01-04 09:00 01-04 10:00");
}
