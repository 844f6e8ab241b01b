//! Which calls are recorded, and what their callers are told.

use std::time::Duration;

use serde_json::Value;

use super::{converse, has_turns, office, recorded, recordings};
use crate::desk::{Office, hear_each_other};
use crate::flow::{passes, run};
use crate::rig::{Lab, Phone, Site, sound, until};

const NOTICE: &str = "hear This call is recorded";

/// Has the notice be a second of 900 Hz.
fn with_tone_for_notice(site: Site) -> Site {
    std::fs::create_dir(site.file("voices")).unwrap();
    let phrase = "[phrases]\nrecording_notice = { audio = '900.wav' }";
    site.write("voices/en.toml", phrase);
    site
}

#[track_caller]
fn last_call(office: &Office) -> Value {
    until("the call's record", || {
        office.server.ask(&["calls", "list"]).get(0).cloned()
    })
}

#[test]
fn the_whole_notice_comes_before_any_phone_rings_and_takes_none_of_their_time() {
    let lab = Lab::open();

    // The group asks for it, or else only the member who is rung last does.
    for group in ["ring = ['bob']\nrecord = true", "ring = ['bob', 'ann']"] {
        let office = office(|site| {
            with_tone_for_notice(site).flow("group:g", &format!("[group.g]\nseconds = 2\n{group}"))
        });
        let [_ann, mut bob] = ["ann", "bob"].map(|user| office.desk(user));

        let mut caller = office.outsider("700", &[]);
        assert_eq!(caller.outcome().status(), 200);
        let invite = bob.rings();
        lab.wait(Duration::from_millis(40));
        assert!(sound::seconds_of_tone(&caller.heard(), 900.0) > 0.95);

        caller.hears_pair([440.0, 480.0]);
        lab.wait(Duration::from_millis(1500));
        bob.reply_with_audio(&invite, 200);
        bob.receives("ACK");
        hear_each_other(&caller, &bob);
        caller.hang_up();

        last_call(&office);
        recordings(&office.server, usize::from(group.contains("record")));
    }
}

#[test]
fn a_user_whom_only_a_script_leads_to_is_rung_after_the_whole_notice_too() {
    let lab = Lab::open();
    let group = "[group.g]\nring = ['bob', 'sip:500@dialtree.invalid']";
    let office = office(|site| {
        with_tone_for_notice(site)
            .flow("group:g", group)
            .script("500", "<location url='user:ann'><proxy/></location>")
    });
    let [mut ann, mut bob] = ["ann", "bob"].map(|user| office.desk(user));

    let mut caller = office.outsider("700", &[]);
    caller.outcome();
    bob.rings();
    ann.picks_up();
    lab.wait(Duration::from_millis(40));
    assert!(sound::seconds_of_tone(&caller.heard(), 900.0) > 0.95);

    converse(&caller, &ann);
    caller.hang_up();
    has_turns(&recorded(&office.server), 1);
}

#[test]
fn a_number_has_whoever_answers_recorded_even_after_a_menu() {
    let _lab = Lab::open();
    let menu = "[menu.m]\nplay = '450.wav'\nkeys = { 1 = 'user:ann' }";
    let office = Office::with(|site| {
        with_tone_for_notice(site)
            .flow("menu:m", menu)
            .section("record = true")
    });
    let mut ann = office.desk("ann");

    let mut caller = Phone::calling(&office.server, "700");
    caller.hears(450.0);
    caller.press("1");
    caller.hears(900.0);
    ann.picks_up();
    converse(&caller, &ann);
    caller.hang_up();
    has_turns(&recorded(&office.server), 1);

    // A call that comes another way is not.
    let (mut caller, ann) = office.talking("ann");
    converse(&caller, &ann);
    caller.hang_up();
    until("both calls", || {
        office.server.ask(&["calls", "list"]).get(1).cloned()
    });
    recordings(&office.server, 1);
}

#[test]
fn a_caller_who_has_had_the_notice_is_told_of_a_busy_phone_and_the_call_is_missed() {
    let _lab = Lab::open();
    let office = office(with_tone_for_notice);
    let mut ann = office.desk("ann");

    let mut caller = office.outsider("ann", &[]);
    caller.outcome();
    let invite = ann.receives("INVITE");
    caller.heard();
    ann.reply(&invite, 486, &[], "");

    caller.receives("BYE");
    let heard = caller.heard();
    let frames = heard.chunks(sound::FRAME);
    assert!(frames.filter(|it| sound::is_loud(it)).count() > 25);

    let call = last_call(&office);
    assert_eq!(call["outcome"], "busy");
    assert_eq!(call["missed"], true);
    recordings(&office.server, 0);
}

