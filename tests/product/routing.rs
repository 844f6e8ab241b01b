//! CPL on live calls: forks, bridges and the ways out of a site.

use crate::answering::MENU;
use crate::rig::{Lab, Phone, Site};

const TO_MENU: &str = "<location url='vxml:menu.vxml'><proxy/></location>";

/// A script that proxies to each of `urls`, in falling priority.
fn forward(urls: &[String], attributes: &str, outputs: &str) -> String {
    let proxy = format!("<proxy {attributes}>{outputs}</proxy>");
    urls.iter().enumerate().fold(proxy, |inner, (rank, url)| {
        format!(
            "<location url='{url}' priority='0.{}'>{inner}</location>",
            9 - rank
        )
    })
}

fn site(script: &str) -> Site {
    Site::new().dialog("menu", MENU).script("100", script)
}

#[test]
fn a_script_rejects_one_caller_and_redirects_the_rest() {
    let _lab = Lab::open();
    let script = "<address-switch field='origin' subfield='tel'>
        <address is='+12025550199'><reject status='reject' reason='No thanks'/></address>
        <otherwise><location url='sip:a@example.com'><redirect/></location></otherwise></address-switch>";
    let server = site(script).top("country = 'US'").serve();
    let rejected = Phone::new()
        .named("<sip:2025550199@example.org>")
        .dial(&server, "100");
    assert_eq!(rejected.first_line(), "SIP/2.0 603 No thanks");
    let moved = Phone::new().dial(&server, "100");
    assert_eq!(
        (moved.status(), moved.contact()),
        (302, "sip:a@example.com")
    );
}

#[test]
fn every_form_of_a_number_reaches_it() {
    let _lab = Lab::open();
    let server = Site::new()
        .top("country = 'US'")
        .dialog("+12025550100", MENU)
        .serve();
    for dialled in [
        "+12025550100",
        "2025550100",
        "12025550100",
        "01112025550100",
    ] {
        assert_eq!(
            Phone::new().dial(&server, dialled).status(),
            200,
            "{dialled}"
        );
    }
}

#[test]
fn a_bridge_carries_audio_and_keys_between_laws() {
    let mut desk = Phone::on("127.0.0.1", 8);
    let server = site(&forward(&[desk.uri()], "", ""))
        .dials_loopback()
        .serve();
    let mut caller = Phone::new().named("\"Ann\" <sip:+12025550123@example.org>");
    caller.start_call(&server, "100", &[]);
    let invite = desk.picks_up();
    assert!(
        invite
            .header("From")
            .starts_with("\"Ann\" <sip:+12025550123@"),
        "{}",
        invite.text
    );
    assert!(
        invite.header("Diversion").starts_with("<sip:100@"),
        "{}",
        invite.text
    );
    assert_eq!(invite.header("Max-Forwards"), "69");
    assert_eq!(caller.outcome().status(), 200);
    caller.start_talking(1.0, 600.0);
    desk.hears(600.0);
    desk.start_talking(1.0, 750.0);
    caller.hears(750.0);
    caller.press("55#");
    desk.gets_keys("55#");
    desk.hang_up();
    caller.receives("BYE");
}

#[test]
fn the_first_answer_wins_and_a_second_is_hung_up() {
    let _lab = Lab::open();
    let (mut first, mut second) = (Phone::new(), Phone::new());
    let server = site(&forward(&[first.uri(), second.uri()], "", ""))
        .dials_loopback()
        .serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    let late = second.rings();
    caller.progress(180);
    first.picks_up();
    assert_eq!(caller.outcome().status(), 200);
    second.receives("CANCEL");
    second.reply_with_audio(&late, 200);
    second.receives("ACK");
    second.receives("BYE");
    first.start_talking(1.0, 750.0);
    caller.hears(750.0);
}

#[test]
fn a_sequential_fork_goes_by_priority_and_passes_back_the_best_failure() {
    let _lab = Lab::open();
    let (mut first, mut second) = (Phone::new(), Phone::new());
    let server = site(&forward(
        &[first.uri(), second.uri()],
        "ordering='sequential'",
        "",
    ))
    .dials_loopback()
    .serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    let invite = first.rings();
    assert!(!second.has_got("INVITE"));
    first.reply(&invite, 486, &[], "");
    let invite = second.rings();
    second.reply(&invite, 500, &[], "");
    assert_eq!(caller.outcome().status(), 486);
}

