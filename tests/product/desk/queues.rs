//! Callers who wait in line, and the phones of their agents.

use std::time::Duration;

use serde_json::json;

use super::{Office, dialog_of, hear_each_other, refer, transfer_outcome};
use crate::notices::smtp::Smtp;
use crate::rig::{Lab, Phone, Site, until};

pub(super) const MUSIC: f64 = 450.0;
const MOBILE: &str = "+12025550142";

pub(super) fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub(super) fn queue(keys: &str) -> String {
    format!("[queue.q]\nmusic = '450.wav'\n{keys}")
}

pub(super) fn with_queue(site: Site, keys: &str) -> Site {
    let endless =
        "<form id='f'><field type='digits'><catch><goto next='#f'/></catch></field></form>";
    site.dialog("hold", endless)
        .flow("queue:q", &queue(keys))
        .section("[[number]]\nmatch = '71'\nto = 'queue:q?pause'")
}

impl Office {
    pub(super) fn queueing(keys: &str) -> Self {
        Self::with(|site| with_queue(site, keys))
    }

    /// A caller from +1 202 555 01`NN`, who has come into the queue.
    pub(super) fn waiter(&self, nn: u8) -> Phone {
        let mut caller = Phone::new().named(&format!("<sip:+120255501{nn}@carrier.example>"));
        assert_eq!(caller.dial(&self.server, "700").status(), 200);
        caller
    }

    /// A user's call to a dialog, which lasts until they hang up.
    pub(super) fn busy(&self, user: &str) -> Phone {
        let mut line = self.dials(user, "hold");
        assert_eq!(line.outcome().status(), 200);
        line
    }

    pub(super) fn switch_pause(&self, user: &str) {
        let mut line = self.dials(user, "71");
        line.outcome();
        line.hears_sound();
        line.receives("BYE");
    }
}

/// Answers the next call, and gives the last two digits of its caller.
#[track_caller]
pub(super) fn takes(agent: &mut Phone) -> u8 {
    let invite = agent.picks_up();
    let (number, _) = invite.header("From").split_once('@').unwrap();
    number[number.len() - 2..].parse().unwrap()
}

#[test]
fn two_agents_who_come_free_serve_two_callers_at_once_and_in_order() {
    let lab = Lab::open();
    let office = Office::queueing("agents = ['ann', 'bob']");
    let [mut ann, mut bob] = ["ann", "bob"].map(|it| office.desk(it));
    let mut lines = ["ann", "bob"].map(|it| office.busy(it));

    let callers = [11, 12, 13].map(|nn| office.waiter(nn));
    callers[2].hears(MUSIC);
    assert!(!ann.has_got("INVITE") && !bob.has_got("INVITE"));

    lines.iter_mut().for_each(Phone::hang_up);
    lab.wait(Duration::from_millis(50));
    assert!(ann.has_got("INVITE") && bob.has_got("INVITE"));

    assert_eq!([takes(&mut ann), takes(&mut bob)], [11, 12]);
    hear_each_other(&callers[0], &ann);
    hear_each_other(&callers[1], &bob);
}

#[test]
fn an_announcement_does_not_delay_the_agent_and_ends_with_the_answer() {
    let lab = Lab::open();
    let office = Office::queueing("agents = 'ann'\nkeys = { 1 = 'callback:' }");
    let mut ann = office.desk("ann");
    let mut line = office.busy("ann");

    let caller = office.waiter(11);
    caller.hears_sound();
    line.hang_up();
    let freed = lab.elapsed();

    ann.picks_up();
    ann.start_talking(1.0, 750.0);
    caller.hears(750.0);
    assert!(lab.elapsed() - freed < Duration::from_millis(500));
    caller.hears_silence();
}

