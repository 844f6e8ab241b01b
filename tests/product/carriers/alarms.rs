//! A trunk that does not work is an alarm and a gauge.

use std::time::Duration;

use serde_json::json;

use super::{Carrier, edit_settings};
use crate::rig::{Lab, Site, until};

#[test]
fn a_lost_registration_is_an_alarm_until_that_very_trunk_registers() {
    let lab = Lab::open();
    let (mut ill, mut well) = (Carrier::new(), Carrier::on("127.0.0.10"));
    ill.status = 403;
    let server = Site::new()
        .section(&ill.trunk("ill", "register = true"))
        .section(&well.trunk("well", "register = true"))
        .serve();

    ill.serves_until(&server, "ALARM unregistered trunk ill");
    well.serves_until(&server, "trunk well is registered");
    ill.serves_for(&lab, 20);

    let log = server.log();
    let alarms: Vec<_> = log.lines().filter(|line| line.contains("ALARM")).collect();
    assert!(
        matches!(alarms[..], [alarm] if alarm.contains("check `username`, `password`")),
        "{log}"
    );
    assert!(!log.contains("alarm is over"));

    ill.status = 200;
    ill.serves_until(&server, "the unregistered trunk ill alarm is over");
}

#[test]
fn a_dead_trunk_is_an_alarm_until_it_answers_and_then_registers_again() {
    let lab = Lab::open();
    let mut carrier = Carrier::new();
    let server = Site::new()
        .section(&carrier.trunk("a", "register = true"))
        .serve();
    carrier.serves_until(&server, "is registered");

    server.logs("ALARM unreachable trunk a");
    server.logs("check `host`, and the firewall");

    carrier.serves_until(&server, "the unreachable trunk a alarm is over");
    carrier.serves_for(&lab, 1);
    assert_eq!(carrier.registers.len(), 2);
}

#[test]
fn an_alarm_outlives_a_reload_that_mends_nothing_but_not_its_trunk() {
    for (old, new) in [
        ("name = 'a'", "name = 'renamed'"),
        ("register = true", "probe_seconds = 0"),
    ] {
        let lab = Lab::open();
        let carrier = Carrier::new();
        let server = Site::new()
            .section(&carrier.trunk("a", "register = true"))
            .serve();
        server.logs("ALARM unregistered trunk a");
        server.logs("ALARM unreachable trunk a");

        edit_settings(&server, "'hush'", "'another'");
        server.logs("the site is reloaded");
        lab.wait(Duration::from_secs(60));
        assert!(!server.log().contains("alarm is over"));

        edit_settings(&server, old, new);
        server.logs("the unregistered trunk a alarm is over");
        server.logs("the unreachable trunk a alarm is over");

        lab.wait(Duration::from_secs(300));
        assert_eq!(server.log().matches("trunk a: ").count(), 2);
    }
}

#[test]
fn a_monitor_sees_a_lost_registration_and_its_present_cause() {
    let mut carrier = Carrier::new();
    carrier.status = 500;
    let keys = "register = true\nprobe_seconds = 0";
    let server = Site::new().section(&carrier.trunk("a", keys)).serve();
    let seen = || {
        let metrics = server.http("GET /metrics", &server.admin_header(), "").body;
        let gauges = metrics
            .lines()
            .filter_map(|it| it.strip_prefix("dialtree_trunk_registered"));
        json!([
            gauges.collect::<Vec<_>>(),
            server.http("GET /healthz", "", "").json()["alarms"]
        ])
    };

    carrier.serves_until(&server, "ALARM unregistered trunk a");
    assert_eq!(
        seen(),
        json!([[r#"{trunk="a"} 0"#], ["unregistered trunk"]])
    );

    carrier.status = 403;
    until("the new cure", || {
        carrier.answer();
        server
            .api("GET", "alarms", "")
            .body
            .contains("check `username`")
            .then_some(())
    });

    carrier.status = 200;
    carrier.serves_until(&server, "alarm is over");
    assert_eq!(seen(), json!([[r#"{trunk="a"} 1"#], []]));
}
