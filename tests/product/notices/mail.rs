//! What a mail server may say, and what a mail must say.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;

use super::smtp::Smtp;
use super::{change_settings, leave_message, outbox, outbox_becomes, talk_to, with_mailbox};
use crate::rig::{Lab, Phone, Site, dialtree, until};

const ANN: &str = "email = 'ann@example.com'";
const DELETING: &str = "email = 'ann@example.com'\ndelete_after_mailing = true";

fn site(smtp: &Smtp, keys: &str) -> Site {
    with_mailbox(Site::new().section(&smtp.settings), "sales", keys)
}

#[test]
fn each_recipient_succeeds_or_fails_alone() {
    let lab = Lab::open();
    let tries = AtomicUsize::new(0);
    let smtp = Smtp::new(move |line| match line {
        "RCPT TO:<gone@example.com>" => Some("550 5.1.1 no such user".into()),
        "RCPT TO:<grey@example.com>" if tries.fetch_add(1, Relaxed) < 2 => Some("450 later".into()),
        _ => None,
    });
    let keys = "email = ['ann@example.com, gone@example.com', 'Grey <grey@example.com>']
        delete_after_mailing = true";
    let server = site(&smtp, keys).serve();

    leave_message(&server, "sales");
    let notices = outbox_becomes(&server, &["failed"]);
    assert_eq!(notices[0]["to"], json!(["gone@example.com"]));
    assert!(notices[0]["why"].to_string().contains("no such user"));

    lab.wait(Duration::from_secs(3700));
    let served: Vec<_> = smtp.taken().into_iter().map(|it| it.to).collect();
    assert_eq!(served, [["ann@example.com"], ["grey@example.com"]]);
    assert_eq!(smtp.commands("gone@").len(), 1);
    assert_eq!(server.messages().len(), 1);

    change_settings(&server, "gone@", "new@");
    assert_eq!(smtp.mail(2).to, ["new@example.com"]);
    server.logs("the message mail sales alarm is over");
    assert!(server.messages().is_empty());
}

#[test]
fn a_daily_limit_is_tried_hourly_though_its_code_is_permanent() {
    let lab = Lab::open();
    let smtp = Smtp::with_rules(&[("DATA", "550 5.4.5 Daily user sending limit exceeded")]);
    let server = site(&smtp, ANN).serve();

    leave_message(&server, "sales");
    lab.wait(Duration::from_secs(3700));
    outbox_becomes(&server, &["retrying"]);
    assert_eq!(smtp.commands("DATA").len(), 2);
}

#[test]
fn a_mail_that_is_too_large_goes_with_a_link_and_its_message_stays() {
    let limits: [&[(&str, &str)]; 3] = [
        &[("EHLO", "250-mail.example.com\r\n250 size 5000")],
        &[("audio/wav", "552 5.3.4 message too big")],
        &[("audio/wav", "554 5.2.0 MessageSubmissionExceededException")],
    ];

    for (rules, uploads) in limits.into_iter().zip([1, 2, 2]) {
        let _lab = Lab::open();
        let smtp = Smtp::with_rules(rules);
        let server = site(&smtp, DELETING)
            .section("[http]\npublic_url = 'https://ivr.example.com'")
            .serve();

        leave_message(&server, "sales");
        let mail = smtp.mail(0);
        assert!(!mail.has_audio());
        assert!(
            mail.text
                .contains("https://ivr.example.com/#voicemail/sales")
        );

        outbox_becomes(&server, &[]);
        assert_eq!(smtp.commands("DATA").len(), uploads);
        assert_eq!(server.messages()[0]["heard"], false);
    }
}

#[test]
fn the_greeting_and_the_sender_are_fully_qualified() {
    let _lab = Lab::open();
    let smtp = Smtp::with_rules(&[("EHLO", "502 not implemented")]);
    let server = site(&smtp, ANN).section("[sip]\ndomain = 'pbx'").serve();

    leave_message(&server, "sales");
    assert!(smtp.mail(0).has_audio());
    for command in ["HELO ", "MAIL FROM:"] {
        let line = &smtp.commands(command)[0];
        assert!(line.contains('.') && !line.contains("localhost"), "{line}");
    }
}

