use dialtree_address::{Address, NumberFormat, Numbering, Uri};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn uri(text: &str) -> Uri {
    text.parse().unwrap()
}

#[test]
fn uris_compare_by_the_rules_of_sip_and_tel() {
    for (a, b, equal) in [
        (
            "sip:%61nn@example.com;transport=TCP",
            "SIP:ann@Example.COM;Transport=tcp",
            true,
        ),
        ("sip:ann@example.com;x=5", "sip:ann@example.com;y=on", true),
        (
            "sip:ann@[2001:db8::1]",
            "sip:ann@[2001:DB8:0:0:0:0:0:1]",
            true,
        ),
        (
            "sip:ann@example.com?a=1&b=2",
            "sip:ann@example.com?b=2&a=1",
            true,
        ),
        ("tel:+1-202-555-0100", "tel:+1(202)5550100", true),
        ("sip:Ann@example.com", "sip:ann@example.com", false),
        ("sip:ann@example.com", "sip:ann@example.com:5060", false),
        (
            "sip:ann@example.com",
            "sip:ann@example.com;transport=udp",
            false,
        ),
        ("sip:ann@example.com;x=1", "sip:ann@example.com;x=2", false),
        ("sip:ann@example.com", "sips:ann@example.com", false),
        (
            "sip:ann@example.com",
            "sip:ann@example.com?subject=x",
            false,
        ),
    ] {
        assert_eq!(uri(a).equivalent(&uri(b)), equal, "{a} {b}");
    }
}

#[test]
fn malformed_uris_are_refused() {
    for text in [
        "ann@example.com",
        "sip:",
        "sip:a@",
        "sip:a@h:x",
        "sip:a@[::1",
        "sip:a b@h",
        "sip:a@h\r\nVia: x",
    ] {
        assert!(text.parse::<Uri>().is_err(), "{text}");
    }
}

#[test]
fn an_address_has_a_name_a_uri_and_parameters() {
    let address: Address = r#""A \"<b>\"" <sip:a;x=1@h:5;lr> ; tag = 7"#.parse().unwrap();
    assert_eq!(address.name.as_deref(), Some("A \"<b>\""));
    assert_eq!(
        (address.uri.user().as_deref(), address.uri.port()),
        (Some("a;x=1"), Some(5))
    );
    assert_eq!(
        (address.parameter("tag").as_deref(), address.parameter("lr")),
        (Some("7"), None)
    );
    let bare: Address = "sip:a@h;tag=9".parse().unwrap();
    assert_eq!(
        (bare.uri.as_str(), bare.parameter("tag").as_deref()),
        ("sip:a@h", Some("9"))
    );
}

#[test]
fn every_form_of_a_number_is_one_number() {
    for (country, e164, forms) in [
        (
            "US",
            "+12025550100",
            &[
                "2025550100",
                "1-202-555-0100",
                "01112025550100",
                "+1 (202) 555.0100",
            ][..],
        ),
        ("US", "+15551234567", &["5551234567", "15551234567"]),
        ("US", "+442079460000", &["011442079460000", "442079460000"]),
        (
            "DE",
            "+4930901820",
            &["030901820", "004930901820", "4930901820", "030/901820"],
        ),
        (
            "gb",
            "+442079460000",
            &["02079460000", "442079460000", "00442079460000"],
        ),
        ("IT", "+390236618300", &["0236618300", "00390236618300"]),
        (
            "RU",
            "+78121234567",
            &["+78121234567", "78121234567", "88121234567"],
        ),
        ("DE", "+78001234567", &["+78001234567", "0078001234567"]),
        ("US", "100", &["100"]),
        ("DE", "3000", &["3000"]),
        ("US", "*97", &["*97"]),
    ] {
        for form in forms {
            assert_eq!(
                Numbering::of_country(country)
                    .unwrap()
                    .number(form)
                    .unwrap()
                    .as_str(),
                e164,
                "{form}"
            );
        }
    }
    assert_eq!(Numbering::of_country("US").unwrap().number("alice"), None);
    assert_eq!(
        Numbering::default()
            .number("202-555-0100")
            .unwrap()
            .as_str(),
        "2025550100"
    );
}

