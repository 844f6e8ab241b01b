//! Each outcome of `<transfer>`, over SIP.

use crate::answering::MENU;
use crate::rig::{Lab, Message, Phone, Server, Site};

/// A site whose number 100 transfers, and logs how that ended.
fn site(dest: &str, attributes: &str, content: &str) -> Site {
    let form = format!(
        "<catch><log>event <value expr='_event'/>.</log><exit/></catch>
         <form><transfer name='t' dest='{dest}' {attributes}>{content}</transfer>
         <block><log>result <value expr='t'/>.</log><audio src='900.wav'/></block></form>"
    );
    Site::new().dialog("100", &form)
}

fn transferred(attributes: &str, content: &str) -> (Server, Phone, Phone) {
    let agent = Phone::new();
    let server = site(&agent.uri(), attributes, content)
        .dials_loopback()
        .serve();
    let caller = Phone::calling(&server, "100");
    (server, caller, agent)
}

fn talk_both_ways(caller: &Phone, agent: &Phone) {
    caller.start_talking(2.0, 600.0);
    agent.start_talking(2.0, 750.0);
    agent.hears(600.0);
    caller.hears(750.0);
}

#[test]
fn a_bridge_plays_transfer_audio_and_returns_when_the_callee_hangs_up() {
    let _lab = Lab::open();
    let (server, caller, mut agent) = transferred("type='bridge' transferaudio='450.wav'", "");
    let invite = agent.rings();
    caller.hears(450.0);
    agent.reply_with_audio(&invite, 200);
    talk_both_ways(&caller, &agent);
    agent.hang_up();
    caller.hears(900.0);
    server.logs("result far_end_disconnect.");
}

#[test]
fn each_refusal_has_its_outcome() {
    let _lab = Lab::open();
    for (status, logged) in [
        (486, "result busy."),
        (600, "result busy."),
        (480, "result noanswer."),
        (503, "result network_busy."),
        (404, "event error.connection.baddestination."),
        (403, "event error.connection.noauthorization."),
    ] {
        let (server, _caller, mut agent) = transferred("type='bridge'", "");
        let invite = agent.receives("INVITE");
        agent.reply(&invite, status, &[], "");
        server.logs(logged);
    }
}

#[test]
fn the_caller_hears_ringback_until_the_connect_timeout() {
    let _lab = Lab::open();
    let (server, caller, mut agent) = transferred("type='bridge' connecttimeout='3s'", "");
    agent.rings();
    caller.hears_sound();
    agent.receives("CANCEL");
    server.logs("result noanswer.");
}

#[test]
fn maxtime_ends_a_bridge() {
    let _lab = Lab::open();
    let (server, _caller, mut agent) = transferred("type='bridge' maxtime='1s'", "");
    agent.picks_up();
    agent.receives("BYE");
    server.logs("result maxtime_disconnect.");
}

#[test]
fn a_key_of_the_transfers_grammar_ends_a_bridge() {
    let _lab = Lab::open();
    let grammar = "<grammar mode='dtmf' version='1.0' root='r'><rule id='r'>9</rule></grammar>";
    let (server, caller, mut agent) = transferred("type='bridge'", grammar);
    agent.picks_up();
    talk_both_ways(&caller, &agent);
    caller.press("1");
    agent.gets_keys("1");
    caller.press("9");
    agent.receives("BYE");
    server.logs("result near_end_disconnect.");
}

#[test]
fn the_caller_hanging_up_ends_a_bridge() {
    let _lab = Lab::open();
    let (server, mut caller, mut agent) = transferred("type='bridge'", "");
    agent.picks_up();
    caller.hang_up();
    agent.receives("BYE");
    server.logs("event connection.disconnect.hangup.");
}

#[test]
fn blind_and_consultation_transfers_outlive_their_dialog() {
    let _lab = Lab::open();
    for kind in ["type='blind'", "type='consultation'"] {
        let (server, mut caller, mut agent) = transferred(kind, "");
        agent.picks_up();
        server.logs("event connection.disconnect.transfer.");
        talk_both_ways(&caller, &agent);
        agent.hang_up();
        caller.receives("BYE");
    }
}

