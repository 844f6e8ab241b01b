//! Messages, mailboxes, and what expires.

use dialtree_store::{CallFilter, CallRecord, Login};
use jiff::{Timestamp, ToSpan};

use crate::{at, fresh, message};

#[test]
fn a_draft_becomes_one_message_whose_notices_wait_for_release() {
    let (_folder, store) = fresh();
    store.begin_message(&message("a")).unwrap();
    assert_eq!(store.messages(None).unwrap(), []);
    (0..2).for_each(|_| store.finish_message("a", 1.5, &["mail"], at(0)).unwrap());
    store.replicate().unwrap();
    assert_eq!(store.messages(None).unwrap(), [message("a")]);
    assert!(
        store
            .entries("mail", 1)
            .unwrap()
            .pop()
            .is_none_or(|entry| entry.due > Timestamp::now())
    );
    store.release(Some("a"), Timestamp::UNIX_EPOCH).unwrap();
    let entry = store.entries("mail", 1).unwrap().pop().unwrap();
    assert_eq!(
        [0, 1].map(|_| store.claim(&entry, at(9)).unwrap()),
        [true, !store.is_shared()]
    );
    store.postpone(&entry, at(5)).unwrap();
    assert!(
        store.has_entry("mail", "a").unwrap()
            && store.entries("mail", 1).unwrap().pop().unwrap().attempts == 1
    );
    store.remove_entry(entry.id).unwrap();
    assert_eq!(store.entries("mail", 1).unwrap().pop(), None);
}

#[test]
fn wrong_pins_lock_a_box_for_ever_longer() {
    let (_folder, store) = fresh();
    let is_open = |second| store.begin_login("300", at(second)).unwrap() != Login::Locked;
    assert_eq!(
        [0, 0, 0, 59, 60, 179, 180].map(is_open),
        [true, true, true, false, true, false, true]
    );
    store.login_succeeded("300").unwrap();
    assert!(is_open(181));
}

#[test]
fn calls_are_filtered_and_only_heard_messages_expire() {
    let (_folder, store) = fresh();
    let call = |n: i64| CallRecord {
        id: n.to_string(),
        started: at(n),
        caller: (n % 2).to_string(),
        ..CallRecord::default()
    };
    store
        .add_calls(&(0..10).map(call).collect::<Vec<_>>())
        .unwrap();
    let filter = CallFilter {
        caller: Some("1".into()),
        until: Some(at(9)),
        limit: 10,
        ..CallFilter::default()
    };
    store.replicate().unwrap();
    let search = CallFilter {
        search: Some("8 0".into()),
        number: Some(String::new()),
        limit: 10,
        ..CallFilter::default()
    };
    assert_eq!(
        (store.calls(&search).unwrap(), store.call("8").unwrap()),
        (vec![call(8)], Some(call(8)))
    );
    store.expire_calls(at(2)).unwrap();
    assert_eq!(store.calls(&filter).unwrap(), [7, 5, 3].map(call));
    ["new", "old"].iter().for_each(|id| {
        assert!(
            store
                .add_message(&message(id), &b""[..], &[], at(0))
                .unwrap()
        )
    });
    store.replicate().unwrap();
    store.mark_heard("old").unwrap();
    assert_eq!(
        store.counts("300").unwrap(),
        dialtree_store::Counts {
            new: 1,
            saved: 1,
            ..Default::default()
        }
    );
    store.expire_messages(at(0) + 1.hour()).unwrap();
    assert!(store.messages(None).unwrap() == [message("new")] && store.audio("old").is_err());
}

#[test]
fn greetings_pins_and_controls_are_replaced_and_removed() {
    let (_folder, store) = fresh();
    for id in ["one", "two"] {
        let greeting = dialtree_store::Greeting {
            kind: "usual".into(),
            id: id.into(),
        };
        store
            .set_greeting("300", &greeting, id.as_bytes(), None)
            .unwrap();
        store.set_pin("300", id, "site").unwrap();
        store.set_control("script", "ann", Some(id)).unwrap();
    }
    assert!(store.audio("one").is_err() && store.audio("two").unwrap() == b"two");
    assert_eq!(
        store.begin_login("300", at(0)).unwrap(),
        Login::Open(Some(("two".into(), "site".into())))
    );
    assert_eq!(
        store.controls().unwrap(),
        [("script".into(), "ann".into(), "two".into())]
    );
    store
        .remove_greeting("300", "usual")
        .and(store.reset_pin("300"))
        .and(store.set_control("script", "ann", None))
        .unwrap();
    assert!(
        store.greetings("300", at(0)).unwrap().is_empty() && store.controls().unwrap().is_empty()
    );
    assert_eq!(store.begin_login("300", at(0)).unwrap(), Login::Open(None));
}
