//! Writes a recording to disk as it arrives. It is a task of its own, so that whatever becomes of the dialog, the
//! file is finished and a message is delivered.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Codec, NARROW, WavFile};
use dialtree_store::{AudioId, Message};
use dialtree_vxml::{Event, Recording};
use tokio::sync::oneshot;

use crate::call::Call;
use crate::content::{AudioSource, Recorded, Sound};
use crate::services::HeldMessage;
use crate::support::{AlarmId, blocking, new_id};
use crate::transport::Leg;

/// A crash loses at most this much.
const INTERVAL: Duration = Duration::from_millis(500);

/// The recording if there is one, and the message that it has become.
pub(super) type Outcome = Result<Option<(Recording<Sound>, Option<HeldMessage>)>, Event>;

pub(super) struct Recorder {
    /// Takes whether to keep it. If this is dropped, it is kept.
    stop: oneshot::Sender<bool>,
    outcome: oneshot::Receiver<Outcome>,
}

fn failure(call: &Call, why: impl std::fmt::Display) -> Event {
    call.server.health.raise(AlarmId::Disk, format_args!("a recording cannot be written: {why}"));
    Event::new("error.noresource", format!("the recording cannot be written: {why}"))
}

impl Recorder {
    /// With a `message`, the recording is its draft.
    pub async fn start(
        call: &Arc<Call>,
        stream: Leg,
        message: Option<Message>,
        raw: Option<Codec>,
    ) -> Result<Self, Event> {
        let tap = stream.media(|session| session.tap());
        let draft = message.as_ref().map(|message| call.server.mailboxes.claim_draft(&message.id));
        let (row, kept_in) = (message.clone(), call.server.store.blocking().clone());
        let opened = call.server.store.run(move |store| {
            let id = row.as_ref().map_or_else(|| AudioId::Scratch(new_id()), |it| AudioId::Kept(it.id.clone()));
            let file = row.as_ref().map_or_else(|| store.create_audio(&id), |it| store.begin_message(it))?;
            let recorded = Recorded { store: kept_in, id, raw };
            Ok::<_, dialtree_store::Error>((WavFile::new(file)?, recorded))
        });
        let (file, recorded) = opened.await.map_err(|why| failure(call, why))?;
        let ((stop, mut stopped), (report, outcome), call) = (oneshot::channel(), oneshot::channel(), call.clone());
        call.server.clone().lifecycle.spawn(async move {
            let (written, keep) = write(&stream, tap, file, &mut stopped).await;
            let (held, duration) = match &message {
                Some(message) => match call.server.mailboxes.deliver(message, keep).await {
                    Ok(delivered) => delivered.map(|it| (it.length, it)).map(|(length, it)| (it, length)).unzip(),
                    Err(why) => return drop(report.send(Err(failure(&call, why)))),
                },
                None => (None, written.as_ref().ok().copied().filter(|length| keep && !length.is_zero())),
            };
            drop(draft);
            if let Some(message) = message.filter(|_| held.is_some()) {
                call.trace.message_left(&message.mailbox, &message.id);
            }
            let recording = duration.map(|duration| {
                let size = 44 + 2 * (duration.as_secs_f64() * f64::from(NARROW)).round() as u64;
                (Recording { audio: Sound(AudioSource::Recorded(recorded.into())), duration, size }, held)
            });
            let _ = report.send(
                written
                    .inspect(|_| call.server.health.clear(AlarmId::Disk))
                    .map(|_| recording)
                    .map_err(|why| failure(&call, why)),
            );
        });
        Ok(Self { stop, outcome })
    }

    /// Ends if the recording has stopped by itself.
    pub async fn failed(&mut self) {
        self.stop.closed().await;
    }

    pub async fn stop(self, keep: bool) -> Outcome {
        let _ = self.stop.send(keep);
        self.outcome.await.unwrap_or_else(|_| Err(Event::new("error.noresource", "the recorder has failed")))
    }
}

/// Gives the length, and whether the recording is wanted.
async fn write(
    stream: &Leg,
    tap: dialtree_media::Tap,
    mut file: WavFile<dialtree_store::AudioFile>,
    stopped: &mut oneshot::Receiver<bool>,
) -> (io::Result<Duration>, bool) {
    let (mut length, mut tap) = (0, Some(tap));
    loop {
        let keep = tokio::time::timeout(INTERVAL, &mut *stopped).await.ok().map(|keep| keep.unwrap_or(true));
        keep.inspect(|_| stream.media(|session| session.flush_received()));
        let last = tap.take_if(|_| keep.is_some()).map(|tap| tap.finish());
        let samples = last.or_else(|| tap.as_ref().map(|tap| tap.read())).unwrap_or_default();
        length += samples.len();
        let appended = blocking(move || file.append(&samples).map(|()| file)).await;
        file = match (appended, keep) {
            (Ok(file), None) => file,
            (Ok(_), Some(keep)) => return (Ok(Duration::from_secs_f64(length as f64 / f64::from(NARROW))), keep),
            (Err(why), _) => {
                stopped.close();
                return (Err(why), true);
            }
        };
    }
}
