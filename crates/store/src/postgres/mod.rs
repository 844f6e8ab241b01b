//! One connection to PostgreSQL, which comes back by itself and never keeps its caller waiting
//! long.

mod connect;
mod conninfo;
mod defaults;
mod error;
mod keyword;
mod link;
mod passfile;
mod schema;
mod settings;
mod tls;
mod values;
mod verifier;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

use self::error::ConnectError;
pub use self::error::UrlError;
use self::link::{Link, PROBE_TIME, within};
pub(crate) use self::settings::Settings;
use crate::sql::{Row, Statement};
use crate::{Error, Result, lock};

/// Its own, so that the store can be used from any thread.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .thread_name("postgres")
        .enable_all()
        .build();
    runtime.expect("a thread starts")
});

/// How long whoever asks may be kept waiting.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub statement: Duration,
    /// Past this, the search for a host goes on for the next to ask. With none, it is waited out.
    pub connection: Option<Duration>,
}

#[derive(Default)]
struct State {
    link: Option<Link>,
    /// A search for a host that has outlasted whoever began it.
    connecting: Option<Receiver<Result<Link>>>,
    failure: Option<Failure>,
}

struct Failure {
    why: String,
    /// The database is not asked again before this.
    until: Instant,
}

pub(crate) struct Postgres {
    settings: Arc<Settings>,
    patience: Patience,
    state: Mutex<State>,
}

impl Postgres {
    /// It connects when it is first asked something.
    pub fn new(settings: Arc<Settings>, patience: Patience) -> Self {
        Self {
            settings,
            patience,
            state: Mutex::default(),
        }
    }

    /// Connects now, however long the search for a host takes.
    pub fn open(&self) -> Result {
        let link = finish(&start(open(self.settings.clone())))?;
        lock(&self.state).link = Some(link);
        Ok(())
    }

    pub fn run(&self, statements: Vec<Statement>) -> Result<Vec<Row>> {
        let mut state = lock(&self.state);
        let began = Instant::now();
        if let Some(failure) = state.failure.as_ref().filter(|it| began < it.until) {
            return Err(Error::Away(failure.why.clone()));
        }

        // Before work that may take long, it finds out quickly whether the database is there.
        let patience = self.patience.statement;
        let probes_first = patience > PROBE_TIME || statements.len() > 1;
        let link = match self.take_link(&mut state, probes_first) {
            Ok(link) => link,
            Err(why) => return Err(state.back_off(why, began)),
        };

        let work = start(async move {
            let outcome = link.run(statements, patience).await;
            outcome.map(|rows| (link, rows))
        });
        match finish(&work) {
            Ok((link, rows)) => {
                state.link = Some(link);
                Ok(rows)
            }
            // It has just answered, so the fault may be this work's alone.
            Err(why) if probes_first => Err(why),
            Err(why) => Err(state.back_off(why, began)),
        }
    }

    fn take_link(&self, state: &mut State, probes_first: bool) -> Result<Link> {
        match state.link.take().filter(|link| !link.client.is_closed()) {
            Some(link) if probes_first => {
                finish(&start(async { link.probe().await.map(|()| link) }))
            }
            Some(link) => Ok(link),
            None => self.connect(state),
        }
    }

    fn connect(&self, state: &mut State) -> Result<Link> {
        // A search that has ended unseen tells nothing about the present, unless it found a host.
        let connecting = match state.connecting.take().map(|it| (it.try_recv(), it)) {
            Some((Ok(Ok(link)), _)) if !link.client.is_closed() => return Ok(link),
            Some((Err(mpsc::TryRecvError::Empty), connecting)) => connecting,
            _ => start(open(self.settings.clone())),
        };

        let Some(time) = self.patience.connection else {
            return finish(&connecting);
        };
        match connecting.recv_timeout(time) {
            Ok(outcome) => outcome,
            Err(RecvTimeoutError::Disconnected) => Err(client_failed()),
            Err(RecvTimeoutError::Timeout) => {
                state.connecting = Some(connecting);
                Err(Error::Away(ConnectError::TimedOut.to_string()))
            }
        }
    }
}

impl State {
    /// Those who have waited behind a slow failure must not each wait for their own.
    fn back_off(&mut self, error: Error, began: Instant) -> Error {
        if let Error::Away(why) = &error {
            self.failure = Some(Failure {
                why: why.clone(),
                until: Instant::now() + began.elapsed(),
            });
        }
        error
    }
}

async fn open(settings: Arc<Settings>) -> Result<Link> {
    let link = connect::connect(&settings).await?;
    let time = settings.connect_timeout;

    within(time, schema::migrate(&link.client, time)).await?;
    Ok(link)
}

fn start<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> Receiver<T> {
    let (reply, outcome) = mpsc::sync_channel(1);
    RUNTIME.spawn(async move { drop(reply.send(work.await)) });
    outcome
}

fn finish<T>(work: &Receiver<Result<T>>) -> Result<T> {
    work.recv().unwrap_or_else(|_| Err(client_failed()))
}

fn client_failed() -> Error {
    Error::Away("its client has failed".into())
}
