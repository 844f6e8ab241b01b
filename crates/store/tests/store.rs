use std::io::Write;
use std::os::unix::fs::PermissionsExt;

use dialtree_store::{
    Binding, CallFilter, CallRecord, Callback, CutShort, Error, Login, Message, Recording,
    RecordingFilter, RecordingNotice, Speaker, Store, Subscriber, Subscription, Turn,
};
use jiff::{Timestamp, ToSpan};
use tempfile::TempDir;

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(1_800_000_000 + second).unwrap()
}

fn message(id: &str) -> Message {
    Message {
        id: id.into(),
        mailbox: "300".into(),
        received: at(0),
        seconds: 1.5,
        ..Message::default()
    }
}

/// With `DIALTREE_TEST_POSTGRES`, a connection string of keywords, the same tests run on
/// PostgreSQL.
fn database_for(folder: &TempDir) -> Option<String> {
    std::env::var("DIALTREE_TEST_POSTGRES").ok().map(|server| {
        let schema = format!(
            "s{}",
            folder.path().file_name().unwrap().to_str().unwrap()[4..].to_lowercase()
        );
        let made = std::process::Command::new("psql")
            .args([&server, "-qc", &format!("CREATE SCHEMA {schema}")])
            .status();
        assert!(made.unwrap().success());
        format!("{server} options=-csearch_path={schema}")
    })
}

fn fresh() -> (TempDir, Store) {
    let (folder, store) = local();
    let url = database_for(&folder);
    (folder, store.sharing(url.as_deref()).unwrap())
}

fn local() -> (TempDir, Store) {
    let folder = TempDir::new().unwrap();
    let store = Store::serve(&folder.path().join("data")).unwrap();
    (folder, store)
}

