//! Writes a recording to the store as it goes on. It is a task of its own, so that no call waits for
//! the disk, and no failure of the disk reaches a call.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Conversation, ConversationWriter};
use dialtree_store::{CutShort, FaultKind, Recording, Result};
use tokio::sync::oneshot;
use tokio::time::{interval, sleep};

use super::Recordings;
use crate::support::{AlarmId, DraftClaim, blocking};
use crate::trace::CallTrace;

/// A crash loses this much, and the 0.7 s that are held back.
const INTERVAL: Duration = Duration::from_secs(1);
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// A recording goes on until this is dropped.
pub(crate) struct RecordingGuard {
    _stop: oneshot::Sender<()>,
}

impl Recordings {
    /// Stores `conversation` as the recording that `draft` describes, for the call of `trace`.
    pub fn begin(
        self: &Arc<Self>,
        draft: Recording,
        conversation: Conversation,
        trace: Arc<CallTrace>,
    ) -> RecordingGuard {
        let (_stop, stopped) = oneshot::channel();
        let claim = self.claims.claim(&draft.id);
        let this = self.clone();

        self.parts.lifecycle.spawn(async move {
            let written = this.write(draft.clone(), &conversation, stopped).await;
            conversation.finish(&mut Vec::new());

            let failure = match written {
                Err(why) => Some(format!("cannot be written, and has ended: {why}")),
                Ok(()) if conversation.has_overflowed() => {
                    Some("has a gap, as the disk has stalled".into())
                }
                Ok(()) => None,
            };
            if let Some(why) = &failure {
                trace.fault(FaultKind::Recording, format_args!("the recording {why}"));
                this.report_failure(format_args!(
                    "the recording of call {} {why}; check the data folder's disk",
                    trace.id
                ));
            }

            let cut_short = failure.map(|_| CutShort::Disk);
            this.conclude(Recording { cut_short, ..draft }, claim).await;
        });
        RecordingGuard { _stop }
    }

    async fn write(
        &self,
        draft: Recording,
        conversation: &Conversation,
        mut stopped: oneshot::Receiver<()>,
    ) -> Result {
        let opened = self.parts.store.run(move |store| -> Result<_> {
            Ok(ConversationWriter::new(store.begin_recording(&draft)?)?)
        });
        let mut file = opened.await?;

        let mut rounds = interval(INTERVAL);
        loop {
            tokio::select! {
                biased;
                _ = &mut stopped => break,
                _ = rounds.tick() => {}
            }

            let conversation = conversation.clone();
            let written = blocking(move || {
                conversation.take(&mut file.pending);
                file.write_pending().map(|()| file)
            });
            file = written.await?;
        }

        conversation.finish(&mut file.pending);
        Ok(blocking(move || file.finish()).await?)
    }

    /// What was written before a failure is kept all the same, as soon as there is room to note it.
    async fn conclude(self: Arc<Self>, draft: Recording, claim: DraftClaim) {
        let Err(why) = self.finish(draft.clone()).await else {
            if draft.cut_short.is_none() {
                self.parts.health.clear(AlarmId::Recording);
            }
            return;
        };

        let call = &draft.call;
        self.report_failure(format_args!(
            "the recording of call {call} cannot be saved yet: {why}"
        ));
        tokio::spawn(async move {
            while self.finish(draft.clone()).await.is_err() {
                sleep(RETRY_INTERVAL).await;
            }
            drop(claim);
        });
    }
}
