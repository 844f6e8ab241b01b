//! A store of 1,000,000 calls and 100,000 messages: `cargo bench -p dialtree-store`.

use std::time::Instant;

use dialtree_store::{CallFilter, CallOutcome, CallRecord, Result, Store, TraceEntry, TraceEvent};
use jiff::Timestamp;

fn at(n: u32) -> Timestamp {
    Timestamp::from_second(1_800_000_000 + i64::from(n) * 7).expect("this is a time")
}

fn call(n: u32) -> CallRecord {
    let words = "Thank you for calling.";
    let event = TraceEvent::Prompt {
        words: words.into(),
        audio: Vec::new(),
    };
    let prompt = TraceEntry {
        ms: 0,
        event,
        file: None,
        line: None,
        text: format!("prompt {words:?}"),
    };

    CallRecord {
        id: format!(
            "{:012x}",
            u64::from(n).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 16
        ),
        started: at(n),
        caller: format!("+1202555{:04}", n % 9973),
        number: format!("{}", 100 + n % 7),
        outcome: [
            CallOutcome::Dialog,
            CallOutcome::Connected,
            CallOutcome::Voicemail,
        ][n as usize % 3],
        trace: vec![prompt; 4],
        ..CallRecord::default()
    }
}

fn timed<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let started = Instant::now();
    work().inspect(|_| println!("{name:<44} {:>9.1?}", started.elapsed()))
}

fn main() -> Result {
    let folder = tempfile::TempDir::new()?;
    let store = Store::open(folder.path())?;
    (0..10).try_for_each(|batch| {
        store.add_calls(
            &(batch * 100_000..(batch + 1) * 100_000)
                .map(call)
                .collect::<Vec<_>>(),
        )
    })?;
    drop(store);
    // One at a time, each message would wait for the disk.
    rusqlite::Connection::open(folder.path().join("dialtree.db"))?.execute_batch(
        "WITH RECURSIVE n(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM n LIMIT 100000)
         INSERT INTO messages SELECT n, 300 + n % 100, 'ann', NULL, NULL, NULL, n, 9.5, n % 3 = 0, 0, NULL, 0 FROM n",
    )?;
    let store = timed("start-up", || {
        let store = Store::serve(folder.path())?;
        store
            .release(None, at(0))
            .and(store.bindings())
            .and(store.drafts())
            .map(|_| store)
    })?;
    let (all, text) = (
        CallFilter {
            limit: 100,
            ..CallFilter::default()
        },
        |text: &str| Some(text.to_owned()),
    );
    for (name, filter) in [
        (
            "list by time",
            CallFilter {
                since: Some(at(5000)),
                until: Some(at(9000)),
                ..all.clone()
            },
        ),
        (
            "list by caller and outcome",
            CallFilter {
                caller: text("+12025550123"),
                outcome: text("dialog"),
                ..all.clone()
            },
        ),
        (
            "list by number and an outcome that none has",
            CallFilter {
                number: text("100"),
                outcome: text("failed"),
                ..all.clone()
            },
        ),
    ] {
        timed(name, || store.calls(&filter))?;
    }
    timed("login to a box of 1,000 messages", || {
        store
            .begin_login("342", at(0))
            .and(store.login_succeeded("342"))
            .and(store.messages(Some("342")))
    })
    .map(drop)
}