#[test]
fn a_consultation_that_fails_returns_to_the_dialog() {
    let _lab = Lab::open();
    let (server, caller, mut agent) = transferred("type='consultation'", "");
    let invite = agent.receives("INVITE");
    agent.reply(&invite, 486, &[], "");
    caller.hears(900.0);
    server.logs("result busy.");
}

fn referred() -> (Server, Phone, Message) {
    let server = site("sip:agent@127.0.0.1:9", "type='blind'", "")
        .trunk("refer = true")
        .dials_loopback()
        .serve();
    let mut caller = Phone::calling(&server, "100");
    let refer = caller.receives("REFER");
    (server, caller, refer)
}

#[test]
fn a_blind_transfer_is_a_refer_where_the_trunk_takes_one() {
    let _lab = Lab::open();
    let (server, mut caller, refer) = referred();
    assert_eq!(refer.header("Refer-To"), "<sip:agent@127.0.0.1:9>");
    caller.reply(&refer, 202, &[], "");
    let headers = [
        "Event: refer",
        "Subscription-State: terminated",
        "Content-Type: message/sipfrag",
    ];
    caller.request("NOTIFY", &headers, "SIP/2.0 200 OK\r\n");
    caller.receives("BYE");
    server.logs("event connection.disconnect.transfer.");
}

#[test]
fn a_destination_off_the_dial_list_is_an_error_event() {
    let _lab = Lab::open();
    let server = site("sip:agent@127.0.0.1:9", "type='blind'", "").serve();
    let _caller = Phone::calling(&server, "100");
    server.logs("event error.connection.noauthorization.");
    server.logs("[dial] allow");
}

#[test]
fn a_bridge_to_another_dialog_comes_back() {
    let _lab = Lab::open();
    let server = site("vxml:menu.vxml", "type='bridge'", "")
        .dialog("menu", MENU)
        .serve();
    let caller = Phone::calling(&server, "100");
    caller.hears(450.0);
    caller.press("2");
    server.logs("result far_end_disconnect.");
}

#[test]
fn a_phone_that_a_bridge_has_reached_can_transfer_the_caller() {
    let _lab = Lab::open();
    let ((server, caller, mut agent), mut colleague) =
        (transferred("type='bridge'", ""), Phone::new());
    agent.picks_up();
    agent.request("REFER", &[&format!("Refer-To: <{}>", colleague.uri())], "");
    colleague.picks_up();
    talk_both_ways(&caller, &colleague);
    colleague.hang_up();
    server.logs("result far_end_disconnect.");
}

#[test]
fn a_secret_in_a_destination_reaches_no_record() {
    let _lab = Lab::open();
    let form = "<form><field name='pin' type='digits?length=4'><property name='dialtree.secret' value='true'/></field>
        <transfer type='bridge' destexpr=\"'sip:pin' + pin + '@127.0.0.1:PORT'\"/></form>";
    let mut agent = Phone::new();
    let form = form.replace("PORT", &agent.address().port().to_string());
    let server = Site::new().dialog("100", &form).dials_loopback().serve();
    let caller = Phone::calling(&server, "100");
    caller.press("4821");
    agent.picks_up();
    agent.hang_up();
    let told = server.story() + &server.log();
    assert!(
        told.contains("pin[secret]") && !told.contains("pin4821"),
        "{told}"
    );
}

#[test]
fn ringback_covers_early_media_that_never_comes() {
    let _lab = Lab::open();
    let mut callee = Phone::new();
    let server = Site::new()
        .script("100", &format!("<location url='{}'/>", callee.uri()))
        .dials_loopback()
        .serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    let invite = callee.receives("INVITE");
    callee.reply(
        &invite,
        183,
        &["Content-Type: application/sdp"],
        &callee.sdp(),
    );
    callee.reply(&invite, 180, &[], "");
    caller.progress(183);
    caller.hears_sound();
    callee.reply_with_audio(&invite, 183);
    callee.start_talking(3.0, 750.0);
    caller.hears(750.0);
}
