//! The interpreter's view of a live call.

use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::Grammar;
use dialtree_markup::Source;
use dialtree_media::{Audio, Event as Media, NARROW, Session};
use dialtree_script::Code;
use dialtree_vxml::{
    Document, Event, Fields, Filler, GrammarRequest, Hypothesis, Listening, Part, Platform, Prompt, Record, Recording,
    Request, Resource, Signal, Step, Transfer,
};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use url::Url;

use super::player::Player;
use super::recorder::Recorder;
use super::transfer::{Handover, Stage};
use crate::call::Call;
use crate::content::{AudioSource, Browser, Sound, pieces};
use crate::objects::keys_to_send;
use crate::services::MailboxSession;
use crate::support::{blocking, or_never};
use crate::transport::{Leg, LegEvent};

/// How long a key that is sent takes, with the pause after it.
const KEY_TIME: Duration = Duration::from_millis(220);

pub(super) struct Live {
    pub call: Arc<Call>,
    pub leg: Leg,
    depth: u8,
    began: Instant,
    browser: Browser,
    player: Player,
    recorder: Option<Recorder>,
    /// The turn, if speech can be recognised in it, and the audio that was last recognised.
    turn: Option<(Listening, Option<Audio>)>,
    mailbox: MailboxSession,
    pub transfer: Option<Stage>,
    pub handover: Option<Handover>,
}

/// Plays `fetchaudio` while a fetch takes its time.
async fn with_filler<T>(leg: &Leg, filler: Option<Filler<Sound>>, fetch: impl Future<Output = T>) -> T {
    let Some(Filler { audio: Sound(AudioSource::Clip(clip)), delay, minimum, .. }) = filler else { return fetch.await };
    let mut fetch = std::pin::pin!(fetch);
    if let Ok(fetched) = timeout(delay, &mut fetch).await {
        return fetched;
    }
    leg.repeat(clip);
    let (fetched, _) = tokio::join!(fetch, timeout(minimum, leg.ended()));
    leg.media(Session::stop_playing);
    fetched
}

impl Live {
    pub fn new(call: Arc<Call>, leg: Leg, depth: u8) -> Self {
        Self {
            browser: Browser::new(call.site.clone(), false),
            player: Player::new(leg.clone(), call.server.tts.clone()),
            mailbox: MailboxSession::new(call.clone(), leg.party().clone()),
            call,
            leg,
            depth,
            began: Instant::now(),
            recorder: None,
            turn: None,
            transfer: None,
            handover: None,
        }
    }

    fn signal_of(&mut self, event: LegEvent) -> Option<Signal> {
        let minds_speech = self.recorder.is_some() || self.turn.is_some();
        match event {
            LegEvent::Media(Media::Key(key)) => Some(Signal::Key(key)),
            LegEvent::Media(Media::Played(token)) if token == self.player.token => Some(Signal::Played),
            LegEvent::Media(Media::SpeechBegan) if minds_speech => Some(Signal::SpeechBegan),
            LegEvent::Media(Media::SpeechPaused(ago)) if minds_speech => Some(Signal::SpeechPaused(ago)),
            LegEvent::ReferralEnded(status) => self.conclude_referral(status),
            // A carrier that has taken a REFER may hang up without another word.
            LegEvent::Ended(_) => self.conclude_referral(200).or(Some(Signal::Hangup)),
            LegEvent::Referred(_) => {
                self.leg.report_referral(603);
                None
            }
            _ => None,
        }
    }
}

impl Platform for Live {
    type Audio = Sound;

    async fn document(&mut self, mut request: Request<Sound>) -> Result<Arc<Document>, Event> {
        with_filler(&self.leg, request.filler.take(), self.browser.document(request)).await
    }

    async fn grammar(&mut self, request: Request<Sound>, grammar: &GrammarRequest) -> Result<Arc<Grammar>, Event> {
        self.browser.grammar(request, grammar).await
    }

    async fn script(&mut self, request: Request<Sound>, charset: Option<&str>) -> Result<Arc<Code>, Event> {
        self.browser.script(request, charset).await
    }

    async fn data(&mut self, mut request: Request<Sound>) -> Result<Arc<Source>, Event> {
        with_filler(&self.leg, request.filler.take(), self.browser.data(request)).await
    }

    async fn audio(&mut self, request: Request<Sound>) -> Result<Sound, Event> {
        self.browser.audio(request).await
    }

    fn prefetch(&mut self, request: Request<Sound>, kind: Resource) {
        self.browser.prefetch(request, kind);
    }

    async fn object(&mut self, class: &str, parameters: Fields<Sound>, caller: &Url) -> Result<Fields<Sound>, Event> {
        if let Some(action) = class.strip_prefix("dialtree:mailbox.") {
            return Box::pin(self.mailbox.object(action, &parameters, caller)).await;
        }
        let keys = keys_to_send(class, &parameters)?;
        self.leg.media(|session| keys.chars().for_each(|key| session.send_key(key)));
        sleep(KEY_TIME * keys.len() as u32).await;
        Ok(Vec::new())
    }

