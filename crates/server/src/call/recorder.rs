//! Writes a recording to the store as it arrives. It is a task of its own, so that whatever becomes
//! of the application, the file is finished and a message is delivered.

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use dialtree_media::{
    Codec, DisconnectDetector, DisconnectTone, NARROW, Tap, WavFile, cut_recording,
};
use dialtree_store::{AudioFile, AudioId, Error, Message, Store};
use dialtree_vxml::{Event, Recording};
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::content::{AudioSource, Recorded, Sound};
use crate::services::{DraftMessage, Mailboxes};
use crate::support::{AlarmId, DraftClaim, Health, blocking, new_id};
use crate::trace::CallTrace;

/// A crash loses at most this much.
const INTERVAL: Duration = Duration::from_millis(500);
const WAV_HEADER_BYTES: u64 = 44;

/// What a recording is to become.
pub(crate) struct Draft {
    /// With one, the recording is delivered to its mailbox. With none, it lasts as long as the
    /// application uses it.
    pub message: Option<Message>,
    /// The G.711 law to submit it in, with no header.
    pub raw: Option<Codec>,
    /// That of the message, if it is not the site's.
    pub language: Option<Arc<str>>,
}

/// A recording in which something was said.
pub(crate) struct Finished {
    pub recording: Recording<Sound>,
    /// The message that it has become.
    pub message: Option<DraftMessage>,
}

type Outcome = Result<Option<Finished>, Event>;

/// Why a recording has stopped by itself.
#[derive(Clone, Copy)]
pub(crate) enum Interruption {
    /// Stopping the recorder says why.
    Failure,
    /// The caller has hung up an analogue line, whose gateway has not noticed.
    DisconnectTone,
}

pub(crate) struct Recorder {
    /// Takes whether to keep it. If this is dropped, it is kept.
    stop: oneshot::Sender<bool>,
    outcome: oneshot::Receiver<Outcome>,
    /// The tone that has ended the recording, if one has.
    tone: Arc<OnceLock<DisconnectTone>>,
}

/// The task's side of a [`Recorder`].
struct Job {
    mailboxes: Arc<Mailboxes>,
    trace: Arc<CallTrace>,
    recorded: Recorded,
    message: Option<(Message, DraftClaim)>,
    language: Option<Arc<str>>,
}

/// How the writing has ended.
struct Written {
    length: io::Result<Duration>,
    is_wanted: bool,
    /// The tone that the audio ends in.
    tone: Option<DisconnectTone>,
}

fn failure(health: &Health, why: impl std::fmt::Display) -> Event {
    health.raise(
        AlarmId::Disk,
        format_args!("a recording cannot be written: {why}"),
    );
    Event::new(
        "error.noresource",
        format!("the recording cannot be written: {why}"),
    )
}

impl Recorder {
    /// Records what comes out of `tap`, for the call of `trace`.
    pub async fn start(
        mailboxes: Arc<Mailboxes>,
        trace: Arc<CallTrace>,
        tap: Tap,
        draft: Draft,
    ) -> Result<Self, Event> {
        let Draft {
            message,
            raw,
            language,
        } = draft;
        let claim = message
            .as_ref()
            .map(|message| mailboxes.claim_draft(&message.id));

        let row = message.clone();
        let kept_in = mailboxes.store.blocking().clone();
        let opened = mailboxes.store.run(move |store| {
            let id = row.as_ref().map_or_else(
                || AudioId::Scratch(new_id()),
                |row| AudioId::Kept(row.id.clone()),
            );
            let file = match &row {
                Some(row) => store.begin_message(row)?,
                None => store.create_audio(&id)?,
            };

            let recorded = Recorded {
                store: kept_in,
                id,
                raw,
            };
            Ok::<_, Error>((WavFile::new(file)?, recorded))
        });
        let (file, recorded) = opened
            .await
            .map_err(|why| failure(&mailboxes.health, why))?;

        let (stop, mut stopped) = oneshot::channel();
        let (report, outcome) = oneshot::channel();
        let lifecycle = mailboxes.lifecycle.clone();
        let job = Job {
            mailboxes,
            trace,
            recorded,
            message: message.zip(claim),
            language,
        };

        let tone = Arc::<OnceLock<_>>::default();
        let heard = tone.clone();
        lifecycle.spawn(async move {
            let written = write(tap, file, &mut stopped, &heard).await;
            // If the application has gone, a message is let go here.
            let _ = report.send(job.finish(written).await);
        });
        Ok(Self {
            stop,
            outcome,
            tone,
        })
    }

