//! Returns memory to the system after a rush of calls.

use std::cell::Cell;
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(5);

/// The allocator keeps what a thread has allocated and another has freed, until the first thread
/// needs more. This lets go of it, unless this thread has lately done so.
pub(crate) fn give_back() {
    thread_local!(static LAST: Cell<Instant> = Cell::new(Instant::now()));
    if LAST.get().elapsed() >= INTERVAL {
        // SAFETY: it touches no block that is in use, and any thread may call it at any time.
        unsafe { libmimalloc_sys::mi_collect(true) };
        LAST.set(Instant::now());
    }
}

/// For a runtime whose threads may have nothing else to wake them.
pub(crate) async fn keep_giving_back() {
    loop {
        give_back();
        tokio::time::sleep(INTERVAL).await;
    }
}
