//! The interpreter's view of a call, whether that is live or simulated.

use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::Grammar;
use dialtree_markup::{Position, Source};
use dialtree_media::Session;
use dialtree_script::Code;
use dialtree_store::CallEvent;
use dialtree_vxml::{
    Document, Event, Fields, Filler, GrammarRequest, Happening, Hypothesis, Listening, Part,
    Platform, Prompt, Record, Recording, Request, Resource, Signal, Step, Transfer,
};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use url::Url;

use super::Start;
use super::mailbox::MailboxSession;
use super::menu_trace::trace_as_menu;
use super::objects::keys_to_send;
use super::transfer::Transfers;
use crate::call::{Call, Draft, Finished, Interruption, Line, LineEvent, Next, Recorder, Visit};
use crate::content::{AudioSource, Browser, Sound, give_speaker};
use crate::services::Mailboxes;
use crate::site::flow::{Speaker, StepId};
use crate::support::{blocking, or_never};
use crate::trace::Observation;
use crate::transport::{ClearingCause, Leg, LegEvent};

/// A caller waits this long for the transcript of a `<record>`, on top of twice its length.
const TRANSCRIPT_WAIT: Duration = Duration::from_secs(15);

/// One dialog on one leg.
pub(super) struct Dialog {
    call: Arc<Call>,
    leg: Leg,
    line: Box<dyn Line>,
    began: Instant,
    browser: Browser,
    recorder: Option<Recorder>,
    mailbox: MailboxSession,
    transfers: Transfers,
    asks_for_login: bool,
    speaker: Speaker,
    menu: Option<StepId>,
    typed_ahead: Option<char>,
}

/// Plays `fetchaudio` while a fetch takes its time.
async fn with_filler<T>(
    leg: &Leg,
    filler: Option<Filler<Sound>>,
    fetch: impl Future<Output = T>,
) -> T {
    let Some(Filler {
        audio: Sound(AudioSource::Clip(clip)),
        delay,
        minimum,
        ..
    }) = filler
    else {
        return fetch.await;
    };

    let mut fetch = std::pin::pin!(fetch);
    if let Ok(fetched) = timeout(delay, &mut fetch).await {
        return fetched;
    }

    leg.repeat(clip);
    let (fetched, _) = tokio::join!(fetch, timeout(minimum, leg.ended()));
    leg.media(Session::stop_playing);

    fetched
}

impl Dialog {
    pub fn new(
        Visit {
            call,
            leg,
            depth,
            entry,
        }: Visit,
        mailboxes: Arc<Mailboxes>,
        start: &Start,
    ) -> Self {
        Self {
            line: call.line(&leg),
            began: Instant::now(),
            browser: Browser::new(
                call.site.clone(),
                call.router.web.clone(),
                start.speaker.language.clone(),
            ),
            recorder: None,
            mailbox: MailboxSession::new(call.clone(), mailboxes, leg.clone()),
            transfers: Transfers::new(call.clone(), leg.clone(), depth),
            asks_for_login: start.asks_for_login,
            speaker: start.speaker.clone(),
            menu: start.menu.clone(),
            typed_ahead: entry.typed_ahead,
            call,
            leg,
        }
    }

    /// Where the call goes, now that the dialog has ended.
    pub fn into_next(self) -> Next {
        self.transfers.into_next()
    }

    /// People type their PIN straight after the mailbox's number, or in its place. So before the
    /// login, only a single key and the number of a mailbox are known to be no secret.
    fn may_hold_a_pin(&self, input: &str) -> bool {
        let keys = input.replace(' ', "");

        self.asks_for_login
            && !self.mailbox.has_owner()
            && keys.len() > 1
            && !self.call.site.has_mailbox(&keys)
    }

    fn end_recording(&mut self, why: Interruption) -> Signal {
        match why {
            Interruption::Failure => Signal::RecordingFailed,
            Interruption::DisconnectTone => {
                self.call.trace.event(CallEvent::DisconnectTone);
                self.leg
                    .hang_up_with(ClearingCause::Normal.because("Disconnect tone"));
                Signal::Hangup
            }
        }
    }

    fn signal_of(&mut self, event: LegEvent) -> Option<Signal> {
        match event {
            LegEvent::ReferralEnded(status) => self.transfers.conclude_referral(status),
            // A carrier that has taken a REFER may hang up without another word.
            LegEvent::Ended(_) => self
                .transfers
                .conclude_referral(200)
                .or(Some(Signal::Hangup)),
            LegEvent::Referred(referral) => {
                self.transfers.follow_callers_referral(referral);
                None
            }
            _ => None,
        }
    }
}

impl Platform for Dialog {
    type Audio = Sound;

    async fn document(&mut self, mut request: Request<Sound>) -> Result<Arc<Document>, Event> {
        with_filler(
            &self.leg,
            request.filler.take(),
            self.browser.document(request),
        )
        .await
    }

    async fn grammar(
        &mut self,
        request: Request<Sound>,
        grammar: &GrammarRequest,
    ) -> Result<Arc<Grammar>, Event> {
        self.browser.grammar(request, grammar).await
    }

