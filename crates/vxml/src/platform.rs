//! What the interpreter needs of the world. A live call and the simulator each implement it.

use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::{Grammar, Mode, Syntax};
use dialtree_markup::{Phrase, Source};
use dialtree_script::Code;
use url::Url;

use crate::{Document, Event, Resource, Step};

/// The caller, the network and the clock. All timing of input is the interpreter's.
pub trait Platform: Send {
    /// Something that can be played: a file or a recording.
    type Audio: Clone + Send + Sync + 'static;

    fn document(
        &mut self,
        request: Request<Self::Audio>,
    ) -> impl Future<Output = Result<Arc<Document>, Event>> + Send;
    fn grammar(
        &mut self,
        request: Request<Self::Audio>,
        grammar: &GrammarRequest,
    ) -> impl Future<Output = Result<Arc<Grammar>, Event>> + Send;
    fn script(
        &mut self,
        request: Request<Self::Audio>,
        charset: Option<&str>,
    ) -> impl Future<Output = Result<Arc<Code>, Event>> + Send;
    /// The text that `<data>` asks for.
    fn data(
        &mut self,
        request: Request<Self::Audio>,
    ) -> impl Future<Output = Result<Arc<Source>, Event>> + Send;
    fn audio(
        &mut self,
        request: Request<Self::Audio>,
    ) -> impl Future<Output = Result<Self::Audio, Event>> + Send;
    /// Says that a resource will probably be asked for.
    fn prefetch(&mut self, request: Request<Self::Audio>, kind: Resource);
    /// Runs an `<object>` of the document at `caller`.
    fn object(
        &mut self,
        class: &str,
        parameters: Fields<Self::Audio>,
        caller: &Url,
    ) -> impl Future<Output = Result<Fields<Self::Audio>, Event>> + Send;

    /// The system's own words for `nomatch`, `help`, `maxspeechtimeout`, `use_keys` or `error`.
    fn phrase(&mut self, name: &str, language: Option<&str>) -> Part<Self::Audio>;
    /// Plays after whatever is playing. Each part gives one [`Signal::Played`] when it ends.
    fn play(&mut self, prompt: Prompt<Self::Audio>);
    /// Stops what is playing and drops what waits. No signal comes for them.
    fn stop_playing(&mut self);

    /// The time since the dialog began.
    fn now(&self) -> Duration;
    /// The next thing that happens, or nothing once `deadline` has come. Keys wait here until they
    /// are asked for.
    fn next(&mut self, deadline: Option<Duration>) -> impl Future<Output = Option<Signal>> + Send;
    /// Begins a turn of the caller's, or with `None` ends it.
    fn listen(&mut self, listening: Option<&Listening>);
    /// What was said since speech began at `since`, best first. After an error the turn goes on
    /// with keys alone. It may give nothing once a key, more speech or a hang-up has come.
    fn recognise(
        &mut self,
        since: Duration,
    ) -> impl Future<Output = Result<Vec<Hypothesis>, Event>> + Send;

    /// The words of a recording, with no grammar.
    fn transcribe(
        &mut self,
        recording: Self::Audio,
        language: Option<&str>,
    ) -> impl Future<Output = Result<Hypothesis, Event>> + Send;
    /// The audio that was last recognised in this turn.
    fn utterance(&mut self) -> Option<Recording<Self::Audio>>;

    /// Gives how long the recording may be, which can be less than was asked for.
    fn start_recording(
        &mut self,
        record: &Record,
    ) -> impl Future<Output = Result<Duration, Event>> + Send;
    /// Gives the recording, if `keep` is set and there is one.
    fn stop_recording(
        &mut self,
        keep: bool,
    ) -> impl Future<Output = Result<Option<Recording<Self::Audio>>, Event>> + Send;

    /// Begins a transfer, whose course comes as signals.
    fn start_transfer(&mut self, transfer: Transfer<Self::Audio>);
    /// Gives up the callee, and takes the caller back.
    fn stop_transfer(&mut self);
    fn disconnect(&mut self);

    fn trace(&mut self, step: Step);

    /// Tells of each choice, handler and branch that is taken.
    fn reach(&mut self, _file: &str, _at: dialtree_markup::Position) {}

    /// What scripts are to take for now, in milliseconds since 1970.
    fn pretended_time(&self) -> Option<i64> {
        None
    }

    /// Tells of secret input, for a platform that writes down more than the steps.
    fn keep_secret(&mut self, _text: &str) {}
}

