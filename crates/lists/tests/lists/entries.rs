//! Single entries, and the callers that they match.

use dialtree_address::Numbering;
use dialtree_lists::{Doubt, EntryError, ListBuilder, NumberList};

use crate::builder;

#[track_caller]
fn list(country: &str, entries: &[&str]) -> NumberList {
    let mut builder = builder(country);
    for entry in entries {
        assert_eq!(builder.add(entry), Ok(None), "{entry}");
    }

    builder.finish()
}

#[track_caller]
fn decides(list: &NumberList, listed: &[&str], others: &[&str]) {
    let has = |caller: &str| {
        let uri = if caller.contains(':') {
            caller.into()
        } else {
            format!("sip:{caller}@carrier.example")
        };
        list.contains(&uri.parse().unwrap())
    };

    for caller in listed {
        assert!(has(caller), "{caller} is missing");
    }
    for caller in others {
        assert!(!has(caller), "{caller} is listed");
    }
}

#[test]
fn every_way_to_write_a_number_is_one_entry() {
    let ways = [
        "+12025550151",
        "(202) 555-0151",
        "1.202.555.0151",
        "(202)\u{a0}555\u{2011}0151",
        "\u{202a}+1 202 555 0151\u{202c}",
        "'+12025550151",
        "=\"2025550151\"",
        "2025550151.0",
        "2025550151,00",
        "2,025,550,151",
        "1.2025550151E+10",
        "＋１ ２０２ ５５５ ０１５１",
        "٢٠٢٥٥٥٠١٥١",
        "202-555-0151 x12",
        "202-555-0151, ext. 12",
        "tel:+1-202-555-0151;ext=1",
        "011 1 202 555 0151",
        "001 202 555 0151",
        "(+1) 202 555 0151",
        "sip:+12025550151@example.net;user=phone",
    ];
    let list = list("US", &ways);

    assert_eq!(list.len(), 1);
    decides(
        &list,
        &["+12025550151"],
        &["+12025550152", "+2025550151", "5550151"],
    );
}

#[test]
fn a_caller_is_found_in_any_form() {
    let forms = [
        "+493023125000",
        "493023125000",
        "03023125000",
        "00493023125000",
        "3023125000",
        "%2B493023125000",
        "+493023125000;npdi",
        "tel:+49-30-23125000",
    ];

    for entry in [
        "030 / 231 250 00",
        "+49 (0)30 23125000",
        "3023125000",
        "493023125000",
    ] {
        decides(
            &list("DE", &[entry]),
            &forms,
            &["+433023125000", "anonymous", "sip:example.net"],
        );
    }
}

#[test]
fn a_lost_plus_or_zero_is_made_good() {
    decides(
        &list("US", &["442079460151", "1133199001234"]),
        &["+442079460151", "+33199001234"],
        &[],
    );
    decides(
        &list("GB", &["7700900123"]),
        &["+447700900123", "07700900123"],
        &[],
    );
    decides(&list("IT", &["236618300"]), &["+390236618300"], &[]);
    decides(&list("HU", &["612345678"]), &["+3612345678"], &[]);
}

#[test]
fn national_oddities_are_known() {
    decides(
        &list("IT", &["+39 02 3661 8300"]),
        &["0236618300"],
        &["+39236618300"],
    );
    decides(&list("AR", &["011 15 2345-6789"]), &["+5491123456789"], &[]);
    decides(&list("RU", &["8 (812) 123-45-67"]), &["+78121234567"], &[]);
    decides(&list("US", &["+800 1234 5678"]), &["01180012345678"], &[]);
}

#[test]
fn prefixes_are_national_or_international() {
    let abroad = ["+19005550100", "9005550100", "+442079460151"];
    decides(
        &list("US", &["+1900*", "011 44 *"]),
        &abroad,
        &["+12025550123", "1900", "4412"],
    );
    decides(
        &list("US", &["212*"]),
        &["+12125550100"],
        &["+212520123456"],
    );
    decides(
        &list("US", &["1-900-*"]),
        &["9005550100"],
        &["+12025550123"],
    );
    decides(
        &list("DE", &["0900*"]),
        &["+499001234567", "09001234567"],
        &["+19005550100"],
    );
}

