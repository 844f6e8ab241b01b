//! The commands and the graph know steps by their own names.

use super::{YES_OR_NO, record, rings_in, run};
use crate::rig::{Phone, Site};

fn office() -> Site {
    let steps = "[hours.h]\nopen = 'Mon-Fri 9-17'\nholidays = 'US'
when_open = 'menu:m'
when_closed = 'group:g'
[group.g]\nring = 'ann'
[menu.m]\nsay = 'Choose.'
keys = { 1 = 'menu:yes', 2 = 'menu:no' }";
    let site = Site::new().top("timezone = 'America/New_York'").user("ann");
    site.flow("hours:h", &format!("{steps}{YES_OR_NO}"))
}

#[test]
fn route_follows_a_site_and_hours_lists_its_closed_days() {
    let site = office();

    let (_, text) = run(&[
        "route",
        site.path(),
        "--to",
        "700",
        "--at",
        "2027-07-05 10:00",
    ]);
    let step =
        "flow.toml:5    hours:h: closed for Independence Day (observed), so when_closed -> group:g";
    assert!(
        text.contains(step) && text.contains("the call goes to ann"),
        "{text}"
    );

    let (_, text) = run(&[
        "hours",
        "h",
        "--at",
        "2027-07-02 16:00",
        "--site",
        site.path(),
    ]);
    assert!(
        text.contains("It closes on Fri 2027-07-02 17:00 EDT."),
        "{text}"
    );
    assert!(
        text.contains("Mon 2027-09-06  closed for Labor Day"),
        "{text}"
    );

    let (has_succeeded, text) = run(&["hours", "hh", "--site", site.path()]);
    assert!(
        !has_succeeded && text.contains("did you mean `h`?"),
        "{text}"
    );
}

#[test]
fn coverage_names_each_exit_that_no_test_takes() {
    let site = office();
    let test =
        "[[test]]\nname = 'a'\nto = '700'\nhours = { h = 'open' }\nsteps = ['press 1', 'end']";
    site.write("tests.toml", test);

    let (_, text) = run(&["test", "--coverage", site.path()]);
    let text = text.replace(&format!("{}/", site.path()), "");
    assert_eq!(
        text,
        "flow.toml:5: no test reaches hours:h when_closed\n\
         flow.toml:10: no test reaches menu:m key 2\n1 passed, 0 failed\n"
    );
}

#[test]
fn a_tests_bad_value_is_shown_at_its_own_line() {
    let site = office();

    for (line, wanted) in [
        ("at = 'noonish'", "is no time"),
        ("from = 'sip:'", "is no number or address"),
        ("registered = ['anne']", "did you mean `ann`?"),
        ("hours = { hh = 'closed' }", "did you mean `h`?"),
        ("hours = { h = 'shut' }", "`closed`"),
    ] {
        site.write(
            "tests.toml",
            format!("[[test]]\nname = 'a'\nto = '700'\n{line}\nsteps = ['end']"),
        );
        let (_, text) = run(&["test", site.path()]);
        assert!(
            text.contains("tests.toml:4:") && text.contains(wanted),
            "{text}"
        );
    }
}

#[test]
fn the_story_the_graph_and_a_saved_test_have_the_steps() {
    let server = office().serve();
    server.api("POST", "hours/h/open", "");

    let mut caller: Phone = rings_in(&server, &[]);
    caller.outcome();
    caller.press("2");
    caller.receives("BYE");
    let id = record(&server, 1)["id"].as_str().unwrap().to_owned();
    let story = server.story();
    assert!(
        story.contains("menu:m: key 2 -> menu:no  [flow.toml:10]"),
        "{story}"
    );

    let graph = server
        .api("GET", &format!("numbers/700/flow?call={id}"), "")
        .json();
    let title =
        |n: &serde_json::Value| graph["nodes"][n.as_u64().unwrap() as usize]["title"].clone();
    let path: Vec<_> = graph["path"]
        .as_array()
        .unwrap()
        .iter()
        .map(title)
        .collect();
    assert_eq!(path, ["700", "hours:h", "menu:m", "menu:no", "hang up"]);

    let tests = server.save_newest_call();
    let (has_passed, text) = run(&["test", tests.to_str().unwrap()]);
    assert!(has_passed, "{text}");
}
