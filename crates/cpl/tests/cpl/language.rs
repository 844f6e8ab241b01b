use dialtree_cpl::{Call, Options, Script};
use dialtree_markup::Source;

use crate::desk::{Desk, call, incoming};

fn takes(kind: &str, switch: &str, test: &str, call: &Call) -> bool {
    let script = format!(
        "<{kind}-switch {switch}><{kind} {test}><reject status='busy'/></{kind}></{kind}-switch>"
    );
    Desk::default().decide(&incoming(&script), call) != "default"
}

#[test]
fn each_part_of_an_address_compares_by_its_own_rule() {
    for (subfield, test, yes, no) in [
        ("user", "is='ann'", "sip:%61nn@h", "sip:Ann@h"),
        (
            "host",
            "is='Example.COM'",
            "sip:a@example.com",
            "sip:a@a.example.com",
        ),
        (
            "host",
            "subdomain-of='example.com'",
            "sip:a@pbx.EXAMPLE.com",
            "sip:a@badexample.com",
        ),
        (
            "host",
            "is='2001:db8::1'",
            "sip:a@[2001:DB8:0:0::1]",
            "sip:a@[2001:db8::2]",
        ),
        ("port", "is='05060'", "sip:a@h:5060", "sip:a@h"),
        (
            "tel",
            "is='+1 (202) 555-0123'",
            "sip:2025550123@h",
            "sip:ann@h",
        ),
        (
            "tel",
            "subdomain-of='1202'",
            "tel:202-555-0123",
            "tel:+442025550123",
        ),
        (
            "display",
            "contains='STRASSE'",
            "\"Ｓtraße 1\" <sip:a@h>",
            "sip:strasse@h",
        ),
        ("address-type", "is='H323'", "h323:ann@h", "sips:ann@h"),
    ] {
        let switch = format!("field='origin' subfield='{subfield}'");
        assert_eq!(
            [yes, no].map(|from| takes("address", &switch, test, &call(from))),
            [true, false],
            "{test}"
        );
    }
}

#[test]
fn headers_feed_the_other_switches() {
    for (kind, switch, test, header, yes, no) in [
        (
            "string",
            "field='subject'",
            "contains='sale'",
            "Subject",
            "Big SALE",
            "sal",
        ),
        (
            "language",
            "",
            "matches='es-MX'",
            "Accept-Language",
            "fr, es;q=0.5",
            "es;q=0, *",
        ),
        (
            "priority",
            "",
            "greater='normal'",
            "Priority",
            "Emergency",
            "unheard-of",
        ),
    ] {
        let with = |value| {
            let mut call = call("sip:a@h");
            call.add_header(header, value);
            takes(kind, switch, test, &call)
        };
        assert_eq!([yes, no].map(with), [true, false], "{test}");
    }
}

#[test]
fn a_proxy_takes_the_output_for_its_outcome() {
    let outputs = ["busy", "noanswer", "redirection", "default"]
        .map(|name| format!("<{name}><reject status='reject' reason='{name}'/></{name}>"))
        .concat();
    let script = incoming(&format!(
        "<location url='sip:a@h'><proxy>{outputs}</proxy></location>"
    ));
    for (status, output) in [
        (486, "busy"),
        (600, "busy"),
        (0, "noanswer"),
        (302, "redirection"),
        (404, "default"),
    ] {
        let mut desk = Desk {
            statuses: vec![status],
            ..Desk::default()
        };
        assert_eq!(
            desk.decide(&script, &call("sip:a@h")),
            format!("603 {output}")
        );
    }
}

