//! vCards.

use crate::{load, us};

const SAMPLE: &str = include_str!("../samples/contacts.vcf");

#[test]
fn cards_of_all_versions_are_read() {
    for text in [SAMPLE.into(), SAMPLE.replace('\n', " \r\n")] {
        let loaded = us(text);
        let has = |caller: &str| loaded.list.contains(&caller.parse().unwrap());

        loaded.warns(&[]);
        assert_eq!(loaded.list.len(), 5);
        for caller in [
            "tel:+12025550150",
            "tel:+442079460151",
            "tel:+12025550152",
            "tel:+12025550153",
            "sip:ann@example.net",
        ] {
            assert!(has(caller), "{caller}");
        }
    }
}

#[test]
fn a_bad_number_is_told_at_its_line() {
    let text = "begin:vcard\nNOTE:a\n b\ntel:ask Ann\nTEL:\nTEL:2025550150\nend:vcard\n";
    us(text).has(&["+12025550150"]).warns(&[(4, "`ask Ann`")]);
}

#[test]
fn a_file_that_is_cut_short_or_has_no_numbers_is_told() {
    us("BEGIN:VCARD\nTEL:2025550150\n")
        .has(&["+12025550150"])
        .warns(&[(1, "cut short")]);
    us("BEGIN:VCARD\nFN:Ann\nEND:VCARD\n")
        .has(&[])
        .warns(&[(1, "no card")]);
}

#[test]
fn a_card_has_no_columns() {
    load("US", SAMPLE, Some("Phone")).is_refused("remove `column`");
}
