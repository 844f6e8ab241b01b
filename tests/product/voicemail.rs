//! Mailboxes by phone, and what is stored.

use serde_json::Value;

use crate::answering::TO_MAILBOX;
use crate::phones::ann;
use crate::rig::{Lab, Phone, Server, Site, Web, dialtree, sound, until};

const BOXES: &str =
    "[[number]]\nmatch = 'own'\napp = 'voicemail:301?login'\n[[number]]\nmatch = 'box'\napp = 'voicemail:301'
    [[mailbox]]\nid = '301'\npin = '482193'";

/// Puts messages of two seconds into a box, as Asterisk would have left them. Each has a pitch of
/// its own.
fn import(site: &Site, mailbox: &str, pitches: &[f64]) -> Value {
    let folder = format!("spool/{mailbox}/INBOX");
    std::fs::create_dir_all(site.file(&folder)).unwrap();
    for (n, hertz) in pitches.iter().enumerate() {
        let facts = format!(
            ";\n[message]\ncallerid=\"Ann\" <ann>\norigtime={}\n",
            1_700_000_000 + n
        );
        site.write(&format!("{folder}/msg000{n}.txt"), facts);
        site.write(
            &format!("{folder}/msg000{n}.wav"),
            sound::wav(&sound::tone(2.0, *hertz)),
        );
    }
    let spool = site.file("spool");
    serde_json::from_slice(
        &dialtree(&[
            "voicemail",
            "import",
            spool.to_str().unwrap(),
            "--site",
            site.path(),
            "--json",
        ])
        .stdout,
    )
    .unwrap()
}

fn logged_in(server: &Server, pin: &str) -> Phone {
    let phone = Phone::calling(server, "own");
    phone.hears_sound();
    phone.press(&format!("{pin}#"));
    phone
}

fn stored(server: &Server, fields: [&str; 2], wanted: &str) {
    let row =
        |message: &Value| format!("{} {}", message[fields[0]], message[fields[1]]).replace('"', "");
    until(wanted, || {
        (server
            .messages()
            .iter()
            .map(row)
            .collect::<Vec<_>>()
            .join(", ")
            == wanted)
            .then_some(())
    });
}

#[test]
fn a_caller_listens_records_again_and_marks_it_urgent() {
    let _lab = Lab::open();
    let server = Site::new().script("box", TO_MAILBOX).serve();
    let mut phone = Phone::calling(&server, "box");
    phone.hears_sound();
    phone.press("#");
    phone.hears(1000.0);
    phone.talk(1.5, 600.0);
    phone.press("#2");
    phone.hears(600.0);
    phone.press("3");
    phone.hears(1000.0);
    phone.talk(1.5, 750.0);
    phone.press("#4");
    phone.receives("BYE");
    let audio = server.message_audio();
    assert!(
        sound::seconds_of_tone(&audio, 750.0) > 1.0 && sound::seconds_of_tone(&audio, 600.0) == 0.0
    );
    assert_eq!(server.messages()[0]["urgent"], true);
}

#[test]
fn zero_reaches_the_operator_and_a_full_box_takes_nothing() {
    let _lab = Lab::open();
    let site = Site::new().section(&format!(
        "{BOXES}\noperator = 'vxml:desk.vxml'\nmax_messages = 1"
    ));
    site.write_dialog("desk", "<form><block><audio src='900.wav'/></block></form>");
    import(&site, "301", &[600.0]);
    let server = site.serve();
    let (mut turned_away, asking) = (
        Phone::calling(&server, "box"),
        Phone::calling(&server, "box"),
    );
    asking.hears_sound();
    asking.press("0");
    asking.hears(900.0);
    turned_away.start_talking(10.0, 750.0);
    turned_away.receives("BYE");
    assert_eq!(server.messages().len(), 1);
}

#[test]
fn an_owner_deletes_undeletes_forwards_and_saves() {
    let _lab = Lab::open();
    let site = Site::new().section(BOXES);
    assert_eq!(import(&site, "301", &[600.0, 750.0, 850.0])["messages"], 3);
    assert_eq!(import(&site, "301", &[600.0])["already_there"], 3);
    let server = site.serve();
    let mut phone = logged_in(&server, "482193");
    phone.press("177478300#");
    phone.hears(750.0);
    phone.press("9");
    stored(
        &server,
        ["mailbox", "heard"],
        "301 false, 301 true, 300 false, 301 false",
    );
    phone.hang_up();
    stored(
        &server,
        ["mailbox", "heard"],
        "301 true, 300 false, 301 false",
    );
    assert!(!server.log().contains("482193") && !server.story().contains("482193"));
}

#[test]
fn a_message_that_has_played_counts_as_heard_when_its_owner_hangs_up() {
    let _lab = Lab::open();
    let site = Site::new().section(BOXES);
    import(&site, "301", &[600.0]);
    let server = site.serve();
    let mut phone = logged_in(&server, "482193");
    phone.press("1");
    phone.hears(600.0);
    phone.talk(3.0, 0.0);
    phone.hang_up();
    stored(&server, ["mailbox", "heard"], "301 true");
}

#[test]
fn an_owner_records_a_greeting_and_changes_the_pin() {
    let _lab = Lab::open();
    let server = Site::new().section(BOXES).serve();
    let mut owner = logged_in(&server, "482193");
    owner.press("21");
    owner.hears(1000.0);
    owner.talk(1.5, 600.0);
    owner.press("#1*3775511#775511#");
    owner.hears_out();
    owner.hang_up();
    Phone::calling(&server, "box").hears(600.0);
    let stale = logged_in(&server, "482193");
    server.logs("a wrong PIN for mailbox 301");
    stale.press("775511#21");
    stale.hears(1000.0);
    for file in server
        .site
        .file("data")
        .read_dir()
        .unwrap()
        .flatten()
        .filter(|it| it.path().is_file())
    {
        assert!(!String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).contains("775511"));
    }
}

