//! Stores of older and newer formats.

use dialtree_store::{CallRecord, Error, Login, Store};
use tempfile::TempDir;

use crate::{at, kept_callback};

#[test]
fn a_kept_store_of_each_format_opens_whole() {
    let formats = [
        include_str!("../format-1.sql"),
        include_str!("../format-2.sql"),
        include_str!("../format-3.sql"),
        include_str!("../format-4.sql"),
        include_str!("../format-5.sql"),
    ];

    let found = [1, 2, 3, 4, 5].map(|format| opens_whole(&formats[..format].concat()));
    assert_eq!(
        found,
        [
            (0, 0, 0, 0, 0),
            (1, 1, 0, 0, 0),
            (1, 1, 1, 1, 0),
            (1, 1, 1, 1, 0),
            (1, 1, 1, 1, 1)
        ]
    );
}

/// Gives how many controls, changes, subscriptions, unfinished calls and turns of a transcript it has.
fn opens_whole(kept: &str) -> (usize, usize, usize, usize, usize) {
    let folder = TempDir::new().unwrap();
    let database = rusqlite::Connection::open(folder.path().join("dialtree.db")).unwrap();
    database.execute_batch(kept).unwrap();
    let has_callback = kept.contains("INSERT INTO callbacks");
    let store = Store::open(folder.path()).unwrap();
    let kept = store.message("m1").unwrap().unwrap();
    assert_eq!(
        (&*kept.caller, kept.received, kept.seconds, kept.urgent),
        ("+12025550123", at(0), 2.5, true)
    );
    assert_eq!(store.drafts().unwrap()[0].id, "m2");
    assert_eq!(store.greetings("300", at(0)).unwrap()[0].kind, "usual");
    assert_eq!(
        store.begin_login("300", at(0)).unwrap(),
        Login::Open(Some(("new".into(), "old".into())))
    );
    assert_eq!(
        store
            .entries("message mail", 1)
            .unwrap()
            .pop()
            .unwrap()
            .message
            .unwrap(),
        "m1"
    );
    assert_eq!(store.bindings().unwrap()[0].1.contact, "sip:ann@192.0.2.1");
    assert_eq!(
        store.callbacks().unwrap(),
        Vec::from_iter(has_callback.then(kept_callback))
    );
    let call = store.call("c1").unwrap().unwrap();
    assert_eq!(
        (call.legs[0].packets_sent, call.trace[0].line),
        (250, Some(3))
    );
    (
        store.controls().unwrap().len(),
        store.changes(9).unwrap().len(),
        store.resume_subscriptions(at(0), 1).unwrap().len(),
        store.recover_calls().unwrap().len(),
        store
            .recording_transcript("r1")
            .unwrap()
            .map_or(0, |turns| turns.len()),
    )
}

#[test]
fn a_store_from_a_newer_version_is_refused_untouched() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("dialtree.db");
    rusqlite::Connection::open(&path)
        .unwrap()
        .execute_batch("PRAGMA user_version = 99")
        .unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(matches!(
        Store::open(folder.path()),
        Err(Error::TooNew { found: 99, .. })
    ));
    assert_eq!(
        (
            std::fs::read(&path).unwrap(),
            folder.path().read_dir().unwrap().count()
        ),
        (before, 1)
    );
}

#[test]
fn deleted_records_give_their_room_back_also_in_the_backup_of_an_old_store() {
    let folder = TempDir::new().unwrap();
    let old = rusqlite::Connection::open(folder.path().join("dialtree.db")).unwrap();
    old.execute_batch(include_str!("../format-1.sql")).unwrap();
    let store = Store::open(folder.path()).unwrap();
    store.back_up(&folder.path().join("copy")).unwrap();

    for name in ["new", "copy"] {
        let data = folder.path().join(name);
        let size = || data.join("dialtree.db").metadata().unwrap().len();
        let long = CallRecord {
            detail: "x".repeat(10_000),
            ..CallRecord::default()
        };

        Store::open(&data)
            .unwrap()
            .add_calls(&vec![long; 100])
            .unwrap();
        assert!(size() > 1_000_000);

        let store = Store::open(&data).unwrap();
        store.expire_calls(at(0)).unwrap();
        assert!(size() < 200_000, "{name}: {}", size());
    }
}
