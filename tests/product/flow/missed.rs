//! Calls that met no person and left no message.

use std::time::Duration;

use serde_json::{Value, json};

use super::{passes, record, rings_in, run};
use crate::notices::smtp::Smtp;
use crate::rig::{Lab, Phone, Site, Web, until};

#[test]
fn only_a_call_that_meets_nobody_and_leaves_nothing_is_missed() {
    let lab = Lab::open();
    let steps = "[group.g]\nring = 'ann'\nseconds = 10\notherwise = 'vxml:box.vxml'";
    let site = Site::new().user("ann").flow("group:g", steps).dialog(
        "box",
        "<form><record><property name='dialtree.mailbox' value='300'/></record></form>",
    );
    let server = site.serve();
    let mut ann = Phone::registered(&server, "ann");
    let facts = |count| {
        let call = record(&server, count);
        let waited = call["waited_seconds"].as_f64().unwrap().round();
        json!([call["outcome"], call["missed"], call["answered_by"], waited])
    };

    let mut caller = rings_in(&server, &[]);
    let invite = ann.rings();
    lab.wait(Duration::from_secs(4));
    ann.reply_with_audio(&invite, 200);
    caller.outcome();
    lab.wait(Duration::from_secs(4));
    caller.hang_up();
    assert_eq!(facts(1), json!(["connected", false, "ann", 4.0]));

    let caller = rings_in(&server, &[]);
    ann.rings();
    lab.wait(Duration::from_secs(3));
    caller.cancel();
    assert_eq!(facts(2), json!(["cancelled", true, null, 3.0]));

    for (count, speaks, outcome) in [(3, false, "dialog"), (4, true, "voicemail")] {
        let mut caller = rings_in(&server, &[]);
        ann.rings();
        caller.outcome();
        if speaks {
            caller.talk(2.0, 600.0);
        }
        caller.hang_up();
        assert_eq!(facts(count), json!([outcome, !speaks, null, 10.0]));
    }

    Phone::calling(&server, "box").hang_up();
    assert_eq!(facts(5), json!(["dialog", false, null, 0.0]));

    let (_, csv) = run(&[
        "calls",
        "list",
        "--missed",
        "--csv",
        "--site",
        server.site.path(),
    ]);
    let lines: Vec<_> = csv.lines().collect();
    assert!(
        lines[0].ends_with(",detail,missed,answered_by,waited_seconds"),
        "{csv}"
    );
    assert!(
        lines.len() == 3 && lines[2].contains(",\"true\",\"\",\"3"),
        "{csv}"
    );
}

#[test]
fn each_address_and_webhook_is_told_once_however_many_steps_name_it() {
    let smtp = Smtp::with_rules(&[]);
    let web = Web::new(|_, _| ("204 No Content".into(), String::new()));
    let missed = format!("missed = ['desk@example.com', '{}/sesame']", web.url);
    let steps = format!(
        "[group.a]\nring = 'ann'\n{missed}\nmissed_secret = 'key'\notherwise = 'group:b'
         [group.b]\nring = 'ann'\n{missed}\notherwise = 'user:bob'"
    );
    let site = Site::new()
        .user("ann")
        .section("missed = 'ann@example.com'");
    let site = site.user("bob").section("missed = 'bob@example.com'");
    let server = site.section(&smtp.settings).flow("group:a", &steps).serve();

    assert_eq!(rings_in(&server, &[]).outcome().status(), 480);
    let mail = smtp.mail(0);
    assert_eq!(mail.to, ["desk@example.com", "bob@example.com"]);
    assert!(
        mail.text
            .contains("Subject: Missed call from Zoe (+12025550123)"),
        "{}",
        mail.text
    );

    let request = until("the webhook", || web.requests().pop());
    let event: Value = serde_json::from_str(request.split_once("\r\n\r\n").unwrap().1).unwrap();
    assert_eq!(event["type"], "call.missed");
    assert_eq!(
        event["data"]["for"],
        json!(["group:a", "group:b", "user:bob"])
    );
    assert!(request.contains("webhook-signature: v1,"), "{request}");

    until("an empty outbox", || {
        (server.ask(&["outbox", "list"]) == json!([])).then_some(())
    });
    assert_eq!((smtp.taken().len(), web.requests().len()), (1, 1));

    let listed = |query| {
        server
            .api("GET", query, "")
            .json()
            .as_array()
            .unwrap()
            .len()
    };
    assert!(server.story().contains("missed"));
    assert_eq!(
        ["calls?missed=true", "calls?missed=false"].map(listed),
        [1, 0]
    );
}

#[test]
fn a_webhook_that_refuses_a_missed_call_is_an_alarm_with_no_secret() {
    let _lab = Lab::open();
    let web = Web::new(|_, _| ("404 Not Found".into(), String::new()));
    let steps = format!("[group.g]\nring = 'ann'\nmissed = '{}/sesame'", web.url);
    let server = Site::new().user("ann").flow("group:g", &steps).serve();

    rings_in(&server, &[]).outcome();
    server.logs("ALARM webhook group:g: the webhook for the missed calls of group:g");
    assert!(server.log().contains("check `missed`") && !server.log().contains("sesame"));
    assert_eq!(server.ask(&["outbox", "list"])[0]["to"], json!([web.url]));
}

#[test]
fn a_caller_whom_a_users_script_turns_away_is_not_missed() {
    let _lab = Lab::open();
    let site = Site::new().user("ann").section("route = 'ann.cpl'");
    site.write_script("ann", "<incoming><reject status='reject'/></incoming>");
    let server = site.flow("user:ann", "").serve();

    assert_eq!(rings_in(&server, &[]).outcome().status(), 603);
    assert_eq!(record(&server, 1)["missed"], false);
}

#[test]
fn a_test_can_expect_the_mail() {
    let steps = "[group.g]\nring = 'ann'\nmissed = 'desk@example.com'\notherwise = 'voicemail:300'";
    let site = Site::new().user("ann").flow("group:g", steps);
    passes(
        &site,
        &["steps = ['enter voicemail:300', 'hangup', 'mail desk@example.com']"],
    );
}