#[test]
fn a_callers_name_stays_literal_in_the_subject() {
    let _lab = Lab::open();
    let smtp = Smtp::new(|_| None);
    let server = site(&smtp, ANN).serve();

    let mut phone = Phone::new().named("\"=?utf-8?q?A=0D=0AB?=\" <sip:eve@example.org>");
    phone.dial(&server, "sales");
    phone.talk(1.0, 600.0);
    phone.hang_up();

    let text = smtp.mail(0).text.replace("\n ", " ");
    let header = text.lines().find_map(|it| it.strip_prefix("Subject: "));
    let decode = |word: &str| BASE64_STANDARD.decode(&word[10..word.len() - 2]).unwrap();
    let subject: Vec<_> = header.unwrap().split(' ').flat_map(decode).collect();
    assert_eq!(subject, b"Voicemail from =?utf-8?q?A=0D=0AB?= (eve)");
}

#[test]
fn a_stop_waits_for_the_verdict_on_a_mail_that_has_gone() {
    let has_come = Arc::new(AtomicBool::new(false));
    let verdict = Arc::new(Barrier::new(2));
    let smtp = Smtp::new({
        let has_come = has_come.clone();
        let verdict = verdict.clone();
        move |text| {
            if text.contains("Subject:") {
                has_come.store(true, Relaxed);
                verdict.wait();
            }
            None
        }
    });
    let mut server = site(&smtp, ANN).serve();

    talk_to(&server, "sales");
    until("the mail", || has_come.load(Relaxed).then_some(()));
    server.signal("TERM");
    server.logs("stopping");
    verdict.wait();

    assert!(server.exit_status().success());
    assert!(outbox(&server).is_empty());
}

#[test]
fn a_stop_leaves_a_mail_that_has_not_gone_for_the_next_start() {
    let is_first = AtomicBool::new(true);
    let smtp = Smtp::new(move |line| {
        if line == "DATA" && is_first.swap(false, Relaxed) {
            loop {
                std::thread::park();
            }
        }
        None
    });
    let mut server = site(&smtp, ANN).serve();

    talk_to(&server, "sales");
    until("DATA", || smtp.commands("DATA").pop());
    server.signal("TERM");
    assert!(server.exit_status().success());
    assert_eq!(outbox(&server)[0]["attempts"], 1);

    server.crash_and_restart();
    outbox_becomes(&server, &[]);
    assert_eq!(smtp.taken().len(), 1);
    assert!(!server.log().contains("ALARM"));
}

#[test]
fn a_curly_quote_in_an_address_is_warned_of_and_keeps_the_message() {
    let _lab = Lab::open();
    let smtp = Smtp::with_rules(&[]);
    let keys = "email = [\"ann@example.com”, bob@example.com\"]\ndelete_after_mailing = true";
    let site = with_mailbox(Site::new(), "sales", keys).section(&smtp.settings);
    let faults = String::from_utf8(dialtree(&["check", site.path()]).stdout).unwrap();
    assert!(faults.contains("warning: a curly quote"), "{faults}");

    let server = site.serve();
    leave_message(&server, "sales");
    smtp.mail(0);
    outbox_becomes(&server, &[]);
    assert_eq!(server.messages().len(), 1);
}

#[test]
fn a_refused_recipient_does_not_hide_a_later_outage() {
    let _lab = Lab::open();
    let is_down = Arc::new(AtomicBool::new(false));
    let outage = is_down.clone();
    let smtp = Smtp::new(move |line| match line {
        _ if outage.load(Relaxed) && line.starts_with("MAIL") => Some("451 Out of order".into()),
        _ if line.contains("TO:<bob@") => Some("550 User unknown".into()),
        _ => None,
    });
    let site = with_mailbox(
        Site::new(),
        "sales",
        "email = ['ann@example.com', 'bob@example.com']",
    );
    let server = site.section(&smtp.settings).serve();

    leave_message(&server, "sales");
    outbox_becomes(&server, &["failed"]);
    is_down.store(true, Relaxed);
    leave_message(&server, "sales");
    server.logs("Out of order");
}
