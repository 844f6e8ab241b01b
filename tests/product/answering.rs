//! Calls that end at a dialog or a mailbox.

use crate::rig::{Lab, Phone, Site, sound};

pub const MENU: &str =
    "<menu><prompt><audio src='450.wav'/></prompt><choice dtmf='2' next='#two'/></menu>
    <form id='two'><block><audio src='900.wav'/></block></form>";
pub const TO_MAILBOX: &str = "<location url='voicemail:300'><proxy/></location>";

#[test]
fn a_key_barges_in_and_the_dialog_ends_with_bye() {
    let server = Site::new().dialog("menu", MENU).serve();
    let mut phone = Phone::calling(&server, "menu");
    phone.hears(450.0);
    phone.press("2");
    phone.hears(900.0);
    phone.receives("BYE");
}

#[test]
fn keys_typed_ahead_fill_the_next_field() {
    let _lab = Lab::open();
    let form = "<form><field name='a' type='digits?length=2'><audio src='450.wav'/></field>
        <field name='b' type='digits'><audio src='450.wav'/></field><block><log>got <value expr='a + b'/></log></block></form>";
    let server = Site::new().dialog("keys", form).serve();
    let phone = Phone::calling(&server, "keys");
    phone.hears(450.0);
    phone.press("11220#");
    server.logs("got 11220");
}

#[test]
fn prompt_text_is_spoken() {
    let _lab = Lab::open();
    let server = Site::new()
        .dialog("hello", "<form><block>Hello, and welcome.</block></form>")
        .serve();
    let mut phone = Phone::calling(&server, "hello");
    phone.hears_sound();
    phone.receives("BYE");
}

#[test]
fn a_dialog_knows_who_called_and_with_which_headers() {
    let _lab = Lab::open();
    let form = "<form><block><log>seen <value expr='session.connection.remote.uri'/>
        <value expr=\"session.connection.protocol.sip.headers['x-account']\"/></log></block></form>";
    let server = Site::new().dialog("who", form).serve();
    let mut phone = Phone::new().named("<sip:ann@example.org>");
    phone.start_call(&server, "who", &["X-Account: 42"]);
    phone.outcome();
    server.logs("seen sip:ann@example.org 42");
}

#[test]
fn a_recording_is_played_back() {
    let _lab = Lab::open();
    let form = "<form><record name='note'><audio src='900.wav'/><filled><audio expr='note'/></filled></record></form>";
    let server = Site::new().dialog("echo", form).serve();
    let phone = Phone::calling(&server, "echo");
    phone.hears_out();
    phone.talk(1.0, 600.0);
    phone.press("#");
    phone.hears(600.0);
}

#[test]
fn a_runaway_script_fails_in_its_own_call_alone() {
    let spin = "<catch event='error.semantic'><audio src='900.wav'/><exit/></catch>
        <form><block><script>for (;;) {}</script></block></form>";
    let server = Site::new()
        .dialog("menu", MENU)
        .dialog("spin", spin)
        .serve();
    let (spinner, other) = (
        Phone::calling(&server, "spin"),
        Phone::calling(&server, "menu"),
    );
    other.hears(450.0);
    other.press("2");
    other.hears(900.0);
    spinner.hears(900.0);
}

#[test]
fn an_unknown_number_is_not_found_and_a_stranger_is_refused() {
    let _lab = Lab::open();
    let server = Site::new().dialog("menu", MENU).serve();
    assert_eq!(Phone::new().dial(&server, "other").status(), 404);
    assert_eq!(
        Phone::on("127.0.0.2", 0).dial(&server, "menu").status(),
        403
    );
}

#[test]
fn hanging_up_saves_the_message() {
    let server = Site::new().script("box", TO_MAILBOX).serve();
    let mut phone = Phone::calling(&server, "box");
    phone.hears_out();
    phone.talk(2.0, 600.0);
    phone.hang_up();
    let seconds = sound::seconds_of_tone(&server.message_audio(), 600.0);
    assert!((1.7..=2.1).contains(&seconds), "{seconds}");
    assert_eq!(server.messages()[0]["mailbox"], "300");
}

#[test]
fn hanging_up_in_the_greeting_stores_nothing() {
    let mut server = Site::new().script("box", TO_MAILBOX).serve();
    let mut phone = Phone::calling(&server, "box");
    phone.hears_sound();
    phone.hang_up();
    server.signal("TERM");
    assert!(server.exit_status().success());
    assert_eq!(server.messages().len(), 0);
}

#[test]
fn a_bye_goes_to_the_contact_once_the_callers_connection_has_closed() {
    use std::io::{Read, Write};
    let server = Site::new()
        .dialog("100", "<form><block><audio src='900.wav'/></block></form>")
        .serve();
    let (contact, sdp) = (
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
        Phone::new().sdp(),
    );
    let (mut first, address) = (
        std::net::TcpStream::connect(server.sip).unwrap(),
        contact.local_addr().unwrap(),
    );
    let head = |method: &str, to: &str| {
        format!(
            "{method} sip:100@a SIP/2.0\r\nVia: SIP/2.0/TCP {address};branch=z9hG4bK{method}\r\nFrom: <sip:a@a>;tag=1\r\n\
             To: {to}\r\nCall-ID: 1\r\nCSeq: 1 {method}\r\nContact: <sip:{address};transport=tcp>\r\n"
        )
    };
    write!(
        first,
        "{}Content-Length: {}\r\n\r\n{sdp}",
        head("INVITE", "<sip:100@a>"),
        sdp.len()
    )
    .unwrap();
    let lines = std::io::BufRead::lines(std::io::BufReader::new(&first));
    let to = lines
        .map(Result::unwrap)
        .find(|line| line.starts_with("To") && line.contains("tag"))
        .unwrap();
    write!(first, "{}\r\n", head("ACK", &to[4..])).unwrap();
    first.shutdown(std::net::Shutdown::Write).unwrap();
    contact.set_nonblocking(true).unwrap();
    let (mut second, mut method) = (
        crate::rig::until("a connection", || contact.accept().ok()).0,
        [0; 3],
    );
    second.read_exact(&mut method).unwrap();
    assert_eq!(&method, b"BYE");
}