#[test]
fn a_redirect_after_the_notice_is_followed() {
    let _lab = Lab::open();
    let script = "<location url='user:ann'><proxy><busy>
        <location url='tel:+12025550142' clear='yes'><redirect/></location>
        </busy></proxy></location>";
    let mut office = office(|site| site.script("500", script));
    let mut ann = office.desk("ann");

    let mut caller = office.outsider("500", &[]);
    caller.outcome();
    let invite = ann.receives("INVITE");
    ann.reply(&invite, 486, &[], "");

    office.carrier.picks_up();
    hear_each_other(&caller, &office.carrier);
}

#[test]
fn a_notice_that_cannot_be_played_costs_the_recording_and_not_the_call() {
    let lab = Lab::open();
    let office = office(|site| site);
    let mut ann = office.desk("ann");

    // The caller's offer is to come in the ACK, which is held up.
    let mut caller = Phone::new();
    caller.aim(&office.server, "ann");
    caller.request("INVITE", &[], "");
    ann.picks_up();

    office.server.logs("ALARM recording: in call");
    lab.wait(Duration::from_secs(1));
    assert!(!ann.has_got("BYE"));
    ann.hang_up();
    last_call(&office);
    recordings(&office.server, 0);
}

#[test]
fn an_emergency_call_waits_for_no_notice() {
    let lab = Lab::open();
    let mut office =
        office(|site| site.section("[[number]]\nmatch = '9*'\nto = 'user:ann'\nrecord = true"));

    let mut ann = office.dials("ann", "911");
    let dialled = lab.elapsed();
    office.carrier.receives("INVITE");

    assert!(lab.elapsed() - dialled < Duration::from_millis(50));
    assert!(!ann.has_outcome());
}

#[test]
fn nor_does_a_recorded_number_that_leads_to_one() {
    let lab = Lab::open();
    let help = "[[number]]\nmatch = 'help'\nto = 'tel:911'\nrecord = true";
    let mut carrier = Phone::new();
    let server = Site::new()
        .top("country = 'US'\ndial.allow = ['911']")
        .trunk(&format!("host = '{}'", carrier.address()))
        .section(help)
        .serve();

    let mut caller = Phone::new();
    caller.start_call(&server, "help", &[]);
    let dialled = lab.elapsed();
    carrier.receives("INVITE");

    assert!(lab.elapsed() - dialled < Duration::from_millis(50));
    assert!(!caller.has_outcome());
}

#[test]
fn test_and_route_show_it_and_the_notice_is_in_the_calls_language() {
    let steps = "[menu.m]\nsay = 'Choose.'
keys = { 1 = 'group:g', 2 = 'menu:de', 3 = 'menu:es', 4 = 'menu:fr' }
[menu.de]\nlanguage = 'de'\nsay = 'Ja.'\notherwise = 'group:g'
[menu.es]\nlanguage = 'es'\nsay = 'Si.'\notherwise = 'group:g'
[menu.fr]\nlanguage = 'fr'\nsay = 'Oui.'\notherwise = 'group:g'
[group.g]\nring = 'ann'\nrecord = true";
    let site = Site::new().user("ann").flow("menu:m", steps);
    let test = |key: u8, notice: &str| {
        format!("registered = ['ann']\nsteps = ['press {key}', '{notice}', 'ring ann', 'record']")
    };

    let tests = [
        test(1, NOTICE),
        test(2, "hear wird aufgezeichnet"),
        test(3, "hear grabada"),
        test(4, "hear est enregistré"),
    ];
    passes(&site, &tests.each_ref().map(String::as_str));

    let site = site.section("[[number]]\nmatch = '701'\nto = 'group:g'");
    let (_, text) = run(&["route", site.path(), "--to", "701"]);
    assert!(text.contains("the conversation is recorded"), "{text}");

    // With the notice off, or nobody to ring, there is none to hear.
    for (settings, registered) in [("", "[]"), ("[recording]\nnotice = false", "['ann']")] {
        let site = Site::new()
            .user("ann")
            .flow("group:g", steps)
            .section(settings);
        let test =
            format!("name = 'n'\nto = '700'\nregistered = {registered}\nsteps = ['{NOTICE}']");
        site.write("tests.toml", format!("[[test]]\n{test}"));

        let (has_passed, text) = run(&["test", site.path()]);
        assert!(!has_passed && text.contains("the call has ended"), "{text}");
    }
}