#[derive(Clone, Debug, PartialEq)]
pub enum Signal {
    Key(char),
    SpeechBegan,
    /// The caller fell silent this long ago.
    SpeechPaused(Duration),
    Played,
    /// The recording cannot go on. Stopping it says why.
    RecordingFailed,
    /// The callee of a bridge transfer answered.
    Connected,
    TransferEnded(TransferOutcome),
    /// Comes again whenever it is asked for.
    Hangup,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    #[default]
    Get,
    Post,
    Multipart,
}

pub type Fields<A> = Vec<(String, Datum<A>)>;

/// The value of a variable, on its way to or from the platform.
#[derive(Clone, Debug)]
pub enum Datum<A> {
    Json(serde_json::Value),
    Recording(Recording<A>),
}

#[derive(Clone, Debug)]
pub struct Recording<A> {
    pub audio: A,
    pub duration: Duration,
    /// In bytes.
    pub size: u64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request<A> {
    /// With no fragment, and with the variables of a GET in its query.
    pub url: Url,
    /// The document that asks. The first document has none.
    pub referrer: Option<Url>,
    pub method: Method,
    pub body: Fields<A>,
    pub timeout: Duration,
    pub max_age: Option<Duration>,
    pub max_stale: Option<Duration>,
    pub filler: Option<Filler<A>>,
}

impl<A> Request<A> {
    pub fn new(mut url: Url, referrer: Option<Url>) -> Self {
        url.set_fragment(None);
        let (method, timeout) = (Method::Get, crate::properties::FETCH_TIMEOUT);
        Self {
            url,
            referrer,
            method,
            body: Vec::new(),
            timeout,
            max_age: None,
            max_stale: None,
            filler: None,
        }
    }
}

/// `fetchaudio`: played from `delay` into a fetch until it ends, but once begun for at least
/// `minimum`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filler<A> {
    pub audio: A,
    pub delay: Duration,
    pub minimum: Duration,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GrammarRequest {
    /// A grammar in the document, of which only the references need fetching.
    pub inline: Option<Arc<Syntax>>,
    pub rule: Option<String>,
    pub media_type: Option<String>,
    pub mode: Mode,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prompt<A> {
    pub parts: Vec<Part<A>>,
    pub bargein: bool,
}

#[derive(Clone, Debug)]
pub enum Part<A> {
    Words(Vec<Phrase>),
    /// A file, or with no URL a recording.
    Audio(A, Option<Url>),
    Silence(Duration),
    Beep,
}

impl<A> Prompt<A> {
    /// One that no input stops.
    pub fn of(parts: Vec<Part<A>>) -> Self {
        Self {
            parts,
            bargein: false,
        }
    }

    /// The words as they were written, with white space collapsed.
    pub fn text(&self) -> String {
        let mut text = String::new();
        for part in &self.parts {
            if let Part::Words(phrases) = part {
                text.extend(
                    phrases
                        .iter()
                        .map(|phrase| phrase.text.as_str())
                        .chain([" "]),
                );
            }
        }
        crate::model::collapse(&text)
    }
}

/// What a recogniser needs to know of a turn.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Listening {
    /// Whether a key is input too.
    pub takes_keys: bool,
    /// The active speech grammars. With none, only keys count.
    pub grammars: Vec<Arc<Grammar>>,
    pub language: Option<Arc<str>>,
    /// From 0 to 1.
    pub sensitivity: f64,
    /// Whether what is heard is a secret.
    pub is_secret: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Hypothesis {
    pub words: String,
    /// From 0 to 1.
    pub confidence: f64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    pub max_time: Duration,
    pub media_type: Option<String>,
    /// The property `dialtree.mailbox`.
    pub mailbox: Option<String>,
    pub document: Url,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferKind {
    Blind,
    Bridge,
    Consultation,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transfer<A> {
    pub dest: String,
    pub kind: TransferKind,
    pub connect_timeout: Duration,
    /// Heard in place of ringback.
    pub audio: Option<A>,
    pub aai: Option<String>,
    pub document: Url,
    /// A key that has cut the prompts short, for whatever takes the call next.
    pub typed_ahead: Option<char>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TransferOutcome {
    /// The caller now belongs to the callee, and has left the dialog.
    Handed,
    Busy,
    NetworkBusy,
    NoAnswer,
    FarEndDisconnect,
    NetworkDisconnect,
    Unknown,
    Failed(Event),
}
