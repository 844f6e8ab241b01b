//! What a held party hears, and the end of a hold whose phone has died.

use std::time::Duration;

use super::{Office, hear_each_other, offer, put_through};
use crate::rig::{Lab, Site, dialtree, sound};

#[test]
fn a_held_caller_hears_music_and_then_the_phone_again() {
    let lab = Lab::open();

    for (number, direction) in [
        ("ann", "sendonly"),
        ("ann", "inactive"),
        ("100", "sendonly"),
    ] {
        let office = Office::with(|site| site.dialog("100", &put_through("ann")));
        let (caller, mut ann) = office.talking(number);

        offer(&mut ann, direction);
        caller.hears_sound();
        ann.talk(1.0, 2300.0);
        assert_eq!(sound::seconds_of_tone(&caller.heard(), 2300.0), 0.0);

        offer(&mut ann, "sendrecv");
        hear_each_other(&caller, &ann);
        lab.wait(Duration::from_secs(2));
        caller.hears_silence();
    }
}

fn with_music(setting: &str) -> impl FnOnce(Site) -> Site {
    move |site| {
        std::fs::create_dir(site.file("music")).unwrap();
        site.write("music/a.wav", sound::wav(&sound::tone(1.0, 500.0)));
        site.write("music/B.WAV", sound::wav(&sound::tone(1.0, 1100.0)));
        site.write("music/cover.jpg", "no audio");
        site.write("music/.DS_Store", "no audio");
        site.section(&format!("[media]\nhold_music = '{setting}'"))
    }
}

#[test]
fn the_sites_own_file_or_folder_plays_round_and_round() {
    let _lab = Lab::open();

    for (setting, pieces) in [("music", [500.0, 1100.0]), ("900.wav", [900.0; 2])] {
        let office = Office::with(with_music(setting));
        let (caller, mut ann) = office.talking("ann");

        offer(&mut ann, "sendonly");
        (0..12).for_each(|n| caller.hears(pieces[n % 2]));
    }
}

#[test]
fn check_names_music_that_cannot_be_played() {
    for (setting, status, words) in [
        ("music", 0, ""),
        ("missing.wav", 1, "missing.wav is missing"),
        ("music/cover.jpg", 1, "cover.jpg"),
        ("empty", 0, "there is no music in empty"),
    ] {
        let site = with_music(setting)(Site::new());
        std::fs::create_dir(site.file("empty")).unwrap();

        let output = dialtree(&["check", site.path(), "--json"]);
        let report = String::from_utf8(output.stdout).unwrap();
        assert_eq!(output.status.code(), Some(status), "{report}");
        assert!(report.contains(words), "{report}");
        assert_eq!(
            report.contains("dialtree.toml"),
            !words.is_empty(),
            "{report}"
        );
    }
}

#[test]
fn a_silent_hold_lasts_while_its_phone_answers_and_ends_when_that_dies() {
    let lab = Lab::open();
    let office = Office::open();
    let (mut caller, mut ann) = office.talking("ann");
    offer(&mut ann, "sendonly");
    ann.mute();

    let held = format!("{}a=sendonly\r\n", ann.sdp());
    while lab.elapsed() < Duration::from_secs(600) {
        let probe = ann.receives("INVITE");
        ann.reply(&probe, 200, &["Content-Type: application/sdp"], &held);
    }
    assert!(!caller.has_got("BYE"));

    lab.wait(Duration::from_secs(70));
    assert!(caller.has_got("BYE"));
    office.server.logs("the peer no longer knows the call");
}
