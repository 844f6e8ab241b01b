//! Queues in `tests.toml`, and as the API and the metrics give them. `desk/queues.rs` has the calls.

use serde_json::json;

use super::{YES_OR_NO, passes, rings_in, run};
use crate::rig::{Phone, Site, until};

fn bookings(keys: &str) -> Site {
    let site = Site::new()
        .top("country = 'US'\ndial.allow = ['+1202*', '911']")
        .trunk("host = '127.0.0.1:9'\nprobe_seconds = 0");
    let steps = format!("[queue.q]\nagents = ['ann', 'bob']\n{keys}{YES_OR_NO}");
    site.user("ann").user("bob").flow("queue:q", &steps)
}

/// A test in which ann is the one agent at work, and is busy.
fn waiting(more: &str) -> String {
    format!("registered = ['ann']\nbusy = ['ann']\n{more}")
}

#[test]
fn a_test_says_who_is_busy_and_expects_a_position() {
    passes(
        &bookings("announce_seconds = 20\nmax_callers = 3\notherwise = 'menu:no'"),
        &[
            "registered = ['ann', 'bob']\nbusy = ['ann']\nsteps = ['connect bob']",
            "registered = ['ann', 'bob']\nphones = { ann = 'decline' }\nsteps = ['ring ann', 'connect bob']",
            "registered = ['ann']\nfree_after = { ann = 30 }\nwaiting = { q = 2 }
             steps = ['position 3', 'hear number 3 in line', 'position 2', 'hear next in line', 'connect ann']",
            &waiting("waiting = { q = 3 }\nsteps = ['hear Not so']"),
            &waiting("steps = ['position 1', 'hear Not so']"),
            "steps = ['hear Not so']",
        ],
    );
}

#[test]
fn a_caller_who_cannot_wait_and_has_nowhere_to_go_is_told_so() {
    passes(
        &bookings(""),
        &["steps = ['hear could not be put through', 'end']"],
    );
}

#[test]
fn the_notice_of_a_recording_comes_before_the_line() {
    let test = "registered = ['bob']\nfree_after = { bob = 9 }
        steps = ['hear This call is recorded', 'position 1', 'connect bob', 'record']";

    passes(&bookings("record = true"), &[test]);

    let site = Site::new().user("bob").section("record = true");
    passes(&site.flow("queue:q", "[queue.q]\nagents = 'bob'"), &[test]);
}

#[test]
fn a_wrong_position_or_agent_fails_a_test() {
    let site = bookings("max_wait_seconds = 60");

    for (keys, complaint) in [
        (waiting("steps = ['position 2']"), "wanted \"position 2\""),
        (
            "busy = ['anne']\nsteps = ['end']".into(),
            "did you mean `ann`?",
        ),
    ] {
        site.write(
            "tests.toml",
            format!("[[test]]\nname = 't'\nto = '700'\n{keys}"),
        );
        let (has_passed, text) = run(&["test", site.path()]);
        assert!(!has_passed && text.contains(complaint), "{text}");
    }
}

#[test]
fn keys_lead_on_and_a_wrong_one_costs_nothing() {
    let site = bookings("keys = { 1 = 'menu:no', 12 = 'menu:yes', 34 = 'menu:no' }");
    passes(
        &site,
        &[
            &waiting("steps = ['press 1', 'hear Not so']"),
            &waiting("steps = ['press 9312', 'hear Yes indeed']"),
            "registered = ['ann']\nfree_after = { ann = 9 }\nsteps = ['press 93', 'connect ann']",
        ],
    );
}

#[test]
fn the_place_is_told_in_the_language_of_the_call() {
    let site = bookings("[menu.es]\nlanguage = 'es'\notherwise = 'queue:q'");
    let site = site.section("[[number]]\nmatch = '701'\nto = 'menu:es'");
    let test = format!(
        "to = '701'\n{}",
        waiting("steps = ['hear Su llamada es la siguiente']")
    );
    passes(&site, &[&test]);
}

#[test]
fn a_caller_confirms_or_types_a_number_that_may_be_called() {
    let from =
        |caller: &str, steps: &str| waiting(&format!("from = '{caller}'\nsteps = [{steps}]"));
    let refused = |digits: &str| format!("'press {digits}#', 'hear cannot call that number'");

    passes(
        &bookings("keys = { 5 = 'callback:' }"),
        &[
            &from(
                "2025550123",
                "'hear be called back, press 5', 'press 5', 'hear 2025550123', 'press 1',
                 'callback +12025550123', 'hear We will call you', 'end'",
            ),
            &from(
                "2025550123",
                "'press 5', 'press 2', 'press 2025550188#', 'hear 2025550188', 'press 1', 'callback 2025550188'",
            ),
            &from(
                "sip:anonymous@anonymous.invalid",
                "'hear press 5', 'press 5', 'hear Enter your phone number', 'press *', 'hear You keep your place'",
            ),
            &from(
                "+442079460000",
                &format!(
                    "'press 5', {}, {}, {}, 'hear You keep your place'",
                    refused("911"),
                    refused("19005550100"),
                    refused("700"),
                ),
            ),
            "from = '2025550123'\nregistered = ['ann']\nfree_after = { ann = 15 }
             steps = ['press 5', 'hear To be called back', 'wait 60', 'connect ann']",
        ],
    );
}

#[test]
fn the_api_and_the_metrics_tell_who_waits_and_how_each_agent_stands() {
    let server = bookings("announce_seconds = 0").serve();
    let mut ann = Phone::registered(&server, "ann");
    assert_eq!(
        server.api("POST", "agents/ann/pause", "").json()["state"],
        "paused"
    );

    let mut callers = [(); 3].map(|()| {
        let mut caller = rings_in(&server, &[]);
        caller.outcome();
        caller.hears_sound();
        caller
    });
    let waiting = server.api("GET", "waiting", "").json();
    assert_eq!(waiting[2]["position"], 3);
    assert_eq!(waiting[0]["caller"], "+12025550123");

    callers[1].hang_up();
    server.api("POST", "agents/ann/resume", "");
    ann.picks_up();

    let queue = until("the counts", || {
        let queue = server.api("GET", "queues", "").json()[0].take();
        (queue["answered"] == 1 && queue["abandoned"] == 1).then_some(queue)
    });
    assert_eq!(queue["waiting"], 1);
    assert_eq!(
        queue["agents"],
        json!([
            { "name": "ann", "state": "talking", "paused": false, "misses": 0 },
            { "name": "bob", "state": "offline", "paused": false, "misses": 0 },
        ])
    );

    let metrics = server.http("GET /metrics", &server.admin_header(), "").body;
    for sample in [
        r#"dialtree_queue_waiting{queue="q"} 1"#,
        r#"dialtree_queue_calls_total{queue="q",outcome="abandoned"} 1"#,
        r#"dialtree_queue_agents{queue="q",state="talking"} 1"#,
        r#"dialtree_agent_state{agent="bob",state="offline"} 1"#,
    ] {
        assert!(metrics.contains(sample), "{sample} in {metrics}");
    }
}
