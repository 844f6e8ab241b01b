//! What a webhook's receiver may say.

use std::sync::Arc;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde_json::json;

use super::{change_settings, leave_message, outbox, outbox_becomes, with_mailbox};
use crate::rig::{Lab, Site, Web, dialtree, until};

fn hook(url: &str) -> String {
    let key = "a".repeat(32);
    format!("webhook = '{url}'\nwebhook_secret = 'whsec_{key}'")
}

/// A receiver, and the status that it answers with.
fn receiver(first: u16) -> (Web, Arc<AtomicU16>) {
    let status = Arc::new(AtomicU16::new(first));
    let shared = status.clone();
    let web = Web::new(move |_, _| (format!("{} Said", shared.load(Relaxed)), String::new()));
    (web, status)
}

#[test]
fn a_receiver_that_is_gone_gets_no_more_until_its_url_changes() {
    let lab = Lab::open();
    let (old, _) = receiver(410);
    let (new, _) = receiver(204);
    let server = with_mailbox(Site::new(), "sales", &hook(&old.url)).serve();

    leave_message(&server, "sales");
    outbox_becomes(&server, &["failed"]);
    leave_message(&server, "sales");
    lab.wait(Duration::from_secs(60));
    outbox_becomes(&server, &["failed", "failed"]);
    assert_eq!(old.requests().len(), 1);

    change_settings(&server, &old.url, &new.url);
    server.logs("the webhook sales alarm is over");
    assert_eq!(new.requests().len(), 2);
}

#[test]
fn an_overloaded_receiver_is_asked_for_one_notice_at_a_time() {
    let lab = Lab::open();
    let (web, status) = receiver(429);
    let server = with_mailbox(Site::new(), "sales", &hook(&web.url)).serve();

    for _ in 0..3 {
        leave_message(&server, "sales");
    }
    assert_eq!(web.requests().len(), 1);
    lab.wait(Duration::from_secs(31));
    assert_eq!(web.requests().len(), 2);

    status.store(200, Relaxed);
    server.logs("the webhook sales alarm is over");
    assert_eq!(web.requests().len(), 5);
}

#[test]
fn a_receiver_is_left_alone_for_as_long_as_it_asks() {
    let lab = Lab::open();
    let web = Web::new(|_, _| {
        (
            "429 Too Many Requests\r\nRetry-After: 600".into(),
            String::new(),
        )
    });
    let server = with_mailbox(Site::new(), "sales", &hook(&web.url)).serve();

    leave_message(&server, "sales");
    server.logs("the server answered 429");
    lab.wait(Duration::from_secs(500));
    assert_eq!(web.requests().len(), 1);

    lab.wait(Duration::from_secs(110));
    assert_eq!(web.requests().len(), 2);
}

#[test]
fn a_receiver_that_hangs_delays_no_other() {
    let stuck = Web::new(|_, _| {
        loop {
            std::thread::park();
        }
    });
    let (well, _) = receiver(200);
    let site = with_mailbox(Site::new(), "stuck", &hook(&stuck.url));
    let server = with_mailbox(site, "well", &hook(&well.url)).serve();

    for mailbox in ["stuck", "stuck", "well"] {
        leave_message(&server, mailbox);
    }

    // In one queue, both would have had to time out before the third was sent.
    let notices = until("the healthy receiver's notice", || {
        well.requests().pop().map(|_| outbox(&server))
    });
    assert_eq!(notices[1]["state"], "queued");
}

#[test]
fn the_secrets_in_a_url_are_shown_nowhere() {
    let _lab = Lab::open();
    let (web, _) = receiver(500);
    let url = web.url.replace("//", "//ann:sesame@") + "/sesame?token=sesame";
    let server = with_mailbox(Site::new(), "sales", &hook(&url)).serve();

    leave_message(&server, "sales");
    server.logs("ALARM webhook sales");
    assert!(web.requests()[0].contains("authorization: Basic YW5uOnNlc2FtZQ=="));

    let notice = &outbox_becomes(&server, &["retrying"])[0];
    assert_eq!(notice["to"], json!([web.url]));
    assert!(!notice.to_string().contains("sesame") && !server.log().contains("sesame"));

    let keyless = with_mailbox(Site::new(), "sales", "webhook = 'https://a.example/sesame'");
    let faults = String::from_utf8(dialtree(&["check", keyless.path()]).stdout).unwrap();
    assert!(faults.contains("has no key") && !faults.contains("sesame"));
}

#[test]
fn a_retry_during_an_attempt_brings_another_at_once() {
    let (began, attempts) = std::sync::mpsc::channel();
    let (release, gate) = std::sync::mpsc::channel();
    let gate = std::sync::Mutex::new(gate);
    let web = Web::new(move |_, _| {
        began.send(()).unwrap();
        (gate.lock().unwrap().recv().unwrap(), String::new())
    });
    let server = with_mailbox(Site::new(), "sales", &hook(&web.url)).serve();
    let attempt_begins = || until("an attempt", || attempts.try_recv().ok());

    leave_message(&server, "sales");
    attempt_begins();
    release.send("500 Broken".to_owned()).unwrap();

    attempt_begins();
    server.ask(&["outbox", "retry", "--all"]);
    release
        .send("429 Later\r\nRetry-After: 3600".into())
        .unwrap();

    attempt_begins();
    release.send("200 OK".into()).unwrap();
    outbox_becomes(&server, &[]);
}
