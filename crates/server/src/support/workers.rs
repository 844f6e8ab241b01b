//! The threads that run dialogs. A script may hold one for its whole budget, so when none makes
//! progress another is started; and one that never comes back costs its own call alone.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use async_task::Runnable;
use futures_util::FutureExt;
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::{clock, cores, lock};

const MAX_THREADS: usize = 256;
const STACK_BYTES: usize = 16 << 20;
/// How long work may wait before another thread is started.
const LONGEST_WAIT: Duration = Duration::from_millis(40);
const IDLE: Duration = Duration::from_secs(30);

/// Tells a call that its dialog has not yielded for too long.
struct Watchdog {
    limit: Duration,
    ring: Notify,
}

type Job = Runnable<Arc<Watchdog>>;

struct Waiting {
    job: Job,
    since: Instant,
}

/// A job that has a thread.
#[derive(Clone)]
struct Running {
    watchdog: Arc<Watchdog>,
    since: Instant,
}

impl Running {
    fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.watchdog, &other.watchdog) && self.since == other.since
    }
}

#[derive(Default)]
struct State {
    queue: VecDeque<Waiting>,
    running: Vec<Running>,
    threads: usize,
}

struct Pool {
    state: Mutex<State>,
    work: Condvar,
    runtime: Handle,
    cores: usize,
}

/// A pool of threads for futures that may hold theirs for long.
pub(crate) struct Workers(Arc<Pool>);

impl Workers {
    /// Makes a pool, whose threads start when there is work for them.
    pub fn start() -> Self {
        let cores = cores();
        let pool = Arc::new(Pool {
            state: Mutex::default(),
            work: Condvar::new(),
            runtime: Handle::current(),
            cores,
        });
        if !clock::is_virtual() {
            tokio::spawn(watch(Arc::downgrade(&pool)));
        }

        Self(pool)
    }

    /// Runs a future on the pool. Gives nothing if it panics, or holds its thread for longer than
    /// `limit`.
    pub async fn run<T: Send + 'static>(
        &self,
        limit: Duration,
        future: impl Future<Output = T> + Send + 'static,
    ) -> Option<T> {
        let future = AssertUnwindSafe(Box::pin(future)).catch_unwind();
        if clock::is_virtual() {
            return future.await.ok();
        }

        let pool = self.0.clone();
        let watchdog = Arc::new(Watchdog {
            limit,
            ring: Notify::new(),
        });
        let (job, task) = async_task::Builder::new()
            .metadata(watchdog.clone())
            .spawn(|_| future, move |job| pool.push(job));
        job.schedule();
        tokio::select! {
            outcome = task => outcome.ok(),
            () = watchdog.ring.notified() => None,
        }
    }
}

impl Pool {
    fn push(self: &Arc<Self>, job: Job) {
        let mut state = lock(&self.state);
        let since = Instant::now();
        state.queue.push_back(Waiting { job, since });

        if state.running.len() < state.threads {
            drop(state);
            self.work.notify_one();
        } else if state.threads < self.cores {
            self.add_thread(&mut state);
        }
    }

    fn add_thread(self: &Arc<Self>, state: &mut State) {
        let pool = self.clone();
        let started = std::thread::Builder::new()
            .name("dialog".into())
            .stack_size(STACK_BYTES)
            .spawn(move || pool.serve());
        state.threads += usize::from(started.is_ok());
    }

    /// Tells the calls that are stuck, and adds threads if work waits behind long jobs. Gives
    /// whether the pool has no threads.
    fn inspect(self: &Arc<Self>) -> bool {
        let mut state = lock(&self.state);
        for Running { watchdog, since } in &state.running {
            if since.elapsed() > watchdog.limit {
                watchdog.ring.notify_one();
            }
        }

        let is_long = |since: Instant| since.elapsed() > LONGEST_WAIT;
        let held = state.running.iter().filter(|it| is_long(it.since)).count();
        let is_waiting = state.queue.front().is_some_and(|it| is_long(it.since));

        while is_waiting && state.threads < (self.cores + held).min(MAX_THREADS) {
            let before = state.threads;
            self.add_thread(&mut state);
            if state.threads == before {
                break;
            }
        }

        state.threads == 0
    }

    fn serve(&self) {
        let _runtime = self.runtime.enter();
        let mut state = lock(&self.state);
        loop {
            if let Some(Waiting { job, .. }) = state.queue.pop_front() {
                let running = Running {
                    watchdog: job.metadata().clone(),
                    since: Instant::now(),
                };
                state.running.push(running.clone());
                drop(state);

                job.run();

                state = lock(&self.state);
                state.running.retain(|other| !other.is(&running));
                continue;
            }

            let (woken, wait) = self
                .work
                .wait_timeout(state, IDLE)
                .unwrap_or_else(PoisonError::into_inner);
            state = woken;

            if wait.timed_out() && state.queue.is_empty() {
                state.threads -= 1;
                return;
            }
        }
    }
}

async fn watch(pool: Weak<Pool>) {
    while let Some(pool) = pool.upgrade() {
        let is_idle = pool.inspect();
        let pause = if is_idle {
            10 * LONGEST_WAIT
        } else {
            LONGEST_WAIT
        };
        tokio::time::sleep(pause).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_stuck_or_panicking_future_fails_alone() {
        let workers = Workers::start();
        let long = Duration::from_secs(60);
        let gate = Arc::new(Mutex::new(()));
        let (release, held) = std::sync::mpsc::channel::<()>();
        let holder = gate.clone();
        let (is_held, hold) = std::sync::mpsc::channel();
        std::thread::spawn(move || (lock(&holder), is_held.send(()), held.recv()).2);
        hold.recv().unwrap();

        for _ in 0..=workers.0.cores.min(4) {
            let gate = gate.clone();
            assert_eq!(
                workers
                    .run(Duration::from_millis(50), async move { drop(lock(&gate)) })
                    .await,
                None
            );
        }

        assert_eq!(
            workers.run(long, async { panic!("a bug") }).await,
            None::<()>
        );
        assert_eq!(workers.run(long, async { 7 }).await, Some(7));
        drop(release);
    }
}