    /// Ends if the recording has stopped by itself.
    pub async fn interrupted(&mut self) -> Interruption {
        self.stop.closed().await;

        match self.tone.get() {
            Some(_) => Interruption::DisconnectTone,
            None => Interruption::Failure,
        }
    }

    /// Gives the recording, if `keep` is set and there is one.
    pub async fn stop(self, keep: bool) -> Outcome {
        let _ = self.stop.send(keep);
        self.outcome
            .await
            .unwrap_or_else(|_| Err(Event::new("error.noresource", "the recorder has failed")))
    }
}

impl Job {
    /// What was written before a failure is delivered all the same.
    async fn finish(self, written: Written) -> Outcome {
        let Written {
            mut length,
            is_wanted,
            tone,
        } = written;
        let health = &self.mailboxes.health;

        if let Some(tone) = tone {
            let id = self.recorded.id.clone();
            let cut = self
                .mailboxes
                .store
                .run(move |store| cut_off(store, &id, tone));
            length = cut.await.map_err(io::Error::other);
        }

        let mut delivered = None;
        if let Some((message, _claim)) = &self.message {
            delivered = self
                .mailboxes
                .deliver(message, is_wanted)
                .await
                .map_err(|why| failure(health, why))?;
            if let Some(delivered) = &mut delivered {
                delivered.language.clone_from(&self.language);
                self.trace.message_left(&message.mailbox, &message.id);
            }
        }

        let length = length.map_err(|why| failure(health, why))?;
        health.clear(AlarmId::Disk);

        // The silence at the end of a message has been cut off.
        let duration = match self.message {
            Some(_) => delivered.as_ref().map(|delivered| delivered.length),
            None => Some(length).filter(|length| is_wanted && !length.is_zero()),
        };

        Ok(duration.map(|duration| {
            let samples = (duration.as_secs_f64() * f64::from(NARROW)).round() as u64;
            let audio = Sound(AudioSource::Recorded(self.recorded.into()));
            Finished {
                recording: Recording {
                    audio,
                    duration,
                    size: WAV_HEADER_BYTES + 2 * samples,
                },
                message: delivered,
            }
        }))
    }
}

/// Cuts a tone off the end of a recording, and gives what is left.
fn cut_off(store: &Store, id: &AudioId, tone: DisconnectTone) -> Result<Duration, Error> {
    let Some(mut file) = store.edit_audio(id)? else {
        return Ok(Duration::ZERO);
    };

    let left = cut_recording(&mut file, tone.samples_to_keep)?;
    file.truncate(left.bytes)?;
    Ok(left.duration)
}

async fn write(
    tap: Tap,
    mut file: WavFile<AudioFile>,
    stopped: &mut oneshot::Receiver<bool>,
    heard: &OnceLock<DisconnectTone>,
) -> Written {
    let append = |mut file: WavFile<AudioFile>, samples: Vec<i16>| {
        blocking(move || file.append(&samples).map(|()| file))
    };
    let mut count = 0;
    let mut detector = DisconnectDetector::default();

    let is_wanted = loop {
        if let Ok(keep) = timeout(INTERVAL, &mut *stopped).await {
            break keep.unwrap_or(true);
        }

        let samples = tap.read();
        count += samples.len();
        let tone = detector.feed(&samples);

        match append(file, samples).await {
            Ok(appended) => file = appended,
            Err(why) => {
                stopped.close();
                return Written {
                    length: Err(why),
                    is_wanted: true,
                    tone: None,
                };
            }
        }

        if let Some(tone) = tone {
            heard.get_or_init(|| tone);
            stopped.close();
            break true;
        }
    };

    let rest = tap.finish();
    count += rest.len();
    let tone = heard.get().copied().or_else(|| detector.feed(&rest));
    let tone = tone.or_else(|| detector.tone_at_end());

    let length = append(file, rest)
        .await
        .map(|_| Duration::from_secs_f64(count as f64 / f64::from(NARROW)));

    Written {
        is_wanted: is_wanted || length.is_err(),
        tone: tone.filter(|_| length.is_ok()),
        length,
    }
}
