//! A public address that is learnt from the trunks. These addresses exist only in the lab.

use super::{Carrier, MOBILE, edit_settings, forwarding_to};
use crate::answering::MENU;
use crate::rig::{Lab, Message, Phone, Server};

const FAR: &str = "198.51.100.7";

fn serve(public_address: &str, trunks: &str) -> Server {
    forwarding_to(MOBILE)
        .dialog("menu", MENU)
        .section(&format!(
            "[sip]\npublic_address = '{public_address}'\n{trunks}"
        ))
        .serve()
}

/// The address and the expiry of each REGISTER since the last look.
fn bindings(carrier: &mut Carrier) -> Vec<String> {
    let registers = carrier.registers.drain(..);
    let binding = |request: Message| {
        let host = request.contact().split(['@', ':']).nth(2).unwrap();
        format!("{host} {}", request.header("Expires"))
    };
    registers.map(binding).collect()
}

/// The address for audio that a caller at `host` is given.
fn audio_address(server: &Server, host: &str) -> String {
    let answer = Phone::on(host, 0).dial(server, "menu");
    let mut lines = answer.body().lines();
    lines
        .find_map(|line| line.strip_prefix("c=IN IP4 "))
        .unwrap()
        .into()
}

#[test]
fn the_registration_and_the_audio_follow_the_address_that_the_carrier_sees() {
    let lab = Lab::open();
    let mut carrier = Carrier::on(FAR);
    carrier.received = Some("203.0.113.9");
    let server = serve("auto", &carrier.trunk("a", "register = true"));

    carrier.serves_for(&lab, 1);
    assert_eq!(
        bindings(&mut carrier),
        ["127.0.0.1 300", "127.0.0.1 0", "203.0.113.9 300"]
    );
    assert_eq!(audio_address(&server, FAR), "203.0.113.9");
    assert_eq!(audio_address(&server, "127.0.0.1"), "127.0.0.1");

    carrier.serves_for(&lab, 60);
    carrier.received = Some("203.0.113.10");
    carrier.serves_for(&lab, 27);
    assert_eq!(
        bindings(&mut carrier),
        ["203.0.113.9 0", "203.0.113.10 300"]
    );
    assert!(
        carrier
            .gets_call(&server, &[])
            .body()
            .contains("c=IN IP4 203.0.113.10")
    );
}

#[test]
fn a_trunk_that_does_not_register_teaches_the_address_at_once() {
    let lab = Lab::open();
    let mut carrier = Carrier::on(FAR);
    carrier.received = Some("203.0.113.9");
    let server = serve("auto", &carrier.trunk("a", ""));

    carrier.serves_for(&lab, 1);

    assert_eq!(audio_address(&server, FAR), "203.0.113.9");
}

#[test]
fn what_is_no_public_address_is_not_learnt() {
    for received in [
        "192.168.1.2",
        "0.0.0.0",
        "224.0.0.1",
        "2001:db8::1",
        "nonsense",
    ] {
        let lab = Lab::open();
        let mut carrier = Carrier::on(FAR);
        carrier.received = Some(received);
        let _server = serve("auto", &carrier.trunk("a", "register = true"));

        carrier.serves_for(&lab, 5);

        assert_eq!(bindings(&mut carrier), ["127.0.0.1 300"], "{received}");
    }
}

#[test]
fn two_carriers_that_see_two_addresses_each_keep_their_own() {
    let lab = Lab::open();
    let mut carriers = [Carrier::on(FAR), Carrier::on("198.51.100.8")];
    carriers[0].received = Some("203.0.113.9");
    carriers[1].received = Some("203.0.113.10");
    let trunks = [0, 1].map(|n| carriers[n].trunk(&n.to_string(), "register = true"));
    let server = serve("auto", &trunks.join("\n"));

    for _ in 0..60 {
        carriers
            .iter_mut()
            .for_each(|carrier| carrier.serves_for(&lab, 1));
    }

    assert_eq!(carriers.map(|carrier| carrier.registers.len()), [3, 3]);
    assert_eq!(audio_address(&server, FAR), "203.0.113.9");
    assert_eq!(audio_address(&server, "198.51.100.8"), "203.0.113.10");
}

#[test]
fn an_address_that_never_settles_brings_no_storm_of_registrations() {
    let lab = Lab::open();
    let mut carrier = Carrier::on(FAR);
    let _server = serve(
        "auto",
        &carrier.trunk("a", "register = true\nprobe_seconds = 1"),
    );

    for received in ["203.0.113.9", "203.0.113.10"].repeat(50) {
        carrier.received = Some(received);
        carrier.serves_for(&lab, 1);
    }

    assert!(
        (5..=9).contains(&carrier.registers.len()),
        "{:?}",
        bindings(&mut carrier)
    );
}

#[test]
fn a_fixed_address_ignores_the_carrier_and_follows_a_reload() {
    let lab = Lab::open();
    let mut carrier = Carrier::on(FAR);
    carrier.received = Some("203.0.113.9");
    let server = serve("203.0.113.1", &carrier.trunk("a", "register = true"));
    carrier.serves_for(&lab, 1);

    edit_settings(&server, "203.0.113.1", "203.0.113.22");
    carrier.serves_for(&lab, 3);

    assert_eq!(
        bindings(&mut carrier),
        ["203.0.113.1 300", "203.0.113.1 0", "203.0.113.22 300"]
    );
}
