//! What is on the two channels.

use std::time::Duration;

use super::{HIGH, LOW, PRIVATE, converse, has_turns, office, recorded, recordings};
use crate::desk::offer;
use crate::rig::{Conditions, Lab, sound};

#[test]
fn the_caller_is_on_the_left_and_the_story_names_the_recording() {
    let _lab = Lab::open();
    let office = office(|site| site);
    let (mut caller, ann) = office.talking("ann");

    converse(&caller, &ann);
    caller.hang_up();

    let [left, right] = recorded(&office.server);
    assert!(sound::seconds_of_tone(&left, LOW) > 0.95);
    assert!(sound::seconds_of_tone(&right, HIGH) > 0.95);
    has_turns(&[left, right], 1);

    let recording = &recordings(&office.server, 1)[0];
    let call = &office.server.ask(&["calls", "list"])[0];
    assert_eq!(recording["call"], call["id"]);
    assert_eq!(recording["caller"], "+12025550123");
    assert_eq!(recording["answered_by"], "ann");
    assert!(recording["cut_short"].is_null());

    let number = |field: &str| recording[field].as_f64().unwrap();
    assert!((2.0..2.3).contains(&number("seconds")), "{recording}");
    assert!(number("bytes") < number("seconds") * 8200.0, "{recording}");

    let story = office.server.story();
    let begins = format!("recording {} begins", super::id_of(recording));
    let places = ["told that the call is recorded", "calling", &begins].map(|it| story.find(it));
    assert!(places[0].is_some() && places.is_sorted(), "{story}");
}

#[test]
fn they_stay_in_step_through_loss_jitter_hold_and_a_change_of_codec() {
    for seed in 0..4 {
        let lab = Lab::open();
        let office = office(|site| site);
        let (mut caller, mut ann) = office.talking("ann");
        lab.network.set_conditions(Conditions {
            jitter: Duration::from_millis(30),
            loss: 0.05,
            seed,
            ..Conditions::default()
        });
        converse(&caller, &ann);

        offer(&mut ann, "sendonly");
        caller.start_talking(2.0, PRIVATE);
        ann.talk(2.0, PRIVATE);
        lab.wait(Duration::from_secs(1));
        offer(&mut ann, "sendrecv");
        converse(&caller, &ann);

        caller.change_codec(8);
        offer(&mut caller, "sendrecv");
        converse(&caller, &ann);
        lab.wait(Duration::from_secs(30));
        converse(&caller, &ann);
        ann.hang_up();

        let sides = recorded(&office.server);
        has_turns(&sides, 4);
        assert!(lab.network.lost() > 100);
        assert!(sound::seconds_of_tone(&sides[0], LOW) > 3.0);
    }
}

#[test]
fn no_key_is_in_it_and_each_still_crosses_the_bridge() {
    let lab = Lab::open();
    let office = office(|site| site);
    let (mut caller, ann) = office.talking("ann");

    let [row, column] = [770.0, 1336.0].map(|hertz| sound::tone(0.1, hertz));
    let five: Vec<_> = row.iter().zip(column).map(|(a, b)| a + b).collect();
    let pause = || lab.wait(Duration::from_millis(1500));

    caller.send_audio(&five);
    pause();

    // A gateway lets the start of a tone through, before it sends the key in another way.
    caller.send_audio(&five[..sound::FRAME]);
    let relay = ["Content-Type: application/dtmf-relay"];
    caller.request("INFO", &relay, "Signal=6\r\nDuration=100\r\n");
    pause();
    caller.send_audio(&five[..sound::FRAME]);
    caller.press("7");
    pause();

    ann.gets_keys("567");
    ann.send_audio(&five);
    pause();
    caller.hang_up();

    for samples in recorded(&office.server) {
        assert!(samples.len() > 6 * sound::RATE);
        assert!(samples.iter().all(|it| it.unsigned_abs() < 30));
    }
}
