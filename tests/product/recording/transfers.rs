//! A recording goes on through every kind of transfer.

use std::time::Duration;

use super::{PRIVATE, channels, converse, export, has_turns, office, recorded, recordings};
use crate::desk::{
    Office, dialog_of, offer, provisional, put_through, refer, shown, transfer_outcome,
};
use crate::rig::{Lab, sound, until};

const MOMENT: Duration = Duration::from_millis(100);

#[test]
fn a_blind_transfer_keeps_the_caller_on_the_left_and_the_keys_with_the_callee() {
    let lab = Lab::open();

    for number in ["ann", "100"] {
        let office = office(|site| site.dialog("100", &put_through("ann")));
        let mut bob = office.desk("bob");
        let (mut caller, mut ann) = office.talking(number);
        converse(&caller, &ann);

        // One that fails joins the same two again.
        refer(&mut ann, "nobody", None);
        assert_eq!(transfer_outcome(&mut ann), 404);
        converse(&caller, &ann);

        refer(&mut ann, "bob", None);
        let invite = bob.rings();
        caller.talk(3.0, PRIVATE);
        lab.wait(MOMENT);
        bob.reply_with_audio(&invite, 200);
        assert_eq!(transfer_outcome(&mut ann), 200);
        converse(&caller, &bob);

        bob.press("*7");
        converse(&caller, &bob);
        caller.hang_up();

        has_turns(&recorded(&office.server), 3);
        assert_eq!(office.server.story().matches("is recorded").count(), 1);
    }
}

#[test]
fn a_callee_whom_the_caller_transfers_stays_on_the_right() {
    let _lab = Lab::open();
    let office = office(|site| site);
    let [mut ann, mut bob] = ["ann", "bob"].map(|user| office.desk(user));

    let mut cy = office.dials("cy", "ann");
    cy.outcome();
    ann.picks_up();
    converse(&cy, &ann);

    refer(&mut cy, "bob", None);
    bob.picks_up();
    assert_eq!(transfer_outcome(&mut cy), 200);
    shown(&mut ann);
    converse(&bob, &ann);
    bob.hang_up();

    has_turns(&recorded(&office.server), 2);
}

#[test]
fn an_attended_transfer_takes_the_recording_along_and_leaves_the_consultation_out() {
    let lab = Lab::open();

    for is_completed_early in [false, true] {
        let office = office(|site| site);
        let mut bob = office.desk("bob");
        let (mut caller, mut ann) = office.talking("ann");
        converse(&caller, &ann);
        offer(&mut ann, "sendonly");

        let mut line = office.dials("ann", "bob");
        let invite = bob.rings();
        let second_call = if is_completed_early {
            provisional(&mut line, 180)
        } else {
            bob.reply_with_audio(&invite, 200);
            let answer = line.outcome();
            line.start_talking(1.0, PRIVATE);
            bob.talk(1.0, PRIVATE);
            lab.wait(MOMENT);
            answer
        };

        refer(&mut ann, "dialtree", Some(&dialog_of(&second_call)));
        assert_eq!(transfer_outcome(&mut ann), 200);
        if is_completed_early {
            bob.reply_with_audio(&invite, 200);
        }
        shown(&mut bob);
        converse(&caller, &bob);

        bob.press("*7");
        converse(&caller, &bob);
        caller.hang_up();
        has_turns(&recorded(&office.server), 2);
    }
}

#[test]
fn a_caller_who_is_transferred_into_a_recorded_call_is_told_so() {
    let lab = Lab::open();
    let office = Office::with(|site| site.section("record = true"));
    let [mut ann, mut bob] = ["ann", "bob"].map(|user| office.desk(user));

    let mut caller = office.outsider("bob", &[]);
    bob.picks_up();
    caller.outcome();

    let mut line = office.dials("bob", "ann");
    let second_call = line.outcome();
    ann.picks_up();
    converse(&line, &ann);

    assert!(!sound::is_loud(&caller.heard()));
    refer(&mut bob, "dialtree", Some(&dialog_of(&second_call)));
    assert_eq!(transfer_outcome(&mut bob), 200);
    shown(&mut ann);
    caller.hears_out();

    lab.wait(MOMENT);
    converse(&caller, &ann);
    caller.hang_up();

    let recording = &recordings(&office.server, 1)[0];
    assert_eq!(recording["caller"], "bob");
    has_turns(&channels(&export(&office.server, recording)), 2);

    let callers_own = until("the caller's record", || {
        let calls = office.server.ask(&["calls", "list"]);
        let call = calls.as_array()?.iter().find(|it| it["number"] == "bob")?;
        Some(call["id"].as_str()?.to_owned())
    });
    let found = office
        .server
        .ask(&["recordings", "list", "--call", &callers_own]);
    assert_eq!(found[0]["id"], recording["id"]);
}
