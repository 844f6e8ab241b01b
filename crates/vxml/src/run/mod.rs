//! The interpreter: one session, from its first document to its end.

mod actions;
mod catch;
mod collect;
mod documents;
mod fetch;
mod form;
mod grammars;
mod playback;
mod prompts;
mod record;
mod results;
mod transfer;
mod turn;

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use dialtree_markup::Position;
use dialtree_script::{Code, Engine, Scopes, Value};
use serde_json::Value as Json;
use url::Url;

use self::documents::{Context, Transition};
use self::playback::Playback;
pub(crate) use self::transfer::destination;
use crate::event::HANGUP;
use crate::model::Computed;
use crate::properties::Properties;
use crate::{Event, Happening, Platform, Step};

/// What one session may use.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    pub script: dialtree_script::Limits,
    /// Of the XML that `<data>` fetches.
    pub data: dialtree_markup::Limits,
    /// With no wait for the caller.
    pub steps: u32,
    pub subdialog_depth: usize,
    pub recording: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        let (script, data) = Default::default();
        Self {
            script,
            data,
            steps: 10_000,
            subdialog_depth: 64,
            recording: Duration::from_secs(3600),
        }
    }
}

/// How a session ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct End {
    pub reason: Reason,
    /// From the `namelist` of `<exit>` or `<disconnect>`.
    pub values: serde_json::Map<String, Json>,
    /// From `<exit expr>`.
    pub value: Option<Json>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    Exit,
    Hangup,
    /// Nothing caught this event.
    Error(Event),
}

/// Why execution leaves the place where it is.
enum Jump {
    Event(String, Value),
    Item(usize),
    Dialog(Box<Transition>),
    /// With the subdialog's result, or the event that it hands back.
    Return(Result<Value, (String, Value)>),
    Exit,
    Fail(Event),
}

type Flow<T = ()> = Result<T, Jump>;
/// A future that is boxed because it recurs, or because it is large and seldom needed.
type Boxed<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

impl From<Event> for Jump {
    fn from(Event { name, message }: Event) -> Self {
        Self::Event(
            name,
            if message.is_empty() {
                Value::Undefined
            } else {
                Value::Text(message)
            },
        )
    }
}

impl From<dialtree_script::Error> for Jump {
    fn from(error: dialtree_script::Error) -> Self {
        Event::semantic(error.message).into()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Line {
    Open,
    HungUp,
    /// By `<disconnect>` or a transfer.
    Released,
}

struct Session<'p, P: Platform> {
    platform: &'p mut P,
    limits: Limits,
    engine: Engine,
    /// Holds the session scope alone.
    session: Scopes,
    cx: Context,
    properties: Properties,
    playback: Playback<P::Audio>,
    /// Keys that came while nothing listened.
    typed_ahead: VecDeque<char>,
    /// A terminating key that the last input did not wait for, and until when it may still come.
    spare_terminator: Option<(char, Duration)>,
    line: Line,
    steps: u32,
    secrets: crate::Secrets,
    file: Arc<str>,
    at: Position,
    end: End,
}

/// Runs the dialog at `url`. `variables` is an object whose members become those of `session`.
pub async fn run<P: Platform>(
    platform: &mut P,
    url: &Url,
    variables: &Json,
    limits: Limits,
) -> End {
    let mut end = End {
        reason: Reason::Exit,
        values: serde_json::Map::new(),
        value: None,
    };
    let prepared = Engine::new(limits.script).and_then(|mut engine| {
        platform
            .pretended_time()
            .into_iter()
            .try_for_each(|now| engine.set_clock(now))?;
        Ok((engine.session(variables)?, engine))
    });
    let (session, engine) = match prepared {
        Ok(prepared) => prepared,
        Err(error) => {
            end.reason = Reason::Error(Event::new("error.noresource", error.message));
            return end;
        }
    };
    let mut session = Session {
        platform,
        limits,
        engine,
        cx: Context::new(session.clone(), 0),
        session,
        properties: Properties::default(),
        playback: Playback::default(),
        typed_ahead: VecDeque::new(),
        spare_terminator: None,
        line: Line::Open,
        steps: 0,
        secrets: Default::default(),
        file: url.as_str().into(),
        at: Position::START,
        end,
    };
    let last = session.first_document(url).await;
    session.finish(last).await
}

impl<P: Platform> Session<'_, P> {
    async fn finish(mut self, last: Jump) -> End {
        if matches!(last, Jump::Fail(_)) {
            self.say_phrase("error");
        }
        let is_hung_up = self.line == Line::HungUp;
        // A caller who hangs up on the last words changes nothing.
        let _ = self.play_out(false).await;
        self.end.reason = match last {
            Jump::Fail(mut event) => {
                [&mut event.name, &mut event.message]
                    .into_iter()
                    .for_each(|text| self.secrets.mask(text));
                Reason::Error(event)
            }
            _ if is_hung_up => Reason::Hangup,
            _ => Reason::Exit,
        };
        self.end
    }

