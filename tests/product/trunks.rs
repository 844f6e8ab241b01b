//! Carriers and PBXs: what they are trusted with, and how calls leave by them.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::answering::{MENU, TO_MAILBOX};
use crate::rig::{Lab, Phone, Site, until};

const OUT: &str = "<location url='tel:+12025550142'><proxy/></location>";
const ALLOW: &str = "[dial]\nallow = ['+1*']";

#[test]
fn the_caller_is_who_a_trusted_trunk_asserts_unless_withheld() {
    let _lab = Lab::open();
    let form = "<form><block><log>from <value expr='session.telephone.ani'/>.</log></block></form>";
    let server = Site::new()
        .dialog("who", form)
        .section("[sip]\ntrace = ['who']")
        .serve();
    let asserted = "P-Asserted-Identity: <tel:+12025550177>";
    Phone::new().start_call(
        &server,
        "who",
        &[asserted, "Authorization: Digest response=\"hush\""],
    );
    server.logs("from +12025550177.");
    Phone::new().start_call(&server, "who", &[asserted, "Privacy: id"]);
    server.logs("from anonymous.");
    assert!(server.log().contains("| Authorization:[secret]") && !server.log().contains("hush"));
}

#[test]
fn a_pbx_may_name_only_the_dialogs_that_its_trunk_lists() {
    let _lab = Lab::open();
    let server = Site::new()
        .dialog("menu", MENU)
        .script("box", TO_MAILBOX)
        .trunk("dialogs = ['menu.vxml']")
        .serve();
    for (dialog, status) in [("menu.vxml", 200), ("other.vxml", 403)] {
        let mut phone = Phone::new();
        phone.aim(&server, "dialog");
        phone.add_to_target(&format!(";voicexml={dialog}"));
        phone.request("INVITE", &[], &phone.sdp());
        assert_eq!(phone.outcome().status(), status);
    }
}

#[test]
fn a_number_leaves_by_the_next_trunk_when_one_fails_unless_it_has_rung() {
    let _lab = Lab::open();
    let (mut broken, mut spare) = (Phone::new(), Phone::new());
    let server = Site::new()
        .script("100", OUT)
        .trunk(&format!("host = '{}'", broken.address()))
        .section(&format!(
            "[[trunk]]\nname = 'spare'\nhost = '{}'\n{ALLOW}",
            spare.address()
        ))
        .serve();
    for (of_spare, status) in [(Some(503), 500), (Some(486), 486), (None, 500)] {
        let mut caller = Phone::new();
        caller.start_call(&server, "100", &[]);
        let invite = if of_spare.is_none() {
            broken.rings()
        } else {
            broken.receives("INVITE")
        };
        broken.reply(&invite, 503, &[], "");
        if let Some(of_spare) = of_spare {
            let invite = spare.receives("INVITE");
            spare.reply(&invite, of_spare, &[], "");
        }
        assert_eq!(caller.outcome().status(), status);
    }
    assert!(!spare.has_got("INVITE"));
}

#[test]
fn a_forwarded_call_counts_once_against_its_trunk_and_once_against_its_user() {
    let _lab = Lab::open();
    for (of_trunk, of_user, cap) in [(2, 9, "trunk t is 2"), (9, 2, "user ann is 2")] {
        let (mut carrier, site) = (Phone::new(), Site::new());
        site.write_script("ann", &format!("<incoming>{OUT}</incoming>"));
        let user = format!(
            "name = 'ann'\npassword = 'hush'\nroute = 'ann.cpl'\nlimits.outgoing_calls = {of_user}"
        );
        let server = site
            .trunk(&format!(
                "host = '{}'\nlimits.outgoing_calls = {of_trunk}",
                carrier.address()
            ))
            .section(&format!("[[user]]\n{user}\n{ALLOW}"))
            .serve();
        for _ in 0..2 {
            Phone::new().start_call(&server, "ann", &[]);
            carrier.rings();
        }
        assert_eq!(Phone::new().dial(&server, "ann").status(), 500);
        server.logs(&format!("limits.outgoing_calls of {cap}"));
    }
}

#[test]
fn a_registration_is_made_again_when_its_connection_ends() {
    let carrier = TcpListener::bind("127.0.0.1:0").unwrap();
    carrier.set_nonblocking(true).unwrap();
    let account = "transport = 'tcp'\nregister = true\nusername = 'acct'\npassword = 'hush'\nprobe_seconds = 0";
    let server = Site::new()
        .trunk(&format!(
            "host = '{}'\n{account}",
            carrier.local_addr().unwrap()
        ))
        .serve();
    for _ in 0..2 {
        let (mut stream, _) = until("a connection", || carrier.accept().ok());
        stream.set_nonblocking(false).unwrap();
        let head: Vec<_> = BufReader::new(&stream)
            .lines()
            .map(Result::unwrap)
            .take_while(|it| !it.is_empty())
            .collect();
        assert!(head[0].starts_with("REGISTER "), "{head:?}");
        write!(
            stream,
            "SIP/2.0 200 OK\r\n{}\r\n\r\n",
            head[1..].join("\r\n")
        )
        .unwrap();
    }
    server.logs("is registered, for 300 s");
}
