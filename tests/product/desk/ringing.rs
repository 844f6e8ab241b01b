//! What a caller hears while others are rung, and what those are told.

use std::time::Duration;

use super::{MOBILE, Office, hear_each_other, provisional};
use crate::rig::{Lab, Message, Phone, Site, sound};

const RINGBACK: [f64; 2] = [440.0, 480.0];
const SDP: &[&str] = &["Content-Type: application/sdp"];

fn desk_and_mobile(site: Site) -> Site {
    let script = format!(
        "<location url='sip:ann@dialtree.invalid'><location url='tel:{MOBILE}'><proxy/></location></location>"
    );
    site.script("100", &script)
}

#[test]
fn a_phone_or_a_carrier_that_says_nothing_is_no_dead_air() {
    let lab = Lab::open();
    let office = Office::open();
    let _unplugged = office.desk("ann");

    for (mut caller, seconds) in [
        (office.outsider("ann", &[]), 2),
        (office.dials("bob", MOBILE), 5),
    ] {
        provisional(&mut caller, 180);
        assert!(lab.elapsed() < Duration::from_secs(seconds));
    }
}

#[test]
fn early_media_with_nothing_in_it_is_covered_in_any_order_with_180() {
    let _lab = Lab::open();

    for statuses in [&[183][..], &[180, 183], &[183, 180]] {
        for sends_silence in [false, true] {
            let mut office = Office::open();
            let mut ann = office.dials("ann", MOBILE);
            let carrier = &mut office.carrier;
            let invite = carrier.receives("INVITE");

            for status in statuses {
                match status {
                    183 if sends_silence => carrier.reply_with_audio(&invite, 183),
                    183 => carrier.reply(&invite, 183, SDP, &carrier.sdp()),
                    _ => carrier.reply(&invite, 180, &[], ""),
                }
            }
            ann.progress(183);
            ann.hears_pair(RINGBACK);

            carrier.reply_with_audio(&invite, 183);
            carrier.start_talking(1.0, 700.0);
            ann.hears(700.0);
        }
    }
}

#[test]
fn a_menu_in_early_media_gets_keys_and_voice_and_may_be_silent() {
    let lab = Lab::open();
    let mut office = Office::open();
    let mut ann = office.dials("ann", MOBILE);
    let carrier = &mut office.carrier;
    let invite = carrier.receives("INVITE");

    carrier.reply_with_audio(&invite, 183);
    ann.progress(183);
    hear_each_other(&ann, carrier);
    ann.press("12#");
    carrier.gets_keys("12#");

    lab.wait(Duration::from_secs(2));
    ann.heard();
    lab.wait(Duration::from_secs(20));
    assert!(!sound::is_loud(&ann.heard()));

    carrier.reply(&invite, 180, &[], "");
    ann.hears_pair(RINGBACK);
}

#[test]
fn an_announcement_is_heard_only_once_nothing_else_rings() {
    let _lab = Lab::open();
    let mut office = Office::with(desk_and_mobile);
    let mut ann = office.desk("ann");
    let mut caller = office.outsider("100", &[]);

    let invite = office.carrier.receives("INVITE");
    office.carrier.reply_with_audio(&invite, 183);
    let to_desk = ann.rings();
    office.carrier.talk(2.0, 700.0);
    provisional(&mut caller, 180);
    assert!(caller.heard().is_empty());

    ann.reply(&to_desk, 486, &[], "");
    office.carrier.start_talking(2.0, 700.0);
    caller.progress(183);
    caller.hears(700.0);
}

#[test]
fn ringback_is_that_of_the_country() {
    let _lab = Lab::open();
    let form = "<form><transfer type='blind' dest='sip:ann@dialtree.invalid'/></form>";
    let site = Site::new().top("country = 'DE'").user("ann");
    let server = site.dialog("100", form).serve();

    let mut ann = Phone::registered(&server, "ann");
    let caller = Phone::calling(&server, "100");
    ann.rings();
    caller.hears(425.0);
}

#[test]
fn the_reason_of_a_cancel_is_passed_on() {
    let _lab = Lab::open();
    let office = Office::open();
    let mut ann = office.desk("ann");
    let caller = office.outsider("ann", &[]);
    ann.rings();

    caller.cancel_with(&["Reason: Q.850;cause=26, SIP ;cause=200 ;text=\"Taken; by \\\"Bo\\\"\""]);
    assert_eq!(
        ann.receives("CANCEL").header("Reason"),
        "SIP;cause=200;text=\"Taken; by \\\"Bo\\\"\""
    );
}

#[test]
fn a_phone_that_refuses_the_audio_is_logged_with_the_cure() {
    let _lab = Lab::open();
    let office = Office::open();
    let mut ann = office.desk("ann");

    let _caller = office.outsider("ann", &[]);
    let invite = ann.receives("INVITE");
    ann.reply(&invite, 488, &[], "");
    office.server.logs("srtp = true");
}

fn diverters(invite: &Message) -> Vec<&str> {
    let names = invite.headers("Diversion").into_iter();
    names
        .map(|it| it.split([':', '@']).nth(1).unwrap())
        .collect()
}

#[test]
fn only_a_call_that_was_diverted_has_diversion() {
    let _lab = Lab::open();
    let mut office = Office::with(desk_and_mobile);
    let mut ann = office.desk("ann");
    let mut bob = office.desk("bob");

    let _direct = office.outsider("ann", &[]);
    let invite = ann.receives("INVITE");
    assert!(diverters(&invite).is_empty());

    ann.reply(&invite, 302, &["Contact: <sip:bob@example.org>"], "");
    assert_eq!(diverters(&bob.rings()), ["ann"]);

    let _forwarded = office.outsider("100", &["Diversion: <sip:555@carrier.example>"]);
    assert_eq!(diverters(&ann.rings()), ["555"]);
    assert_eq!(diverters(&office.carrier.rings()), ["100", "555"]);

    let _own = office.dials("bob", MOBILE);
    assert!(diverters(&office.carrier.rings()).is_empty());
}
