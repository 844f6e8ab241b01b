//! Settings that have two names.

use std::time::Duration;

use crate::answering::{MENU, TO_MAILBOX};
use crate::rig::{Lab, Phone, Site, dialtree};

#[test]
fn keys_go_as_info_under_either_name() {
    let form =
        "<form><object classid='dialtree:keys'><param name='keys' value='7'/></object></form>";

    for name in ["dtmf_info", "keys_by_info"] {
        let _lab = Lab::open();
        let site = Site::new().trunk(&format!("{name} = true"));
        let server = site.dialog("keys", form).serve();

        let info = Phone::calling(&server, "keys").receives("INFO");
        assert!(info.body().contains("Signal=7"), "{name}");
    }
}

#[test]
fn a_lamp_is_lit_unasked_under_either_name() {
    for name in ["unsolicited_mwi", "unsolicited_lamp"] {
        let _lab = Lab::open();
        let keys = format!("mailbox = '300'\n{name} = true");
        let site = Site::new().user("ann").section(&keys);
        let server = site.script("box", TO_MAILBOX).serve();

        let notify = Phone::registered(&server, "ann").receives("NOTIFY");
        assert!(notify.body().contains("Messages-Waiting: no"), "{name}");
    }
}

#[test]
fn call_records_are_turned_off_under_either_name() {
    let cases = [
        ("keep_call_records = true", 1),
        ("keep_call_records = false", 0),
        ("record_calls = false", 0),
    ];

    for (key, records) in cases {
        let lab = Lab::open();
        let site = Site::new().section(&format!("[store]\n{key}"));
        let server = site.dialog("menu", MENU).serve();

        Phone::calling(&server, "menu").hang_up();
        lab.wait(Duration::from_secs(5));

        let calls = server.ask(&["calls", "list"]);
        assert_eq!(calls.as_array().unwrap().len(), records, "{key}");
    }
}

#[test]
fn a_key_under_both_of_its_names_is_refused() {
    let site = Site::new().trunk("dtmf_info = true\nkeys_by_info = false");

    let output = dialtree(&["check", site.path()]);

    let said = String::from_utf8(output.stdout).unwrap();
    assert!(!output.status.success());
    assert!(
        said.contains("`dtmf_info` is set under both of its names"),
        "{said}"
    );
}
