//! The INVITE that leaves by a trunk, and the choice of that trunk.

use super::{Carrier, MOBILE, forwarding_to, user_in};
use crate::rig::{Lab, Phone, dialtree};

#[test]
fn every_number_is_in_the_trunks_format_and_only_the_callee_has_its_prefix() {
    for (keys, callee, caller) in [
        ("", "+12025550142", "+12025550123"),
        ("number_format = 'e164'", "+12025550142", "+12025550123"),
        ("number_format = 'digits'", "12025550142", "12025550123"),
        ("number_format = 'national'", "2025550142", "2025550123"),
        (
            "number_format = 'international'",
            "01112025550142",
            "01112025550123",
        ),
        (
            "number_format = 'national'\ndial_prefix = '9#'",
            "9%232025550142",
            "2025550123",
        ),
        (
            "number_format = 'digits'\ncaller_id = '+12025550100'",
            "12025550142",
            "12025550100",
        ),
        ("caller_id = '2025550100'", "+12025550142", "2025550100"),
    ] {
        let _lab = Lab::open();
        let mut carrier = Carrier::new();
        let server = forwarding_to(MOBILE)
            .section(&carrier.trunk("a", keys))
            .serve();

        let invite = carrier.gets_call(&server, &[]);

        let asserted = invite.header("P-Asserted-Identity");
        let texts = [
            invite.first_line(),
            invite.header("To"),
            invite.header("From"),
            asserted,
        ];
        assert_eq!(
            texts.map(user_in),
            [callee, callee, caller, caller],
            "{keys}"
        );
        assert_eq!(invite.header("P-Preferred-Identity"), "");
    }
}

#[test]
fn a_users_own_call_is_not_diverted_by_a_prefix_and_shows_the_account_as_it_is() {
    let _lab = Lab::open();
    let mut carrier = Carrier::new();
    let trunk = carrier.trunk("a", "number_format = 'digits'\ndial_prefix = '9'");
    let site = forwarding_to(MOBILE).user("ann");
    let server = site.section(&trunk.replace("acct", "2025550100")).serve();

    let mut ann = Phone::registered(&server, "ann");
    ann.log_in(
        &server,
        "INVITE",
        MOBILE,
        "right",
        &["Content-Type: application/sdp"],
    );

    let invite = carrier.line.receives("INVITE");
    assert_eq!(user_in(invite.first_line()), "912025550142");
    assert_eq!(user_in(invite.header("From")), "2025550100");
    assert_eq!(invite.header("Diversion"), "");
}

#[test]
fn with_the_account_in_from_the_caller_goes_beside_it_as_far_as_privacy_allows() {
    const CALLER: &str = "+12025550123";

    for (is_trusted, privacy, preferred, asserted) in [
        (true, "Privacy: none", CALLER, CALLER),
        (true, "Privacy: id", CALLER, CALLER),
        (false, "Privacy: none", CALLER, ""),
        (false, "Privacy: id", "", ""),
    ] {
        let _lab = Lab::open();
        let mut carrier = Carrier::new();
        let keys = format!("from_user = 'acct'\ntrust_identity = {is_trusted}");
        let server = forwarding_to(MOBILE)
            .section(&carrier.trunk("a", &keys))
            .serve();

        let invite = carrier.gets_call(&server, &[privacy]);

        let names = ["From", "P-Preferred-Identity", "P-Asserted-Identity"];
        let users = names.map(|name| user_in(invite.header(name)));
        assert_eq!(
            users,
            ["acct", preferred, asserted],
            "{is_trusted}, {privacy}"
        );
        assert_eq!(invite.header("Privacy") == "id", privacy.ends_with("id"));
    }
}

#[test]
fn a_trunks_codecs_hold_in_both_directions() {
    let _lab = Lab::open();
    let mut carrier = Carrier::new();
    let server = forwarding_to(MOBILE)
        .dialog("menu", crate::answering::MENU)
        .section(&carrier.trunk("a", "codecs = ['PCMA']"))
        .serve();

    let offer = carrier.gets_call(&server, &[]);
    let offered = ["PCMA", "PCMU", "G722", "opus"].map(|name| offer.body().contains(name));
    assert_eq!(offered, [true, false, false, false]);

    for (payload_type, status) in [(0, 488), (8, 200)] {
        let response = Phone::on("127.0.0.9", payload_type).dial(&server, "menu");
        assert_eq!(response.status(), status);
    }
}

