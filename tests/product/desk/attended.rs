//! Transfers with Replaces, in which one party takes the place of another.

use std::time::Duration;

use super::{
    Office, dialog_of, hear_each_other, is_told_of_failure, offer, provisional, put_through, refer,
    shown, transfer_outcome,
};
use crate::rig::{Lab, Phone, Site, until};

fn with_menus(site: Site) -> Site {
    site.dialog("100", &put_through("ann"))
        .dialog("200", &put_through("bob"))
}

/// Has ann transfer her caller into her second call. Its target is the server's own Contact.
#[track_caller]
fn complete(ann: &mut Phone, second_call: &str) {
    refer(ann, "dialtree", Some(second_call));
    assert_eq!(transfer_outcome(ann), 200);
    ann.receives("BYE");
}

#[test]
fn the_two_are_joined_and_shown_to_each_other_however_each_was_reached() {
    let _lab = Lab::open();

    for (first, second) in [
        ("ann", "bob"),
        ("100", "bob"),
        ("ann", "200"),
        ("100", "200"),
    ] {
        for is_ended_by_caller in [false, true] {
            let office = Office::with(with_menus);
            let mut bob = office.desk("bob");
            let (mut caller, mut ann) = office.talking(first);
            offer(&mut ann, "sendonly");

            let mut line = office.dials("ann", second);
            bob.picks_up();
            complete(&mut ann, &dialog_of(&line.outcome()));
            line.receives("BYE");

            assert!(shown(&mut bob).starts_with("\"Pat Doe\" <sip:+12025550123@"));
            hear_each_other(&caller, &bob);
            caller.press("5");
            bob.gets_keys("5");

            if is_ended_by_caller {
                caller.hang_up();
                bob.receives("BYE");
            } else {
                bob.hang_up();
                caller.receives("BYE");
            }
            until("both records", || {
                office.server.ask(&["calls", "list"]).get(1).cloned()
            });
        }
    }
}

#[test]
fn a_transfer_is_completed_while_its_target_rings() {
    let _lab = Lab::open();
    let office = Office::open();
    let mut bob = office.desk("bob");
    let (caller, mut ann) = office.talking("ann");

    let mut line = office.dials("ann", "bob");
    let invite = bob.rings();
    complete(&mut ann, &dialog_of(&provisional(&mut line, 180)));
    assert_eq!(line.outcome().status(), 487);
    caller.hears_pair([440.0, 480.0]);

    bob.reply_with_audio(&invite, 200);
    assert!(shown(&mut bob).contains("+12025550123"));
    hear_each_other(&caller, &bob);
    assert!(!bob.has_got("CANCEL"));
}

#[test]
fn if_the_ringing_target_does_not_answer_the_caller_gets_the_mailbox_or_is_told() {
    let lab = Lab::open();

    for target in ["bob", "cy"] {
        let office = Office::with(|site| site.section("[[mailbox]]\nid = 'bob'"));
        let mut desk = office.desk(target);
        let (mut caller, mut ann) = office.talking("ann");

        let mut line = office.dials("ann", target);
        let invite = desk.rings();
        complete(&mut ann, &dialog_of(&provisional(&mut line, 180)));
        desk.reply(&invite, 486, &[], "");

        if target == "cy" {
            is_told_of_failure(&office, &mut caller);
            continue;
        }
        caller.hears(1000.0);
        lab.wait(Duration::from_millis(500));
        caller.talk(3.0, 600.0);
        caller.hang_up();
        office.server.message_audio();
        assert_eq!(office.server.messages()[0]["caller"], "+12025550123");
    }
}

#[test]
fn a_caller_goes_on_in_a_menu_where_the_operator_was() {
    let _lab = Lab::open();
    let office = Office::open();
    let (mut caller, mut ann) = office.talking("ann");

    let mut line = office.dials("ann", "menu");
    let answer = line.outcome();
    line.hears(450.0);
    complete(&mut ann, &dialog_of(&answer));

    caller.hears(450.0);
    caller.press("2");
    caller.hears(900.0);
    caller.receives("BYE");
}

