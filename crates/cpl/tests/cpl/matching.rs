//! The warnings of an output that matches less than its author thinks.

use dialtree_address::Numbering;
use dialtree_cpl::{Options, Script};
use dialtree_markup::Source;

use crate::desk::{Desk, call};
use crate::faults::warnings;

const USER: &str = "field='origin' subfield='user'";
const TEL: &str = "field='origin' subfield='tel'";
const DIALLED: &str = "field='destination' subfield='user'";

/// The ways in which carriers send one number.
const FORMS: [&str; 7] = [
    "sip:+12025550199@example.org",
    "tel:+1-202-555-0199",
    "<sip:+12025550199;npdi@example.org>",
    "<sip:12025550199@example.org;user=phone>",
    "sip:12025550199@example.org",
    "sip:2025550199@example.org",
    "sip:01112025550199@example.org",
];

fn options(country: Option<&str>) -> Options {
    let mut options = Options::default();
    options.numbering = country.and_then(Numbering::of_country).unwrap_or_default();
    options
}

/// The first output stands on line 2, and each rejects the call.
fn script(switch: &str, outputs: &[&str]) -> String {
    let output = |test| format!("\n<address {test}><reject status='reject'/></address>");
    let outputs: String = outputs.iter().map(output).collect();

    format!("<cpl><incoming><address-switch {switch}>{outputs}</address-switch></incoming></cpl>")
}

/// The one warning of a script with its mend, which must be on `line`.
fn warning(script: &str, country: Option<&str>, line: u32) -> String {
    let faults = warnings(script, &options(country));
    assert_eq!(faults.len(), 1, "{script}: {faults:?}");
    assert_eq!(faults[0].line, line, "{script}");

    format!("{:#}", faults[0])
}

fn assert_sound(script: &str, country: Option<&str>) {
    let faults = warnings(script, &options(country));
    assert!(faults.is_empty(), "{script}: {faults:?}");
}

fn blocked(script: &str, country: Option<&str>) -> Vec<&'static str> {
    let loaded = Script::load(&Source::new("test.cpl", script), &options(country));
    let script = loaded.into_result().unwrap();

    let is_blocked = |from: &&str| {
        Desk::default()
            .decide(&script, &call(from))
            .starts_with("603")
    };
    FORMS.into_iter().filter(is_blocked).collect()
}

#[test]
fn with_a_country_the_mend_makes_every_form_match() {
    for number in [
        "is='+12025550199'",
        "is='2025550199'",
        "is='(202) 555-0199'",
    ] {
        let faulty = script(USER, &[number]);
        assert!(blocked(&faulty, Some("US")).len() <= 1);

        let text = warning(&faulty, Some("US"), 2);
        assert!(text.contains("write subfield=\"tel\""), "{text}");
        assert!(!text.contains("country"), "{text}");

        let mended = script(TEL, &[number]);
        assert_sound(&mended, Some("US"));
        assert_eq!(blocked(&mended, Some("US")), FORMS);
    }
}

#[test]
fn with_no_country_the_mend_asks_for_one_as_the_subfield_is_not_enough() {
    let text = warning(&script(USER, &["is='+12025550199'"]), None, 2);
    assert!(text.contains("write subfield=\"tel\""), "{text}");
    assert!(text.contains("set `country`"), "{text}");

    let mended = script(TEL, &["is='+12025550199'"]);
    assert_eq!(blocked(&mended, None), FORMS[..4]);
    assert_eq!(blocked(&mended, Some("US")), FORMS);
}

#[test]
fn numbers_among_names_draw_one_warning_and_need_their_own_switch() {
    let outputs = ["is='anonymous'", "is='03023125000'", "is='+493023125001'"];

    for country in [None, Some("DE")] {
        let text = warning(&script(USER, &outputs), country, 3);
        assert!(text.contains("a switch of their own"), "{text}");
    }
}

#[test]
fn names_extensions_and_numbers_in_several_forms_are_sound() {
    for country in [None, Some("US")] {
        for outputs in [
            &["is='ann'", "is='100'", "is='911'", "is='1234567'"][..],
            &["is='*672025550199'"],
            &["is='+12025550199'", "is='12025550199'", "is='2025550199'"],
        ] {
            assert_sound(&script(DIALLED, outputs), country);
        }
    }

    assert_sound(
        &script(USER, &["is='03023125000'", "is='+493023125000'"]),
        None,
    );
}

#[test]
fn a_star_is_no_wildcard() {
    let host = "field='origin' subfield='host'";
    let display = "field='origin' subfield='display'";

    for (switch, output, mend) in [
        (TEL, "is='+1900*'", "write subdomain-of=\"+1900\""),
        (TEL, "subdomain-of='+1900*'", "write subdomain-of=\"+1900\""),
        (USER, "is='+1900*'", "in a switch with subfield=\"tel\""),
        (USER, "is='*0199'", "`contains` with no subfield"),
        (DIALLED, "is='9*'", "subdomain-of=\"9\""),
        (DIALLED, "is='*'", "<otherwise>"),
        (host, "is='*.example.com'", "subdomain-of=\"example.com\""),
        (display, "is='Spam*'", "contains=\"Spam\""),
        (
            "field='destination'",
            "is='sip:*@example.com'",
            "for a domain",
        ),
    ] {
        let text = warning(&script(switch, &[output]), Some("US"), 2);
        assert!(
            text.contains("no wildcard") && text.contains(mend),
            "{text}"
        );
    }

    let draft =
        "<call><string-switch field='from'>\n<string is='*@example.com'/></string-switch></call>";
    assert!(warning(draft, None, 2).contains("matches=\"*@example.com\""));
}

#[test]
fn the_mend_of_a_starred_prefix_matches_every_form() {
    let faulty = script(TEL, &["is='+1202*'"]);
    assert_eq!(blocked(&faulty, Some("US")), [""; 0]);

    let mended = script(TEL, &["subdomain-of='+1202'"]);
    assert_eq!(blocked(&mended, Some("US")), FORMS);
}

#[test]
fn stars_that_are_dialled_or_written_are_sound() {
    for (switch, output) in [
        (DIALLED, "is='*97'"),
        (DIALLED, "is='*21*'"),
        (DIALLED, "is='**'"),
        (DIALLED, "is='100*2'"),
        (
            "field='original-destination' subfield='tel'",
            "subdomain-of='*9'",
        ),
        ("field='destination'", "is='sip:*97@example.com'"),
        ("field='origin' subfield='display'", "is='*** SPAM ***'"),
        ("field='origin' subfield='password'", "is='secret*'"),
    ] {
        assert_sound(&script(switch, &[output]), Some("US"));
    }
}
