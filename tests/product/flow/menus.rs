//! Menus, announcements, languages, and dial by name.

use std::time::Duration;

use super::{YES_OR_NO, passes, run};
use crate::rig::{Lab, Phone, Site};

fn with_people(site: Site, people: &[(&str, &str)]) -> Site {
    people.iter().fold(site, |site, (name, full_name)| {
        site.user(name)
            .section(&format!("full_name = {full_name:?}"))
    })
}

#[test]
fn keys_words_and_extensions_share_one_menu() {
    let menu = "[menu.m]\nsay = 'R&D <press> 1.'\nextensions = true\ntries = 2
        keys = { 1 = 'menu:yes', star = 'menu:no', '#' = 'menu:no', 42 = 'voicemail:300' }
        words = { 'Sales, please' = 'menu:yes', file = 'menu:no' }";
    let site = Site::new().user("101").user("102");
    let site = site.flow("menu:m", &format!("{menu}{YES_OR_NO}"));

    passes(
        &site,
        &[
            "steps = ['hear R&D <press> 1', 'press 1', 'hear Yes indeed']",
            "steps = ['press *', 'hear Not so']",
            "steps = ['press #', 'hear Not so']",
            "steps = ['press 42', 'enter voicemail:300']",
            "steps = ['say sales please', 'hear Yes indeed']",
            "steps = ['say file', 'hear Not so']",
            "registered = ['102']\nsteps = ['press 102', 'connect 102']",
            "steps = ['press 101', 'hear Nobody can take your call', 'hear press 1', 'press 1', 'hear Yes']",
            "steps = ['press 109', 'hear did not understand', 'silence', 'hear Goodbye', 'end']",
        ],
    );
}

#[test]
fn a_key_waits_for_more_only_if_an_extension_begins_with_it() {
    let lab = Lab::open();
    let steps =
        "[menu.m]\nplay = '450.wav'\nextensions = true\nkeys = { 1 = 'menu:t', 2 = 'menu:t' }
        [menu.t]\nplay = '900.wav'";
    let server = Site::new().user("101").flow("menu:m", steps).serve();

    let waits = ["1", "2"].map(|key| {
        let caller = Phone::calling(&server, "700");
        caller.hears(450.0);

        let pressed = lab.elapsed();
        caller.press(key);
        caller.hears(900.0);
        lab.elapsed() - pressed > Duration::from_secs(1)
    });
    assert_eq!(waits, [true, false]);
}

#[test]
fn keys_pressed_during_an_announcement_reach_the_menus_after_it() {
    let lab = Lab::open();
    let steps = "[menu.hello]\nplay = '450.wav'\notherwise = 'hours:h'
        [hours.h]\nwhen_open = 'menu:a'\nwhen_closed = 'reject:'
        [menu.a]\nplay = '450.wav'\nkeys = { 1 = 'menu:b' }
        [menu.b]\nplay = '450.wav'\nkeys = { 2 = 'menu:t' }
        [menu.t]\nplay = '900.wav'";
    let server = Site::new().flow("menu:hello", steps).serve();

    let caller = Phone::calling(&server, "700");
    caller.hears(450.0);
    caller.press("12");
    caller.hears(900.0);
    assert!(lab.elapsed() < Duration::from_secs(5));
}

#[test]
fn an_announcement_before_ringing_is_heard_out() {
    let lab = Lab::open();
    let steps = "[menu.notice]\nplay = '450.wav'\notherwise = 'user:ann'";
    let server = Site::new().user("ann").flow("menu:notice", steps).serve();
    let mut ann = Phone::registered(&server, "ann");

    Phone::calling(&server, "700").press("1");
    let _caller = Phone::calling(&server, "700");
    ann.rings();
    assert!(lab.elapsed() > Duration::from_secs(10));
}

#[test]
fn a_recording_has_its_text_as_transcript_and_as_fallback() {
    let _lab = Lab::open();
    let steps = "[menu.a]\nplay = '900.wav'\nsay = 'Recorded words.'\notherwise = 'menu:b'
        [menu.b]\nplay = 'lost.wav'\nsay = 'Spoken words.'";
    let site = Site::new().flow("menu:a", steps);
    passes(
        &site,
        &["steps = ['hear Recorded words', 'audio 900.wav', 'hear Spoken words', 'end']"],
    );

    let server = site.serve();
    Phone::calling(&server, "700").receives("BYE");
    let story = server.story();
    assert!(story.contains("Recorded words. [900.wav]"), "{story}");
}