#[test]
fn early_media_reaches_the_caller_and_no_answer_falls_through() {
    let _lab = Lab::open();
    let mut desk = Phone::new();
    let script = forward(
        &[desk.uri()],
        "timeout='4'",
        &format!("<noanswer>{TO_MENU}</noanswer>"),
    );
    let server = site(&script).dials_loopback().serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    let invite = desk.receives("INVITE");
    desk.reply_with_audio(&invite, 183);
    desk.start_talking(4.0, 750.0);
    caller.progress(183);
    caller.hears(750.0);
    desk.receives("CANCEL");
    assert_eq!(caller.outcome().status(), 200);
    caller.hears(450.0);
}

#[test]
fn a_caller_who_gives_up_cancels_every_branch() {
    let _lab = Lab::open();
    let mut phones = [Phone::new(), Phone::new()];
    let server = site(&forward(&phones.each_ref().map(Phone::uri), "", ""))
        .dials_loopback()
        .serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    phones.iter_mut().for_each(|phone| drop(phone.rings()));
    caller.cancel();
    assert_eq!(caller.outcome().status(), 487);
    phones
        .iter_mut()
        .for_each(|phone| drop(phone.receives("CANCEL")));
}

#[test]
fn a_redirect_is_followed_but_not_into_a_dialog() {
    let _lab = Lab::open();
    let (mut desk, mut mobile) = (Phone::new(), Phone::new());
    let server = site(&forward(&[desk.uri()], "", ""))
        .dials_loopback()
        .serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    let invite = desk.receives("INVITE");
    desk.reply(
        &invite,
        302,
        &[&format!("Contact: <vxml:menu.vxml>, <{}>", mobile.uri())],
        "",
    );
    let invite = mobile.rings();
    mobile.reply(&invite, 600, &[], "");
    assert_eq!(caller.outcome().status(), 600);
    server.logs("[dial] allow");
}

#[test]
fn nothing_outside_the_site_is_dialled_by_default() {
    let _lab = Lab::open();
    let mut desk = Phone::new();
    let server = site(&forward(
        &[desk.uri()],
        "",
        &format!("<failure>{TO_MENU}</failure>"),
    ))
    .serve();
    Phone::calling(&server, "100").hears(450.0);
    assert!(!desk.has_got("INVITE"));
    server.logs("[dial] allow");
}

#[test]
fn a_phone_number_leaves_by_the_trunk_with_its_caller_id() {
    let _lab = Lab::open();
    let mut carrier = Phone::new();
    let server = site(&forward(&["tel:202-555-0142".into()], "", ""))
        .top("country = 'US'")
        .trunk(&format!(
            "host = '{}'\ncaller_id = '+12025550100'",
            carrier.address()
        ))
        .section("[dial]\nallow = ['+1*']")
        .serve();
    Phone::new().start_call(&server, "100", &[]);
    let invite = carrier.receives("INVITE");
    assert!(
        invite
            .first_line()
            .starts_with("INVITE sip:+12025550142@127.0.0.1"),
        "{}",
        invite.text
    );
    assert!(
        invite.header("From").contains("sip:+12025550100@"),
        "{}",
        invite.text
    );
}

#[test]
fn a_location_can_ask_for_a_key_before_it_takes_the_call() {
    let _lab = Lab::open();
    let (mut machine, mut person) = (Phone::new(), Phone::new());
    let urls = [&machine, &person].map(|phone| format!("{};confirm", phone.uri()));
    let server = site(&forward(&urls, "", "")).dials_loopback().serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    assert!(!machine.picks_up().first_line().contains("confirm"));
    machine.hears_sound();
    person.picks_up();
    person.hears_sound();
    assert!(!caller.has_outcome());
    person.press("1");
    assert_eq!(caller.outcome().status(), 200);
    machine.receives("BYE");
    person.start_talking(1.0, 750.0);
    caller.hears(750.0);
}

#[test]
fn the_sites_own_addresses_re_enter_routing_and_loops_end() {
    let _lab = Lab::open();
    let to = |name: &str| forward(&[format!("sip:{name}@example.com")], "", "");
    let server = site(&to("menu"))
        .script("a", &to("b"))
        .script("b", &to("a"));
    let server = server.section("[sip]\ndomain = 'example.com'").serve();
    Phone::calling(&server, "100").hears(450.0);
    assert_eq!(Phone::new().dial(&server, "a").status(), 482);
}

#[test]
fn a_call_with_no_hops_left_is_not_forwarded() {
    let _lab = Lab::open();
    let desk = Phone::new();
    let server = site(&forward(&[desk.uri()], "", ""))
        .dials_loopback()
        .serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &["Max-Forwards: 0"]);
    assert_eq!(caller.outcome().status(), 483);
}
