//! What the operations do to calls, scripts and the server.

use serde_json::json;

use super::{LOGINS, READER};
use crate::answering::{MENU, TO_MAILBOX};
use crate::rig::{Phone, Site, until};

#[test]
fn the_metrics_keep_their_names_types_and_labels() {
    let server = Site::new()
        .section("[[trunk]]\nname = 'a \"b\"'\naccept_from = ['127.0.0.3']")
        .serve();
    let metrics = || server.http("GET /metrics", &server.admin_header(), "");

    let idle = metrics();
    assert!(
        idle.header("content-type")
            .starts_with("text/plain; version=0.0.4")
    );
    assert_eq!(
        idle.body
            .lines()
            .filter_map(|line| line.strip_prefix("# TYPE "))
            .collect::<Vec<_>>(),
        [
            "dialtree_calls gauge",
            "dialtree_calls_total counter",
            "dialtree_call_seconds_total counter",
            "dialtree_malformed_sip_total counter",
            "dialtree_dropped_rtp_total counter",
            "dialtree_alarm gauge",
            "dialtree_outbox_waiting gauge",
            "dialtree_outbox_failed gauge",
            "dialtree_trunk_up gauge",
            "dialtree_trunk_registered gauge",
            "dialtree_phones gauge",
            "dialtree_queue_waiting gauge",
            "dialtree_queue_longest_wait_seconds gauge",
            "dialtree_queue_within_service_level_total counter",
            "dialtree_queue_answered_wait_seconds_total counter",
            "dialtree_queue_calls_total counter",
            "dialtree_queue_agents gauge",
            "dialtree_agent_state gauge",
            "dialtree_draining gauge",
            "dialtree_tasks gauge",
        ]
    );

    assert_eq!(server.api("POST", "drain", "").status, 200);
    let draining = metrics().body;
    for sample in [
        "dialtree_calls 0",
        "dialtree_malformed_sip_total 0",
        r#"dialtree_alarm{name="drain"} 1"#,
        r#"dialtree_trunk_up{trunk="a \"b\""} 1"#,
        "dialtree_draining 1",
    ] {
        assert!(
            draining.lines().any(|line| line == sample),
            "{sample} is not in {draining}"
        );
    }
}

#[test]
fn a_draining_server_places_no_call() {
    let allow = "[dial]\nallow = ['sip:*@127.0.0.1:*', 'vxml:http://127.0.0.1:*']";
    let server = Site::new().dialog("menu", MENU).section(allow).serve();
    let phone = Phone::new();
    assert_eq!(server.api("POST", "drain", "").status, 200);

    for dialog in [
        "menu.vxml".into(),
        format!("http://{}/menu.vxml", server.http),
    ] {
        let call = json!({ "to": phone.uri(), "dialog": dialog });
        assert_eq!(
            server.api("POST", "calls", &call.to_string()).status,
            409,
            "{dialog}"
        );
    }
}

#[test]
fn a_live_call_is_listed_drawn_counted_and_hung_up() {
    let server = Site::new()
        .section(LOGINS)
        .dialog("menu", MENU)
        .script("100", "<location url='vxml:menu.vxml'/>")
        .serve();
    let mut phone = Phone::calling(&server, "100");
    phone.hears(450.0);
    let id = server.api("GET", "live", "").json()[0]["id"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_eq!(
        server
            .api("GET", &format!("numbers/100/flow?call={id}"), "")
            .json()["path"]
            .to_string(),
        "[0,1,2]"
    );
    assert_eq!(server.api("DELETE", &format!("calls/{id}"), "").status, 200);
    phone.receives("BYE");
    until("its record", || {
        server
            .api("GET", "calls?search=5550123", "")
            .json()
            .get(0)
            .cloned()
    });
    assert_eq!(
        server.api("GET", "numbers/100/flow", "").json()["edges"][0]["count"],
        1
    );
    assert!(
        server
            .api("GET", &format!("calls/{id}"), "")
            .body
            .contains(": 200 OK")
    );
    assert!(
        server
            .http("GET /metrics", READER, "")
            .body
            .contains("dialtree_calls_total{outcome=\"dialog\"} 1\n")
    );
    assert_eq!(
        server.api("GET", "audit", "").json()[0]["what"],
        format!("DELETE /api/v1/calls/{id}")
    );
}

#[test]
fn a_call_is_placed_into_a_dialog_only_where_dialling_is_allowed() {
    let (server, mut phone) = (
        Site::new().dialog("menu", MENU).dials_loopback().serve(),
        Phone::new(),
    );
    let place = |to: &str| {
        server
            .api(
                "POST",
                "calls",
                &format!(r#"{{"to": "{to}", "dialog": "menu.vxml"}}"#),
            )
            .status
    };
    assert_eq!((place("+12025550100"), place(&phone.uri())), (403, 200));
    phone.picks_up();
    phone.hears(450.0);
    phone.hang_up();
    assert!(server.story().contains("The callee ended it"));
}

#[test]
fn an_uploaded_script_is_validated_swapped_and_kept() {
    let mut server = Site::new()
        .section("[[user]]\nname = 'ann'\npassword = 'hush'")
        .serve();
    let upload = |body: &str| {
        server.api(
            "PUT",
            "users/ann/script",
            &format!("<cpl><incoming>{body}</incoming></cpl>"),
        )
    };
    assert_eq!(upload("<reject status='busy'/>").status, 200);
    for bad in [
        "<rejct/>",
        "<location url='tel:+12025550100'/>",
        "<location url='voicemail:300?login'/>",
    ] {
        assert_eq!(upload(bad).status, 422, "{bad}");
    }
    server.crash_and_restart();
    assert_eq!(Phone::new().dial(&server, "ann").status(), 486);
    assert_eq!(server.api("DELETE", "users/ann/script", "").status, 200);
    assert_eq!(Phone::new().dial(&server, "ann").status(), 480);
}

#[test]
fn an_uploaded_script_cannot_redirect_past_the_dial_list() {
    let site = Site::new()
        .section("[sip]\ndomain = 'pbx.test'\n[[user]]\nname = 'ann'\npassword = 'hush'");
    let server = site
        .dialog("menu", MENU)
        .script(
            "100",
            "<location url='sip:ann@pbx.test'><proxy/></location>",
        )
        .serve();
    let script =
        "<cpl><incoming><location url='vxml:menu.vxml'><redirect/></location></incoming></cpl>";
    assert_eq!(server.api("PUT", "users/ann/script", script).status, 200);
    assert_eq!(Phone::new().dial(&server, "100").status(), 403);
    assert!(
        server
            .api("GET", "route?number=100", "")
            .body
            .contains("the caller gets 403")
    );
}

#[test]
fn a_draining_server_finishes_its_calls_and_a_blocked_number_takes_none() {
    let server = Site::new()
        .dialog("menu", MENU)
        .script("box", TO_MAILBOX)
        .serve();
    let phone = Phone::calling(&server, "menu");
    for (change, status) in [
        ("drain", 503),
        ("resume", 200),
        ("numbers/box/block", 480),
        ("numbers/box/unblock", 200),
    ] {
        assert_eq!(server.api("POST", change, "").status, 200);
        assert_eq!(
            Phone::new().dial(&server, "box").status(),
            status,
            "{change}"
        );
    }
    phone.hears(450.0);
}
