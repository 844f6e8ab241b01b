//! Recordings of calls.

use std::io::Write;

use dialtree_store::{CutShort, Recording, RecordingFilter, RecordingNotice, Speaker, Store, Turn};

use crate::{at, fresh};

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
