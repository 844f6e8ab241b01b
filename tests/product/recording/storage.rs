//! Crashes, stops, backups and retention.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::{
    HIGH, LOW, channels, converse, export, has_turns, id_of, office, quiet_office, recordings,
};
use crate::flow::run;
use crate::rig::{Lab, sound, until};

/// What the server has written of the one recording that is under way.
fn seconds_on_disk(site: &crate::rig::Site) -> f64 {
    let files = site.file("data/audio").read_dir().unwrap();
    let bytes: u64 = files.map(|it| it.unwrap().metadata().unwrap().len()).sum();
    bytes as f64 / 8111.0
}

#[test]
fn the_disk_is_never_two_seconds_behind() {
    let lab = Lab::open();
    let office = quiet_office(|site| site);
    let _phones = office.talking("ann");
    let began = lab.elapsed();

    for _ in 0..100 {
        lab.wait(Duration::from_millis(70));
        let behind = (lab.elapsed() - began).as_secs_f64() - seconds_on_disk(&office.server.site);
        assert!(behind < 1.8, "{behind}");
    }
}

#[test]
fn the_next_start_keeps_what_a_crash_has_cut_off() {
    let mut office = quiet_office(|site| site);
    let (caller, ann) = office.talking("ann");
    caller.start_talking(60.0, LOW);
    ann.start_talking(60.0, HIGH);

    let written = until("three seconds on the disk", || {
        Some(seconds_on_disk(&office.server.site)).filter(|it| *it > 3.0)
    });
    office.server.crash_and_restart();

    let recording = &recordings(&office.server, 1)[0];
    assert_eq!(recording["cut_short"], "crash");
    assert!(recording["seconds"].as_f64().unwrap() > written - 0.1);

    let [left, right] = channels(&export(&office.server, recording));
    assert!(sound::seconds_of_tone(&left, LOW) > 0.5);
    assert!(sound::seconds_of_tone(&right, HIGH) > 0.5);
}

#[test]
fn a_stop_finishes_the_recordings_under_way() {
    let mut office = quiet_office(|site| site);
    let (caller, ann) = office.talking("ann");
    converse(&caller, &ann);

    office.server.signal("TERM");
    assert!(office.server.exit_status().success());
    assert!(recordings(&office.server, 1)[0]["cut_short"].is_null());
}

#[test]
fn a_backup_has_it_and_the_command_deletes_it() {
    let _lab = Lab::open();
    let office = office(|site| site);
    let (mut caller, ann) = office.talking("ann");
    converse(&caller, &ann);
    caller.hang_up();

    let site = &office.server.site;
    let recording = &recordings(&office.server, 1)[0];
    let id = id_of(recording);
    let [copy, wav] = ["copy", "copy.wav"].map(|it| site.file(it).display().to_string());
    assert!(run(&["backup", &copy, "--site", site.path()]).0);

    assert!(!run(&["recordings", "delete", id, "typo", "--site", site.path()]).0);
    recordings(&office.server, 1);
    office.server.ask(&["recordings", "delete", id]);
    recordings(&office.server, 0);
    assert_eq!(seconds_on_disk(site), 0.0);

    assert!(run(&["recordings", "export", id, &wav, "--data", &copy]).0);
    has_turns(&channels(&std::fs::read(wav).unwrap()), 1);
}

#[test]
fn old_recordings_are_deleted_by_the_setting_and_by_the_command() {
    let _lab = Lab::open();
    let office = office(|site| site);
    let site = &office.server.site;

    let store = dialtree_store::Store::open(&site.file("data")).unwrap();
    for days in [1, 3, 20] {
        let started = Timestamp::now() - SignedDuration::from_hours(24 * days);
        let recording = dialtree_store::Recording {
            id: format!("day{days}"),
            started,
            ..Default::default()
        };
        store.begin_recording(&recording).unwrap();
        store
            .finish_recording(&recording, false, None, started)
            .unwrap();
    }
    recordings(&office.server, 3);

    let settings = std::fs::read_to_string(site.file("dialtree.toml")).unwrap();
    site.write(
        "dialtree.toml",
        settings + "[store]\nkeep_recordings_days = 10",
    );
    assert_eq!(recordings(&office.server, 2)[1]["id"], "day3");

    let deleted = office
        .server
        .ask(&["recordings", "delete", "--before", "2d"]);
    assert_eq!(deleted["deleted"], 1);
    assert_eq!(recordings(&office.server, 1)[0]["id"], "day1");
    assert_eq!(site.file("data/audio").read_dir().unwrap().count(), 1);
}
