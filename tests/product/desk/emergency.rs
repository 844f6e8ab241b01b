//! Emergency numbers, against a mock carrier.

use super::{Office, hear_each_other, refer};
use crate::rig::{Lab, Phone, Site, dialtree};

#[test]
fn a_users_call_leaves_as_dialled_whatever_scripts_and_caps_say() {
    let _lab = Lab::open();
    let mut office = Office::with(|site| {
        site.write_script("ann", "<outgoing><reject status='reject'/></outgoing>");
        site.section("route = 'ann.cpl'\nlimits = { calls = 0, outgoing_calls = 0 }")
            .section("[limits]\ncalls = 0\noutgoing_calls = 0\ncall_seconds = 1")
            .section("[[number]]\nmatch = '9*'\napp = 'menu.vxml'")
            .trunk("dial_prefix = '0'\nnumber_format = 'international'\ndestinations = ['+44*']")
    });

    let mut ann = office.dials("ann", "911");
    let invite = office.carrier.picks_up();
    assert!(
        invite.first_line().starts_with("INVITE sip:911@"),
        "{}",
        invite.text
    );
    ann.outcome();

    ann.talk(3.0, 900.0);
    hear_each_other(&ann, &office.carrier);
    office.server.logs("emergency call: ann has dialled 911");
}

#[test]
fn the_next_trunk_is_tried_after_any_refusal_and_a_failure_is_logged() {
    let _lab = Lab::open();
    let mut spare = Phone::new();
    let trunk = format!("[[trunk]]\nname = 'spare'\nhost = '{}'", spare.address());
    let mut office = Office::with(|site| site.section(&trunk));

    let mut ann = office.dials("ann", "112");
    for carrier in [&mut office.carrier, &mut spare] {
        let invite = carrier.receives("INVITE");
        carrier.reply(&invite, 404, &[], "");
    }

    assert_eq!(ann.outcome().status(), 404);
    office.server.logs("the emergency call has failed");
}

#[test]
fn a_user_may_transfer_somebody_there_but_nobody_else_gets_there() {
    let _lab = Lab::open();
    let form = "<form><transfer type='blind' dest='tel:911'/></form>";
    let mut office = Office::with(|site| site.dialog("100", form));
    let (_caller, mut ann) = office.talking("ann");

    assert_eq!(office.outsider("911", &[]).outcome().status(), 404);
    Phone::calling(&office.server, "100").receives("BYE");

    let mut forwarded = office.outsider("ann", &[]);
    let invite = ann.receives("INVITE");
    ann.reply(&invite, 302, &["Contact: <sip:911@example.org>"], "");
    assert_eq!(forwarded.outcome().status(), 404);
    assert!(!office.carrier.has_got("INVITE"));

    refer(&mut ann, "911", None);
    assert!(
        office
            .carrier
            .rings()
            .first_line()
            .starts_with("INVITE sip:911@")
    );
}

#[test]
fn a_call_with_a_wrong_password_does_not_leave_and_is_logged() {
    let _lab = Lab::open();
    let mut office = Office::open();

    let mut ann = crate::phones::ann();
    ann.log_in(&office.server, "INVITE", "911", "old", &[]);
    assert_eq!(ann.outcome().status(), 403);

    office
        .server
        .logs("an emergency call of ann from 127.0.0.2 is refused");
    assert!(!office.carrier.has_got("INVITE"));
}

/// Runs a test of a user's call in a site that has a trunk, and gives whether it has passed.
fn passes(top: &str, sections: &str, test: &str) -> bool {
    let site = Site::new()
        .top(top)
        .trunk("host = '127.0.0.1:9'")
        .user("ann")
        .section(sections);
    site.write(
        "tests.toml",
        format!("[[test]]\nname = 't'\nfrom = 'ann'\n{test}"),
    );

    dialtree(&["test", site.path()]).status.success()
}

#[test]
fn the_numbers_are_those_of_the_setting_or_else_of_the_country() {
    let own = "[[number]]\nmatch = '112'\napp = 'voicemail:300'";

    for (top, sections, number, leaves) in [
        ("country = 'GB'", "", "999", true),
        ("country = 'GB'", "", "911", false),
        ("country = 'au'", "", "000", true),
        ("", "", "112", true),
        ("country = 'DE'", own, "112", false),
        ("country = 'DE'", own, "110", true),
        ("dial.emergency = ['2222']", "", "2222", true),
        ("dial.emergency = ['2222']", "", "112", false),
    ] {
        let test = format!("to = '{number}'\nsteps = ['ring {number}']");
        assert_eq!(passes(top, sections, &test), leaves, "{top}: {number}");
    }
}

#[test]
fn the_call_is_mailed() {
    let top = "dial.emergency_email = 'desk@example.org'\nmail.server = '127.0.0.1:9'";
    let test = "to = '911'\nsteps = ['mail desk@example.org']";

    assert!(passes(top, "", test));
    assert!(!passes("", "", test));
}

#[test]
fn check_warns_of_a_number_that_clashes_and_refuses_a_pattern() {
    let number = |pattern| format!("[[number]]\nmatch = '{pattern}'\napp = 'voicemail:300'");

    for (sections, words) in [
        (
            number("911"),
            "dials 911 comes here, and not to the emergency services",
        ),
        (
            number("9*"),
            "dials 911 reaches the emergency services, and not this",
        ),
        (
            "[dial]\nemergency = ['9*']".into(),
            "this is no emergency number",
        ),
    ] {
        let site = Site::new()
            .top("country = 'US'")
            .user("ann")
            .section(&sections);
        let report = dialtree(&["check", site.path(), "--json"]).stdout;
        let report = String::from_utf8(report).unwrap();
        assert!(report.contains(words), "{report}");
    }
}
