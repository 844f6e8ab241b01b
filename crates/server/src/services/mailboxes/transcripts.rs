//! Writes down what a message says, in the background.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::Audio;
use jiff::SignedDuration;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::Mailboxes;
use crate::content::Asr;
use crate::site::Site;
use crate::support::{AsyncStore, clock};

/// A message's notices wait this long for its transcript, at most.
pub(super) const LONGEST_TRANSCRIPT_WAIT: SignedDuration = SignedDuration::from_secs(20);
/// A message whose turn does not come within this gets no transcript.
const LONGEST_QUEUE: Duration = Duration::from_secs(600);

pub(super) struct Transcriber {
    asr: Arc<Asr>,
    /// Messages are done one at a time.
    turn: Semaphore,
}

impl Transcriber {
    pub fn new(asr: Arc<Asr>) -> Self {
        Self {
            asr,
            turn: Semaphore::new(1),
        }
    }

    pub fn is_wanted(&self, site: &Site, language: Option<&str>) -> bool {
        site.settings.speech.transcribe_messages && self.asr.understands(site, language)
    }

    async fn transcribe(
        &self,
        site: &Site,
        store: &AsyncStore,
        id: String,
        language: Option<&str>,
    ) -> Option<String> {
        let _turn = timeout(LONGEST_QUEUE, self.turn.acquire()).await.ok()?;

        let audio = store
            .run(move |store| Audio::decode(store.audio(&id).ok()?, "", None).ok())
            .await?;
        let heard = self.asr.transcribe(site, language, audio).await.ok()?;

        Some(heard.words).filter(|words| !words.is_empty())
    }
}

/// Transcribes a message, and then lets its notices go, whatever came of it.
pub(super) async fn add_transcript(
    mailboxes: Arc<Mailboxes>,
    id: String,
    language: Option<Arc<str>>,
) {
    let Some(transcriber) = &mailboxes.transcriber else {
        return;
    };
    let text = transcriber
        .transcribe(
            &mailboxes.site.get(),
            &mailboxes.store,
            id.clone(),
            language.as_deref(),
        )
        .await;

    let saved = mailboxes.store.run(move |store| {
        if let Some(text) = &text {
            store.set_transcript(&id, text)?;
        }
        store.release(Some(&id), clock::now())
    });
    if let Err(why) = saved.await {
        mailboxes
            .health
            .store_failed("a transcript cannot be saved", &why);
    }

    mailboxes.outbox.wake();
}
