//! Phones that ring together or in turn.

use std::time::Duration;

use super::{YES_OR_NO, passes, rings_in};
use crate::rig::{Lab, Phone, Site};

fn desk(keys: &str) -> Site {
    let site = Site::new()
        .user("ann")
        .section("mailbox = '300'")
        .user("bob");
    site.flow("group:g", &format!("[group.g]\n{keys}{YES_OR_NO}"))
}

#[test]
fn in_turn_each_member_has_the_whole_time_whatever_the_others_did() {
    let lab = Lab::open();
    let site = desk("ring = ['cat', 'ann', 'bob']\norder = 'in-turn'\nseconds = 8");
    let server = site.user("cat").serve();
    let mut ann = Phone::registered(&server, "ann");
    let mut bob = Phone::registered(&server, "bob");

    let mut caller = rings_in(&server, &[]);
    for phone in [&mut ann, &mut bob] {
        phone.rings();
        let began = lab.elapsed();
        phone.receives("CANCEL");
        assert_eq!((lab.elapsed() - began).as_secs_f64().round(), 8.0);
    }
    assert_eq!(caller.outcome().status(), 480);
}

#[test]
fn the_label_goes_before_the_callers_name_or_number() {
    let _lab = Lab::open();
    let server = desk("ring = 'ann'\nlabel = 'Sales \"A\"\t1'").serve();
    let mut ann = Phone::registered(&server, "ann");

    let _named = rings_in(&server, &[]);
    let from = ann.rings().header("From").to_owned();
    assert!(
        from.starts_with(r#""Sales \"A\" 1: Zoe" <sip:+12025550123@"#),
        "{from}"
    );

    let mut nameless = Phone::new().named("<sip:+12025550150@carrier.example>");
    nameless.start_call(&server, "700", &[]);
    assert!(ann.rings().header("From").contains("1: +12025550150\""));
}

#[test]
fn a_lone_members_mailbox_and_red_button_leave_the_call_to_the_group() {
    passes(
        &desk("ring = ['ann']\notherwise = 'menu:no'"),
        &[
            "steps = ['hear Not so']",
            "registered = ['ann']\nphones = { ann = 'decline' }\nsteps = ['ring ann', 'hear Not so']",
        ],
    );
    passes(
        &desk("ring = ['ann', 'bob']"),
        &[
            "steps = ['reject 480', 'end']",
            "registered = ['ann', 'bob']\nphones = { ann = 'busy', bob = 'decline' }\nsteps = ['reject 486']",
        ],
    );
}

#[test]
fn a_number_that_leads_through_steps_to_a_user_is_a_member_like_any() {
    let steps =
        "ring = ['701', 'bob']\n[hours.ann]\nwhen_open = 'user:ann'\nwhen_closed = 'voicemail:300'";
    let site = desk(steps).section("[[number]]\nmatch = '701'\nto = 'hours:ann'");

    passes(
        &site,
        &[
            "registered = ['ann']\nsteps = ['connect ann']",
            "registered = ['bob']\nhours = { ann = 'closed' }\nsteps = ['connect bob']",
            "to = '701'\nsteps = ['enter voicemail:300']",
        ],
    );
}

#[test]
fn a_member_with_confirm_must_press_1() {
    let lab = Lab::open();
    let server = desk("ring = ['ann;confirm']").serve();
    let mut ann = Phone::registered(&server, "ann");

    let mut caller = rings_in(&server, &[]);
    ann.picks_up();
    lab.wait(Duration::from_secs(2));
    assert!(!caller.has_outcome());

    ann.press("1");
    assert_eq!(caller.outcome().status(), 200);
}

#[test]
fn a_key_that_is_pressed_twice_does_not_choose_from_the_menu_after_the_ringing() {
    let _lab = Lab::open();
    let steps = "[menu.a]\nplay = '900.wav'\nkeys = { 1 = 'group:g' }
        [group.g]\nring = 'ann'\nseconds = 5\notherwise = 'menu:b'
        [menu.b]\nplay = '450.wav'\nkeys = { 1 = 'hangup:' }";
    let server = Site::new().user("ann").flow("menu:a", steps).serve();
    let mut ann = Phone::registered(&server, "ann");

    let mut caller = Phone::calling(&server, "700");
    caller.press("11");
    ann.rings();
    ann.receives("CANCEL");
    caller.heard();
    caller.hears_out();
    assert!(!caller.has_got("BYE"));
}

#[test]
fn a_redirect_reaches_a_step_only_if_it_is_listed() {
    for (allow, status) in [("", 403), ("'menu:yes'", 200)] {
        let _lab = Lab::open();
        let site = Site::new().user("ann").flow("user:ann", YES_OR_NO);
        let server = site.section(&format!("[dial]\nallow = [{allow}]")).serve();
        let mut ann = Phone::registered(&server, "ann");

        let mut caller = rings_in(&server, &[]);
        let invite = ann.rings();
        ann.reply(&invite, 302, &["Contact: <menu:yes>"], "");
        assert_eq!(caller.outcome().status(), status);
    }
}
