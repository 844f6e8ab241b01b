//! Whether the office is open: overrides, and calendar feeds.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{YES_OR_NO, passes, rings_in, run};
use crate::rig::{Lab, Phone, Server, Site, Web, until};

/// A call is answered while they are open, and refused while they are closed.
fn office(keys: &str) -> Site {
    let hours = format!("[hours.h]\n{keys}\nwhen_open = 'voicemail:300'\nwhen_closed = 'reject:'");
    Site::new().top("timezone = 'UTC'").flow("hours:h", &hours)
}

fn is_open(server: &Server) -> bool {
    let mut caller = rings_in(server, &[]);
    let is_answered = caller.outcome().status() == 200;
    if is_answered {
        caller.hang_up();
    }
    is_answered
}

fn calendar(events: &str) -> String {
    format!("BEGIN:VCALENDAR\r\nVERSION:2.0\r\n{events}END:VCALENDAR\r\n")
}

const FOR_EVER: &str = "BEGIN:VEVENT\r\nUID:a\r\nSUMMARY:Renovation\r\nDTSTART;VALUE=DATE:20200101\r\n\
    RRULE:FREQ=DAILY\r\nEND:VEVENT\r\n";

#[test]
fn a_holiday_has_its_own_exit_and_an_override_comes_before_it() {
    let hours = "[hours.h]\nopen = 'Mon-Fri 9-17'\nclosed = [2027-08-02]\nholidays = 'US'
        timezone = 'America/Chicago'
        when_open = 'menu:yes'\nwhen_closed = 'menu:no'\nwhen_holiday = 'voicemail:300'";
    let site = Site::new().top("timezone = 'America/New_York'");
    let site = site.flow("hours:h", &format!("{hours}{YES_OR_NO}"));

    passes(
        &site,
        &[
            "at = '2027-07-06 09:30'\nsteps = ['hear Not so']",
            "at = '2027-07-06 10:00'\nsteps = ['hear Yes indeed']",
            "at = '2027-07-05 12:00'\nsteps = ['enter voicemail:300']",
            "at = '2027-08-02 12:00'\nsteps = ['enter voicemail:300']",
            "at = '2027-07-05 12:00'\nhours = { h = 'open' }\nsteps = ['hear Yes indeed']",
            "at = '2027-07-05 12:00'\nhours = { h = 'closed' }\nsteps = ['hear Not so']",
        ],
    );
}

#[test]
fn the_command_closes_a_running_office_at_once_and_that_outlives_a_crash() {
    let mut server = office("").serve();
    assert!(is_open(&server));

    let status = server.ask(&["hours", "h", "--set", "closed"]);
    assert_eq!(
        (&status["open"], &status["until"]),
        (&false.into(), &serde_json::Value::Null)
    );
    until("the override", || (!is_open(&server)).then_some(()));

    server.crash_and_restart();
    assert!(!is_open(&server));
    let audit = server.api("GET", "audit", "").json();
    assert_eq!(audit[0]["what"], "set hours:h closed");

    server.ask(&["hours", "h", "--set", "auto"]);
    until("the schedule", || is_open(&server).then_some(()));
}

#[test]
fn an_override_ends_by_itself() {
    let lab = Lab::open();
    let server = office("").serve();

    server.ask(&["hours", "h", "--set", "closed", "--until", "10m"]);
    lab.wait(Duration::from_secs(1));
    assert!(!is_open(&server));

    lab.wait(Duration::from_secs(700));
    assert!(is_open(&server));
}

#[test]
fn by_default_an_override_lasts_until_the_schedule_changes() {
    let site = office("open = []\nalso_open = []\nclosed = []");
    let (_, text) = run(&["hours", "h", "--set", "open", "--site", site.path()]);
    assert!(text.contains("holds until it is set to auto"), "{text}");

    let server = office("open = 'daily 00:00-12:00'").serve();
    let scheduled = server.ask(&["hours", "h"]);
    let forced = server.ask(&["hours", "h", "--set", "closed"]);
    let until = forced["until"].as_str().unwrap();
    assert!(until >= scheduled["until"].as_str().unwrap(), "{forced}");
    assert!(
        until.ends_with("T00:00:00Z") || until.ends_with("T12:00:00Z"),
        "{forced}"
    );
}