#[test]
fn a_prefix_may_be_international_or_national() {
    let number = Numbering::of_country("DE")
        .unwrap()
        .number("+4930901820")
        .unwrap();
    for (prefix, matches) in [
        ("+4930", true),
        ("4930", true),
        ("030", true),
        ("30", true),
        ("+30", false),
    ] {
        assert_eq!(number.starts_with(prefix), matches, "{prefix}");
    }
}

const FORMATS: [NumberFormat; 4] = [
    NumberFormat::E164,
    NumberFormat::Digits,
    NumberFormat::National,
    NumberFormat::International,
];

#[test]
fn a_number_is_written_in_each_format_of_its_country() {
    for (country, sent, written) in [
        (
            "US",
            "202-555-0142",
            "+12025550142 12025550142 2025550142 01112025550142",
        ),
        (
            "US",
            "+442079460000",
            "+442079460000 442079460000 011442079460000 011442079460000",
        ),
        (
            "DE",
            "030 23125000",
            "+493023125000 493023125000 03023125000 00493023125000",
        ),
        (
            "IT",
            "+390236618300",
            "+390236618300 390236618300 0236618300 00390236618300",
        ),
        (
            "AU",
            "+61255501234",
            "+61255501234 61255501234 0255501234 001161255501234",
        ),
        (
            "BR",
            "+12025550142",
            "+12025550142 12025550142 +12025550142 +12025550142",
        ),
        ("DE", "110", "110 110 110 110"),
        ("US", "*97", "*97 *97 *97 *97"),
    ] {
        let numbering = Numbering::of_country(country).unwrap();
        let number = numbering.number(sent).unwrap();

        let forms = FORMATS.map(|format| numbering.write(&number, format));
        assert_eq!(forms.join(" "), written, "{sent} in {country}");
    }
}

#[test]
fn an_exit_code_is_found_where_a_country_has_several() {
    for (country, code) in [("RU", "810"), ("FI", "00"), ("KR", "001"), ("JP", "010")] {
        let found = Numbering::of_country(country).unwrap().exit_code();
        assert_eq!(found.as_deref(), Some(code), "{country}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_name_survives_a_header_on_one_line(name in "(?s).{1,20}") {
        let header = Address::new(Some(name.clone()), uri("sip:a@h")).to_string();
        prop_assert!(!header.contains(['\r', '\n']));
        let read: Address = header.parse().unwrap();
        prop_assert_eq!((read.name.unwrap(), read.uri), (name.replace(char::is_control, " "), uri("sip:a@h")));
    }

    #[test]
    fn a_number_in_any_format_reads_back_as_itself(
        country in "US|DE|GB|FR",
        sent in "\\+(120255501[0-9]{2}|493023125[0-9]{3}|442079460[0-9]{3})",
        format in prop::sample::select(&FORMATS[..]),
    ) {
        let numbering = Numbering::of_country(&country).unwrap();
        let number = numbering.number(&sent).unwrap();
        let written = numbering.write(&number, format);
        let read = numbering.number(&written).unwrap();

        // Digits alone do not say that a number is abroad.
        let is_abroad = number.forms().count() == 1;
        prop_assume!(!(is_abroad && format == NumberFormat::Digits));
        prop_assert_eq!(read.as_str(), sent);
    }

    #[test]
    fn whatever_parses_is_equivalent_to_itself(text in "(sip|tel|h323):[a-cé0-2@:\\[\\]%?.]{0,12}") {
        if let Ok(uri) = text.parse::<Uri>() {
            prop_assert!(uri.equivalent(&uri) && text.starts_with(uri.without(&[]).as_str()));
        }
    }
}
