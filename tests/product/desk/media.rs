//! Audio on its way across a bridge, and at the start of a call.

use std::time::Duration;

use super::{Office, hear_each_other};
use crate::rig::{Lab, Phone, Site, sound};

#[test]
fn a_packet_crosses_a_bridge_with_no_wait_for_a_tick() {
    let lab = Lab::open();
    let office = Office::open();
    let (caller, ann) = office.talking("ann");
    hear_each_other(&caller, &ann);
    lab.wait(Duration::from_secs(2));

    // Only the two phones have ticks to wait for, of which each takes up to 20 ms.
    caller.start_talking(1.0, 900.0);
    lab.wait(Duration::from_millis(40));
    assert!(sound::seconds_of_tone(&ann.heard(), 900.0) > 0.0);
}

#[test]
fn the_first_prompt_waits_for_an_answer_that_was_lost() {
    let lab = Lab::open();
    let form = "<form><block><audio src='900.wav'/><audio src='450.wav'/></block></form>";
    let server = Site::new().dialog("hello", form).serve();
    lab.network.lose("SIP/2.0 200", 2);

    let mut caller = Phone::new();
    caller.start_call(&server, "hello", &[]);
    lab.wait(Duration::from_millis(1400));
    assert_eq!(sound::seconds_of_tone(&caller.heard(), 900.0), 0.0);

    caller.outcome();
    lab.wait(Duration::from_secs(2));
    assert_eq!(sound::seconds_of_tone(&caller.heard(), 900.0), 1.0);
}

#[test]
fn the_first_prompt_does_not_wait_for_ever() {
    let _lab = Lab::open();
    let office = Office::open();

    let mut caller = office.outsider("menu", &[]);
    caller.hears(450.0);
    assert!(!caller.has_got("BYE"));
}
