//! Calls under way, and call backs.

use dialtree_store::{CallRecord, Callback};

use crate::{at, fresh, kept_callback};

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