#[test]
fn a_decline_a_miss_and_a_mailbox_cost_the_caller_nothing() {
    let lab = Lab::open();
    let keys = "agents = ['ann', 'bob', 'cy']\nstrategy = 'in-order'\nannounce_seconds = 0";
    let office = Office::with(|site| with_queue(site.section("mailbox = '300'"), keys));
    let [mut ann, mut bob, mut cy] = ["ann", "bob", "cy"].map(|it| office.desk(it));

    let mut caller = office.waiter(11);
    let invite = ann.rings();
    ann.reply(&invite, 603, &[], "");
    bob.rings();
    caller.heard();
    lab.wait(seconds(5));
    caller.hears(MUSIC);
    bob.receives("CANCEL");

    cy.picks_up();
    hear_each_other(&caller, &cy);
    caller.hang_up();

    let call = until("the record", || {
        office.server.ask(&["calls", "list"]).get(0).cloned()
    });
    assert_eq!(call["answered_by"], "cy");
    assert_eq!(call["waited_seconds"].as_f64().unwrap().round(), 15.0);
}

#[test]
fn a_phone_that_refuses_for_half_an_hour_still_gets_the_call_in_the_end() {
    let lab = Lab::open();
    let keys = "agents = 'ann'\nmax_wait_seconds = 3000\nannounce_seconds = 0";
    let office = Office::queueing(keys);
    let mut ann = office.desk("ann");
    let caller = office.waiter(11);

    // That is more branches than one call may have.
    for _ in 0..260 {
        let invite = ann.receives("INVITE");
        ann.reply(&invite, 486, &[], "");
        lab.wait(seconds(5));
        caller.heard();
    }
    ann.picks_up();
    hear_each_other(&caller, &ann);
}

#[test]
fn together_the_phone_that_loses_is_told_so_and_rings_for_the_next() {
    let _lab = Lab::open();
    let office = Office::queueing("agents = ['ann', 'bob']\nstrategy = 'together'\nlabel = 'Desk'");
    let [mut ann, mut bob] = ["ann", "bob"].map(|it| office.desk(it));

    let _first = office.waiter(11);
    let invite = ann.rings();
    assert!(invite.header("From").starts_with("\"Desk: +12025550111\""));
    let _second = office.waiter(12);
    assert_eq!(takes(&mut bob), 11);

    assert!(
        ann.receives("CANCEL")
            .header("Reason")
            .contains("cause=200")
    );
    ann.reply(&invite, 487, &[], "");
    assert_eq!(takes(&mut ann), 12);
}

#[test]
fn wrap_up_begins_when_the_agent_has_transferred_the_caller() {
    let lab = Lab::open();
    let office = Office::queueing("agents = 'ann'\nwrap_up_seconds = 20");
    let [mut ann, mut bob] = ["ann", "bob"].map(|it| office.desk(it));

    let first = office.waiter(11);
    let invite = ann.picks_up();
    let _second = office.waiter(12);
    ann.aim_within(&office.server, &invite);
    refer(&mut ann, "bob", None);
    bob.picks_up();
    assert_eq!(transfer_outcome(&mut ann), 200);
    let freed = lab.elapsed();

    assert_eq!(takes(&mut ann), 12);
    assert_eq!((lab.elapsed() - freed).as_secs_f64().round(), 20.0);
    hear_each_other(&first, &bob);
}

#[test]
fn an_outside_agent_must_confirm_and_is_not_rung_while_calling_in() {
    let lab = Lab::open();
    let mut office = Office::queueing(&format!("agents = ['{MOBILE};confirm']"));
    let mut calling_in = Phone::new().named("<sip:2025550142@carrier.example>");
    calling_in.dial(&office.server, "hold");

    let caller = office.waiter(11);
    lab.wait(seconds(5));
    assert!(!office.carrier.has_got("INVITE"));

    calling_in.hang_up();
    office.carrier.picks_up();
    office.carrier.hears_sound();
    caller.heard();
    caller.hears(MUSIC);

    office.carrier.press("1");
    hear_each_other(&caller, &office.carrier);
}

