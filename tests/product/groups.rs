//! Ring groups: a fork to several of the site's users, each of whom has a mailbox.

use std::time::Duration;

use crate::rig::{Lab, Phone, Server, Site, dialtree};

const USERS: [&str; 3] = ["ann", "bob", "cat"];
const OUTPUTS: &str = "<busy><reject status='486' reason='All busy'/></busy>
    <noanswer><reject status='480' reason='Rang out'/></noanswer>
    <failure><reject status='404' reason='Nobody there'/></failure>";
/// What many people write for themselves.
const OWN_SCRIPT: &str = "<incoming><lookup source='registration'>
    <success><proxy timeout='10'><default><location url='voicemail:ann' clear='yes'><proxy/></location></default></proxy></success>
    <notfound><location url='voicemail:ann'><redirect/></location></notfound></lookup></incoming>";

/// Number 600 rings `members`. With `anns_script`, Ann has a script of her own.
fn office(members: &[&str], attributes: &str, anns_script: Option<&str>) -> Site {
    let mut script = format!("<proxy {attributes}>{OUTPUTS}</proxy>");
    for (rank, member) in members.iter().enumerate() {
        script = format!(
            "<location url='sip:{member}@example.org' priority='0.{}'>{script}</location>",
            9 - rank
        );
    }

    let mut site = Site::new()
        .section("[sip]\ndomain = 'example.org'")
        .script("600", &script);
    for name in USERS {
        site = site.user(name);
        if let Some(script) = anns_script.filter(|_| name == "ann") {
            site.write_script("ann", script);
            site = site.section("route = 'ann.cpl'");
        }
        site = site.section(&format!("[[mailbox]]\nid = '{name}'"));
    }
    site
}

fn rings_group(server: &Server) -> Phone {
    let mut caller = Phone::new();
    caller.start_call(server, "600", &[]);
    caller
}

#[test]
fn a_member_who_is_offline_busy_or_declines_leaves_the_others_ringing() {
    for status in [486, 600, 603, 604] {
        let lab = Lab::open();
        let server = office(&USERS, "timeout='40'", None).serve();
        let mut bob = Phone::registered(&server, "bob");
        let mut cat = Phone::registered(&server, "cat");

        let mut caller = rings_group(&server);
        let for_cat = cat.rings();
        let for_bob = bob.rings();
        bob.reply(&for_bob, status, &[], "");
        lab.wait(Duration::from_secs(5));
        assert!(
            !caller.has_outcome() && !cat.has_got("CANCEL"),
            "after {status}"
        );

        cat.reply_with_audio(&for_cat, 200);
        assert_eq!(caller.outcome().status(), 200);
        cat.start_talking(1.0, 750.0);
        caller.hears(750.0);
    }
}

#[test]
fn a_group_rings_for_its_own_time_and_not_for_a_members() {
    let lab = Lab::open();
    let server = office(&USERS, "timeout='30'", None).serve();
    let mut ann = Phone::registered(&server, "ann");

    let began = lab.elapsed();
    let mut caller = rings_group(&server);
    ann.rings();

    assert_eq!(caller.outcome().first_line(), "SIP/2.0 480 Rang out");
    assert_eq!((lab.elapsed() - began).as_secs(), 30);
}

#[test]
fn the_script_of_the_group_learns_whether_all_were_busy_or_away() {
    let _lab = Lab::open();
    let server = office(&USERS, "", None).serve();
    assert_eq!(
        rings_group(&server).outcome().first_line(),
        "SIP/2.0 404 Nobody there"
    );

    let mut ann = Phone::registered(&server, "ann");
    let mut caller = rings_group(&server);
    let invite = ann.rings();
    ann.reply(&invite, 603, &[], "");
    assert_eq!(caller.outcome().first_line(), "SIP/2.0 486 All busy");
}

#[test]
fn a_call_for_one_user_alone_reaches_her_mailbox_after_25_seconds() {
    let lab = Lab::open();
    let server = office(&["ann"], "timeout='40'", None).serve();
    let mut ann = Phone::registered(&server, "ann");

    for number in ["ann", "600"] {
        let began = lab.elapsed();
        let mut caller = Phone::new();
        caller.start_call(&server, number, &[]);
        ann.rings();

        assert_eq!(caller.outcome().status(), 200);
        assert_eq!((lab.elapsed() - began).as_secs(), 25);
        caller.hang_up();
    }
    server.logs("mailbox ann, with no message left");
}

#[test]
fn a_members_own_script_cannot_send_the_groups_call_to_her_mailbox() {
    for is_registered in [true, false] {
        let lab = Lab::open();
        let server = office(&USERS, "timeout='40'", Some(OWN_SCRIPT)).serve();
        let ann = is_registered.then(|| Phone::registered(&server, "ann"));
        let mut bob = Phone::registered(&server, "bob");

        let mut caller = rings_group(&server);
        let _for_ann = ann.map(|mut ann| ann.rings());
        let invite = bob.rings();
        lab.wait(Duration::from_secs(20));
        assert!(!caller.has_outcome());

        bob.reply_with_audio(&invite, 200);
        assert_eq!(caller.outcome().status(), 200);
        caller.hang_up();
        assert!(
            server
                .story()
                .contains("voicemail:ann does not answer for ann")
        );
    }
}

