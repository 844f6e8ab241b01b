//! Pauses by key, and secrets.

use std::time::Duration;

use super::{PRIVATE, converse, has_turns, office, recorded};
use crate::desk::put_through;
use crate::flow::run;
use crate::rig::{Lab, Phone, Recogniser, Site};

/// The signals have these two notes, of which the last is waited for.
const PAUSED: f64 = 500.0;
const RESUMED: f64 = 900.0;

fn confide(caller: &Phone, callee: &Phone) {
    caller.start_talking(1.0, PRIVATE);
    callee.talk(1.0, PRIVATE);
}

#[test]
fn whoever_has_answered_pauses_and_resumes_and_the_caller_cannot() {
    let lab = Lab::open();

    for (settings, [pause, resume], number) in [
        ("", ["*7", "*8"], "ann"),
        ("", ["1*7*7", "*8"], "100"),
        ("pause_keys = '##'\nresume_keys = '##'", ["##", "##"], "ann"),
    ] {
        let office = office(|site| {
            site.dialog("100", &put_through("ann"))
                .section(&format!("[recording]\n{settings}"))
        });
        let (mut caller, ann) = office.talking(number);

        caller.press(pause);
        lab.wait(Duration::from_millis(500));
        converse(&caller, &ann);

        ann.press(pause);
        ann.hears(PAUSED);
        caller.press(resume);
        confide(&caller, &ann);
        ann.hears(PRIVATE);

        ann.press(resume);
        ann.hears(RESUMED);
        lab.wait(Duration::from_millis(500));
        converse(&caller, &ann);
        caller.hang_up();

        has_turns(&recorded(&office.server), 2);
        let story = office.server.story();
        for step in [
            "ann has paused the recording",
            "ann has resumed the recording",
        ] {
            assert_eq!(story.matches(step).count(), 1, "{story}");
        }
    }
}

#[test]
fn nothing_is_recorded_while_a_dialog_has_the_caller_or_listens_for_a_secret() {
    let lab = Lab::open();
    let recogniser = Recogniser::new();
    let dialog = "<form>
        <transfer type='bridge' dest='user:ann'/>
        <field name='pin' type='digits'><property name='dialtree.secret' value='true'/>
          <property name='inputmodes' value='dtmf'/><audio src='900.wav'/></field>
        <transfer type='bridge' dest='user:bob'><property name='dialtree.secret' value='true'/>
          <grammar root='r' version='1.0'><rule id='r'>sesame</rule></grammar></transfer>
        <transfer type='bridge' dest='user:cy'/></form>";
    let office = office(|site| {
        site.dialog("100", dialog)
            .section(&recogniser.section())
            .section("[speech]\ntranscribe_recordings = false")
    });
    let [mut bob, mut cy] = ["bob", "cy"].map(|user| office.desk(user));
    let (mut caller, mut ann) = office.talking("100");

    converse(&caller, &ann);
    ann.hang_up();
    caller.hears(900.0);
    caller.talk(1.0, PRIVATE);
    caller.press("1234#");

    bob.picks_up();
    confide(&caller, &bob);
    bob.hears(PRIVATE);
    bob.hang_up();

    cy.picks_up();
    lab.wait(Duration::from_millis(100));
    converse(&caller, &cy);
    caller.hang_up();
    has_turns(&recorded(&office.server), 2);
}

#[test]
fn check_reports_keys_that_cannot_work_and_a_webhook_with_no_secret() {
    for (settings, fault) in [
        ("pause_keys = 'star'", "`pause_keys` takes up to 8"),
        ("resume_keys = '*77'", "is a part of the other"),
        ("webhook = 'https://example.com/hush'", "has no key"),
        ("webhook = 'example.com/hush'", "no http or https URL"),
    ] {
        let site = Site::new().section(&format!("[recording]\n{settings}"));
        let (is_sound, text) = run(&["check", site.path()]);
        assert!(!is_sound && text.contains(fault), "{text}");
        assert!(!text.contains("hush"), "{text}");
    }
}
