//! Callers who keep their place in a queue, and are called back.

use std::fs;

use serde_json::Value;

use super::queues::{MUSIC, seconds, takes, with_queue};
use super::{Office, hear_each_other, shown};
use crate::notices::smtp::Smtp;
use crate::rig::{Lab, until};

const KEYS: &str = "agents = 'ann'\nannounce_seconds = 0\nkeys = { 5 = 'callback:' }\n";

impl Office {
    /// Has a caller ask for a call back with these keys, and hear that it is promised.
    fn ask_for_callback(&self, nn: u8, keys: &str) {
        let mut caller = self.waiter(nn);
        caller.hears(MUSIC);
        caller.press(keys);
        caller.receives("BYE");
    }

    fn missed_calls(&self) -> Vec<Value> {
        let missed = self.server.ask(&["calls", "list", "--missed"]);
        missed.as_array().unwrap().clone()
    }
}

#[test]
fn a_call_back_keeps_its_place_and_rings_the_agent_first() {
    let _lab = Lab::open();
    let mut office = Office::queueing(KEYS);
    let mut ann = office.desk("ann");
    let mut line = office.busy("ann");

    office.ask_for_callback(11, "51");
    let _later = office.waiter(12);
    line.hang_up();

    let invite = ann.picks_up();
    assert!(
        invite
            .header("From")
            .starts_with("\"Call back: +12025550111\"")
    );
    assert!(!office.carrier.has_got("INVITE"));

    let invite = office.carrier.picks_up();
    assert!(invite.text.starts_with("INVITE sip:+12025550111@"));
    assert!(invite.header("From").contains("sip:700@"));
    assert!(!invite.text.contains("Diversion"));
    assert!(shown(&mut ann).contains("+12025550111"));
    hear_each_other(&office.carrier, &ann);

    office.carrier.aim_within(&office.server, &invite);
    office.carrier.hang_up();
    assert_eq!(takes(&mut ann), 12);
    assert_eq!(office.missed_calls(), [] as [Value; 0]);
    assert!(
        office
            .server
            .story()
            .contains("this is the call back for call")
    );
}

#[test]
fn a_call_back_is_tried_a_few_times_and_is_then_a_missed_call() {
    let lab = Lab::open();
    let keys = format!("{KEYS}callback_tries = 2\ncallback_retry_seconds = 30");
    let mut office = Office::queueing(&keys);
    let mut ann = office.desk("ann");
    let mut line = office.busy("ann");
    office.ask_for_callback(11, "51");
    line.hang_up();

    let mut times = Vec::new();
    for _ in 0..2 {
        assert_eq!(office.missed_calls(), [] as [Value; 0]);
        ann.picks_up();
        let invite = office.carrier.receives("INVITE");
        office.carrier.reply(&invite, 486, &[], "");
        times.push(lab.elapsed());
        ann.receives("BYE");
    }
    assert!(times[1] - times[0] > seconds(30));

    lab.wait(seconds(60));
    assert!(!ann.has_got("INVITE"));
    let missed = office.missed_calls();
    assert_eq!(
        (missed.len(), &missed[0]["caller"]),
        (1, &"+12025550111".into())
    );
}

#[test]
fn one_number_holds_one_place_and_takes_it_up_when_it_calls_again() {
    let lab = Lab::open();
    let office = Office::queueing(KEYS);
    let mut ann = office.desk("ann");
    let mut line = office.busy("ann");

    office.ask_for_callback(11, "51");
    let _between = office.waiter(12);
    office.ask_for_callback(13, "522025550111#1");

    let mut impatient = office.waiter(11);
    impatient.hears(MUSIC);
    impatient.hang_up();
    lab.wait(seconds(1));
    let mut again = office.waiter(11);
    line.hang_up();

    assert_eq!(takes(&mut ann), 11);
    hear_each_other(&again, &ann);
    again.hang_up();

    let invite = ann.picks_up();
    assert!(invite.header("From").contains("0112@"));
    ann.aim_within(&office.server, &invite);
    ann.hang_up();
    lab.wait(seconds(30));
    assert!(!ann.has_got("INVITE"));
    assert_eq!(office.missed_calls(), [] as [Value; 0]);
}

