//! Recordings of connected calls: how one is stored, recovered, transcribed and played.

mod audio;
mod transcripts;
mod writer;

use std::sync::Arc;

use dialtree_media::seal_conversation;
use dialtree_store::{AudioId, CutShort, Recording, Result, Store};
use tokio::sync::Notify;

pub use self::audio::RecordingAudio;
pub(crate) use self::writer::RecordingGuard;
use super::outbox::{Outbox, RecordingEvent};
use crate::content::Asr;
use crate::site::Site;
use crate::support::{AlarmId, AsyncStore, Current, DraftClaims, Health, Lifecycle, clock};

/// What recordings are kept with.
pub(crate) struct RecordingsParts {
    pub site: Current<Site>,
    pub store: AsyncStore,
    pub health: Arc<Health>,
    pub lifecycle: Arc<Lifecycle>,
    pub outbox: Arc<Outbox>,
    pub asr: Arc<Asr>,
}

pub(crate) struct Recordings {
    parts: RecordingsParts,
    claims: DraftClaims,
    /// Tells the transcriber that there is a new one.
    stored: Notify,
}

impl Recordings {
    pub fn new(parts: RecordingsParts) -> Arc<Self> {
        Arc::new(Self {
            parts,
            claims: DraftClaims::default(),
            stored: Notify::new(),
        })
    }

    /// Raises the alarm that stands until a recording has been stored whole.
    pub fn report_failure(&self, why: impl std::fmt::Display) {
        self.parts.health.restate(AlarmId::Recording, why);
    }

    /// Makes a draft a recording, and gives that; or removes it, if it has no audio.
    async fn finish(&self, draft: Recording) -> Result<Option<Recording>> {
        let RecordingsParts {
            site,
            store,
            outbox,
            asr,
            ..
        } = &self.parts;

        let site = site.get();
        let transcribes = site.settings.speech.transcribe_recordings
            && asr.understands(&site, draft.language.as_deref());
        let notice = RecordingEvent::Finished.notice(&site, &draft.id);

        let finished = store.run(move |store| {
            let id = draft.id.clone();
            let Some(sealed) = seal(store, draft)? else {
                return store.remove_own_recording(&id).map(|_| None);
            };
            let finished = store.finish_recording(&sealed, transcribes, notice, clock::now());
            finished.map(|()| Some(sealed))
        });
        let finished = finished.await?;

        outbox.wake();
        self.stored.notify_one();
        Ok(finished)
    }

    /// Finishes the drafts that a crash has cut off.
    pub async fn recover_drafts(&self) {
        let claims = self.claims.clone();
        let cut_off =
            move |store: &Store| claims.unclaimed(|| store.recording_drafts(), |it| &it.id);

        for mut draft in self.parts.store.run(cut_off).await.unwrap_or_default() {
            draft.cut_short = Some(CutShort::Crash);

            match self.finish(draft).await {
                Ok(Some(Recording { id, seconds, .. })) => {
                    tracing::info!("kept {seconds:.1} s of recording {id}, which was cut off");
                }
                Ok(None) => {}
                Err(why) => self.report_failure(format_args!(
                    "a recording that was cut off cannot be saved yet: {why}"
                )),
            }
        }
    }

    /// Sends the recordings on this node's disk on to the shared database.
    pub async fn replicate(&self) {
        let RecordingsParts { store, health, .. } = &self.parts;

        let moved = store.run(|store| store.replicate_recordings()).await;
        let consequence = "recordings wait on this node's disk";
        if health.watch(AlarmId::RecordingReplication, consequence, moved) > Some(0) {
            self.stored.notify_one();
        }
    }
}

/// Completes the file of a draft, and gives the draft with its length. It returns once the disk has
/// that.
fn seal(store: &Store, draft: Recording) -> Result<Option<Recording>> {
    let Some(mut file) = store.edit_audio(&AudioId::Kept(draft.id.clone()))? else {
        return Ok(None);
    };

    let sealed = seal_conversation(&mut file)?;
    if sealed.blocks() == 0 {
        return Ok(None);
    }
    file.truncate(sealed.file_bytes())?;
    file.sync()?;

    Ok(Some(Recording {
        seconds: sealed.duration().as_millis() as f64 / 1000.0,
        bytes: sealed.file_bytes(),
        ..draft
    }))
}
