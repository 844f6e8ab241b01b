//! Recognisers: a few threads that each hold the local model, and Wyoming servers.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, Once, OnceLock};
use std::time::{Duration, Instant};

use dialtree_media::Audio;
use dialtree_speech::{Expected, Model, Wyoming, install};
use dialtree_vxml::{Event, Hypothesis, Listening};
use tokio::sync::{RwLock, Semaphore, oneshot};

use crate::site::{Site, serves};
use crate::support::{AlarmId, Health, blocking, clock, cores, lock};

/// Utterances that may wait for each thread, and for how long. Past either, the caller is asked to
/// use keys.
const MAX_WAITING: usize = 16;
const TIMEOUT: Duration = Duration::from_secs(3);
/// How long a simulated call stands still for the model, which may first have to load.
const LONGEST_JOB: Duration = Duration::from_secs(600);
/// Requests to servers at once. Transcripts may take minutes, so they have as many of their own.
const MAX_REMOTE: usize = 32;
/// How long background work stands back for, when callers need the recogniser.
const BACKGROUND_PAUSE: Duration = Duration::from_millis(500);

/// Why speech was not recognised.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AsrError {
    #[error("more callers are speaking than can be recognised ([speech] recognisers)")]
    Busy,
    #[error("the speech model has crashed")]
    Crashed,
    /// The local model or a server has failed, and says why in its own words.
    #[error("{0}")]
    Engine(String),
}

/// It is told when the model was loaded, as waiting for that is no sign of overload.
type Job = Box<dyn FnOnce(Result<&mut Model, AsrError>, Instant) + Send>;

/// What turns callers' speech into words.
pub(crate) struct Asr {
    folder: PathBuf,
    threads: usize,
    /// The threads start, and load the model, when speech is first listened for.
    jobs: OnceLock<SyncSender<Job>>,
    recognitions: Arc<Semaphore>,
    transcripts: Arc<Semaphore>,
    /// Whoever waits for the local model reads it, so background work can see that nobody does.
    demand: RwLock<()>,
    health: Arc<Health>,
    advice: Once,
}

fn recogniser_for(site: &Site, language: &str) -> Option<Wyoming> {
    let found = site
        .settings
        .recogniser
        .iter()
        .find(|it| serves(it.language.as_deref(), language))?;
    Some(Wyoming {
        server: found.server.to_string(),
        name: found.id.clone(),
    })
}

fn language_or<'a>(site: &'a Site, given: Option<&'a str>) -> &'a str {
    given.or(site.settings.language()).unwrap_or("en")
}

impl Asr {
    /// Makes a recogniser that starts no thread until speech is first listened for.
    pub fn new(site: &Site, health: Arc<Health>) -> Self {
        let wanted = site.settings.speech.recognisers;
        let threads = wanted.map_or(cores() / 2, usize::from).max(1);

        Self {
            folder: dialtree_speech::model_folder(),
            threads,
            jobs: OnceLock::new(),
            recognitions: Semaphore::new(MAX_REMOTE).into(),
            transcripts: Semaphore::new(MAX_REMOTE).into(),
            demand: RwLock::default(),
            health,
            advice: Once::new(),
        }
    }

    /// Whether a language can be recognised. If so it gets ready, and if not the log says once what
    /// is missing.
    pub fn understands(&self, site: &Site, language: Option<&str>) -> bool {
        let language = language_or(site, language);
        if recogniser_for(site, language).is_some() {
            return true;
        }

        let is_english = serves(Some("en"), language);
        let is_installed = install::is_installed(&self.folder);
        if is_english && is_installed {
            self.jobs();
            return true;
        }

        self.advice.call_once(|| {
            if is_english {
                tracing::info!("no speech is recognised; `dialtree speech install` brings that");
            } else {
                tracing::info!(
                    "no speech is recognised in {language:?}; that needs a [[recogniser]]"
                );
            }
        });
        false
    }

    fn jobs(&self) -> SyncSender<Job> {
        let start = || {
            let (jobs, queue) = sync_channel(MAX_WAITING * self.threads);
            let queue = Arc::new(Mutex::new(queue));
            for _ in 0..self.threads {
                let queue = queue.clone();
                let folder = self.folder.clone();
                // With no thread the queue closes, and each job is refused.
                let _ = std::thread::Builder::new()
                    .name("recogniser".into())
                    .spawn(move || work(&queue, &folder));
            }

            jobs
        };
        self.jobs.get_or_init(start).clone()
    }