#[test]
fn a_kept_store_of_each_format_opens_whole() {
    let formats = [
        include_str!("format-1.sql"),
        include_str!("format-2.sql"),
        include_str!("format-3.sql"),
        include_str!("format-4.sql"),
        include_str!("format-5.sql"),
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

fn kept_callback() -> Callback {
    Callback {
        queue: "q".into(),
        number: "+12025550123".into(),
        caller_name: Some("Pat".into()),
        dialled: "200".into(),
        language: None,
        call: "c1".into(),
        since: at(0),
        tries: 1,
        not_before: at(60),
    }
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
fn files_are_the_owners_alone_and_one_server_has_them() {
    let (folder, store) = local();
    store
        .add_message(&message("a"), &b"audio"[..], &[], at(0))
        .unwrap();
    let data = folder.path().join("data");
    for path in data
        .read_dir()
        .unwrap()
        .map(|it| it.unwrap().path())
        .chain([data.join("audio/a.wav"), data.clone()])
    {
        assert_eq!(
            path.metadata().unwrap().permissions().mode() & 0o77,
            0,
            "{path:?}"
        );
    }
    assert!(matches!(Store::serve(&data), Err(Error::InUse)));
}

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
fn a_number_has_one_call_back_which_an_earlier_call_cannot_delete() {
    let (_folder, store) = fresh();
    let later = Callback {
        call: "c2".into(),
        caller_name: None,
        ..kept_callback()
    };

    store.save_callback(&kept_callback()).unwrap();
    store.save_callback(&later).unwrap();
    store.delete_callback(&kept_callback()).unwrap();
    assert_eq!(store.callbacks().unwrap(), std::slice::from_ref(&later));

    store.delete_callback(&later).unwrap();
    assert_eq!(store.callbacks().unwrap(), []);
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

#[test]
fn only_a_call_that_never_ended_is_recovered_and_only_once() {
    let (_folder, store) = fresh();
    let call = |id: &str, detail: &str| CallRecord {
        id: id.into(),
        started: at(0),
        detail: detail.into(),
        ..CallRecord::default()
    };

    let live = [call("a", "ringing"), call("b", "ringing")];
    store.write_calls(&live, &[], at(1)).unwrap();
    store
        .write_calls(&[call("a", "talking")], &[call("b", "ended")], at(2))
        .unwrap();
    store.write_calls(&[], &[], at(9)).unwrap();

    assert_eq!(
        [1, 0],
        [(); 2].map(|()| store.recover_calls().unwrap().len())
    );
    store.replicate().unwrap();

    let cut_off = store.call("a").unwrap().unwrap();
    assert_eq!((&*cut_off.detail, cut_off.seconds), ("talking", 9.0));
    assert_eq!(store.call("b").unwrap().unwrap().detail, "ended");
    assert_eq!(store.expire_calls(at(1)).unwrap(), 2);
}

#[test]
fn deleted_records_give_their_room_back_also_in_the_backup_of_an_old_store() {
    let folder = TempDir::new().unwrap();
    let old = rusqlite::Connection::open(folder.path().join("dialtree.db")).unwrap();
    old.execute_batch(include_str!("format-1.sql")).unwrap();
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

fn notice_of(what: &str) -> Option<RecordingNotice> {
    Some(RecordingNotice {
        kind: "webhook",
        payload: what.into(),
    })
}

/// Stores a recording that waits for its transcript.
fn record(store: &Store, id: &str, second: i64, audio: &[u8]) -> Recording {
    let recording = Recording {
        id: id.into(),
        call: format!("call of {id}"),
        started: at(second),
        seconds: 1.5,
        bytes: audio.len() as u64,
        cut_short: Some(CutShort::Disk),
        ..Recording::default()
    };

    let mut file = store.begin_recording(&recording).unwrap();
    file.write_all(audio).unwrap();
    assert_eq!(store.recording(id).unwrap(), None);
    assert_eq!(store.recording_drafts().unwrap()[0].id, id);

    for _ in 0..2 {
        let finished = store.finish_recording(&recording, true, notice_of(id), at(second));
        finished.unwrap();
    }
    recording
}

#[test]
fn a_recording_is_read_in_any_part_and_goes_with_its_notices() {
    let (_folder, store) = fresh();
    let audio: Vec<u8> = (0..700_000_u32).map(|n| (n % 251) as u8).collect();
    let old = record(&store, "old", 0, &audio);
    let new = record(&store, "new", 10, b"wav");
    let notices = || store.entries("webhook", 9).unwrap().len();

    // No node may find a notice before it can find the recording.
    store.replicate().unwrap();
    assert_eq!(notices(), if store.is_shared() { 0 } else { 2 });
    store.replicate_recordings().unwrap();
    store.replicate().unwrap();
    assert_eq!(notices(), 2);

    for range in [
        0..700_000,
        262_143..262_145,
        524_288..524_288,
        699_999..700_000,
    ] {
        let read = store.recording_audio("old", range.start as u64..range.end as u64);
        assert_eq!(read.unwrap(), audio[range]);
    }
    assert!(store.recording_audio("old", 699_999..700_001).is_err());

    let all = RecordingFilter {
        limit: 9,
        ..RecordingFilter::default()
    };
    let of_call = RecordingFilter {
        call: Some("call of old".into()),
        ..all.clone()
    };
    assert_eq!(store.recordings(&all).unwrap(), [new.clone(), old.clone()]);
    assert_eq!(store.recordings(&of_call).unwrap(), [old]);

    assert_eq!(store.expire_recordings(at(10)).unwrap(), 1);
    assert_eq!(store.recordings(&all).unwrap(), [new]);
    assert_eq!(notices(), 1);
    assert!(store.recording_audio("old", 0..1).is_err());
    assert!(!store.delete_recording("old").unwrap());
}

#[test]
fn a_recording_is_transcribed_by_one_at_a_time_and_once() {
    let (_folder, store) = fresh();
    record(&store, "r", 0, b"wav");
    store.replicate_recordings().unwrap();
    let is_claimed = |second| {
        let claim = store.claim_transcript(at(second), at(second + 60));
        claim.unwrap().is_some()
    };

    assert_eq!([1, 60, 61].map(is_claimed), [true, false, true]);
    assert!(store.postpone_transcript("r", at(500)).unwrap());
    assert!(!is_claimed(499));
    assert_eq!(store.recording_transcript("r").unwrap(), None);

    let turns = vec![Turn {
        seconds: 0.5,
        speaker: Speaker::Callee,
        text: "hello".into(),
    }];
    for turns in [Some(&turns[..]), None] {
        let finished = store.finish_transcript("r", turns, notice_of("words"), at(600));
        finished.unwrap();
    }

    store.replicate().unwrap();
    assert_eq!(store.entries("webhook", 9).unwrap().len(), 2);
    assert_eq!(store.recording_transcript("r").unwrap(), Some(turns));
    assert!(store.recording("r").unwrap().unwrap().transcribed);
    assert!(!is_claimed(9999));
    assert!(!store.postpone_transcript("r", at(0)).unwrap());
}
