//! What a phone dials to hear its messages.

use crate::answering::MENU;
use crate::rig::{Lab, Phone, Server, Site};

const ANN: &str = "mailbox = '301'\n[[mailbox]]\nid = '301'\npin = '4821'";

fn site() -> Site {
    Site::new().user("ann").section(ANN)
}

fn dial(server: &Server, name: &str) -> Phone {
    let mut phone = crate::phones::ann();
    phone.log_in(server, "INVITE", name, "right", &[]);
    phone
}

fn message_account(server: &Server) -> String {
    let mut desk = crate::phones::ann();
    desk.log_in(
        server,
        "SUBSCRIBE",
        "ann",
        "right",
        &["Event: message-summary"],
    );

    let notify = desk.receives("NOTIFY");
    let (_, account) = notify.body().split_once("Message-Account: sip:").unwrap();
    account.split('@').next().unwrap().into()
}

/// Gives the PIN and nothing else, and gets as far as the beep for a new greeting.
#[track_caller]
fn logs_in(server: &Server, name: &str) {
    let mut phone = dial(server, name);
    assert_eq!(phone.outcome().status(), 200, "{name}");

    phone.hears_sound();
    phone.press("4821#21");
    phone.hears(1000.0);
    phone.hang_up();
    assert!(!server.log().contains("wrong PIN"));
}

#[test]
fn the_account_and_the_usual_names_lead_to_the_users_own_mailbox() {
    let _lab = Lab::open();
    let server = site().serve();
    let _desk = Phone::registered(&server, "ann");

    for name in [&message_account(&server), "301", "*97", "voicemail", "ann"] {
        logs_in(&server, name);
    }
    assert!(server.messages().is_empty());
}

#[test]
fn the_sites_own_numbers_keep_their_meaning_and_the_account_still_works() {
    let _lab = Lab::open();

    for pattern in ["301", "*"] {
        let site = site().section(&format!(
            "[[number]]\nmatch = '{pattern}'\napp = 'menu.vxml'"
        ));
        site.write_dialog("menu", MENU);
        let server = site.serve();

        let mut phone = dial(&server, "301");
        phone.outcome();
        phone.hears(450.0);
        logs_in(&server, &message_account(&server));
    }
}

#[test]
fn a_number_that_already_leads_to_the_login_stays_the_account() {
    let _lab = Lab::open();
    let server = site()
        .section("[[number]]\nmatch = '301'\napp = 'voicemail:?login'")
        .serve();

    assert_eq!(message_account(&server), "301");
}

#[test]
fn a_user_with_two_phones_still_rings_one_from_the_other() {
    let _lab = Lab::open();
    let server = site().serve();
    let mut phones = [(); 2].map(|()| Phone::registered(&server, "ann"));

    let _caller = dial(&server, "ann");
    phones[1].rings();
}

#[test]
fn nobody_else_reaches_the_login_by_those_names() {
    let _lab = Lab::open();
    let server = site().user("bob").serve();

    for name in ["mailbox-301", "301", "*97"] {
        let mut bob = Phone::on("127.0.0.2", 0).named("<sip:bob@example.org>");
        bob.log_in(&server, "INVITE", name, "right", &[]);
        assert_eq!(bob.outcome().status(), 404, "{name}");
        assert_eq!(Phone::new().dial(&server, name).status(), 404, "{name}");
    }
}

#[test]
fn a_mailbox_with_no_pin_stays_shut_and_the_log_says_why() {
    let _lab = Lab::open();
    let server = Site::new().user("ann").section("mailbox = '300'").serve();

    let mut phone = dial(&server, &message_account(&server));
    phone.outcome();
    phone.hears_sound();
    phone.press("1#2#3#");
    phone.receives("BYE");
    server.logs("mailbox 300 has no `pin`");
}
