//! The store, on SQLite or on PostgreSQL.

mod calls;
mod formats;
mod messages;
mod nodes;
mod recordings;

use std::os::unix::fs::PermissionsExt;

use dialtree_store::{Callback, Error, Message, Store};
use jiff::Timestamp;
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