    async fn script(
        &mut self,
        request: Request<Sound>,
        charset: Option<&str>,
    ) -> Result<Arc<Code>, Event> {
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

    async fn object(
        &mut self,
        class: &str,
        parameters: Fields<Sound>,
        caller: &Url,
    ) -> Result<Fields<Sound>, Event> {
        if let Some(action) = class.strip_prefix("dialtree:mailbox.") {
            return Box::pin(self.mailbox.object(action, &parameters, caller)).await;
        }

        let keys = keys_to_send(class, &parameters)?;
        sleep(self.line.send_dtmf(&keys)).await;
        Ok(Vec::new())
    }

    fn phrase(&mut self, name: &str, language: Option<&str>) -> Part<Sound> {
        self.browser.phrase(name, language)
    }

    fn play(&mut self, mut prompt: Prompt<Sound>) {
        for part in &mut prompt.parts {
            give_speaker(part, &self.speaker);
        }
        self.line.play(prompt);
    }

    fn stop_playing(&mut self) {
        self.line.stop_playing();
    }

    fn now(&self) -> Duration {
        self.began.elapsed()
    }

    async fn next(&mut self, deadline: Option<Duration>) -> Option<Signal> {
        if let Some(key) = self.typed_ahead.take() {
            return Some(Signal::Key(key));
        }

        loop {
            let is_lent = self.transfers.has_lent_caller();

            // A key that is waiting counts before a deadline that has also come.
            let event = tokio::select! {
                biased;
                signal = self.transfers.next() => return Some(signal),
                event = self.line.next(), if !is_lent => event,
                why = or_never(self.recorder.as_mut().map(Recorder::interrupted)) => {
                    return Some(self.end_recording(why));
                }
                () = or_never(deadline.map(|deadline| sleep_until(self.began + deadline))) => {
                    return None;
                }
            };

            let signal = match event {
                LineEvent::Signal(signal) => Some(signal),
                LineEvent::Leg(event) => self.signal_of(event),
            };
            if signal.is_some() {
                return signal;
            }
        }
    }

    fn listen(&mut self, listening: Option<&Listening>) {
        // A dialog can listen for speech during a bridge transfer.
        let hears_secret = listening.is_some_and(|it| it.is_secret && !it.grammars.is_empty());
        self.call.keep_from_recording(hears_secret);

        let mut listening = listening.cloned();
        if let Some(Listening {
            language: language @ None,
            ..
        }) = &mut listening
        {
            language.clone_from(&self.speaker.language);
        }
        self.line.listen(listening.as_ref());
    }

    async fn recognise(&mut self, since: Duration) -> Result<Vec<Hypothesis>, Event> {
        let ago = self.now().saturating_sub(since);
        self.line.recognise(ago).await
    }

    async fn transcribe(
        &mut self,
        recording: Sound,
        language: Option<&str>,
    ) -> Result<Hypothesis, Event> {
        let measured = recording.clone();
        let longest = TRANSCRIPT_WAIT + 2 * blocking(move || measured.duration()).await;

        let language = language.or(self.speaker.language.as_deref());
        let transcript = self.line.transcribe(recording, language.map(String::from));
        timeout(longest, transcript)
            .await
            .unwrap_or_else(|_| Err(Event::new("error.noresource", "the recogniser is too slow")))
    }

    fn utterance(&mut self) -> Option<Recording<Sound>> {
        self.line.utterance()
    }

    async fn start_recording(&mut self, record: &Record) -> Result<Duration, Event> {
        let mut draft = Draft {
            message: None,
            raw: Sound::recording_format(record.media_type.as_deref())?,
            language: self.speaker.language.clone(),
        };
        let mut longest = record.max_time;

        if let Some(id) = &record.mailbox {
            let (message, longest_message) = self.mailbox.new_message(id, &record.document).await?;
            draft.message = Some(message);
            longest = longest.min(longest_message);
        }

        let tap = self.line.start_capture();
        let started = Recorder::start(
            self.mailbox.mailboxes().clone(),
            self.call.trace.clone(),
            tap,
            draft,
        );
        self.recorder = Some(
            Box::pin(started)
                .await
                .inspect_err(|_| self.line.stop_capture())?,
        );

        Ok(longest)
    }

    async fn stop_recording(&mut self, keep: bool) -> Result<Option<Recording<Sound>>, Event> {
        self.line.stop_capture();

        let Some(recorder) = self.recorder.take() else {
            return Ok(None);
        };
        let Some(Finished { recording, message }) = recorder.stop(keep).await? else {
            return Ok(None);
        };

        if let Some(message) = message {
            self.mailbox.keep_draft(message);
        }
        Ok(Some(recording))
    }

    fn start_transfer(&mut self, transfer: Transfer<Sound>) {
        self.transfers.start(transfer);
    }

    fn stop_transfer(&mut self) {
        self.call.trace.stops_waiting();
        self.transfers.stop();
    }

    fn disconnect(&mut self) {
        self.line.hang_up();
    }

    fn keep_secret(&mut self, text: &str) {
        self.call.trace.keep_secret(text);
    }

    fn trace(&mut self, step: Step) {
        if let Happening::Input { input, .. } = &step.what
            && self.may_hold_a_pin(input)
        {
            self.call.trace.keep_secret(input);
        }

        let Call { site, trace, .. } = &*self.call;
        match self.menu.as_ref().and_then(|id| site.flow.step(id)) {
            Some(menu) => trace_as_menu(trace, menu, step),
            None => trace.dialog_step(site.short_name(&step.file), &step),
        }
    }

    fn reach(&mut self, file: &str, at: Position) {
        self.call.trace.observe(Observation::Branch {
            file: self.call.site.short_name(file),
            at,
        });
    }

    fn pretended_time(&self) -> Option<i64> {
        let setup = self.call.setup();
        setup.clock_shift.map(|_| setup.now().as_millisecond())
    }
}
