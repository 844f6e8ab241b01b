//! Encodings, other kinds of file, and limits.

use dialtree_lists::{EntryError, MAX_BYTES, MAX_ENTRIES, MAX_WARNINGS};

use crate::{builder, us};

#[test]
fn a_stray_control_character_is_passed_over() {
    us("Name,Phone\nA\0nn,2025550150\n\x1a")
        .has(&["+12025550150"])
        .warns(&[]);
}

#[test]
fn the_encoding_makes_no_difference() {
    let text = "\u{feff}Name\tPhone\r\nZoë\t202\u{a0}555\u{2013}0150\r\n";
    let files: [Vec<u8>; 6] = [
        text.into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16()
            .skip(1)
            .flat_map(u16::to_be_bytes)
            .collect(),
        text.chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect(),
        b"Name\tPhone\rZo\xeb\t202\xa0555\x960150\r".into(),
        // Windows-1251
        b"\xc8\xec\xff;\xd2\xe5\xeb\xe5\xf4\xee\xed\n\xc0\xed\xed\xe0;2025550150\n".into(),
    ];

    for file in files {
        us(file).has(&["+12025550150"]).warns(&[]);
    }
}

#[test]
fn a_workbook_is_named_with_its_mend() {
    for (name, kind) in [
        ("l.XLSX", "Excel"),
        ("l.ods", "OpenDocument"),
        ("l.numbers", "Numbers"),
        ("l.csv", "ZIP"),
    ] {
        let faults = builder("US").add_file(name, b"PK\x03\x04\x14\0\0\0", None);
        let told = faults[0].to_string();

        assert!(
            faults[0].is_error() && told.contains(kind) && told.contains("as CSV"),
            "{told}"
        );
    }

    us(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1").is_refused("Excel");
    us("{\\rtf1 2025550150}").is_refused("rich text");
    us(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR").is_refused("not text");
}

#[test]
fn warnings_are_capped_and_the_rest_counted() {
    let loaded = us(format!(
        "Phone\n{}2025550150\n",
        "1.2E+10\n".repeat(MAX_WARNINGS + 7)
    ));

    loaded.has(&["+12025550150"]);
    assert_eq!(loaded.faults.len(), MAX_WARNINGS + 1);
    assert!(loaded.faults[MAX_WARNINGS].message.ends_with(" 7"));
}

#[test]
fn a_file_past_a_limit_is_refused() {
    us(vec![b'1'; MAX_BYTES + 1]).is_refused("64 MiB");
    us("\n".repeat(8_000_001)).is_refused("lines");
    us("2025550150,".repeat(20_000)).is_refused("cells");
}

#[test]
fn a_list_takes_entries_up_to_its_limit() {
    let mut builder = builder("US");
    for _ in 1..MAX_ENTRIES {
        builder.add("1").unwrap();
    }

    let faults = builder.add_file("l.txt", b"2025550150\n2025550151\n", None);
    assert!(faults[0].is_error() && faults[0].line == 2, "{faults:?}");
    assert_eq!(builder.add("2"), Ok(None));
    assert_eq!(builder.add("3"), Err(EntryError::TooMany));

    let list = builder.finish();
    assert_eq!(list.len(), 2);
    assert!(!list.contains_number("2025550150"));
}