#[test]
fn the_pound_key_after_an_extension_that_is_offline_does_not_choose_from_the_menu() {
    let steps = "[menu.m]\nsay = 'Hello.'\nextensions = true\nkeys = { '#' = 'menu:wrong' }
        [menu.wrong]\nsay = 'Wrong.'";
    passes(
        &Site::new().user("103").flow("menu:m", steps),
        &["steps = ['press 103#', 'hear Nobody can take your call', 'hear Hello']"],
    );
}

#[test]
fn the_language_stays_with_the_call_and_a_mailbox_has_its_own() {
    let steps = "[menu.m]\nsay = 'Hello.'\nkeys = { 1 = 'voicemail:fr', 2 = 'menu:es' }
        [menu.es]\nlanguage = 'es'\notherwise = 'menu:next'
        [menu.next]\nsay = 'Hola.'\nkeys = { 1 = 'voicemail:300', 2 = 'voicemail:fr' }";
    let site = Site::new().section("[[mailbox]]\nid = 'fr'\nlanguage = 'fr'");

    passes(
        &site.flow("menu:m", steps),
        &[
            "steps = ['press 2', 'hear Hola', 'press 9', 'hear no le he entendido', 'press 1', 'hear Deje su mensaje']",
            "steps = ['press 1', 'hear un message']",
            "steps = ['press 2', 'press 2', 'hear Deje su mensaje']",
        ],
    );
}

#[test]
fn people_are_found_by_keys_or_by_speech_under_any_of_their_names() {
    let people = [
        ("a", "Ann Lee"),
        ("b", "Bob O'Neil"),
        ("c", "Ann Ørsted"),
        ("d", "<Zoë> & \"{names}\""),
    ];
    let menu = "[menu.m]\nsay = 'Choose.'\nkeys = { 1 = 'directory:' }";
    let site = with_people(Site::new(), &people)
        .user("unlisted")
        .flow("menu:m", menu);
    let call = |steps| {
        format!("registered = ['a', 'b', 'c', 'd', 'unlisted']\nsteps = ['press 1', {steps}]")
    };

    let tests = [
        "'hear spell their first or last name', 'press 533', 'hear Calling Ann Lee', 'connect a'",
        "'press 6634#', 'connect b'",
        "'press 677', 'connect c'",
        "'press 963', 'connect d'",
        "'press 266', 'hear For Ann Lee, press 1', 'hear press 2', 'press 2', 'connect c'",
        "'say ann lee', 'connect a'",
        "'say ann', 'hear For Ann Lee', 'press 1', 'connect a'",
        "'press 865', 'hear Nobody here has that name', 'press *', 'hear Choose'",
        "'press 266', 'press 7', 'hear did not understand', 'hear spell'",
        "'silence', 'silence', 'silence', 'hear Choose'",
    ];
    passes(&site, &tests.map(call).each_ref().map(String::as_str));
    passes(
        &site,
        &["steps = ['press 1', 'press 533', 'hear Ann Lee cannot take', 'hear spell']"],
    );
}

#[test]
fn a_directory_with_no_menu_behind_it_lets_a_silent_caller_go() {
    let site = with_people(Site::new(), &[("a", "Ann Lee")]).flow("directory:", "");
    passes(
        &site,
        &["steps = ['silence', 'press *', 'silence', 'hear Goodbye', 'end']"],
    );
}

#[test]
fn the_voicexml_of_a_menu_works_as_a_file_of_the_site() {
    let menu = "[menu.m]\nplay = '900.wav'\nsay = 'Choose.'\nextensions = true
        keys = { 1 = 'menu:yes' }\notherwise = 'menu:no'";
    let site = Site::new()
        .user("101")
        .flow("menu:m", &format!("{menu}{YES_OR_NO}"));
    let (_, text) = run(&["flow", "show", "menu:m", "--site", site.path()]);

    site.write("own.vxml", text);
    let site = site.section("[[number]]\nmatch = '701'\nto = 'vxml:own.vxml'");
    let (_, faults) = run(&["check", "--strict", site.path()]);
    assert!(!faults.contains("own.vxml"), "{faults}");

    passes(
        &site,
        &[
            "to = '701'\nsteps = ['audio 900.wav', 'press 1', 'hear Yes indeed']",
            "to = '701'\nsteps = ['silence', 'press 5', 'silence', 'hear Not so']",
        ],
    );
}
