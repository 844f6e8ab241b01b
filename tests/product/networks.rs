//! Whole calls over a network that loses and delays packets, and the timers of a long call.

use std::time::Duration;

use crate::answering::{MENU, TO_MAILBOX};
use crate::rig::{Conditions, Lab, Phone, Site, sound};

fn bad_line(seed: u64) -> Conditions {
    Conditions {
        delay: Duration::from_millis(80),
        jitter: Duration::from_millis(30),
        loss: 0.05,
        seed,
    }
}

#[test]
fn a_call_is_answered_though_its_first_answer_is_lost() {
    let lab = Lab::open();
    let server = Site::new().dialog("menu", MENU).serve();
    lab.network.lose("SIP/2.0 200", 1);

    Phone::calling(&server, "menu").hears(450.0);
    assert_eq!(lab.network.lost(), 1);
}

#[test]
fn no_key_is_lost_or_doubled_on_a_bad_line() {
    let form = "<form><field name='keys' type='digits'><audio src='450.wav'/></field>
        <block><log>got <value expr='keys'/>.</log></block></form>";

    for seed in 0..10 {
        let lab = Lab::open();
        lab.network.set_conditions(bad_line(seed));
        let server = Site::new().dialog("keys", form).serve();

        Phone::calling(&server, "keys").press("1122334455667788#");

        server.logs("got 1122334455667788.");
        assert!(lab.network.lost() > 0);
    }
}

#[test]
fn a_message_keeps_its_length_on_a_bad_line() {
    let lab = Lab::open();
    let server = Site::new().script("box", TO_MAILBOX).serve();
    let mut phone = Phone::calling(&server, "box");
    phone.hears_out();

    lab.network.set_conditions(bad_line(1));
    phone.talk(10.0, 600.0);
    phone.hang_up();

    let audio = server.message_audio();
    let seconds = audio.len() as f64 / 8000.0;
    assert!(
        (9.9..12.0).contains(&seconds) && sound::seconds_of_tone(&audio, 600.0) > 8.5,
        "{seconds}"
    );
}

#[test]
fn a_bridge_is_made_and_ended_though_its_first_messages_are_lost() {
    let lab = Lab::open();
    let mut desk = Phone::new();
    let server = Site::new()
        .script("100", &format!("<location url='{}'/>", desk.uri()))
        .dials_loopback()
        .serve();
    lab.network.set_conditions(bad_line(2));

    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    lab.network.lose("INVITE", 2);
    let invite = desk.receives("INVITE");
    assert!(
        lab.elapsed() > Duration::from_millis(1500),
        "the third INVITE leaves after three times T1"
    );

    desk.reply_with_audio(&invite, 200);
    lab.network.lose("SIP/2.0 200", 2);
    assert_eq!(caller.outcome().status(), 200);

    caller.start_talking(3.0, 600.0);
    desk.hears(600.0);
    caller.press("42#");
    desk.gets_keys("42#");

    desk.request("BYE", &[], "");
    lab.network.lose("BYE", 3);
    caller.receives("BYE");
}

#[test]
fn a_phone_that_never_responds_is_given_up_after_32_seconds() {
    let lab = Lab::open();
    let unplugged = Phone::new();
    let server = Site::new()
        .script("100", &format!("<location url='{}'/>", unplugged.uri()))
        .dials_loopback()
        .serve();

    assert_eq!(Phone::new().dial(&server, "100").status(), 408);
    assert_eq!(lab.elapsed().as_secs(), 32);
}

#[test]
fn an_answer_that_is_never_acknowledged_ends_the_call() {
    let lab = Lab::open();
    let server = Site::new().dialog("menu", MENU).serve();
    lab.network.lose("ACK", 1);

    Phone::calling(&server, "menu").receives("BYE");
    assert_eq!(lab.elapsed().as_secs(), 32);
}

#[test]
fn a_bridge_ends_on_both_sides_at_its_longest_length() {
    let lab = Lab::open();
    let mut desk = Phone::new();
    let site = Site::new().script("100", &format!("<location url='{}'/>", desk.uri()));
    let server = site
        .dials_loopback()
        .section("[limits]\noutgoing_seconds = 120")
        .serve();

    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    desk.picks_up();
    caller.outcome();

    lab.wait(Duration::from_secs(119));
    assert!(!desk.has_got("BYE"));
    assert!(
        desk.receives("BYE")
            .header("Reason")
            .contains("Call length limit")
    );
    caller.receives("BYE");
    assert_eq!(lab.elapsed().as_secs(), 120);
}