    /// Counts work that is done with no wait for the caller, and now and then lets other calls run.
    async fn step(&mut self) -> Flow {
        self.steps = self.steps.saturating_add(1);
        if self.steps > self.limits.steps {
            let most = self.limits.steps;
            let message = format!(
                "the dialog took {most} steps without waiting for the caller ([limits] dialog_steps)"
            );
            self.trace(Happening::Event {
                name: "error.loop".into(),
                message: message.clone(),
            });
            self.playback.discard_queue();
            return Err(Jump::Fail(Event::new("error.loop", message)));
        }
        let mut has_yielded = !self.steps.is_multiple_of(16);
        std::future::poll_fn(|context| {
            if std::mem::replace(&mut has_yielded, true) {
                return Poll::Ready(Ok(()));
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await
    }

    /// The event to throw now that the caller has hung up.
    fn hung_up(&mut self) -> Jump {
        self.line = Line::HungUp;
        self.playback.abandon();
        Event::new(HANGUP, "").into()
    }

    /// Section 1.5.4: once the caller has gone, the session ends where it would wait for input.
    fn need_caller(&mut self) -> Flow {
        if self.line == Line::Open {
            Ok(())
        } else {
            Err(Jump::Exit)
        }
    }

    fn evaluate(&mut self, code: &Code) -> Flow<Value> {
        self.engine
            .evaluate(&self.cx.scopes, code)
            .map_err(|error| {
                // Or a handler that tries a runaway script again would keep a core busy for hours.
                if error.is_over_budget {
                    self.steps = self.steps.saturating_add(self.limits.steps / 10);
                }
                error.into()
            })
    }

    fn holds(&mut self, cond: Option<&Code>) -> Flow<bool> {
        cond.map_or(Ok(true), |cond| Ok(self.evaluate(cond)?.is_truthy()))
    }

    fn value_of(&mut self, computed: &Computed) -> Flow<Value> {
        match computed {
            Computed::Literal(text) => Ok(text.as_str().into()),
            Computed::Expression(code) => self.evaluate(code),
        }
    }

    fn text_of(&mut self, computed: &Computed) -> Flow<String> {
        let value = self.value_of(computed)?;
        Ok(self.engine.text(&value)?)
    }

    /// Creates a variable in the narrowest scope.
    fn declare(&mut self, name: &str, value: &Value) -> Flow {
        if !is_identifier(name) {
            return Err(Event::semantic(format!("\"{name}\" is no name for a variable")).into());
        }
        self.cx
            .scopes
            .current()
            .map_or(Ok(()), |scope| Ok(scope.set(name, value)?))
    }

    fn keep_secret(&mut self, text: &str) {
        self.secrets.keep(text);
        self.platform.keep_secret(text);
    }

    /// Counts something that failed with no wait for the caller, and that a handler may try again
    /// and again.
    fn count_failure(&mut self) {
        self.steps = self.steps.saturating_add(self.limits.steps / 100);
    }

    fn trace(&mut self, what: Happening) {
        let step = self.step_of(what);
        self.platform.trace(step);
    }

    /// Gives a happening its place, and masks the secrets in it.
    fn step_of(&self, mut what: Happening) -> Step {
        what.texts()
            .into_iter()
            .for_each(|text| self.secrets.mask(text));

        Step {
            file: self.file.clone(),
            line: self.at.line,
            what,
            leaves_gap: false,
        }
    }
}

pub(crate) fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| !c.is_numeric())
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || c == '_' || c == '$')
}