#[test]
fn agents_who_miss_a_call_back_use_up_none_of_its_tries() {
    let _lab = Lab::open();
    let mut office = Office::queueing(&format!("{KEYS}callback_tries = 1"));
    let mut ann = office.desk("ann");
    let mut line = office.busy("ann");
    office.ask_for_callback(11, "51");
    line.hang_up();

    for _ in 0..3 {
        let invite = ann.rings();
        ann.reply(&invite, 603, &[], "");
    }
    ann.picks_up();
    office.carrier.picks_up();
    hear_each_other(&office.carrier, &ann);
}

#[test]
fn a_call_back_of_a_recorded_queue_tells_the_caller_and_is_recorded() {
    let _lab = Lab::open();
    let mut office = Office::queueing(&format!("{KEYS}record = true"));
    let mut ann = office.desk("ann");
    let mut line = office.busy("ann");
    office.ask_for_callback(11, "51");
    line.hang_up();

    ann.picks_up();
    let invite = office.carrier.picks_up();
    office.carrier.hears_out();
    hear_each_other(&office.carrier, &ann);
    office.carrier.aim_within(&office.server, &invite);
    office.carrier.hang_up();

    let recording = until("the recording", || {
        office.server.ask(&["recordings", "list"]).get(0).cloned()
    });
    assert_eq!(recording["caller"], "+12025550111");
    assert_eq!(recording["answered_by"], "ann");
}

#[test]
fn a_call_back_and_a_pause_outlive_a_crash() {
    let mut office = Office::queueing(KEYS);
    let mut ann = office.desk("ann");
    office.server.api("POST", "agents/ann/pause", "");
    office.ask_for_callback(11, "51");

    office.server.crash_and_restart();
    ann.register_as(&office.server, "ann");
    until("the call back", || {
        let waiting = office.server.api("GET", "waiting", "").json();
        (waiting[0]["caller"] == "+12025550111").then_some(())
    });
    assert!(!ann.has_got("INVITE"));

    office.server.api("POST", "agents/ann/resume", "");
    ann.picks_up();
    office.carrier.picks_up();
    hear_each_other(&office.carrier, &ann);
}

#[test]
fn a_call_back_that_no_agent_takes_in_time_is_mailed_as_missed() {
    let smtp = Smtp::with_rules(&[]);
    let keys = format!("{KEYS}callback_max_seconds = 2\nmissed = 'desk@example.com'");
    let office = Office::with(|site| with_queue(site, &keys).section(&smtp.settings));
    let _ann = office.desk("ann");
    office.server.api("POST", "agents/ann/pause", "");

    office.ask_for_callback(11, "51");
    let mail = smtp.mail(0).text;
    assert!(
        mail.contains("Subject: Missed call from +12025550111"),
        "{mail}"
    );
    assert!(mail.contains("call back"), "{mail}");
}

#[test]
fn the_call_backs_of_a_queue_that_is_renamed_are_mailed_as_missed() {
    let smtp = Smtp::with_rules(&[]);
    let keys = format!("{KEYS}missed = 'desk@example.com'");
    let office = Office::with(|site| with_queue(site, &keys).section(&smtp.settings));
    let _ann = office.desk("ann");
    office.server.api("POST", "agents/ann/pause", "");
    office.ask_for_callback(11, "51");

    for (file, old, new) in [
        ("flow.toml", "[queue.q]", "[queue.r]"),
        ("dialtree.toml", "queue:q", "queue:r"),
    ] {
        let file = office.server.site.file(file);
        fs::write(&file, fs::read_to_string(&file).unwrap().replace(old, new)).unwrap();
    }

    let mail = smtp.mail(0).text;
    assert!(mail.contains("Missed call from +12025550111"), "{mail}");
    office.server.logs("as the site no longer has its queue");
}

#[test]
fn a_caller_who_calls_again_is_not_counted_behind_their_own_call_back() {
    let lab = Lab::open();
    let office = Office::queueing(KEYS);
    let _ann = office.desk("ann");
    let _line = office.busy("ann");
    office.ask_for_callback(11, "51");

    let mut again = office.waiter(11);
    again.hears(MUSIC);
    again.press("52911#");
    lab.wait(seconds(2));
    again.hang_up();
    lab.wait(seconds(2));

    let story = office.server.story();
    assert!(story.contains("is number 1 in queue:q"), "{story}");
    assert!(story.contains("`[dial] allow` lacks"), "{story}");
}
