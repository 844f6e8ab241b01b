//! The site's own phones, and the limits on who may call.

use crate::answering::MENU;
use crate::rig::{Lab, Message, Phone, Server, Site, Web};

const USERS: &str = "[[user]]\nname = 'ann'\npassword = 'right'\nmailbox = '300'\ndigest = 'SHA-256'\nroute = 'ann.cpl'";

pub fn site() -> Site {
    let site = Site::new();
    site.write_script("ann", "<outgoing><address-switch field='destination' subfield='user'><address is='900'><reject status='reject'/></address></address-switch></outgoing>");
    site.section(USERS).dialog("menu", MENU)
}

/// On an address that no trunk has.
pub fn ann() -> Phone {
    Phone::on("127.0.0.2", 0).named("<sip:ann@example.org>")
}

fn register(phone: &mut Phone, server: &Server, password: &str, headers: &[&str]) -> Message {
    phone.log_in(server, "REGISTER", "ann", password, headers);
    phone.response("REGISTER")
}

#[test]
fn registered_phones_ring_after_a_restart() {
    let (mut server, mut phones) = (site().serve(), [ann(), ann()]);
    let brief = register(&mut phones[0], &server, "right", &["Expires: 5"]);
    assert_eq!((brief.status(), brief.header("Min-Expires")), (423, "60"));
    let contacts = phones.each_mut().map(|phone| {
        register(phone, &server, "right", &[])
            .headers("Contact")
            .len()
    });
    assert_eq!(contacts, [1, 2]);
    server.crash_and_restart();
    Phone::new().start_call(&server, "ann", &[]);
    phones.iter_mut().for_each(|phone| drop(phone.rings()));
    assert_eq!(
        register(&mut ann(), &server, "right", &["Contact: *", "Expires: 0"]).header("Contact"),
        ""
    );
    assert_eq!(Phone::new().dial(&server, "ann").status(), 480);
}

#[test]
fn a_login_cannot_be_replayed_and_guessing_is_throttled() {
    let _lab = Lab::open();
    let (server, mut phone) = (site().serve(), ann());
    let login = phone.log_in(&server, "REGISTER", "ann", "right", &[]);
    assert_eq!(phone.response("REGISTER").status(), 200);
    phone.request("REGISTER", &[&login], "");
    assert!(
        phone
            .response("REGISTER")
            .header("WWW-Authenticate")
            .contains("stale=true")
    );
    (0..10).for_each(|_| assert_eq!(register(&mut phone, &server, "wrong", &[]).status(), 403));
    assert_eq!(register(&mut phone, &server, "right", &[]).status(), 403);
    server.logs("127.0.0.2 may not log in for 5 minutes as \"ann\"");
}

#[test]
fn a_users_calls_run_the_outgoing_action() {
    let _lab = Lab::open();
    let server = site().serve();
    for (number, status) in [("900", 603), ("menu", 200), ("+442079460000", 403)] {
        let mut phone = ann();
        phone.log_in(&server, "INVITE", number, "right", &[]);
        assert_eq!(phone.outcome().status(), status, "{number}");
    }
}

#[test]
fn past_a_cap_a_call_is_refused_and_those_under_way_go_on() {
    let _lab = Lab::open();
    for (site, status) in [
        (Site::new().trunk("limits.calls = 1"), 486),
        (Site::new().section("[limits]\ncalls = 1"), 503),
    ] {
        let server = site.dialog("menu", MENU).serve();
        let first = Phone::calling(&server, "menu");
        assert_eq!(Phone::new().dial(&server, "menu").status(), status);
        first.hears(450.0);
        first.press("2");
        first.hears(900.0);
    }
}

#[test]
fn a_lookup_takes_a_list_and_fails_on_rubbish_or_silence() {
    let web = Web::new(|path, _| match path {
        "/list" => ("200 OK".into(), "# on call\r\nvoicemail:300\r\n".into()),
        "/rubbish" => ("200 OK".into(), "<html>no one</html>".into()),
        _ => loop {
            std::thread::park();
        },
    });
    let script = |path| {
        format!(
            "<lookup source='{}/{path}' timeout='1'><failure><reject status='busy'/></failure></lookup>",
            web.url
        )
    };
    let server = ["list", "rubbish", "hangs"]
        .iter()
        .fold(Site::new(), |site, path| site.script(path, &script(path)))
        .serve();
    assert_eq!(
        ["list", "rubbish", "hangs"].map(|number| Phone::new().dial(&server, number).status()),
        [200, 486, 486]
    );
}

#[test]
fn a_bridged_phone_hands_the_caller_on_with_refer() {
    let _lab = Lab::open();
    let (mut desk, mut colleague) = (Phone::new(), Phone::new());
    let script = format!("<location url='{}'><proxy/></location>", desk.uri());
    let server = Site::new().script("100", &script).dials_loopback().serve();
    let mut caller = Phone::new();
    caller.start_call(&server, "100", &[]);
    desk.picks_up();
    caller.outcome();
    desk.request("REFER", &[&format!("Refer-To: <{}>", colleague.uri())], "");
    assert_eq!(desk.response("REFER").status(), 202);
    let invite = colleague.picks_up();
    assert_eq!(
        [0; 2].map(|_| desk.receives("NOTIFY").body()[8..11].to_owned()),
        ["100", "200"]
    );
    desk.receives("BYE");
    colleague.start_talking(1.0, 750.0);
    caller.hears(750.0);

    let (mut taker, tag) = (
        Phone::new(),
        invite.header("From").split("tag=").nth(1).unwrap(),
    );
    taker.start_call(
        &server,
        "100",
        &[&format!(
            "Replaces: {};to-tag={tag};from-tag=phone",
            invite.header("Call-ID")
        )],
    );
    assert_eq!(taker.outcome().status(), 200);
    colleague.receives("BYE");
    taker.start_talking(1.0, 600.0);
    caller.hears(600.0);
}

#[test]
fn a_call_whose_media_dies_is_cleared_with_a_reason() {
    let _lab = Lab::open();
    let server = Site::new()
        .dialog("menu", MENU)
        .section("[media]\ntimeout_seconds = 2")
        .serve();
    let mut phone = Phone::calling(&server, "menu");
    phone.mute();
    assert!(
        phone
            .receives("BYE")
            .header("Reason")
            .contains("Media timeout")
    );
    server.logs("[media] timeout_seconds");
}

#[test]
fn a_phone_that_registers_its_own_user_as_its_contact_is_a_loop() {
    let _lab = Lab::open();
    let (server, mut phone) = (
        site().section("[sip]\ndomain = 'example.org'").serve(),
        ann(),
    );
    phone.log_in(
        &server,
        "REGISTER",
        "ann",
        "right",
        &["Contact: <sip:ann@example.org>"],
    );
    assert_eq!(phone.response("REGISTER").status(), 200);
    assert_eq!(Phone::new().dial(&server, "ann").status(), 482);
}
