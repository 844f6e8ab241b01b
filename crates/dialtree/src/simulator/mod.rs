//! A platform whose caller is a line of text, and whose clock moves only when the dialog waits.

mod caller;
mod party;
mod terminal;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::Grammar;
use dialtree_markup::Source;
use dialtree_script::Code;
use dialtree_server::{Asr, Browser, Site, Sound};
use dialtree_vxml::{
    Document, Event, Fields, GrammarRequest, Hypothesis, Listening, Part, Platform, Prompt, Record, Recording, Request,
    Resource, Signal, Step, Transfer,
};
use serde_json::json;
use url::Url;

use self::caller::Caller;
pub use self::party::{Line, Party};
pub use self::terminal::Terminal;

/// How long a character of a prompt is taken to last.
const CHARACTER: Duration = Duration::from_millis(70);
/// A dialog that never waits for the caller's line, in virtual time, is hung up on as a live one would be.
const LONGEST_CALL: Duration = Duration::from_secs(4 * 3600);

pub struct Simulator<P> {
    pub browser: Browser,
    site: Arc<Site>,
    pub now: Duration,
    /// The time of day that scripts are told.
    pub began: Option<jiff::Timestamp>,
    /// The mailbox that was last opened, and the one that is being recorded into.
    mailboxes: (String, Option<String>),

    ears: Asr,
    listening: Listening,
    pub party: P,
    /// When each part that is playing ends.
    playing: VecDeque<Duration>,
    caller: Caller,
}

impl<P: Party> Simulator<P> {
    pub fn new(site: Arc<Site>, party: P) -> Self {
        let (browser, ears) = (Browser::new(site.clone(), false), Asr::new(&site));
        let (now, began, mailboxes, listening, playing, caller) = Default::default();
        Self { browser, site, now, began, mailboxes, ears, listening, party, playing, caller }
    }

    fn show(&mut self, mut event: serde_json::Value, text: &str) {
        event["ms"] = json!(self.now.as_millis() as u64);
        self.party.show(event, text);
    }
}

impl<P: Party> Platform for Simulator<P> {
    type Audio = Sound;

    async fn document(&mut self, request: Request<Sound>) -> Result<Arc<Document>, Event> {
        self.browser.document(request).await
    }

    async fn grammar(&mut self, request: Request<Sound>, grammar: &GrammarRequest) -> Result<Arc<Grammar>, Event> {
        self.browser.grammar(request, grammar).await
    }

    async fn script(&mut self, request: Request<Sound>, charset: Option<&str>) -> Result<Arc<Code>, Event> {
        self.browser.script(request, charset).await
    }

    async fn data(&mut self, request: Request<Sound>) -> Result<Arc<Source>, Event> {
        self.browser.data(request).await
    }

    async fn audio(&mut self, request: Request<Sound>) -> Result<Sound, Event> {
        self.browser.audio(request).await
    }

    /// Fetches take no virtual time, so there is none to save.
    fn prefetch(&mut self, _: Request<Sound>, _: Resource) {}

    async fn object(&mut self, class: &str, parameters: Fields<Sound>, _: &Url) -> Result<Fields<Sound>, Event> {
        if let Some(action) = class.strip_prefix("dialtree:mailbox.") {
            match (action, parameters.iter().find(|(name, _)| name == "mailbox")) {
                ("open", Some((_, dialtree_vxml::Datum::Json(id)))) => {
                    self.mailboxes.0 = id.as_str().map_or_else(|| id.to_string(), String::from)
                }
                ("discard", _) => self.show(json!({ "event": "discard" }), "  (the message is discarded)"),
                _ => {}
            }
            return self.site.pretend_mailbox(action, &parameters);
        }
        let keys = dialtree_server::keys_to_send(class, &parameters)?;
        self.show(json!({ "event": "keys", "keys": keys }), &format!("  (sends the keys {keys})"));
        Ok(Vec::new())
    }

    fn phrase(&mut self, name: &str, language: Option<&str>) -> Part<Sound> {
        self.browser.phrase(name, language)
    }

