//! Writes down what a message says, in the background.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::Audio;
use jiff::SignedDuration;
use tokio::sync::Semaphore;

use crate::server::Server;
use crate::support::{blocking, clock};

/// A message's notices wait this long for its transcript, at most.
pub(super) const LONGEST_WAIT: SignedDuration = SignedDuration::from_secs(20);
/// Messages are done one at a time. One whose turn does not come within this gets no transcript.
const TIMEOUT: Duration = Duration::from_secs(600);

static TURN: Semaphore = Semaphore::const_new(1);

impl Server {
    pub(super) fn transcribes(&self) -> bool {
        let site = self.site();
        site.settings.speech.transcribe_messages && self.asr.understands(&site, None)
    }

    /// Lets the message's notices go when it is done, whatever came of it.
    pub(super) async fn transcribe_message(self: Arc<Self>, id: String) {
        let _turn = tokio::time::timeout(TIMEOUT, TURN.acquire()).await.ok();
        let (store, own) = (self.store.blocking().clone(), id.clone());
        let read = move || Audio::decode(store.audio(&own).ok()?, "", None).ok();
        let mut text = None;
        if _turn.is_some()
            && let Some(audio) = blocking(read).await
        {
            text = self
                .asr
                .transcribe(&self.site(), None, audio)
                .await
                .ok()
                .map(|it| it.words)
                .filter(|it| !it.is_empty());
        }
        let noted = self.store.run(move |store| {
            text.iter().try_for_each(|text| store.set_transcript(&id, text))?;
            store.release(Some(&id), clock::now())
        });
        noted.await.unwrap_or_else(|why| self.health.store_failed("a transcript cannot be saved", &why));
        self.outbox.wake();
    }
}