#[test]
fn wrong_pins_lock_the_box_across_calls() {
    let _lab = Lab::open();
    let server = Site::new().section(BOXES).serve();
    let mut guesser = logged_in(&server, "1111#2222#3333");
    guesser.receives("BYE");
    logged_in(&server, "482193").receives("BYE");
    server.logs("mailbox 301 is locked");
}

#[test]
fn a_record_in_any_dialog_goes_to_a_mailbox_and_lights_the_lamp() {
    let _lab = Lab::open();
    let form = "<form><record><property name='dialtree.mailbox' value='300'/></record></form>";
    let (server, mut desk) = (crate::phones::site().dialog("note", form).serve(), ann());
    desk.log_in(
        &server,
        "SUBSCRIBE",
        "ann",
        "right",
        &["Event: message-summary"],
    );
    assert!(
        desk.receives("NOTIFY")
            .body()
            .contains("Messages-Waiting: no")
    );
    let mut caller = Phone::calling(&server, "note");
    caller.talk(1.0, 600.0);
    caller.hang_up();
    assert!(
        desk.receives("NOTIFY")
            .body()
            .contains("Voice-Message: 1/0")
    );
}

/// A server on which a message has been left in a mailbox whose webhook is `web`.
fn with_message_for_webhook(web: &Web) -> Server {
    let keys = format!("{BOXES}\nwebhook = '{}'\nwebhook_secret = 'key'", web.url);
    let server = Site::new().section(&keys).serve();

    let mut phone = Phone::calling(&server, "box");
    phone.hears_out();
    phone.talk(1.0, 600.0);
    phone.hang_up();

    server
}

#[test]
fn a_webhook_is_signed_and_tried_again() {
    let is_up = std::sync::atomic::AtomicBool::new(false);
    let web = Web::new(move |_, _| {
        (
            if is_up.swap(true, std::sync::atomic::Ordering::Relaxed) {
                "200 OK"
            } else {
                "500 No"
            }
            .into(),
            String::new(),
        )
    });
    let server = with_message_for_webhook(&web);
    let request = until("a second try", || web.requests().into_iter().nth(1));
    let header = |name: &str| {
        request
            .lines()
            .find_map(|line| line.strip_prefix(&format!("webhook-{name}: ")))
            .unwrap()
    };
    let signed = format!(
        "{}.{}.{}",
        header("id"),
        header("timestamp"),
        request.split_once("\r\n\r\n").unwrap().1
    );
    let signature = aws_lc_rs::hmac::sign(
        &aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, b"key"),
        signed.as_bytes(),
    );
    assert_eq!(
        header("signature"),
        format!(
            "v1,{}",
            base64::Engine::encode(&base64::prelude::BASE64_STANDARD, signature)
        )
    );
    assert_eq!(header("id"), server.messages()[0]["id"]);
}

#[test]
fn a_backup_beside_a_running_server_restores_whole() {
    let site = Site::new();
    import(&site, "300", &[600.0]);
    let (server, copy) = (site.serve(), Site::new());
    assert!(
        dialtree(&[
            "backup",
            copy.file("data").to_str().unwrap(),
            "--site",
            server.site.path()
        ])
        .status
        .success()
    );
    let id = server.messages()[0]["id"].as_str().unwrap().to_owned();
    server.ask(&["voicemail", "delete", &id]);
    assert_eq!(
        (
            server.messages().len(),
            sound::seconds_of_tone(&copy.serve().message_audio(), 600.0)
        ),
        (0, 2.0)
    );
}

#[test]
fn a_record_tells_the_story_and_is_safe_in_a_spreadsheet() {
    let _lab = Lab::open();
    let script = "<location url='vxml:menu.vxml'>\n<proxy/></location>";
    let server = Site::new()
        .dialog("menu", crate::answering::MENU)
        .script("100", script)
        .serve();
    let mut phone = Phone::new().named("\"=cmd|' /C calc'!A0\" <sip:ann@example.org>");
    phone.dial(&server, "100");
    phone.hears(450.0);
    phone.press("2");
    phone.receives("BYE");
    let story = server.story();
    for words in [
        "answered  [100.cpl:2]",
        "pressed \"2\"",
        "[900.wav]",
        "dialtree ended it",
        "PCMU",
    ] {
        assert!(story.contains(words), "no {words:?} in:\n{story}");
    }
    let list = |flags: &[&str]| {
        String::from_utf8(
            dialtree(&[&["calls", "list", "--site", server.site.path()], flags].concat()).stdout,
        )
        .unwrap()
    };
    assert!(list(&["--csv", "--caller", "ann", "--since", "1h"]).contains(",\"'=cmd|"));
    assert_eq!(list(&["--outcome", "busy"]), "There are no such calls.\n");
}

#[test]
fn a_message_that_has_played_stays_heard_when_its_owner_waits_and_moves_on() {
    let _lab = Lab::open();
    let site = Site::new().section(BOXES);
    import(&site, "301", &[600.0]);
    let server = site.serve();
    let phone = logged_in(&server, "482193");
    phone.press("1");
    phone.hears(600.0);
    phone.hears_out();
    phone.hears_sound();
    phone.press("6");
    stored(&server, ["mailbox", "heard"], "301 true");
}

#[test]
fn a_webhook_that_is_redirected_does_not_count_as_sent() {
    let web = Web::new(|path, _| {
        (
            if path == "/" {
                "301 Moved\r\nLocation: /new"
            } else {
                "200 OK"
            }
            .into(),
            String::new(),
        )
    });
    let server = with_message_for_webhook(&web);
    server.logs("ALARM webhook");
}