    fn play(&mut self, mut prompt: Prompt<Sound>) {
        let mut shown = Vec::new();
        let mut urls = Vec::new();
        for part in &mut prompt.parts {
            if let Part::Audio(sound, _) = part
                && let Some(words) = sound.words()
            {
                *part = Part::Words(words.into());
            }
            let length = match part {
                Part::Words(phrases) => {
                    let text: String = phrases.iter().map(|phrase| phrase.text.as_str()).collect();
                    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
                    let length = CHARACTER * text.len() as u32;
                    shown.push(text);
                    length
                }
                Part::Audio(sound, url) => {
                    shown.push(format!(
                        "[{}]",
                        url.as_ref().and_then(|url| url.path().rsplit('/').next()).unwrap_or("recording")
                    ));
                    urls.extend(url.as_ref().map(Url::to_string));
                    sound.duration().unwrap_or_default()
                }
                Part::Silence(length) => *length,
                Part::Beep => {
                    shown.push("[beep]".into());
                    Duration::from_millis(300)
                }
            };
            self.playing.push_back(self.playing.back().copied().unwrap_or(self.now) + length);
        }
        let event = json!({ "event": "prompt", "text": prompt.text(), "audio": urls, "bargein": prompt.bargein });
        self.show(event, &shown.join(" "));
        self.party.hear(prompt.parts);
    }

    fn stop_playing(&mut self) {
        self.playing.clear();
    }

    fn now(&self) -> Duration {
        self.now
    }

    async fn next(&mut self, deadline: Option<Duration>) -> Option<Signal> {
        loop {
            if self.playing.is_empty() {
                self.caller.act(&mut self.party, self.now);
            }
            let (played, acts) = (self.playing.front().copied(), self.caller.next_at());
            let at = [played, acts, deadline].into_iter().flatten().min().filter(|at| *at < LONGEST_CALL);
            let Some(at) = at else { return Some(Signal::Hangup) };
            self.now = self.now.max(at);
            if played == Some(at) {
                self.playing.pop_front();
                return Some(Signal::Played);
            } else if acts != Some(at) {
                return None;
            } else if let Some(signal) = self.caller.take_next() {
                return Some(signal);
            }
        }
    }

    fn listen(&mut self, listening: Option<&Listening>) {
        self.listening = listening.cloned().unwrap_or_default();
        self.caller.listen(listening.is_some());
    }

    async fn recognise(&mut self, _: Duration) -> Result<Vec<Hypothesis>, Event> {
        match self.caller.speech() {
            (Some(words), _) => Ok(vec![Hypothesis { words, confidence: 1.0 }]),
            (_, Some(audio)) if self.ears.understands(&self.site, self.listening.language.as_deref()) => {
                self.ears.recognise(&self.site, &self.listening, audio).await
            }
            _ => Err(Event::new("error.noresource", "there is no recogniser; see `dialtree speech install`")),
        }
    }

    async fn transcribe(&mut self, _: Sound, language: Option<&str>) -> Result<Hypothesis, Event> {
        match self.caller.speech() {
            (_, Some(audio)) => self.ears.transcribe(&self.site, language, audio).await,
            (words, None) => Ok(Hypothesis { words: words.unwrap_or_default(), confidence: 1.0 }),
        }
    }

    fn utterance(&mut self) -> Option<Recording<Sound>> {
        self.caller.recording(self.now)
    }

    async fn start_recording(&mut self, record: &Record) -> Result<Duration, Event> {
        Sound::recording_format(record.media_type.as_deref())?;
        self.mailboxes.1 = record.mailbox.clone().map(|id| if id == "*" { self.mailboxes.0.clone() } else { id });
        self.caller.record();
        Ok(record.max_time)
    }

    async fn stop_recording(&mut self, keep: bool) -> Result<Option<Recording<Sound>>, Event> {
        let recording = self.caller.recording(self.now).filter(|_| keep);
        if let Some(id) = self.mailboxes.1.take().filter(|_| recording.is_some()) {
            self.show(json!({ "event": "message", "mailbox": id }), &format!("  (a message for mailbox {id})"));
        }
        Ok(recording)
    }

    fn start_transfer(&mut self, transfer: Transfer<Sound>) {
        self.caller.transfer(&transfer, &mut self.party, self.now);
    }

    fn stop_transfer(&mut self) {
        self.caller.forget_callee();
    }

    fn disconnect(&mut self) {
        self.show(json!({ "event": "disconnect" }), "  (hangs up)");
    }

    fn trace(&mut self, step: Step) {
        // Each fetch is traced as soon as it has ended.
        for text in std::mem::take(&mut self.browser.requests) {
            self.show(json!({ "event": "request", "text": text }), "");
        }
        self.party.trace(&step, self.now.as_millis() as u64);
    }

    fn reach(&mut self, file: &str, at: dialtree_markup::Position) {
        self.party.reach(file, at);
    }

    fn pretended_time(&self) -> Option<i64> {
        self.began.map(|began| began.as_millisecond())
    }

    fn keep_secret(&mut self, text: &str) {
        self.party.keep_secret(text);
    }
}
