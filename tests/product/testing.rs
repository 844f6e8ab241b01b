//! `dialtree test`.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::rig::{Phone, Site, dialtree};

fn run(arguments: &[&str]) -> (bool, String) {
    let output = dialtree(&[&["test"], arguments].concat());
    (
        output.status.success(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

/// What `init --xml` writes, with one thing changed.
fn office(file: &str, old: &str, new: &str) -> tempfile::TempDir {
    let folder = tempfile::TempDir::new().unwrap();
    assert!(
        dialtree(&["init", "--xml", folder.path().to_str().unwrap()])
            .status
            .success()
    );
    let text = std::fs::read_to_string(folder.path().join(file)).unwrap();
    std::fs::write(folder.path().join(file), text.replace(old, new)).unwrap();
    folder
}

#[test]
fn every_example_has_tests_that_pass() {
    for site in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples")).unwrap() {
        let (passes, text) = run(&[site.unwrap().path().to_str().unwrap()]);
        assert!(passes, "{text}");
    }
}

#[test]
fn a_changed_key_or_hour_fails_with_the_transcript_and_the_place() {
    for (file, old, new, wanted) in [
        (
            "menu.vxml",
            "dtmf=\"1\"",
            "dtmf=\"4\"",
            [
                "> press 1",
                "wanted \"hear from nine",
                "stood at menu.vxml:",
            ],
        ),
        (
            "main.cpl",
            "T090000",
            "T100000",
            [
                "hear Our office is closed",
                "FAILED: We open at nine",
                "(main.cpl:",
            ],
        ),
        (
            "tests.toml",
            "\"press 1\"",
            "\"pres 1\"",
            ["tests.toml:6", "there is no step", "press"],
        ),
    ] {
        let (passes, text) = run(&[office(file, old, new).path().to_str().unwrap()]);
        assert!(
            !passes && wanted.iter().all(|words| text.contains(words)),
            "{text}"
        );
    }
}

#[test]
fn a_script_reads_the_clock_in_the_zone_of_its_site() {
    let site = Site::new();
    site.write("dialtree.toml", "timezone = 'Asia/Kolkata'");
    site.write_dialog(
        "clock",
        "<form><block><log expr='new Date().toTimeString()'/></block></form>",
    );
    let test = "[[test]]\nname = 'a'\ndialog = 'clock.vxml'\nat = '2027-01-04 19:00'\nsteps = ['log 19:00:00 GMT+0530']";
    site.write("tests.toml", test);
    let (passes, text) = run(&[site.path()]);
    assert!(passes, "{text}");
}

#[test]
fn coverage_names_what_no_test_reaches_and_junit_has_each_test() {
    let site = office(
        "menu.vxml",
        "<choice dtmf=\"1\"",
        "<choice dtmf=\"9\" next=\"#main\"/><choice dtmf=\"1\"",
    );
    let junit = site.path().join("junit.xml");
    let (_, text) = run(&[
        site.path().to_str().unwrap(),
        "--coverage",
        "--junit",
        junit.to_str().unwrap(),
    ]);
    assert!(
        text.contains("no test reaches <choice> press 9") && text.lines().count() == 2,
        "{text}"
    );
    assert_eq!(
        std::fs::read_to_string(junit)
            .unwrap()
            .matches("<testcase ")
            .count(),
        11
    );
}

#[test]
fn a_part_of_a_number_meets_no_step_and_a_failure_shows_no_secret() {
    let form = "<form><field name='pin' type='digits?length=4'><property name='dialtree.secret' value='true'/></field>
        <transfer dest='voicemail:300'>You owe -12.50 for <value expr='pin'/>.</transfer></form>";
    let site = Site::new().dialog("1", form);
    for (step, passes) in [
        ("hear owe -12.50", true),
        ("hear owe 12.50", false),
        ("hear owe -12", false),
        ("transfer voicemail:30", false),
    ] {
        site.write(
            "tests.toml",
            format!("[[test]]\nname = 'a'\nto = '1'\nsteps = ['press 4821', '{step}']"),
        );
        let (has_passed, text) = run(&[site.path()]);
        assert!(
            has_passed == passes && !text.contains("4821"),
            "{step}: {text}"
        );
    }
}

#[test]
fn scripts_see_the_time_of_the_test() {
    let site = Site::new().dialog(
        "1",
        "<form><block><value expr='new Date().getUTCFullYear()'/></block></form>",
    );
    site.write(
        "tests.toml",
        "[[test]]\nname = 'a'\nto = '1'\nat = 2040-06-01T12:00:00Z\nsteps = ['hear 2040', 'end']",
    );
    assert_eq!(run(&[site.path()]), (true, "1 passed, 0 failed\n".into()));
}

#[test]
fn a_walk_and_a_stored_call_become_tests_without_their_secrets() {
    let form = "<form><field name='pin' type='digits?length=4'><property name='dialtree.secret' value='true'/>Your PIN?</field>
        <field type='boolean'>Sure?</field><block>Done.</block></form>";
    let server = Site::new().dialog("100", form).serve();
    let mut phone = Phone::calling(&server, "100");
    phone.press("48211");
    phone.receives("BYE");
    let file = server.save_newest_call();
    let command = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dialtree"));
        command
            .args(arguments)
            .current_dir(server.site.path())
            .env("SECRET", "1111");
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let mut walk = command(&["run", "100.vxml", "--save", "tests.toml"]);
    walk.stdin
        .take()
        .unwrap()
        .write_all(b"press 4821\nsilence\nsay yes\n")
        .unwrap();
    assert!(walk.wait_with_output().unwrap().status.success());
    let saved = std::fs::read_to_string(file).unwrap();
    assert!(
        !saved.contains("4821") && saved.contains("hear Done."),
        "{saved}"
    );
    assert_eq!(
        String::from_utf8(command(&["test"]).wait_with_output().unwrap().stdout).unwrap(),
        "2 passed, 0 failed\n"
    );
}
