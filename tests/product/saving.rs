//! `--save`: a call that has really happened becomes a test that passes.

use std::time::Duration;

use crate::answering::TO_MAILBOX;
use crate::rig::{Lab, Phone, Server, Site, dialtree};

const TRANSFER: &str = "<form><transfer type='bridge' dest='sip:ann@example.org'/></form>";

fn office() -> Server {
    Site::new()
        .section("[sip]\ndomain = 'example.org'")
        .user("ann")
        .section("mailbox = '300'")
        .user("bob")
        .script("box", TO_MAILBOX)
        .dialog("menu", TRANSFER)
        .serve()
}

/// Saves the newest call, checks that its test passes, and gives that test.
#[track_caller]
fn saved(server: &Server) -> toml::Value {
    let text = std::fs::read_to_string(server.save_newest_call()).unwrap();
    let output = dialtree(&["test", server.site.path()]);
    let said = String::from_utf8_lossy(&output.stdout);
    assert_eq!(said, "1 passed, 0 failed\n", "{text}");

    text.parse::<toml::Table>().unwrap()["test"][0].clone()
}

fn has_step(test: &toml::Value, step: &str) -> bool {
    test["steps"].as_array().unwrap().contains(&step.into())
}

#[test]
fn a_message_is_expected_however_its_caller_ends_it() {
    for keys in ["", "#1"] {
        let lab = Lab::open();
        let server = office();

        let mut caller = Phone::calling(&server, "box");
        caller.hears_out();
        caller.talk(2.0, 600.0);
        for key in keys.chars() {
            caller.press(&key.to_string());
            lab.wait(Duration::from_millis(500));
        }
        caller.hang_up();

        assert!(has_step(&saved(&server), "message 300"), "{keys}");
    }
}

#[test]
fn a_hang_up_in_a_greeting_expects_the_mailbox() {
    let _lab = Lab::open();
    let server = office();

    let mut caller = Phone::calling(&server, "box");
    caller.hears_sound();
    caller.hang_up();

    assert!(has_step(&saved(&server), "enter voicemail:300"));
}

#[test]
fn a_transfer_comes_before_the_mailbox_that_takes_it() {
    let _lab = Lab::open();
    let server = office();
    let mut ann = Phone::registered(&server, "ann");

    let mut caller = Phone::calling(&server, "menu");
    let invite = ann.rings();
    ann.reply(&invite, 486, &[], "");
    caller.hears_sound();
    caller.hang_up();

    let test = saved(&server);
    assert_eq!(test["phones"]["ann"].as_str(), Some("busy"));
    assert!(has_step(&test, "transfer sip:ann@example.org"));
}

#[test]
fn the_phones_are_described_as_they_behaved() {
    for (status, step) in [(200, "connect bob"), (603, "reject 603"), (180, "ring bob")] {
        let _lab = Lab::open();
        let server = office();
        let mut bob = Phone::registered(&server, "bob");

        let mut caller = Phone::new();
        caller.start_call(&server, "bob", &[]);
        let invite = bob.rings();
        match status {
            200 => bob.reply_with_audio(&invite, status),
            180 => caller.cancel(),
            _ => bob.reply(&invite, status, &[], ""),
        }
        if caller.outcome().status() == 200 {
            caller.hang_up();
        }

        assert!(has_step(&saved(&server), step), "{status}");
    }
}