#[test]
fn a_hunt_goes_on_past_a_member_who_is_away_or_declines() {
    let _lab = Lab::open();
    let server = office(&USERS, "ordering='sequential' timeout='60'", None).serve();
    let mut bob = Phone::registered(&server, "bob");
    let mut cat = Phone::registered(&server, "cat");

    let mut caller = rings_group(&server);
    let invite = bob.rings();
    assert!(!cat.has_got("INVITE"));
    bob.reply(&invite, 603, &[], "");

    cat.picks_up();
    assert_eq!(caller.outcome().status(), 200);
}

#[test]
fn a_members_decline_stops_her_other_phones_and_nobody_elses() {
    let _lab = Lab::open();
    let server = office(&USERS, "timeout='40'", None).serve();
    let mut desk = Phone::registered(&server, "ann");
    let mut laptop = Phone::registered(&server, "ann");
    let mut bob = Phone::registered(&server, "bob");

    let _caller = rings_group(&server);
    let invite = desk.rings();
    laptop.rings();
    bob.rings();
    desk.reply(&invite, 603, &[], "");

    laptop.receives("CANCEL");
    assert!(!bob.has_got("CANCEL"));
}

#[test]
fn members_who_are_named_by_their_extensions_are_a_group_too() {
    let lab = Lab::open();
    let site = office(&["201", "202"], "timeout='40'", None);
    let site = site.section("[[number]]\nmatch = '201'\nuser = 'ann'");
    let server = site
        .script("202", "<location url='sip:bob@example.org'/>")
        .serve();
    let mut ann = Phone::registered(&server, "ann");

    let mut caller = rings_group(&server);
    ann.rings();
    lab.wait(Duration::from_secs(35));

    assert!(!caller.has_outcome() && !ann.has_got("CANCEL"));
}

/// Rings `member`, and then takes a message.
fn inner_group(member: &str) -> String {
    format!(
        "<location url='sip:{member}@example.org'><location url='sip:cat@example.org'><proxy>
        <default><location url='voicemail:{member}' clear='yes'><proxy/></location></default>
        </proxy></location></location>"
    )
}

#[test]
fn the_mailbox_of_a_group_within_a_group_does_not_take_the_call() {
    let lab = Lab::open();
    let site = office(&["601", "602"], "timeout='40'", None);
    let site = site.script("601", &inner_group("ann"));
    let server = site.script("602", &inner_group("bob")).serve();
    let mut bob = Phone::registered(&server, "bob");

    let mut caller = rings_group(&server);
    let invite = bob.rings();
    lab.wait(Duration::from_secs(5));
    assert!(!caller.has_outcome());

    bob.reply(&invite, 603, &[], "");
    assert!(caller.outcome().status() >= 400);
    assert_eq!(Phone::new().dial(&server, "601").status(), 200);
}

#[test]
fn a_decline_within_an_inner_group_leaves_the_rest_of_it_ringing() {
    let lab = Lab::open();
    let site = office(&["601", "bob"], "timeout='40'", None);
    let server = site.script("601", &inner_group("ann")).serve();
    let mut ann = Phone::registered(&server, "ann");
    let mut cat = Phone::registered(&server, "cat");

    let _caller = rings_group(&server);
    let invite = ann.rings();
    cat.rings();
    ann.reply(&invite, 603, &[], "");
    lab.wait(Duration::from_secs(5));

    assert!(!cat.has_got("CANCEL"));
}

#[test]
fn a_members_script_tells_the_group_why_it_came_to_her_mailbox() {
    let _lab = Lab::open();
    let server = office(&USERS, "timeout='40'", Some(OWN_SCRIPT)).serve();
    let outcome = |mut caller: Phone| caller.outcome().first_line().to_owned();
    assert_eq!(outcome(rings_group(&server)), "SIP/2.0 404 Nobody there");

    let mut ann = Phone::registered(&server, "ann");
    let caller = rings_group(&server);
    let invite = ann.rings();
    ann.reply(&invite, 486, &[], "");
    assert_eq!(outcome(caller), "SIP/2.0 486 All busy");

    let caller = rings_group(&server);
    ann.rings();
    assert_eq!(outcome(caller), "SIP/2.0 480 Rang out");
}

#[test]
fn a_test_from_a_user_is_her_own_call() {
    let barred = "<outgoing><address-switch field='destination' subfield='user'>
        <address is='bob'><reject status='reject'/></address></address-switch></outgoing>";
    let site = office(&USERS, "", Some(barred)).section("[[number]]\nmatch = '202'\nuser = 'bob'");
    site.write(
        "tests.toml",
        "[[test]]
        name = 'Her outgoing script runs'
        from = 'ann'
        to = 'bob'
        steps = ['reject 603']

        [[test]]
        name = 'Her own group does not ring her, and Bob goes by his extension'
        from = 'ann'
        to = '600'
        registered = ['ann', 'bob']
        phones = { 202 = 'busy' }
        steps = ['ring bob', 'reject All busy']",
    );

    let output = dialtree(&["test", site.path()]);
    assert_eq!(
        String::from_utf8_lossy(&output.stdout),
        "2 passed, 0 failed\n"
    );
}

#[test]
fn the_graph_of_a_group_shows_no_members_mailbox() {
    let site = office(&USERS, "", None).section("[[number]]\nmatch = '201'\nuser = 'ann'");
    let server = site.serve();
    let flow = |number| {
        server
            .api("GET", &format!("numbers/{number}/flow"), "")
            .body
    };

    assert!(flow("201").contains("voicemail:ann"));
    assert!(flow("600").contains("\"ann\"") && !flow("600").contains("voicemail:ann"));
}