#[test]
fn a_caller_is_handed_on_twice_and_their_dialog_still_takes_them_back_in_time() {
    let _lab = Lab::open();
    let form = "<form><transfer type='bridge' maxtime='20s' dest='sip:ann@dialtree.invalid'/>
        <block><audio src='900.wav'/></block></form>";
    let office = Office::with(|site| site.dialog("100", form));
    let [mut bob, mut cy] = ["bob", "cy"].map(|user| office.desk(user));
    let (caller, mut ann) = office.talking("100");

    let mut anns_line = office.dials("ann", "bob");
    bob.picks_up();
    complete(&mut ann, &dialog_of(&anns_line.outcome()));
    shown(&mut bob);

    let mut bobs_line = office.dials("bob", "cy");
    cy.picks_up();
    complete(&mut bob, &dialog_of(&bobs_line.outcome()));
    shown(&mut cy);
    hear_each_other(&caller, &cy);

    cy.receives("BYE");
    caller.hears(900.0);
}

#[test]
fn an_invite_takes_over_a_menu_call_only_as_rfc_3891_allows() {
    let _lab = Lab::open();
    let office = Office::open();
    let mut operator = office.outsider("menu", &[]);
    let dialog = dialog_of(&operator.outcome());

    let _unplugged = office.desk("ann");
    let mut waiting = office.outsider("ann", &[]);
    let early = dialog_of(&provisional(&mut waiting, 180));
    let mut user = office.dials("bob", "menu");
    let users = dialog_of(&user.outcome());

    for (values, status) in [
        (
            vec![dialog.replace("from-tag=phone", "from-tag=other")],
            481,
        ),
        (vec![dialog.replace("to-tag=", "to-tag=x")], 481),
        (vec![dialog.replace(";from-tag=phone", "")], 400),
        (vec![dialog.clone(), dialog.clone()], 400),
        (vec![format!("{dialog};early-only")], 486),
        (vec![early], 481),
        (vec![users], 403),
    ] {
        let headers: Vec<_> = values.iter().map(|it| format!("Replaces: {it}")).collect();
        let headers: Vec<_> = headers.iter().map(String::as_str).collect();
        assert_eq!(
            office.outsider("menu", &headers).outcome().status(),
            status,
            "{values:?}"
        );
    }
    assert!(!operator.has_got("BYE"));

    let mut caller = office.outsider("menu", &[&format!("Replaces: {dialog}")]);
    assert_eq!(caller.outcome().status(), 200);
    operator.receives("BYE");
    caller.press("2");
    caller.hears(900.0);
}

#[test]
fn nobody_is_transferred_into_a_mailbox_whose_pin_has_been_given() {
    let _lab = Lab::open();
    let office = Office::with(|site| site.section("[[mailbox]]\nid = 'ann'\npin = '4821'"));
    let (caller, mut ann) = office.talking("ann");

    let mut line = office.dials("ann", "*97");
    let answer = line.outcome();
    line.hears_sound();
    line.press("4821#21");
    line.hears(1000.0);

    refer(&mut ann, "dialtree", Some(&dialog_of(&answer)));
    assert_eq!(transfer_outcome(&mut ann), 403);
    hear_each_other(&caller, &ann);
}

#[test]
fn a_call_cannot_be_transferred_into_itself() {
    let _lab = Lab::open();
    let office = Office::open();
    let mut ann = office.desk("ann");
    let mut caller = office.outsider("ann", &[]);
    ann.picks_up();

    refer(&mut ann, "dialtree", Some(&dialog_of(&caller.outcome())));
    assert_eq!(transfer_outcome(&mut ann), 403);
    hear_each_other(&caller, &ann);
}

#[test]
fn a_dialog_that_is_not_ours_is_left_for_the_target_to_replace() {
    let _lab = Lab::open();
    let mut office = Office::open();
    let (_caller, mut ann) = office.talking("ann");

    refer(&mut ann, super::MOBILE, Some("far;to-tag=a;from-tag=b"));
    assert_eq!(
        office.carrier.rings().header("Replaces"),
        "far;to-tag=a;from-tag=b"
    );
}
