//! What gets into a file when text is pasted there.

use dialtree_markup::{Source, toml_lookalikes};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// The text, and the line and column of its warning.
fn read(parts: &[&[u8]]) -> (String, (u32, u32)) {
    let source = Source::decode("a", &parts.concat(), None).unwrap();
    let warning = source.encoding_warning().unwrap();
    (source.text().into(), (warning.line, warning.column))
}

#[test]
fn utf8_with_a_stray_byte_stays_utf8() {
    for good in ["Grüße, Zoë", "привет", "<?xml encoding='latin1'?>日本語"] {
        for mark in ["", "\u{feff}"] {
            assert_eq!(
                read(&[mark.as_bytes(), good.as_bytes(), b"\r\nit\x92s"]),
                (format!("{good}\nit’s"), (2, 3))
            );
        }
    }
}

#[test]
fn a_code_page_that_is_utf8_in_one_place_by_chance_stays_a_code_page() {
    let text = "„Viel Spaß“ für Müller";
    assert_eq!(read(&[&encoding_rs::WINDOWS_1252.encode(text).0]).0, text);

    let chinese = encoding_rs::GBK.encode("欢迎致电我们的办公室").0;
    assert!(Source::decode("a", &chinese, None).is_err());
}

#[test]
fn a_lookalike_in_toml_is_named_where_it_stands() {
    for (text, character, name) in [
        ("a\u{a0}= 1", '\u{a0}', "no-break space"),
        ("a = '''\n“x”'''\nb = ‘it's’", '‘', "curly quote"),
        ("a = \"x”", '”', "curly quote"),
        ("a = [\"x”, \"y\"]", '”', "curly quote"),
        ("# “fine”\na = \"\\\"\"\u{200b}", '\u{200b}', "invisible"),
        ("at = 2027–01–04", '–', "dash"),
    ] {
        let [found] = toml_lookalikes(text)[..] else {
            panic!("{text:?} has not just one")
        };

        assert_eq!(Some(found.offset), text.find(character), "{text:?}");
        assert!(found.to_string().contains(name), "{found}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn toml_with_a_lookalike_is_never_valid(
        quote in "\"|'|\"\"\"|'''",
        inside in "[\"'\\\\\n#“\u{a0}n ]{0,6}",
        after in "[\"'\n#”\u{a0} ]{0,3}",
    ) {
        let text = format!("a = {quote}{inside}{quote}{after}");
        let is_valid = text.parse::<toml::Table>().is_ok();
        prop_assert!(!is_valid || toml_lookalikes(&text).is_empty(), "{text:?}");
    }

    #[test]
    fn one_stray_byte_changes_nothing_else(
        before in "a[a-zéж日\n]{0,20}[éж日]",
        stray in 0x80..=0xff_u8,
        after in "[a-zéж日\n]{0,20}",
    ) {
        let (text, (line, _)) = read(&[before.as_bytes(), &[stray], after.as_bytes()]);

        prop_assert!(text.starts_with(&before) && text.ends_with(&after));
        prop_assert_eq!(line as usize, before.split('\n').count());
    }
}
