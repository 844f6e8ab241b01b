//! Seeing what waits, retrying it and dropping it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use dialtree_store::Store;
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::smtp::Smtp;
use super::{leave_message, outbox, outbox_becomes, with_mailbox};
use crate::rig::{Lab, Site, dialtree, until};

/// Queues a script's mail in the form that version 0.1 gives it.
fn queue_letter(site: &Site, to: &str, created: Timestamp) {
    let letter = json!({
        "id": "old", "to": [to], "cc": [], "reply_to": null, "subject": "Hello", "body": "Text",
    });
    let store = Store::open(&site.file("data")).unwrap();
    store.enqueue("mail", &letter.to_string(), created).unwrap();
}

#[test]
fn an_alarm_names_its_mailbox_and_stands_until_that_mail_has_gone() {
    let is_mended = Arc::new(AtomicBool::new(false));
    let shared = is_mended.clone();
    let smtp = Smtp::new(move |line| {
        (line.contains("<gone@") && !shared.load(Relaxed)).then(|| "550 unknown".into())
    });
    let site = Site::new().section(&smtp.settings);
    let site = with_mailbox(site, "sales", "email = 'gone@example.com'");
    let mut server = with_mailbox(site, "bob", "email = 'bob@example.com'").serve();

    leave_message(&server, "sales");
    leave_message(&server, "bob");
    outbox_becomes(&server, &["failed"]);
    assert_eq!(
        server.api("GET", "alarms", "").json()[0]["name"],
        "message mail sales"
    );

    server.crash_and_restart();
    let metrics = until("the gauge", || {
        let text = server.http("GET /metrics", &server.admin_header(), "").body;
        text.contains("dialtree_outbox_failed{kind=\"message mail\"} 1")
            .then_some(text)
    });
    for name in ["message mail", "message mail sales"] {
        assert!(metrics.contains(&format!("dialtree_alarm{{name=\"{name}\"}} 1")));
    }
    let seen = server.api("POST", "alarms/message%20mail/acknowledge", "");
    assert_eq!(seen.status, 200);

    is_mended.store(true, Relaxed);
    let id = outbox(&server)[0]["id"].as_str().unwrap().to_owned();
    assert_eq!(
        server.api("POST", &format!("outbox/{id}/retry"), "").status,
        200
    );
    server.logs("the message mail sales alarm is over");
    assert_eq!(smtp.mail(1).to, ["gone@example.com"]);
}

#[test]
fn a_dropped_notice_ends_its_alarm_and_leaves_its_message() {
    let _lab = Lab::open();
    let smtp = Smtp::with_rules(&[("MAIL FROM", "553 5.7.1 not your address")]);
    let keys = "email = 'ann@example.com'\ndelete_after_mailing = true";
    let server = with_mailbox(Site::new().section(&smtp.settings), "sales", keys).serve();

    leave_message(&server, "sales");
    server.logs("set [mail] from");
    let notices = outbox_becomes(&server, &["failed"]);
    let id = notices[0]["id"].as_str().unwrap();

    let mistyped = dialtree(&["outbox", "drop", id, "x", "--site", server.site.path()]);
    assert!(!mistyped.status.success());
    assert_eq!(server.ask(&["outbox", "drop", id]), json!({ "dropped": 1 }));
    server.logs("the message mail sales alarm is over");
    assert_eq!(server.messages().len(), 1);
}

#[test]
fn a_mail_from_an_earlier_version_goes_or_is_kept_after_its_week() {
    let _lab = Lab::open();
    let smtp = Smtp::with_rules(&[("<full@", "452 over quota")]);
    let site = Site::new().section(&smtp.settings);
    let long_ago = Timestamp::now() - SignedDuration::from_hours(8 * 24);
    for to in ["ann@example.com", "full@example.com", "nobody"] {
        queue_letter(&site, to, long_ago);
    }

    let server = site.serve();
    assert!(smtp.mail(0).text.contains("Subject: Hello"));
    let notices = outbox_becomes(&server, &["failed", "failed"]);
    assert_eq!(notices[1]["why"], "nobody: this is no mail address");
    server.logs("ALARM mail");
}
