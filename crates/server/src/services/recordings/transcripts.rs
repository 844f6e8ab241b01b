//! Writes down what each party of a recording says, in the background. The recordings that wait are
//! in the store, so they outlive a restart, and any node may take them.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Utterance, Utterances};
use dialtree_store::{Recording, Speaker, Store, Turn};
use jiff::SignedDuration;
use tokio::time::{Instant, timeout};

use super::{RecordingAudio, Recordings, RecordingsParts};
use crate::content::AsrError;
use crate::services::outbox::RecordingEvent;
use crate::support::{AlarmId, clock};

/// How long others leave a recording alone, and so how soon one that has failed is tried again.
const CLAIM: SignedDuration = SignedDuration::from_mins(5);
const CLAIM_RENEWAL: Duration = Duration::from_secs(30);
/// How often it looks for recordings whose claim has run out.
const ROUND: Duration = Duration::from_secs(30);
/// A recording whose turn has not come by this age gets no transcript.
const OLDEST: SignedDuration = SignedDuration::from_hours(48);

/// In the order of the channels.
const SPEAKERS: [Speaker; 2] = [Speaker::Caller, Speaker::Callee];

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Store(#[from] dialtree_store::Error),
    #[error(transparent)]
    Recogniser(#[from] AsrError),
}

/// The work on one recording.
struct Job<'a> {
    parts: &'a RecordingsParts,
    recording: &'a Recording,
    renewed: Instant,
    turns: Vec<Turn>,
}

impl Recordings {
    /// Transcribes one recording after another, for as long as the server runs.
    pub async fn keep_transcribing(self: Arc<Self>) {
        let claim = |store: &Store| store.claim_transcript(clock::now(), clock::now() + CLAIM);

        loop {
            // A store that cannot be used has an alarm of its own.
            match self.parts.store.run(claim).await {
                Ok(Some(recording)) => self.add_transcript(recording).await,
                Ok(None) | Err(_) => drop(timeout(ROUND, self.stored.notified()).await),
            }
        }
    }

    async fn add_transcript(&self, recording: Recording) {
        let RecordingsParts { store, health, .. } = &self.parts;

        let Err(why) = self.transcribe(&recording).await else {
            return;
        };

        let id = recording.id.clone();
        let is_deleted = move |store: &Store| matches!(store.recording(&id), Ok(None));
        if !store.run(is_deleted).await {
            let id = &recording.id;
            let why = format!("recording {id} is not transcribed, and will be tried again: {why}");
            health.restate(AlarmId::Transcripts, why);
        }
    }

    async fn transcribe(&self, recording: &Recording) -> Result<(), Failure> {
        let parts = &self.parts;
        let id = recording.id.clone();

        let turns = if !parts.site.get().settings.speech.transcribe_recordings {
            None
        } else if clock::now().duration_since(recording.started) > OLDEST {
            let why = format!(
                "recording {id} gets no transcript, as it has waited for two days; check the \
                 recogniser, or raise [speech] recognisers"
            );
            parts.health.restate(AlarmId::Transcripts, why);
            None
        } else {
            let job = Job {
                parts,
                recording,
                renewed: Instant::now(),
                turns: Vec::new(),
            };
            let turns = job.run().await?;
            parts.health.clear(AlarmId::Transcripts);
            Some(turns)
        };

        let notice = RecordingEvent::Transcribed.notice(&parts.site.get(), &id);
        let notice = notice.filter(|_| turns.is_some());
        let save = move |store: &Store| {
            store.finish_transcript(&id, turns.as_deref(), notice, clock::now())
        };
        parts.store.run(save).await?;

        parts.outbox.wake();
        Ok(())
    }
}

impl Job<'_> {
    async fn run(mut self) -> Result<Vec<Turn>, Failure> {
        let audio = RecordingAudio::of(self.recording);
        let mut sides = SPEAKERS.map(|speaker| (speaker, Utterances::default()));

        for blocks in audio.block_ranges() {
            let audio = audio.clone();
            let read = move |store: &Store| audio.samples(store, blocks);
            let samples = self.parts.store.run(read).await?;

            for (channel, (speaker, utterances)) in sides.iter_mut().enumerate() {
                let own = samples.iter().skip(channel).step_by(SPEAKERS.len());
                for utterance in utterances.feed(own.copied()) {
                    self.add(*speaker, utterance).await?;
                }
            }
        }

        for (speaker, mut utterances) in sides {
            if let Some(last) = utterances.finish() {
                self.add(speaker, last).await?;
            }
        }

        self.turns.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(self.turns)
    }

    async fn add(&mut self, speaker: Speaker, utterance: Utterance) -> Result<(), Failure> {
        let RecordingsParts {
            site, store, asr, ..
        } = self.parts;

        if self.renewed.elapsed() >= CLAIM_RENEWAL {
            let id = self.recording.id.clone();
            let renew = move |store: &Store| store.postpone_transcript(&id, clock::now() + CLAIM);
            store.run(renew).await?;
            self.renewed = Instant::now();
        }

        let language = self.recording.language.as_deref();
        let text = asr
            .transcribe_in_background(&site.get(), language, utterance.audio)
            .await?;

        if !text.is_empty() {
            self.turns.push(Turn {
                seconds: utterance.at.as_millis() as f64 / 1000.0,
                speaker,
                text,
            });
        }
        Ok(())
    }
}
