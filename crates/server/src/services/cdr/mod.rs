//! Writes call detail records (CDRs) to the store, in batches and behind the calls' backs.

mod live;

use std::sync::{Arc, Weak};
use std::time::Duration;

use dialtree_store::{CallRecord, Result};
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use self::live::{LiveCalls, sought_at_crash};
use super::outbox::{MissedCall, Outbox};
use crate::site::Site;
use crate::support::{AlarmId, AsyncStore, Current, Health, clock, or_never};
use crate::trace::CallTrace;

const MAX_WAITING: usize = 20_000;
const BATCH_TIME: Duration = Duration::from_millis(250);
const MAX_BATCH: usize = 2000;
/// How often the calls under way are looked at, and a write that has failed is tried again.
const ROUND: Duration = Duration::from_secs(1);

/// Where a call says that it has begun, and leaves its record.
#[derive(Clone)]
pub(crate) struct CdrQueue {
    begun: mpsc::Sender<Weak<CallTrace>>,
    ended: mpsc::Sender<CallRecord>,
    health: Arc<Health>,
}

/// The task that empties the queue.
pub(crate) struct CdrWriter {
    task: JoinHandle<()>,
    stop: Arc<Notify>,
}

impl CdrQueue {
    /// Has a call noted in the next batch, if it lasts so long, so that a crash leaves a record.
    pub fn begin(&self, trace: &Arc<CallTrace>) {
        // With this queue full, so is the other, whose alarm tells of it.
        let _ = self.begun.try_send(Arc::downgrade(trace));
    }

    /// Queues a record. It never waits: with the queue full, the record is dropped under an alarm.
    pub fn push(&self, record: CallRecord) {
        if self.ended.try_send(record).is_err() {
            self.health.restate(
                AlarmId::Records,
                "the disk is full or too slow, and call records are being dropped",
            );
        }
    }
}

impl CdrWriter {
    /// Starts the task, and gives the queue that feeds it.
    pub fn start(
        site: Current<Site>,
        store: AsyncStore,
        health: Arc<Health>,
        outbox: Arc<Outbox>,
    ) -> (Self, CdrQueue) {
        let (begun, begun_queue) = mpsc::channel(MAX_WAITING);
        let (ended, ended_queue) = mpsc::channel(MAX_WAITING);
        let stop = Arc::<Notify>::default();

        let batches = Batches {
            begun: begun_queue,
            ended: ended_queue,
            site,
            store,
            health: health.clone(),
            outbox,
            live: LiveCalls::default(),
            unwritten: Vec::new(),
            has_recovered: false,
            last_written: Instant::now(),
        };
        let task = tokio::spawn(batches.run(stop.clone()));

        let queue = CdrQueue {
            begun,
            ended,
            health,
        };
        (Self { task, stop }, queue)
    }

    /// Returns once every record that waits is written, or cannot be.
    pub async fn finish(self) {
        self.stop.notify_one();
        let _ = self.task.await;
    }
}

/// The writer's side of the queue.
struct Batches {
    begun: mpsc::Receiver<Weak<CallTrace>>,
    ended: mpsc::Receiver<CallRecord>,
    site: Current<Site>,
    store: AsyncStore,
    health: Arc<Health>,
    outbox: Arc<Outbox>,
    live: LiveCalls,
    /// The next batch. It stays until the store has taken it.
    unwritten: Vec<CallRecord>,
    /// Whether the calls that the last server left unfinished have their records.
    has_recovered: bool,
    last_written: Instant,
}

impl Batches {
    async fn run(mut self, stop: Arc<Notify>) {
        loop {
            let consequence = "call records wait in memory, as they cannot be written";
            let written = self.write().await;
            let has_failed = self
                .health
                .watch(AlarmId::Records, consequence, written)
                .is_none();

            tokio::select! {
                () = self.gather(), if !has_failed => {}
                () = sleep(ROUND), if has_failed => {}
                () = stop.notified() => return self.drain().await,
            }
        }
    }

    /// Waits for something to write, and then a little for more.
    async fn gather(&mut self) {
        let round = (!self.live.is_empty()).then(|| sleep(ROUND));

        tokio::select! {
            Some(trace) = self.begun.recv() => self.live.add(trace),
            Some(record) = self.ended.recv() => self.unwritten.push(record),
            () = or_never(round) => return,
        }
        sleep(BATCH_TIME).await;
    }

    async fn drain(mut self) {
        while !self.unwritten.is_empty() || !self.ended.is_empty() {
            if let Err(why) = self.write().await {
                let count = self.unwritten.len() + self.ended.len();
                return tracing::error!("{count} call record(s) are lost: {why}");
            }
        }
    }

    async fn write(&mut self) -> Result {
        if !self.has_recovered {
            self.recover().await?;
        }

        while let Ok(trace) = self.begun.try_recv() {
            self.live.add(trace);
        }
        let room = MAX_BATCH.saturating_sub(self.unwritten.len());
        let waiting = std::iter::from_fn(|| self.ended.try_recv().ok());
        self.unwritten.extend(waiting.take(room));

        let live = self.live.take_news();
        let has_news = !live.is_empty() || !self.unwritten.is_empty();
        if !has_news && !self.live.need_heartbeat(self.last_written) {
            return Ok(());
        }

        let ended = std::mem::take(&mut self.unwritten);
        let writing = self.store.run(move |store| {
            store
                .write_calls(&live, &ended, clock::now())
                .map_err(|why| (why, ended))
        });
        if let Err((why, ended)) = writing.await {
            self.unwritten = ended;
            self.live.note_again();
            return Err(why);
        }

        self.last_written = Instant::now();
        Ok(())
    }

    async fn recover(&mut self) -> Result {
        let calls = self.store.run(|store| store.recover_calls()).await?;
        let count = calls.len();
        if count > 0 {
            tracing::warn!(
                "a crash has cut off {count} call(s), or a full disk has lost their end; their records say so"
            );
        }

        let site = self.site.get();
        for call in &calls {
            if let Some(sought) = sought_at_crash(call) {
                let missed = MissedCall::new(&site, call, sought);
                self.outbox.queue_missed_call(&site, missed);
            }
        }

        self.has_recovered = true;
        Ok(())
    }
}
