//! What several writers share.

use dialtree_store::{Binding, Error, Store, Subscriber, Subscription};
use tempfile::TempDir;

use crate::{at, database_for, fresh, local, message};

#[test]
fn two_writers_keep_each_others_phones() {
    let (_folder, store) = fresh();
    let phone = |contact: &str, expires| Binding {
        contact: contact.into(),
        q: 1.0,
        expires: at(expires),
        call_id: "\0".into(),
        sequence: 1,
        transport: "udp".into(),
        address: None,
        local: ([127, 0, 0, 1], 5060).into(),
        is_behind_nat: false,
        path: Vec::new(),
    };
    store
        .change_bindings(
            "ann",
            &[],
            &[phone("gone", 60), phone("old", 5), phone("desk", 60)],
            at(0),
        )
        .unwrap();
    store
        .change_bindings("ann", &[], &[phone("mobile", 60)], at(0))
        .unwrap();
    store
        .change_bindings("ann", &[phone("gone", 60)], &[phone("desk", 90)], at(9))
        .unwrap();
    let mut left: Vec<_> = store
        .bindings()
        .unwrap()
        .into_iter()
        .map(|(_, binding)| binding)
        .collect();
    left.sort_by_key(|binding| binding.expires);
    assert_eq!(left, [phone("mobile", 60), phone("desk", 90)]);
}

#[test]
fn a_command_cannot_take_a_node_for_a_whole_store() {
    let folder = TempDir::new().unwrap();
    let data = folder.path().join("data");
    Store::open(&data)
        .unwrap()
        .sharing(Some("host=127.0.0.1"))
        .unwrap();
    assert!(matches!(
        Store::open(&data).unwrap().sharing(None),
        Err(Error::Shared)
    ));
    Store::serve(&data).unwrap().sharing(None).unwrap();
    assert!(Store::open(&data).unwrap().sharing(None).is_ok());
}

#[test]
fn a_command_finds_and_deletes_a_message_while_the_server_ships_it() {
    let (folder, server) = local();
    let (url, command) = (
        database_for(&folder),
        Store::open(&folder.path().join("data")).unwrap(),
    );
    let [server, command] = [server, command].map(|store| store.sharing(url.as_deref()).unwrap());
    for round in 0..40 {
        let id = format!("m{round}");
        server
            .add_message(&message(&id), &b"audio"[..], &[], at(0))
            .unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| server.replicate().unwrap());
            (0..round * 5).for_each(|_| assert!(command.message(&id).unwrap().is_some()));
            assert!(command.delete_message(&id).unwrap());
        });
        assert!(server.messages(None).unwrap().is_empty(), "round {round}");
    }
}

#[test]
fn a_lease_has_one_holder_until_it_runs_out() {
    let (_folder, store) = fresh();
    let held = [("a", 60), ("b", 60), ("a", 0), ("b", 60)]
        .map(|(holder, seconds)| store.lease("work", holder, seconds).unwrap());
    assert_eq!(held, [true, !store.is_shared(), true, true]);
}

#[test]
fn a_subscription_resumes_with_unused_numbers_until_it_expires_or_is_removed() {
    let (_folder, store) = fresh();
    let subscription = |tag: &str, expires, sequence| Subscription {
        tag: tag.into(),
        expires: at(expires),
        sequence,
        subscriber: Subscriber::User("ann".into()),
        mailbox: "300".into(),
        event: "message-summary;id=1".into(),
        call_id: "s1".into(),
        from: "<sip:ann@example.org>;tag=a".into(),
        to: "<sip:ann@example.org>;tag=phone".into(),
        target: "sip:ann@192.0.2.1".into(),
        routes: vec!["<sip:192.0.2.3;lr>".into()],
        transport: "tcp".into(),
        address: "192.0.2.1:5060".parse().unwrap(),
        local: "192.0.2.2:5060".parse().unwrap(),
        is_behind_nat: true,
    };
    for (tag, expires) in [("a", 5), ("a", 60), ("b", 10), ("c", 60)] {
        store
            .save_subscription(&subscription(tag, expires, 7))
            .unwrap();
    }
    store.remove_subscription("c").unwrap();

    // Another node must not take it up.
    assert_eq!(store.replicate().unwrap(), 0);

    for sequence in [107, 207] {
        let resumed = store.resume_subscriptions(at(10), 100).unwrap();
        assert_eq!(resumed, [subscription("a", 60, sequence)]);
    }
}