    fn phrase(&mut self, name: &str, language: Option<&str>) -> Part<Sound> {
        self.browser.phrase(name, language)
    }

    fn play(&mut self, prompt: Prompt<Sound>) {
        prompt.parts.into_iter().for_each(|part| self.player.add(pieces(&self.call.site, part)));
    }

    fn stop_playing(&mut self) {
        self.player.stop();
    }

    fn now(&self) -> Duration {
        self.began.elapsed()
    }

    async fn next(&mut self, deadline: Option<Duration>) -> Option<Signal> {
        loop {
            let is_lent = matches!(self.transfer, Some(Stage::Lent(_)));
            let transfer = self
                .transfer
                .as_mut()
                .map(|stage| stage.advance(&self.call, &self.leg, self.depth, &mut self.handover));
            // A key that is waiting counts before a deadline that has also come.
            let event = tokio::select! {
                biased;
                signal = or_never(transfer) => return Some(signal),
                event = self.leg.next_event(), if !is_lent => event,
                never = self.player.work() => match never {},
                () = or_never(self.recorder.as_mut().map(Recorder::failed)) => return Some(Signal::RecordingFailed),
                () = or_never(deadline.map(|deadline| sleep_until(self.began + deadline))) => return None,
            };
            if let Some(signal) = self.signal_of(event) {
                return Some(signal);
            }
        }
    }

    fn listen(&mut self, listening: Option<&Listening>) {
        let Call { server, site, .. } = &*self.call;
        let listening =
            listening.filter(|it| !it.grammars.is_empty() && server.asr.understands(site, it.language.as_deref()));
        self.leg.media(|session| session.detect_speech(listening.map(|it| it.sensitivity as f32)));
        self.turn = listening.map(|it| (it.clone(), None));
    }

    async fn recognise(&mut self, since: Duration) -> Result<Vec<Hypothesis>, Event> {
        let samples = self.leg.media(|session| session.utterance(self.now().saturating_sub(since)));
        let Some((listening, kept)) = &mut self.turn else { return Ok(Vec::new()) };
        let audio = kept.insert(Audio { rate: NARROW, samples }).clone();
        self.call.server.asr.recognise(&self.call.site, listening, audio).await
    }

    async fn transcribe(&mut self, recording: Sound, language: Option<&str>) -> Result<Hypothesis, Event> {
        let audio = blocking(move || recording.samples()).await.map_err(|why| Event::new("error.noresource", why))?;
        self.call.server.asr.transcribe(&self.call.site, language, audio).await
    }

    fn utterance(&mut self) -> Option<Recording<Sound>> {
        self.turn.as_mut()?.1.take().map(Sound::recording)
    }

    async fn start_recording(&mut self, record: &Record) -> Result<Duration, Event> {
        let raw = Sound::recording_format(record.media_type.as_deref())?;
        let draft = match &record.mailbox {
            Some(id) => Some(self.mailbox.draft(id, &record.document).await?),
            None => None,
        };
        let (message, longest) = draft.unzip();
        self.recorder = Some(Box::pin(Recorder::start(&self.call, self.leg.clone(), message, raw)).await?);
        self.leg.media(|session| session.detect_speech(Some(0.5)));
        Ok(record.max_time.min(longest.unwrap_or(Duration::MAX)))
    }

    async fn stop_recording(&mut self, keep: bool) -> Result<Option<Recording<Sound>>, Event> {
        self.leg.media(|session| session.detect_speech(None));
        let Some(recorder) = self.recorder.take() else { return Ok(None) };
        let Some((recording, held)) = recorder.stop(keep).await? else { return Ok(None) };
        held.into_iter().for_each(|held| self.mailbox.hold(held));
        Ok(Some(recording))
    }

    fn start_transfer(&mut self, transfer: Transfer<Sound>) {
        self.transfer = Some(self.begin_transfer(transfer).unwrap_or_else(|refusal| Self::refuse_transfer(&refusal)));
    }

    fn stop_transfer(&mut self) {
        self.transfer = None;
        if self.handover.is_none() {
            self.leg.quieten();
        }
    }

    fn disconnect(&mut self) {
        self.leg.hang_up();
    }

    fn keep_secret(&mut self, text: &str) {
        self.call.trace.keep_secret(text);
    }

    fn trace(&mut self, step: Step) {
        self.call.trace.dialog_step(self.call.site.short_name(&step.file), &step);
    }

    fn pretended_time(&self) -> Option<i64> {
        (!self.call.clock_shift.is_zero()).then(|| self.call.now().as_millisecond())
    }
}