#[test]
fn an_agent_pauses_by_a_call_or_by_misses_and_returns_by_a_call() {
    let lab = Lab::open();
    let office = Office::queueing("agents = 'ann'\npause_after = 1\nseconds = 5");
    let mut ann = office.desk("ann");

    office.switch_pause("ann");
    let _caller = office.waiter(11);
    office.switch_pause("bob");
    assert!(office.server.story().contains("only an agent's own phone"));
    assert!(!ann.has_got("INVITE"));

    office.switch_pause("ann");
    let invite = ann.rings();
    ann.receives("CANCEL");
    ann.reply(&invite, 487, &[], "");
    office.server.logs("the agent ann is paused");
    lab.wait(seconds(20));
    assert!(!ann.has_got("INVITE"));

    office.switch_pause("ann");
    assert_eq!(takes(&mut ann), 11);
}

#[test]
fn a_reload_keeps_each_place_and_a_new_user_takes_the_first() {
    let _lab = Lab::open();
    let office = Office::queueing("agents = 'ann'");
    let _ann = (office.desk("ann"), office.busy("ann"));
    let callers = [11, 12].map(|nn| office.waiter(nn));

    let site = &office.server.site;
    let settings = std::fs::read_to_string(site.file("dialtree.toml")).unwrap();
    let newcomer = "[[user]]\nname = 'dee'\npassword = 'right'\ndigest = 'SHA-256'\n";
    site.write(
        "dialtree.toml",
        settings.replacen("[[user]]", &format!("{newcomer}[[user]]"), 1),
    );
    site.write("flow.toml", queue("agents = ['ann', 'dee']"));
    office.server.logs("reloaded");

    let mut dee = office.desk("dee");
    assert_eq!(takes(&mut dee), 11);
    hear_each_other(&callers[0], &dee);
}

#[test]
fn a_caller_who_gives_up_is_missed_and_the_ringing_stops() {
    let lab = Lab::open();
    let office = Office::queueing("agents = 'ann'");
    let mut ann = office.desk("ann");

    let mut caller = office.waiter(11);
    let invite = ann.rings();
    lab.wait(seconds(7));
    caller.hang_up();
    ann.receives("CANCEL");
    ann.reply(&invite, 487, &[], "");

    let call = until("the record", || {
        office.server.ask(&["calls", "list"]).get(0).cloned()
    });
    let waited = call["waited_seconds"].as_f64().unwrap().round();
    assert_eq!(
        json!([call["missed"], call["detail"], waited]),
        json!([true, "hung up in queue:q", 7.0])
    );
}

#[test]
fn a_caller_who_is_put_in_a_colleagues_place_waits_and_is_missed_as_themselves() {
    let office = Office::queueing("agents = 'bob'\nannounce_seconds = 0");
    let _bob = office.desk("bob");
    let _bobs_call = office.busy("bob");
    let (mut caller, mut ann) = office.talking("ann");

    let mut line = office.dials("ann", "700");
    refer(&mut ann, "dialtree", Some(&dialog_of(&line.outcome())));
    assert_eq!(transfer_outcome(&mut ann), 200);
    caller.hears(MUSIC);

    let waiting = office.server.api("GET", "waiting", "").json();
    assert_eq!(waiting[0]["caller"], "+12025550123");

    caller.talk(2.0, 600.0);
    caller.hang_up();
    let call = until("the record", || {
        let missed = office.server.ask(&["calls", "list", "--missed"]);
        missed.get(0).cloned()
    });
    assert_eq!(
        json!([call["caller"], call["caller_name"], call["source"]]),
        json!(["+12025550123", "Pat Doe", "user ann"])
    );
    assert!(call["seconds"].as_f64().unwrap() >= 2.0, "{call}");
}

#[test]
fn a_caller_whom_a_crash_cuts_off_in_line_is_mailed_as_missed() {
    let smtp = Smtp::with_rules(&[]);
    let keys = "agents = 'ann'\nannounce_seconds = 0\nmissed = 'desk@example.com'";
    let mut office = Office::with(|site| with_queue(site, keys).section(&smtp.settings));
    let mut ann = office.desk("ann");
    let caller = office.waiter(11);
    ann.rings();

    // The store hears of a call within a second and a quarter.
    caller.talk(3.0, 600.0);
    office.server.crash_and_restart();

    let mail = smtp.mail(0).text;
    assert!(mail.contains("Missed call from +12025550111"), "{mail}");
    assert!(mail.contains("queue:q"), "{mail}");
}