    async fn with_model<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Model) -> Result<T, AsrError> + Send + 'static,
    ) -> Result<T, AsrError> {
        let _demand = self.demand.read().await;
        let (reply, outcome) = oneshot::channel();
        let asked = Instant::now();

        let job: Job = Box::new(move |model, loaded| {
            let is_wanted = !reply.is_closed() && asked.max(loaded).elapsed() < TIMEOUT;
            let result = match model {
                Ok(model) if is_wanted => work(model),
                Ok(_) => Err(AsrError::Busy),
                Err(why) => Err(why),
            };
            let _ = reply.send(result);
        });
        self.jobs().try_send(job).map_err(|_| AsrError::Busy)?;

        let outcome = clock::outside(LONGEST_JOB, outcome).await;
        outcome.map_err(|_| AsrError::Crashed)?
    }

    async fn transcribe_piece(
        &self,
        site: &Site,
        language: &str,
        piece: Audio,
    ) -> Result<Hypothesis, AsrError> {
        if let Some(server) = recogniser_for(site, language) {
            let language = language.to_owned();
            let words = ask(&self.transcripts, move || {
                server.transcribe(&piece, &language)
            })
            .await?;
            return Ok(Hypothesis {
                words,
                confidence: 1.0,
            });
        }

        let heard = self
            .with_model(move |model| model.transcribe(&piece).map_err(AsrError::Engine))
            .await?;
        Ok(Hypothesis {
            words: heard.words,
            confidence: heard.confidence,
        })
    }

    fn watch<T>(&self, outcome: Result<T, AsrError>) -> Result<T, Event> {
        let consequence = "callers are asked to use keys";
        self.health
            .watch(AlarmId::Recognition, consequence, outcome.as_ref());

        outcome.map_err(|why| Event::new("error.noresource", why.to_string()))
    }

    /// What was said, within the grammars that are listening; the likeliest first.
    pub async fn recognise(
        &self,
        site: &Site,
        listening: &Listening,
        audio: Audio,
    ) -> Result<Vec<Hypothesis>, Event> {
        let language = language_or(site, listening.language.as_deref());
        let expected = Expected::new(listening.grammars.clone(), &site.languages, Some(language));
        let heard = match recogniser_for(site, language) {
            Some(server) => {
                let language = language.to_owned();
                ask(&self.recognitions, move || {
                    let text = server.recognise(&audio, &language)?;
                    Ok(vec![expected.fit(&text)])
                })
                .await
            }
            None => {
                self.with_model(move |model| {
                    model.recognise(&audio, &expected).map_err(AsrError::Engine)
                })
                .await
            }
        };

        let hypotheses = self.watch(heard)?.into_iter().map(|it| Hypothesis {
            words: it.words,
            confidence: it.confidence,
        });
        Ok(hypotheses.collect())
    }

    /// Writes down a recording as plain text. A long one goes piece by piece, so that callers need
    /// not wait for all of it.
    pub async fn transcribe(
        &self,
        site: &Site,
        language: Option<&str>,
        audio: Audio,
    ) -> Result<Hypothesis, Event> {
        if !self.understands(site, language) {
            let why = "there is no recogniser for this language; see `dialtree speech install`";
            return Err(Event::new("error.unsupported.transcribe", why));
        }

        let language = language_or(site, language);
        let mut words = String::new();
        let mut confidence = 1.0_f64;

        for piece in dialtree_speech::pieces(&audio) {
            let heard = self.watch(self.transcribe_piece(site, language, piece).await)?;
            if !heard.words.is_empty() {
                words = format!("{words} {}", heard.words);
                confidence = confidence.min(heard.confidence);
            }
        }

        Ok(Hypothesis {
            words: words.trim_start().into(),
            confidence,
        })
    }

    /// Writes down audio that nobody waits for. A piece begins only while the recogniser has nothing
    /// else to do, so a caller waits behind one piece at most.
    pub async fn transcribe_in_background(
        &self,
        site: &Site,
        language: Option<&str>,
        audio: Audio,
    ) -> Result<String, AsrError> {
        let language = language_or(site, language);
        let mut words = Vec::new();

        for piece in dialtree_speech::pieces(&audio) {
            let heard = loop {
                if self.is_idle() {
                    match self.transcribe_piece(site, language, piece.clone()).await {
                        Err(AsrError::Busy) => {}
                        heard => break heard?,
                    }
                }
                tokio::time::sleep(BACKGROUND_PAUSE).await;
            };
            words.extend(Some(heard.words).filter(|it| !it.is_empty()));
        }
        Ok(words.join(" "))
    }

    fn is_idle(&self) -> bool {
        self.demand.try_write().is_ok() && self.recognitions.available_permits() == MAX_REMOTE
    }
}

/// Asks a server. The turn is held until the request ends, even if its caller has gone by then.
async fn ask<T: Send + 'static>(
    turns: &Arc<Semaphore>,
    request: impl FnOnce() -> Result<T, String> + Send + 'static,
) -> Result<T, AsrError> {
    let turn = turns.clone().try_acquire_owned();
    let turn = turn.map_err(|_| AsrError::Busy)?;

    blocking(move || {
        let _turn = turn;
        request().map_err(AsrError::Engine)
    })
    .await
}

fn work(queue: &Mutex<Receiver<Job>>, folder: &Path) {
    // On Linux a thread has a priority of its own, and audio must come before recognition.
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes a number alone.
    unsafe {
        libc::nice(10)
    };

    let mut model = Model::load(folder);
    let loaded = Instant::now();
    loop {
        let Ok(job) = lock(queue).recv() else { return };
        model = model.or_else(|_| Model::load(folder));

        let model = model.as_mut().map_err(|why| AsrError::Engine(why.clone()));
        let _ = catch_unwind(AssertUnwindSafe(|| job(model, loaded)));
    }
}