#[test]
fn a_users_call_switches_the_hours_and_a_strangers_does_not() {
    let _lab = Lab::open();
    let switch = "[[number]]\nmatch = '90'\nto = 'hours:h?switch'";
    let server = office("").user("ann").section(switch).serve();

    Phone::calling(&server, "90").receives("BYE");
    assert!(server.story().contains("only a user's own phone"));
    assert!(is_open(&server));

    let mut ann = Phone::registered(&server, "ann");
    for (phrase, opens) in [("now_closed", false), ("now_open", true)] {
        ann.log_in(&server, "INVITE", "90", crate::rig::PASSWORD, &[]);
        assert_eq!(ann.outcome().status(), 200);
        ann.receives("BYE");

        assert!(server.story().contains(phrase), "{}", server.story());
        assert_eq!(is_open(&server), opens);
    }
    assert_eq!(server.ask(&["hours", "h"])["set"], "auto");
}

/// A feed, and what it answers with.
fn feed(body: String) -> (Web, Arc<Mutex<String>>) {
    let body = Arc::new(Mutex::new(body));
    let shared = body.clone();
    let web = Web::new(move |_, _| ("200 OK".into(), shared.lock().unwrap().clone()));
    (web, body)
}

#[test]
fn an_event_that_a_feed_loses_is_shown_with_the_hours() {
    let event = "DTSTART;TZID=America/New_Yrok:20990104T090000\r\nDURATION:PT1H\r\nSUMMARY:Move";
    let (web, _) = feed(format!(
        "BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\nUID:1\r\n{event}\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"
    ));
    let server = office(&format!("calendar = '{}/feed'", web.url)).serve();
    server.logs("New_Yrok");

    let stored = server.ask(&["hours", "h"]);
    let live = server.api("GET", "hours/h", "").json();
    assert_eq!(stored["calendar_warnings"], live["calendar_warnings"]);
    assert!(
        live["calendar_warnings"][0]
            .to_string()
            .contains("New_Yrok")
    );
}

#[test]
fn a_feed_is_followed_and_its_last_good_copy_outlives_a_login_page_and_a_restart() {
    let (web, body) = feed(calendar(FOR_EVER));
    let mut server = office(&format!("calendar = '{}/sesame/basic.ics'", web.url)).serve();
    until("the feed", || (!is_open(&server)).then_some(()));

    *body.lock().unwrap() = "<html>Please sign in</html>".into();
    server.crash_and_restart();
    assert!(!is_open(&server));
    let reason = &server.ask(&["hours", "h"])["reason"];
    assert!(reason.as_str().unwrap().contains("Renovation"), "{reason}");

    let source = server
        .api("GET", "source?file=flow.toml", "")
        .json()
        .to_string();
    assert!(
        source.contains("when_open") && !source.contains("sesame"),
        "{source}"
    );

    *body.lock().unwrap() = calendar("");
    server.api("POST", "reload", "");
    until("the new feed", || is_open(&server).then_some(()));
    assert!(!server.log().contains("sesame"));
}

#[test]
fn a_feed_that_was_never_fetched_is_an_alarm_until_it_comes() {
    let (web, body) = feed("Please sign in".into());
    let server = office(&format!("calendar = '{}/sesame'", web.url)).serve();

    server.logs("ALARM calendar h: the calendar cannot be fetched, so its events close nothing");
    assert!(is_open(&server));
    assert!(server.story().contains("its calendar has not been fetched"));

    *body.lock().unwrap() = calendar(FOR_EVER);
    server.api("POST", "reload", "");
    server.logs("the calendar h alarm is over");
    assert!(!is_open(&server) && !server.log().contains("sesame"));
}

#[test]
fn an_old_copy_is_an_alarm_and_still_counts() {
    let (web, body) = feed(calendar(FOR_EVER));
    let mut server = office(&format!("calendar = '{}/a'", web.url)).serve();
    until("the feed", || (!is_open(&server)).then_some(()));

    body.lock().unwrap().clear();
    let mut copies = server.site.file("data/calendars").read_dir().unwrap();
    let copy = std::fs::File::open(copies.next().unwrap().unwrap().path()).unwrap();
    let yesterday = std::time::SystemTime::now() - Duration::from_secs(86_400);
    copy.set_modified(yesterday).unwrap();

    server.crash_and_restart();
    server.logs("ALARM calendar h: the calendar cannot be fetched, so its copy of");
    assert!(!is_open(&server));
}
