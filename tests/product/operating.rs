//! Starting, reloading and stopping a server.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};

use crate::answering::{MENU, TO_MAILBOX};
use crate::rig::{Phone, Site, dialtree, sound, until};

fn refusal(site: &Site, sip: &str) -> String {
    let output = dialtree(&["serve", site.path(), "--sip", sip, "--http", "127.0.0.1:0"]);
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_broken_site_shows_all_of_its_faults_in_one_run() {
    let site = Site::new()
        .top("timezon = 'UTC'")
        .script("100", "<rejekt/>")
        .dialog("200", "<form>");
    let said = refusal(&site, "127.0.0.1:0");
    for words in [
        "dialtree.toml:1:1",
        "did you mean `timezone`?",
        "100.cpl:1:",
        "<rejekt/>",
        "200.vxml:1:",
    ] {
        assert!(said.contains(words), "no {words:?} in:\n{said}");
    }
}

#[test]
fn a_port_in_use_is_said_in_a_sentence() {
    let taken = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let said = refusal(&Site::new(), &address);
    assert!(said.contains(&address) && said.contains("in use"), "{said}");
}

#[test]
fn init_writes_a_site_that_speaks_and_is_never_overwritten() {
    let site = Site::new();
    assert_eq!(dialtree(&["init", site.path()]).status.code(), Some(1));
    std::fs::remove_file(site.file("dialtree.toml")).unwrap();
    assert!(dialtree(&["init", site.path()]).status.success());
    let server = site.serve();
    for number in ["100", "200"] {
        Phone::calling(&server, number).hears_sound();
    }
    let blocked = Phone::new()
        .named("<sip:+12025550199@example.org>")
        .dial(&server, "200");
    assert_eq!(blocked.status(), 603);
}

#[test]
fn health_is_served_and_a_malformed_packet_harms_nothing() {
    let server = Site::new().dialog("menu", MENU).serve();
    UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .send_to(b"INVITE \xff\r\n\r\n", server.sip)
        .unwrap();
    Phone::calling(&server, "menu").hears(450.0);
    let mut http = TcpStream::connect(server.http).unwrap();
    http.write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        .unwrap();
    let mut reply = String::new();
    http.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
}

#[test]
fn stopping_says_bye_and_keeps_the_message() {
    let mut server = Site::new().script("box", TO_MAILBOX).serve();
    let mut phone = Phone::calling(&server, "box");
    phone.hears_out();
    phone.talk(2.0, 600.0);
    server.signal("TERM");
    phone.receives("BYE");
    assert!(server.exit_status().success());
    assert!(sound::seconds_of_tone(&server.message_audio(), 600.0) > 1.7);
}

#[test]
fn a_message_cut_by_a_crash_is_kept() {
    let mut server = Site::new().script("box", TO_MAILBOX).serve();
    let phone = Phone::calling(&server, "box");
    phone.hears_out();
    phone.talk(4.0, 600.0);
    server.crash_and_restart();
    assert!(sound::seconds_of_tone(&server.message_audio(), 600.0) >= 2.0);
}

#[test]
fn a_saved_file_reloads_the_site_and_a_broken_one_does_not() {
    let server = Site::new().script("100", "<reject status='busy'/>").serve();
    server
        .site
        .write_script("100", "<incoming><reject status='notfound'/></incoming>");
    until("the new script", || {
        (Phone::new().dial(&server, "100").status() == 404).then_some(())
    });
    server
        .site
        .write_script("100", "<incoming><rejekt/></incoming>");
    server.logs("100.cpl:1:");
    assert_eq!(Phone::new().dial(&server, "100").status(), 404);
}

#[test]
fn a_call_under_way_finishes_on_the_site_that_it_began_on() {
    let first =
        "<menu><prompt><audio src='450.wav'/></prompt><choice dtmf='1' next='next.vxml'/></menu>";
    let site = Site::new().dialog("menu", first);
    site.write_dialog("next", "<form><block><log>old site</log></block></form>");
    let mut server = site.serve();
    let before = Phone::calling(&server, "menu");
    before.hears(450.0);
    server
        .site
        .write_dialog("next", "<form><block><log>new site</log></block></form>");
    server.signal("HUP");
    server.logs("reloaded");
    before.press("1");
    server.logs("old site");
    let after = Phone::calling(&server, "menu");
    after.hears(450.0);
    after.press("1");
    server.logs("new site");
}
