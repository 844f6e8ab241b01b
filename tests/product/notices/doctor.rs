//! `dialtree doctor`

use std::net::TcpListener;

use serde_json::Value;

use super::smtp::Smtp;
use super::with_mailbox;
use crate::rig::{Message, Phone, Site, dialtree, until};

/// Runs the doctor while `carrier` answers each request with `status`. Gives each finding as one
/// line, and the requests.
fn examine(site: &Site, carrier: &mut Phone, status: u16) -> (Vec<String>, Vec<Message>) {
    let path = site.path().to_owned();
    let doctor = std::thread::spawn(move || dialtree(&["doctor", &path, "--json"]));

    let mut requests = Vec::new();
    until("the doctor", || {
        while let Some(request) = carrier.take(|it| it.status() == 0) {
            carrier.reply(&request, status, &[], "");
            requests.push(request);
        }
        doctor.is_finished().then_some(())
    });

    let output = doctor.join().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let line = |it: &Value| {
        let fields = ["verdict", "part", "text"].map(|name| it[name].as_str().unwrap());
        fields.join(" | ")
    };
    let lines: Vec<_> = report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect();

    let has_failed = lines.iter().any(|it| it.starts_with("failed"));
    assert_eq!(output.status.success(), !has_failed);
    (lines, requests)
}

#[track_caller]
fn has(lines: &[String], start: &str, words: &str) {
    let fits = |line: &String| line.starts_with(start) && line.contains(words);
    assert!(
        lines.iter().any(fits),
        "no {start:?} with {words:?} in {lines:#?}"
    );
}

fn registering_with(carrier: &Phone) -> Site {
    let host = carrier.address();
    Site::new().trunk(&format!(
        "host = '{host}'\nregister = true\nusername = 'office'\npassword = 'sesame'"
    ))
}

#[test]
fn each_failure_is_named_with_its_cure() {
    let mut carrier = Phone::new();
    let smtp = Smtp::with_rules(&[("<gone@", "550 unknown")]);

    // It takes each connection and closes it, as no server of any of these kinds would.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let broken = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().for_each(drop));

    let site = registering_with(&carrier)
        .section(&smtp.settings)
        .section(&format!(
            "[store]\ndatabase = 'postgres://ivr:sesame@{broken}/ivr'
            [[voice]]\nname = 'joe'\nengine = 'wyoming'\nserver = '{broken}'
            [[recogniser]]\nserver = '{broken}'"
        ));
    let site = with_mailbox(
        site,
        "sales",
        "email = ['ann@example.com', 'gone@example.com']",
    );
    site.write("data", "a file, where a folder should be");

    let (lines, _) = examine(&site, &mut carrier, 403);
    has(&lines, "failed | trunk t", "check `username`, `password`");
    has(&lines, "ok | mail", "1 of the recipients");
    has(
        &lines,
        "failed | mail | gone@example.com",
        "check the address",
    );
    has(&lines, "failed | voice joe", "start that Wyoming server");
    has(&lines, "failed | recogniser", "start that Wyoming server");
    has(&lines, "failed | database", "check [store] database");
    has(&lines, "failed | disk", "--data");

    assert!(!lines.concat().contains("sesame"));
    assert!(smtp.commands("DATA").is_empty());
}

#[test]
fn a_login_is_tried_without_a_binding_and_nothing_is_left_behind() {
    let mut carrier = Phone::new();
    let site = registering_with(&carrier);

    let (lines, requests) = examine(&site, &mut carrier, 200);
    has(&lines, "ok | trunk t", "takes the login");
    has(&lines, "ok | voice", "speaks");

    assert_eq!(requests[0].method(), "REGISTER");
    assert!(requests.iter().all(|it| it.headers("Contact").is_empty()));
    assert!(!site.file("data").exists());
}

#[test]
fn a_running_servers_registration_is_left_alone() {
    let mut carrier = Phone::new();
    let server = registering_with(&carrier).serve();
    let register = until("REGISTER", || carrier.take(|it| it.method() == "REGISTER"));
    carrier.reply(&register, 200, &[], "");
    server.logs("trunk t is registered");
    assert_eq!(server.api("POST", "drain", "").status, 200);

    let (lines, requests) = examine(&server.site, &mut carrier, 200);
    has(&lines, "ok | trunk t", "the running server");
    has(&lines, "warning | alarm drain", "");
    has(&lines, "ok | outbox", "nothing is stuck");

    let own = register.header("Call-ID");
    let mut registers = requests.iter().filter(|it| it.method() == "REGISTER");
    assert!(registers.all(|it| it.header("Call-ID") == own));
}
