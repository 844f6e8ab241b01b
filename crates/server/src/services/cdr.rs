//! Writes call detail records (CDRs) to the store, in batches and behind the calls' backs.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::CallRecord;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::support::{AlarmId, AsyncStore, Health};

const MAX_WAITING: usize = 20_000;
const BATCH_TIME: Duration = Duration::from_millis(250);
const MAX_BATCH: usize = 2000;

/// Where a call that has ended leaves its record.
#[derive(Clone)]
pub(crate) struct CdrQueue {
    waiting: mpsc::Sender<CallRecord>,
    health: Arc<Health>,
}

/// The task that empties the queue.
pub(crate) struct CdrWriter {
    task: JoinHandle<()>,
    stop: Arc<Notify>,
}

impl CdrQueue {
    /// Queues a record. It never waits: with the queue full, the record is dropped under an alarm.
    pub fn push(&self, record: CallRecord) {
        if self.waiting.try_send(record).is_err() {
            self.health.raise(
                AlarmId::Records,
                "the disk is too slow, and call records are being dropped",
            );
        }
    }
}

impl CdrWriter {
    /// Starts the task, and gives the queue that feeds it.
    pub fn start(store: AsyncStore, health: Arc<Health>) -> (Self, CdrQueue) {
        let (waiting, queue) = mpsc::channel(MAX_WAITING);
        let stop = Arc::<Notify>::default();
        let task = tokio::spawn(write(queue, stop.clone(), store, health.clone()));

        (Self { task, stop }, CdrQueue { waiting, health })
    }

    /// Returns once every record that waits is written.
    pub async fn finish(self) {
        self.stop.notify_one();
        let _ = self.task.await;
    }
}

async fn write(
    mut queue: mpsc::Receiver<CallRecord>,
    stop: Arc<Notify>,
    store: AsyncStore,
    health: Arc<Health>,
) {
    let mut is_open = true;

    while is_open || !queue.is_empty() {
        let mut batch = Vec::new();
        let gather = async {
            queue.recv_many(&mut batch, MAX_BATCH).await;
            sleep(BATCH_TIME).await;
        };
        tokio::select! {
            () = gather => {}
            () = stop.notified(), if is_open => is_open = false,
        }
        batch.extend(std::iter::from_fn(|| queue.try_recv().ok()).take(MAX_BATCH));

        if !batch.is_empty() {
            let written = store.run(move |store| store.add_calls(&batch)).await;
            health.watch(AlarmId::Records, "call records cannot be written", written);
        }
    }
}
