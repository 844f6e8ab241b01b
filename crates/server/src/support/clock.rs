//! The time: the real one, or a virtual one that moves only when every task waits.
//!
//! Simulated calls and tests run in virtual time. The server reads the time here and from tokio
//! alone, so that the same code runs in both.

use std::cell::Cell;
use std::io;
use std::time::Duration;

use jiff::Timestamp;
use tokio::runtime::{Builder, Runtime};
use tokio::time::Instant;

/// The time of day at one instant of a virtual clock.
#[derive(Clone, Copy)]
struct Epoch {
    time: Timestamp,
    instant: Instant,
}

thread_local!(static EPOCH: Cell<Option<Epoch>> = const { Cell::new(None) });

/// The time of day, to the millisecond, as the store keeps times.
pub(crate) fn now() -> Timestamp {
    let time = match EPOCH.get() {
        Some(epoch) => epoch
            .time
            .checked_add(epoch.instant.elapsed())
            .unwrap_or(epoch.time),
        None => Timestamp::now(),
    };
    Timestamp::from_millisecond(time.as_millisecond()).unwrap_or_default()
}

/// The monotonic time, for the state machines that own no clock.
pub(crate) fn instant() -> std::time::Instant {
    Instant::now().into_std()
}

/// Whether this thread runs in virtual time, where no work may be handed to another thread.
pub(crate) fn is_virtual() -> bool {
    EPOCH.get().is_some()
}

/// Awaits something outside this process. Virtual time stands still for it, until `limit` has
/// really passed.
pub(crate) async fn outside<T>(limit: Duration, future: impl Future<Output = T>) -> T {
    // Tokio does not move a paused clock on while a blocking task runs.
    let _hold = is_virtual().then(|| {
        let (hold, released) = std::sync::mpsc::channel::<()>();
        tokio::task::spawn_blocking(move || released.recv_timeout(limit));
        hold
    });
    future.await
}

/// A runtime of one thread, whose clock jumps to the next timer whenever every task waits.
pub struct VirtualTime {
    runtime: Runtime,
    epoch: Epoch,
}

impl VirtualTime {
    /// Makes a runtime whose clock stands at `time`.
    pub fn starting_at(time: Timestamp) -> io::Result<Self> {
        let runtime = Builder::new_current_thread()
            .enable_all()
            .start_paused(true)
            .build()?;
        let instant = runtime.block_on(async { Instant::now() });

        Ok(Self {
            runtime,
            epoch: Epoch { time, instant },
        })
    }

    /// Runs `future`, and meanwhile every task that has been spawned.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        struct Restore(Option<Epoch>);

        impl Drop for Restore {
            fn drop(&mut self) {
                EPOCH.set(self.0);
            }
        }

        let _restore = Restore(EPOCH.replace(Some(self.epoch)));
        self.runtime.block_on(future)
    }
}
