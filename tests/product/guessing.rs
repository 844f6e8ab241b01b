//! Wrong passwords: whom they lock out, and what the log says of them.

use std::time::Duration;

use crate::answering::MENU;
use crate::rig::{Lab, Phone, Server, Site};

const OFFICE: &str = "127.0.0.2";
const OUTSIDE: &str = "127.0.0.3";

fn serve() -> Server {
    Site::new()
        .user("ann")
        .user("bob")
        .user("cy")
        .dialog("menu", MENU)
        .serve()
}

fn phone(host: &str, name: &str) -> Phone {
    Phone::on(host, 0).named(&format!("<sip:{name}@example.org>"))
}

/// The status that a REGISTER from a new phone gets.
fn register(server: &Server, host: &str, name: &str, password: &str) -> u16 {
    let mut phone = phone(host, name);
    phone.log_in(server, "REGISTER", name, password, &[]);
    phone.response("REGISTER").status()
}

fn call(server: &Server, phone: &mut Phone) -> u16 {
    phone.log_in(server, "INVITE", "menu", "right", &[]);
    phone.outcome().status()
}

/// The lines that a jail would count.
fn guesses(server: &Server) -> usize {
    server.log().matches("failed login from").count()
}

#[test]
fn a_phone_with_an_old_password_locks_out_nobody_else() {
    let lab = Lab::open();
    let server = serve();
    let mut anns_desk = Phone::registered(&server, "ann");

    for _ in 0..100 {
        assert_eq!(register(&server, OFFICE, "ann", "old"), 403);
    }

    assert_eq!(call(&server, &mut phone(OFFICE, "bob")), 200);
    assert_eq!(call(&server, &mut anns_desk), 200);
    assert_eq!(register(&server, OUTSIDE, "ann", "right"), 200);
    assert_eq!(register(&server, OFFICE, "ann", "right"), 403);

    let told = "a phone at 127.0.0.2 needs the right password of the [[user]] \"ann\"";
    assert_eq!(server.log().matches(told).count(), 1);
    assert_eq!(guesses(&server), 0);

    // Trying while it is locked does not make the lock longer.
    lab.wait(Duration::from_secs(290));
    assert_eq!(register(&server, OFFICE, "ann", "old"), 403);
    lab.wait(Duration::from_secs(10));
    assert_eq!(register(&server, OFFICE, "ann", "right"), 200);
}

#[test]
fn a_lone_phone_with_an_old_password_is_logged_once_an_hour() {
    let lab = Lab::open();
    let server = serve();

    for _ in 0..300 {
        assert_eq!(register(&server, OUTSIDE, "ann", "old"), 403);
        lab.wait(Duration::from_secs(15));
    }
    assert_eq!(guesses(&server), 2);
}

#[test]
fn an_address_that_tries_many_names_is_locked_but_for_its_registered_users() {
    let _lab = Lab::open();
    let server = serve();
    let _desk = Phone::registered(&server, "bob");

    for extension in 100..112 {
        assert_eq!(
            register(&server, OFFICE, &extension.to_string(), "1234"),
            403
        );
    }

    assert_eq!(guesses(&server), 12);
    assert_eq!(register(&server, OFFICE, "cy", "right"), 403);
    assert_eq!(call(&server, &mut phone(OFFICE, "bob")), 200);
    assert_eq!(register(&server, OUTSIDE, "cy", "right"), 200);
}

#[test]
fn fast_guessing_at_one_name_feeds_the_jail_and_does_not_fill_the_log() {
    let _lab = Lab::open();
    let server = serve();

    for guess in 0..200 {
        assert_eq!(register(&server, OUTSIDE, "ann", &guess.to_string()), 403);
    }
    assert_eq!(guesses(&server), 30);
}

#[test]
fn responses_do_not_show_who_exists_or_is_registered_or_what_is_right_while_locked() {
    let _lab = Lab::open();
    let server = serve();
    let _desk = Phone::registered(&server, "bob");

    // The first request, its login, and that login once more.
    let statuses = |name: &str, password: &str| {
        let mut phone = phone(OFFICE, name);
        phone.aim(&server, name);
        phone.request("REGISTER", &[], "");
        let first = phone.response("REGISTER").status();

        let login = phone.log_in(&server, "REGISTER", name, password, &[]);
        let second = phone.response("REGISTER").status();
        phone.request("REGISTER", &[&login], "");
        [first, second, phone.response("REGISTER").status()]
    };

    for round in 0..12 {
        for name in ["ann", "bob", "nobody", &format!("stranger{round}")] {
            assert_eq!(statuses(name, "wrong"), [401, 403, 403], "{name}");
        }
    }
    assert_eq!(statuses("ann", "right"), [401, 403, 403]);
}

#[test]
fn a_login_with_another_addresss_nonce_counts_against_nobody() {
    let _lab = Lab::open();
    let server = serve();
    let login = phone(OUTSIDE, "ann").log_in(&server, "REGISTER", "ann", "wrong", &[]);

    let mut desk = phone(OFFICE, "ann");
    desk.aim(&server, "ann");
    for _ in 0..20 {
        desk.request("REGISTER", &[&login], "");
        assert_eq!(desk.response("REGISTER").status(), 401);
    }

    assert_eq!(register(&server, OFFICE, "ann", "right"), 200);
    assert!(!server.log().contains("failed login from 127.0.0.2"));
}

#[test]
fn the_console_logs_each_wrong_secret_once_and_in_words_of_its_own() {
    let server = serve();

    for token in ["old-one", "old-one", "old-one", "another"] {
        let header = format!("Authorization: Bearer {token}\r\n");
        assert_eq!(server.http("GET /api/v1/me", &header, "").status, 401);
    }

    let log = server.log();
    assert_eq!(
        log.matches("failed console login from 127.0.0.1").count(),
        2
    );
    assert!(guesses(&server) == 0 && !log.contains("old-one"));
}
