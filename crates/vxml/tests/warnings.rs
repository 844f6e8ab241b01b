//! The warnings of links that lead to no document, and of menus that hold a silent caller.

use dialtree_markup::{Diagnostic, Source};
use dialtree_vxml::{Document, Options};

const SILENT: &str = "never lets a silent caller go";
const GOODBYE: &str = "<noinput count='3'>Goodbye. <exit/></noinput>";

/// The document must load even where the standard is held strictly.
fn load(attributes: &str, body: &str, lint: bool) -> Vec<Diagnostic> {
    let mut options = Options::default();
    options.lint = lint;
    options.strict = true;

    let text = format!(
        "<vxml version='2.1' xmlns='http://www.w3.org/2001/vxml' {attributes}>{body}</vxml>"
    );
    let url = "file:///site/menu.vxml".parse().unwrap();
    let loaded = Document::load(&Source::new("menu.vxml", text), &url, &options);
    assert!(loaded.value.is_some(), "{body}: {:?}", loaded.diagnostics);

    loaded.diagnostics
}

/// The one warning with its mend, which must be on line 2.
fn warning(body: &str) -> String {
    let faults = load("", body, true);
    assert_eq!(faults.len(), 1, "{body}: {faults:?}");
    assert_eq!(faults[0].line, 2, "{body}");

    format!("{:#}", faults[0])
}

fn assert_sound(body: &str) {
    let faults = load("", body, true);
    assert!(faults.is_empty(), "{body}: {faults:?}");
}

/// A menu on line 2 with `inner` handlers, in a document with `outer` ones.
fn menu(outer: &str, inner: &str) -> String {
    format!(
        "{outer}\n<menu id='main'>Press 1. <choice dtmf='1' next='#other'/>{inner}</menu>\
         <form id='other'/>"
    )
}

#[test]
fn each_kind_of_link_to_a_destination_is_found() {
    for body in [
        "<menu><noinput><exit/></noinput>\n<choice dtmf='1' next='voicemail:300'/></menu>",
        "\n<link dtmf='0' next='voicemail:300'/><form/>",
        "<form><block>\n<goto next=' voicemail:300'/></block></form>",
        "<form><block>\n<submit next='voicemail:300'/></block></form>",
        "<form>\n<subdialog name='a' src='voicemail:300'/></form>",
    ] {
        let text = warning(body);
        let mend = "<transfer dest=\"voicemail:300\" type=\"blind\"/>";
        assert!(text.contains(mend), "{text}");
    }
}

#[test]
fn each_kind_of_destination_is_found_and_its_mend_is_sound() {
    let targets = "tel:+12025550100 TEL:100 sip:a@example.com sips:a@example.com user:ann menu:main \
                   group:desk hours:office list:blocked queue:sales directory: cpl:main.cpl \
                   vxml:order.vxml hangup: reject:";

    for target in targets.split_whitespace() {
        let text = warning(&format!(
            "<form><block>\n<goto next='{target}'/></block></form>"
        ));

        let mend =
            format!("<form id=\"onward\"><transfer dest=\"{target}\" type=\"blind\"/></form>");
        assert!(text.contains(&mend), "{text}");
        assert_sound(&mend);
    }
}

#[test]
fn an_expression_that_surely_gives_a_destination_is_found() {
    let text = warning("<form><block>\n<goto expr=\"'tel:' + number\"/></block></form>");

    assert!(text.contains("destexpr=\"'tel:' + number\""), "{text}");
}

#[test]
fn links_to_documents_are_sound() {
    for target in [
        "next='menu.vxml'",
        "next='https://example.com/tel:100'",
        "next='route.vxml?to=tel:100'",
        "expr='menu'",
        "expr=\"'tel:' == kind ? 'a.vxml' : 'b.vxml'\"",
    ] {
        assert_sound(&format!("<form><block><goto {target}/></block></form>"));
    }
}

#[test]
fn a_menu_with_no_way_out_of_silence_is_found_and_the_mend_is_sound() {
    let again = "<noinput count='3'>Hello? <reprompt/></noinput>";

    for (outer, inner) in [
        ("", ""),
        ("", again),
        ("", "<nomatch><exit/></nomatch>"),
        ("<catch event='error'><exit/></catch>", ""),
        (
            "",
            "<noinput><if cond='true'><log>quiet</log></if></noinput>",
        ),
        (GOODBYE, again),
    ] {
        let text = warning(&menu(outer, inner));
        assert!(
            text.contains(SILENT) && text.contains("<noinput count=\"3\">"),
            "{text}"
        );

        assert_sound(&menu(outer, &format!("{GOODBYE}{inner}")));
    }
}

#[test]
fn a_handler_that_enters_the_menu_anew_keeps_the_count_from_rising() {
    for next in ["#main", "menu.vxml", "menu.vxml#main"] {
        let text = warning(&menu(
            GOODBYE,
            &format!("<noinput><goto next='{next}'/></noinput>"),
        ));

        assert!(
            text.contains(SILENT) && text.contains("resets the count"),
            "{text}"
        );
    }
}

#[test]
fn any_handler_in_scope_that_may_leave_is_enough() {
    for (outer, inner) in [
        (GOODBYE, "<noinput><reprompt/></noinput>"),
        (
            GOODBYE,
            "<noinput count='3' cond='patient'><reprompt/></noinput>",
        ),
        (
            GOODBYE,
            "<noinput cond='first'><goto next='#main'/></noinput>",
        ),
        (GOODBYE, "<noinput count='4'><goto next='#main'/></noinput>"),
        ("<catch><disconnect/></catch>", ""),
        (
            "<catch event='nomatch noinput' count='2'><return/></catch>",
            "",
        ),
        ("", "<noinput><goto next='#other'/></noinput>"),
        ("", "<noinput><goto next='other.vxml#main'/></noinput>"),
        ("", "<noinput><goto expr='next'/></noinput>"),
        ("", "<noinput><submit next='quiet.vxml'/></noinput>"),
        ("", "<noinput><throw event='app.quiet'/></noinput>"),
        (
            "",
            "<noinput><if cond='++n > 2'><exit/></if><goto next='#main'/></noinput>",
        ),
    ] {
        assert_sound(&menu(outer, inner));
    }
}

#[test]
fn an_application_root_may_hold_the_handler() {
    assert!(load("application='root.vxml'", &menu("", ""), true).is_empty());
}

#[test]
fn a_menu_that_only_lends_its_choices_holds_nobody() {
    let lender = "\n<menu id='keys' scope='document'><choice dtmf='0' event='help'/></menu>";
    assert_sound(&format!("<form/>{lender}"));

    let entered = format!("<form><block><goto next='#keys'/></block></form>{lender}");
    assert!(warning(&entered).contains(SILENT));
}

#[test]
fn a_document_that_is_fetched_for_a_call_is_not_searched() {
    let body = "<menu><choice dtmf='1' next='tel:100'/></menu>";

    assert_eq!(load("", body, true).len(), 2);
    assert!(load("", body, false).is_empty());
}
