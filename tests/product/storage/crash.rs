//! The record of a call whose server dies.

use std::fs;
use std::time::Duration;

use dialtree_store::{CallFilter, CallOutcome, CallRecord, Store};
use tempfile::TempDir;

use crate::answering::TO_MAILBOX;
use crate::rig::{Lab, Phone, Server, Site};

const WAITS: &str =
    "<form><field type='boolean'><property name='timeout' value='9999s'/></field></form>";

/// The records that the next start would find, if the server died now.
fn records_after_a_crash(server: &Server) -> Vec<CallRecord> {
    let copy = TempDir::new().unwrap();
    for name in ["dialtree.db", "dialtree.db-wal"] {
        fs::copy(server.site.file("data").join(name), copy.path().join(name)).unwrap();
    }

    let store = Store::serve(copy.path()).unwrap();
    store.recover_calls().unwrap();

    let all = CallFilter {
        limit: 10,
        ..CallFilter::default()
    };
    store.calls(&all).unwrap()
}

#[test]
fn a_call_that_is_cut_off_keeps_nine_tenths_of_its_length_and_one_that_ends_has_one_record() {
    let lab = Lab::open();
    let server = Site::new().dialog("wait", WAITS).serve();
    let mut phone = Phone::calling(&server, "wait");

    let mut lasted = 0.0;
    for seconds in [2, 10, 100] {
        lab.wait(Duration::from_secs(seconds));
        lasted += seconds as f64;

        let [record] = &records_after_a_crash(&server)[..] else {
            panic!("one call has one record");
        };
        assert_eq!(record.outcome, CallOutcome::Failed);
        assert!(
            record.detail.starts_with("cut off by a crash"),
            "{record:?}"
        );
        assert!(
            (0.9 * lasted - 1.0..lasted + 1.0).contains(&record.seconds),
            "{record:?}"
        );
    }

    phone.hang_up();
    lab.wait(Duration::from_secs(2));
    let outcomes: Vec<_> = records_after_a_crash(&server)
        .iter()
        .map(|it| it.outcome)
        .collect();
    assert_eq!(outcomes, [CallOutcome::Dialog]);
}

#[test]
fn a_site_that_keeps_no_records_has_none_after_a_crash() {
    let lab = Lab::open();
    let site = Site::new().section("[store]\nkeep_call_records = false");
    let server = site.dialog("wait", WAITS).serve();

    let _phone = Phone::calling(&server, "wait");
    lab.wait(Duration::from_secs(5));
    assert_eq!(records_after_a_crash(&server), []);
}

#[test]
fn a_message_that_is_cut_off_leads_to_the_record_of_its_call() {
    let mut server = Site::new().script("box", TO_MAILBOX).serve();
    let phone = Phone::calling(&server, "box");
    phone.hears_out();
    phone.talk(2.0, 600.0);

    server.crash_and_restart();
    server.logs("a crash has cut off 1 call(s)");
    assert!(!server.message_audio().is_empty());

    let id = server.messages()[0]["call"].clone();
    let record = server.ask(&["calls", "show", id.as_str().unwrap()]);
    assert_eq!(record["number"], "box");
    assert_eq!(record["outcome"], "failed");
}
