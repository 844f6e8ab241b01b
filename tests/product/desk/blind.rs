//! Blind transfers and a phone's forwarding, which are that user's own calls.

use std::time::Duration;

use super::{
    MOBILE, Office, hear_each_other, is_told_of_failure, offer, put_through, refer, shown,
    transfer_outcome,
};
use crate::rig::{Lab, Phone, Site};

fn with_outgoing(action: &str) -> impl FnOnce(Site) -> Site {
    move |site| {
        site.write_script("ann", &format!("<outgoing>{action}</outgoing>"));
        site.section("route = 'ann.cpl'")
    }
}

#[track_caller]
fn forward(phone: &mut Phone, name: &str) {
    let invite = phone.receives("INVITE");
    phone.reply(
        &invite,
        302,
        &[&format!("Contact: <sip:{name}@example.org>")],
        "",
    );
}

#[test]
fn a_transfer_knows_the_server_by_the_name_that_the_phone_has_for_it() {
    let _lab = Lab::open();
    let office = Office::open();
    let mut bob = office.desk("bob");
    let (caller, mut ann) = office.talking("ann");

    ann.request("REFER", &["Refer-To: <sip:bob@elsewhere.example>"], "");
    ann.response("REFER");
    assert_eq!(transfer_outcome(&mut ann), 403);
    hear_each_other(&caller, &ann);

    refer(&mut ann, "bob", None);
    assert_eq!(ann.receives("NOTIFY").header("Event"), "refer;id=4");
    assert!(bob.picks_up().header("From").starts_with("\"Pat Doe\""));
    hear_each_other(&caller, &bob);
}

#[test]
fn a_transferred_phone_is_shown_whom_it_has_reached() {
    let _lab = Lab::open();
    let office = Office::open();
    let [mut ann, mut bob] = ["ann", "bob"].map(|user| office.desk(user));
    let mut cy = office.dials("cy", "ann");
    ann.picks_up();
    cy.outcome();

    refer(&mut ann, "bob", None);
    bob.picks_up();
    assert!(shown(&mut cy).starts_with("<sip:bob@"));
    hear_each_other(&cy, &bob);
    assert!(!bob.has_got("INVITE"));
}

#[test]
fn a_barred_user_gets_out_neither_by_a_transfer_nor_by_forwarding() {
    let _lab = Lab::open();
    let script = "<location url='sip:ann@dialtree.invalid'><proxy recurse='no'>
        <redirection><proxy/></redirection></proxy></location>";
    let barred = with_outgoing("<reject status='reject'/>");
    let mut office = Office::with(|site| barred(site).script("100", script));

    let (_caller, mut ann) = office.talking("ann");
    refer(&mut ann, MOBILE, None);
    assert_eq!(transfer_outcome(&mut ann), 603);

    for number in ["ann", "100"] {
        let mut caller = office.outsider(number, &[]);
        forward(&mut ann, MOBILE);
        assert_eq!(caller.outcome().status(), 603, "{number}");
    }
    assert!(!office.carrier.has_got("INVITE"));
}

#[test]
fn the_outgoing_script_sees_the_user_as_the_origin_and_may_lead_on() {
    let _lab = Lab::open();
    let mut office = Office::with(with_outgoing(
        "<address-switch field='origin' subfield='user'><address is='ann'>
           <address-switch field='destination' subfield='user'>
             <address is='7'><location url='tel:2025550177' clear='yes'><proxy/></location></address>
             <otherwise><proxy/></otherwise>
           </address-switch>
         </address><otherwise><reject status='reject'/></otherwise></address-switch>",
    ));
    let mut ann = office.desk("ann");

    for (name, number) in [("7", "+12025550177"), (MOBILE, "+12025550142")] {
        let _caller = office.outsider("ann", &[]);
        forward(&mut ann, name);
        assert!(office.carrier.rings().first_line().contains(number));
    }
}

#[test]
fn the_users_limits_apply_to_a_transfer() {
    let _lab = Lab::open();
    let mut office = Office::with(|site| site.section("limits.outgoing_calls = 1"));
    let _first = office.dials("ann", MOBILE);
    office.carrier.rings();

    let (_caller, mut ann) = office.talking("ann");
    refer(&mut ann, MOBILE, None);
    assert_eq!(transfer_outcome(&mut ann), 503);
    office.server.logs("limits.outgoing_calls of user ann");
}

#[test]
fn a_caller_who_is_left_alone_by_a_failed_transfer_is_told() {
    let _lab = Lab::open();

    for number in ["ann", "100"] {
        for waits_for_outcome in [false, true] {
            let office = Office::with(|site| site.dialog("100", &put_through("ann")));
            let mut bob = office.desk("bob");
            let (mut caller, mut ann) = office.talking(number);

            refer(&mut ann, "bob", None);
            let invite = bob.rings();
            if !waits_for_outcome {
                ann.hang_up();
            }
            bob.reply(&invite, 486, &[], "");
            if waits_for_outcome {
                assert_eq!(transfer_outcome(&mut ann), 486);
                ann.hang_up();
            }

            is_told_of_failure(&office, &mut caller);
        }
    }
}

#[test]
fn a_caller_whom_the_phone_has_taken_back_is_told_nothing() {
    let lab = Lab::open();
    let office = Office::open();
    let (mut caller, mut ann) = office.talking("ann");

    offer(&mut ann, "sendonly");
    refer(&mut ann, "nobody", None);
    assert_eq!(transfer_outcome(&mut ann), 404);
    offer(&mut ann, "sendrecv");
    lab.wait(Duration::from_secs(10));

    ann.hang_up();
    lab.wait(Duration::from_millis(100));
    assert!(caller.has_got("BYE"));
}

#[test]
fn a_dialogs_blind_transfer_that_reaches_nobody_is_announced() {
    let _lab = Lab::open();
    let form = "<form><transfer type='blind' dest='sip:bob@dialtree.invalid'/></form>";
    let office = Office::with(|site| site.dialog("100", form));

    is_told_of_failure(&office, &mut Phone::calling(&office.server, "100"));
}

#[test]
fn somebody_who_was_reached_through_a_menu_can_be_transferred() {
    let _lab = Lab::open();

    for is_answered in [true, false] {
        let office = Office::with(|site| site.dialog("100", &put_through("bob")));
        let [mut bob, mut cy] = ["bob", "cy"].map(|user| office.desk(user));
        let mut ann = office.dials("ann", "100");
        ann.outcome();
        bob.picks_up();
        hear_each_other(&ann, &bob);

        refer(&mut ann, "nobody", None);
        assert_eq!(transfer_outcome(&mut ann), 404);
        hear_each_other(&ann, &bob);

        refer(&mut ann, "cy", None);
        ann.hang_up();
        let invite = cy.rings();
        if is_answered {
            cy.reply_with_audio(&invite, 200);
            hear_each_other(&bob, &cy);
            cy.hang_up();
            bob.receives("BYE");
        } else {
            cy.reply(&invite, 480, &[], "");
            is_told_of_failure(&office, &mut bob);
        }
    }
}