#[test]
fn the_location_set_and_the_default_behaviours() {
    let first_only = "<proxy ordering='first-only'><busy><proxy/></busy></proxy>";
    for (body, statuses, wanted) in [
        ("<log/>", vec![], "default"),
        (
            "<location url='sip:a@h' priority='0.1'><lookup source='registration'/></location>",
            vec![],
            "sip:desk@h sip:a@h",
        ),
        (
            "<location url='sip:a@h'><location url='sip:b@h' clear='yes'/></location>",
            vec![],
            "sip:b@h",
        ),
        (
            "<location url='sip:a@h'><remove-location location='sip:a@H'/></location>",
            vec![],
            "404 Not Found",
        ),
        (
            "<lookup source='http://h/'><failure><reject status='480'/></failure></lookup>",
            vec![],
            "480 Rejected",
        ),
        (
            "<location url='sip:a@h'><redirect permanent='yes'/></location>",
            vec![],
            "301 Moved Permanently",
        ),
        (
            &format!(
                "<location url='sip:a@h'><location url='sip:b@h'>{first_only}</location></location>"
            ),
            vec![486],
            "sip:b@h",
        ),
        (
            &format!(
                "<location url='sip:a@h'><location url='sip:b@h'>{first_only}</location></location>"
            ),
            vec![486, 500],
            "486",
        ),
    ] {
        assert_eq!(
            Desk {
                statuses,
                ..Desk::default()
            }
            .decide(&incoming(body), &call("sip:a@h")),
            wanted,
            "{body}"
        );
    }
}

#[test]
fn a_mail_describes_the_call() {
    let (mut desk, mut call) = (Desk::default(), call("\"Ann\" <sip:ann@example.org>"));
    call.add_header("Subject", "Lunch");
    desk.decide(
        &incoming("<mail url='mailto:bob@example.com?cc=eve@example.com'/>"),
        &call,
    );
    let mail = &desk.mail[0];
    assert_eq!(
        (&*mail.subject, mail.reply_to.as_deref()),
        ("[CPL] Lunch", Some("ann@example.org"))
    );
    assert!(
        mail.body.contains("Ann")
            && mail.body.contains("2027-01-04 10:00")
            && mail.cc == ["eve@example.com"]
    );
}

#[test]
fn the_first_draft_is_lowered_to_the_same_tree() {
    let text = "<call><string-switch field='from'><string matches='*@example.org'><link ref='desk'/></string>
        <otherwise><location url='phone:+12025550100' id='desk'><proxy timeout='8s'/></location></otherwise>
        </string-switch></call>";
    let script = Script::load(&Source::new("old.cpl", text), &Options::default())
        .into_result()
        .unwrap();
    assert_eq!(
        Desk::default().decide(&script, &call("sip:a@EXAMPLE.org")),
        "tel:+12025550100"
    );
}

#[test]
fn faults_and_dead_branches_are_located() {
    let mut options = Options::default();
    options.now = Some(call("sip:a@h").at);
    let hosts = "<address-switch field='origin' subfield='host'><address subdomain-of='h'/>\n<address is='a.h'/></address-switch>";
    for (body, is_error, words) in [
        ("\n<sub ref='later'/>", true, "no subaction `later`"),
        ("\n<x:ring xmlns:x='urn:vendor'/>", true, "urn:vendor"),
        (
            "\n<time-switch tzid='Europe/Berln'/>",
            true,
            "Europe/Berlin",
        ),
        (
            "<time-switch>\n<time dtstart='20200101T090000'/></time-switch>",
            true,
            "`dtend` and `duration`",
        ),
        (
            "<time-switch>\n<time dtstart='20200101T090000' duration='PT1H'/></time-switch>",
            false,
            "never matches again",
        ),
        (hosts, false, "can never be taken"),
    ] {
        let faults = Script::load(
            &Source::new("a.cpl", format!("<cpl><incoming>{body}</incoming></cpl>")),
            &options,
        )
        .diagnostics;
        assert_eq!(
            (faults[0].line, faults[0].is_error()),
            (2, is_error),
            "{body}"
        );
        assert!(
            format!("{:#}", faults[0]).contains(words),
            "{:#}",
            faults[0]
        );
    }
    let cycle = Script::load(
        &Source::new(
            "a.cpl",
            "<call><log id='a'><success><link ref='a'/></success></log></call>",
        ),
        &options,
    );
    assert!(cycle.into_result().unwrap_err().message.contains("cycle"));
}
