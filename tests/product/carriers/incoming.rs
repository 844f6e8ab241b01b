//! Which calls a trunk brings, and for which number.

use super::Carrier;
use crate::answering::MENU;
use crate::rig::{Lab, Phone, Site};

#[test]
fn the_number_is_in_p_called_party_id_where_nothing_else_has_one() {
    const OURS: &str = "<sip:2025550100@box.example>";
    const STRANGE: &str = "<sip:2025550199@box.example>";

    for (other, dialled, called, taker) in [
        ("200", "acct", OURS, Some("+12025550100")),
        ("200", "unknown", "<tel:+12025550100>", Some("+12025550100")),
        ("*", "acct", OURS, Some("+12025550100")),
        ("200", "200", OURS, Some("other")),
        ("acct", "acct", OURS, Some("other")),
        ("*", "acct", "<sip:", Some("other")),
        ("200", "acct", STRANGE, None),
    ] {
        let _lab = Lab::open();
        let logging = |name| format!("<form><block><log>taken by {name}.</log></block></form>");
        let site = Site::new().top("country = 'US'").trunk("username = 'acct'");
        site.write_dialog("other", &logging("other"));
        let server = site
            .dialog("+12025550100", &logging("+12025550100"))
            .section(&format!(
                "[[number]]\nmatch = '{other}'\napp = 'other.vxml'"
            ))
            .serve();

        let mut phone = Phone::new();
        phone.start_call(&server, dialled, &[&format!("P-Called-Party-ID: {called}")]);

        match taker {
            Some(name) => server.logs(&format!("taken by {name}.")),
            None => assert_eq!(phone.outcome().status(), 404),
        }
    }
}

#[test]
fn the_server_that_holds_the_registration_may_call_though_it_is_not_listed() {
    for (of_register, words, of_call) in
        [(200, "is registered", 200), (403, "is not registered", 403)]
    {
        let _lab = Lab::open();
        let mut carrier = Carrier::new();
        carrier.status = of_register;
        let keys = format!("{}\nregister = true", carrier.host());
        let server = Site::new().trunk(&keys).dialog("menu", MENU).serve();

        carrier.serves_until(&server, words);

        assert_eq!(carrier.line.dial(&server, "menu").status(), of_call);
        assert_eq!(
            Phone::on("127.0.0.10", 0).dial(&server, "menu").status(),
            403
        );
    }
}

#[test]
fn calls_are_taken_from_an_outbound_proxy_and_from_the_host_behind_it() {
    let _lab = Lab::open();
    let (mut proxy, mut core) = (Carrier::new(), Carrier::on("127.0.0.10"));
    let keys = format!(
        "register = true\noutbound_proxy = '{}'",
        proxy.line.address()
    );
    let server = Site::new()
        .dialog("menu", MENU)
        .section(&core.trunk("a", &keys))
        .serve();

    proxy.serves_until(&server, "is registered");

    assert_eq!(proxy.line.dial(&server, "menu").status(), 200);
    assert_eq!(core.line.dial(&server, "menu").status(), 200);
}