#[test]
fn a_number_leaves_by_a_trunk_that_serves_it_in_a_call_and_in_a_test_alike() {
    for (number, taker) in [
        (MOBILE, Some(0)),
        ("+442079460000", Some(1)),
        ("+493023125000", None),
    ] {
        let _lab = Lab::open();
        let mut carriers = [Carrier::new(), Carrier::new(), Carrier::new()];
        let server = forwarding_to(number)
            .section(&carriers[2].trunk("inward", "destinations = []"))
            .section(&carriers[0].trunk("local", "destinations = ['202*']"))
            .section(&carriers[1].trunk("far", "destinations = ['+1*', '+44*']"))
            .serve();

        let step = match taker {
            Some(n) => {
                carriers[n].gets_call(&server, &[]);
                format!("connect {number}")
            }
            None => {
                let status = Phone::new().dial(&server, "out").status();
                server.logs("check `host` and `destinations`");
                format!("reject {status}")
            }
        };
        assert!(carriers.iter_mut().all(|it| !it.line.has_got("INVITE")));

        let test = format!("[[test]]\nname = 'out'\nto = 'out'\nsteps = ['{step}']");
        server.site.write("tests.toml", test);
        let output = dialtree(&["test", server.site.path()]);
        assert!(output.status.success(), "{output:?}");

        let said = dialtree(&["check", server.site.path()]).stdout;
        let warns = String::from_utf8(said)
            .unwrap()
            .contains("no trunk can take a call");
        assert_eq!(warns, taker.is_none());
    }
}

#[test]
fn requests_pass_the_outbound_proxy_and_calls_then_follow_the_service_route() {
    let lab = Lab::open();
    let (mut proxy, mut core) = (Carrier::new(), Carrier::on("127.0.0.10"));
    proxy.headers = vec!["Service-Route: <sip:orig@s.example;lr>, <sip:t.example;lr>"];
    let keys = format!(
        "register = true\noutbound_proxy = '{}'",
        proxy.line.address()
    );
    let server = forwarding_to(MOBILE)
        .section(&core.trunk("a", &keys))
        .serve();
    let first_hop = format!("<sip:{};lr>", proxy.line.address());

    proxy.serves_until(&server, "is registered");
    let invite = proxy.gets_call(&server, &[]);
    let target = format!("INVITE sip:{MOBILE}@{} SIP/2.0", core.line.address());
    assert_eq!(invite.first_line(), target);
    assert_eq!(
        invite.headers("Route"),
        [&first_hop, "<sip:orig@s.example;lr>", "<sip:t.example;lr>"]
    );

    proxy.headers.clear();
    proxy.serves_for(&lab, 300);
    assert_eq!(proxy.gets_call(&server, &[]).headers("Route"), [&first_hop]);
    assert!(
        proxy
            .registers
            .iter()
            .all(|it| it.headers("Route") == [&first_hop])
    );
    assert!(core.line.take(|_| true).is_none());
}

#[test]
fn extra_headers_reach_their_own_carrier_and_no_log() {
    let _lab = Lab::open();
    let (mut first, mut second) = (Carrier::new(), Carrier::on("127.0.0.10"));
    let keys = "register = true\nheaders = { X-Token = { file = 'token' }, X-Site = 'north' }";
    let site = forwarding_to(MOBILE).section("[sip]\ntrace = ['*']");
    site.write("token", "sesame\n");
    let server = site
        .section(&first.trunk("a", keys))
        .section(&second.trunk("b", ""))
        .serve();

    first.serves_until(&server, "is registered");
    let mut caller = Phone::new();
    caller.start_call(&server, "out", &[]);
    let invite = first.line.receives("INVITE");
    first.line.reply(&invite, 503, &[], "");
    let elsewhere = second.line.receives("INVITE");
    second.line.reply(&elsewhere, 486, &[], "");
    caller.outcome();

    for request in [&first.registers[0], &invite] {
        assert_eq!(
            [request.header("X-Token"), request.header("X-Site")],
            ["sesame", "north"]
        );
    }
    assert!(server.log().contains("| X-Token:[secret]"));
    for text in [elsewhere.text, server.log(), server.story()] {
        assert!(!text.contains("sesame"), "{text}");
    }
}

#[test]
fn a_trunk_that_is_dead_or_unregistered_is_tried_last_but_is_still_tried() {
    for (keys, alarm) in [
        ("", "ALARM unreachable trunk a"),
        ("register = true", "ALARM unregistered trunk a"),
    ] {
        let lab = Lab::open();
        let (mut ill, mut well) = (Carrier::new(), Carrier::on("127.0.0.10"));
        ill.status = 403;
        let spare = well.trunk("b", "");
        let server = forwarding_to(MOBILE)
            .section(&ill.trunk("a", keys))
            .section(&spare)
            .serve();

        let answering = if keys.is_empty() { &mut well } else { &mut ill };
        answering.serves_until(&server, alarm);

        let began = lab.elapsed();
        Phone::new().start_call(&server, "out", &[]);
        let invite = well.line.receives("INVITE");
        assert!((lab.elapsed() - began).as_millis() < 100);
        assert!(!ill.line.has_got("INVITE"));

        well.line.reply(&invite, 503, &[], "");
        ill.line.receives("INVITE");
    }
}