#[test]
fn digits_with_two_meanings_are_taken_as_the_record_takes_them() {
    decides(
        &list("DE", &["+49*"]),
        &["493023125000", "3023125000"],
        &["12025550123"],
    );
}

#[test]
fn extensions_and_addresses_are_listed() {
    let list = list(
        "US",
        &[
            "201",
            "ext. 7",
            "3*",
            "Ann <sip:Ann@Example.net>",
            "sip:*@spam.example",
            "sip:500@pbx.example",
        ],
    );
    let listed = [
        "201",
        "7",
        "305",
        "sips:ann@example.net:5061",
        "sip:x@spam.example",
        "sip:500@pbx.example",
    ];

    decides(
        &list,
        &listed,
        &[
            "0201",
            "2011",
            "500",
            "ann",
            "sip:bob@example.net",
            "+33199001234",
        ],
    );
}

#[test]
fn a_site_with_no_country_compares_digits() {
    let mut builder = ListBuilder::new(Numbering::default());
    assert_eq!(builder.add("+44 20 7946 0151"), Ok(None));
    assert_eq!(
        builder.add("202 555 0150"),
        Ok(Some(Doubt::NoCountry("2025550150".into())))
    );

    decides(
        &builder.finish(),
        &["442079460151", "2025550150"],
        &["+12025550150"],
    );
}

#[test]
fn a_doubtful_entry_holds() {
    let mut builder = builder("US");
    assert_eq!(
        builder.add("555-0150"),
        Ok(Some(Doubt::Impossible("5550150".into())))
    );
    assert_eq!(
        builder.add("+1900"),
        Ok(Some(Doubt::Impossible("+1900".into())))
    );
    assert_eq!(
        builder.add("442079000000"),
        Ok(Some(Doubt::Rounded("442079000000".into())))
    );

    decides(
        &builder.finish(),
        &["5550150", "+442079000000"],
        &["+12025550150", "+19005550100"],
    );
}

#[test]
fn both_meanings_of_an_ambiguous_entry_hold() {
    let mut builder = builder("DE");
    let doubt = builder.add("15123456789").unwrap().unwrap();

    assert!(
        doubt
            .to_string()
            .contains("+4915123456789 and +15123456789"),
        "{doubt}"
    );
    decides(&builder.finish(), &["015123456789", "+15123456789"], &[]);
}

#[test]
fn each_error_names_its_cause() {
    type Variant = fn(String) -> EntryError;
    let cases: [(Variant, &[&str]); 7] = [
        (
            EntryError::NotANumber,
            &[
                "ask Ann",
                "202-555-O150",
                "1234567.50",
                "+",
                "1-800-FLOWERS",
            ],
        ),
        (EntryError::Date, &["2026-01-05", "5.1.2026", "01/05/26"]),
        (EntryError::TooLong, &["20255501502025550151"]),
        (
            EntryError::Destroyed,
            &[
                "1.20256E+10",
                "1,20256E+10",
                "4E+11",
                "-906",
                "#ERROR!",
                "#######",
            ],
        ),
        (
            EntryError::BadPrefix,
            &["*", "+*", "+1*900", "+1900xxxxxxx", "*0150"],
        ),
        (
            EntryError::BadAddress,
            &["ann@example.net", "sip:", "sip:+1900*@example.net"],
        ),
        (EntryError::Withheld, &["Anonymous"]),
    ];

    let mut builder = builder("US");
    for (variant, texts) in cases {
        for text in texts {
            assert_eq!(builder.add(text), Err(variant(text.to_string())));
        }
    }

    assert_eq!(builder.add(" "), Err(EntryError::Empty));
    assert!(builder.finish().is_empty());
}
