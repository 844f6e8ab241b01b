//! The line to a caller who reads prompts as text, and types what they do.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use dialtree_markup::Phrase;
use dialtree_media::{HoldMusic, Tap, TapWriter};
use dialtree_vxml::{Event, Hypothesis, Listening, Part, Prompt, Recording, Signal};
use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep_until};

use super::caller::{Deed, Speech};
use super::scene::Scene;
use crate::call::{Line, LineEvent};
use crate::content::{Asr, Sound};
use crate::site::Site;
use crate::support::or_never;
use crate::trace::{Observation, Observer};
use crate::transport::Leg;

/// How long a character of a prompt is taken to last.
const CHARACTER: Duration = Duration::from_millis(70);
const BEEP: Duration = Duration::from_millis(300);

pub(super) struct TextLine {
    scene: Arc<Scene>,
    site: Arc<Site>,
    asr: Arc<Asr>,
    leg: Leg,
    listening: Listening,
    /// When each part that is playing ends.
    playing: VecDeque<Instant>,
    capture: Option<TapWriter>,
    is_holding: bool,
}

/// The words of a part of a prompt, with white space collapsed.
pub fn spoken_text(phrases: &[Phrase]) -> String {
    let text: String = phrases.iter().map(|phrase| phrase.text.as_str()).collect();
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn length_of(part: &Part<Sound>) -> Duration {
    match part {
        Part::Words(phrases) => CHARACTER * spoken_text(phrases).len() as u32,
        Part::Audio(sound, _) => sound.duration(),
        Part::Silence(length) => *length,
        Part::Beep => BEEP,
    }
}

impl TextLine {
    pub fn new(scene: Arc<Scene>, site: Arc<Site>, asr: Arc<Asr>, leg: Leg) -> Self {
        Self {
            scene,
            site,
            asr,
            leg,
            listening: Listening::default(),
            playing: VecDeque::new(),
            capture: None,
            is_holding: false,
        }
    }

    /// The caller hears each prompt out before they are asked.
    fn ask_caller(&self) {
        let question = self.scene.caller().open_question();

        if let Some(question) = question.filter(|_| self.playing.is_empty()) {
            let action = self.scene.ask(question);
            self.scene.caller().answer(action);
        }
    }

    /// Takes whatever is due. The end of a prompt counts before a deed of the same moment.
    fn take_due(&mut self, due: Instant) -> Option<Signal> {
        if self.playing.pop_front_if(|ends| *ends == due).is_some() {
            return Some(Signal::Played);
        }

        let deed = self.scene.caller().take_next()?;
        match deed {
            Deed::Signal(signal) => return Some(signal),
            Deed::Hangup => self.scene.far_end.get()?.leave(),
            Deed::Nothing => {}
        }
        None
    }
}

impl Line for TextLine {
    fn play(&mut self, mut prompt: Prompt<Sound>) {
        for part in &mut prompt.parts {
            // A phrase of the system's is words, to whoever reads it.
            if let Part::Audio(sound, _) = part
                && let Some(words) = sound.words()
            {
                *part = Part::Words(words.into());
            }

            let begins = self.playing.back().copied().unwrap_or_else(Instant::now);
            self.playing.push_back(begins + length_of(part));
        }

        self.scene.hear(prompt);
    }

    fn stop_playing(&mut self) {
        self.playing.clear();
    }

    fn hold(&mut self, music: Option<Arc<HoldMusic>>) {
        let was_holding = std::mem::replace(&mut self.is_holding, music.is_some());
        if was_holding && !self.is_holding {
            self.scene.caller().end_turn();
        }
    }

    fn next(&mut self) -> BoxFuture<'_, LineEvent> {
        Box::pin(async {
            if self.is_holding {
                self.scene.caller().go_on_holding();
            }

            while self.leg.end().is_none() {
                self.ask_caller();

                let callers_next = self.scene.caller().next_at();
                let due = self
                    .playing
                    .front()
                    .copied()
                    .into_iter()
                    .chain(callers_next)
                    .min();
                if due.is_none_or(|due| due > Instant::now()) {
                    tokio::select! {
                        biased;
                        () = or_never(due.map(sleep_until)) => {}
                        _ = self.leg.ended() => break,
                    }
                }

                if let Some(signal) = due.and_then(|due| self.take_due(due)) {
                    return LineEvent::Signal(signal);
                }
            }

            LineEvent::Leg(self.leg.next_event().await)
        })
    }

    fn listen(&mut self, listening: Option<&Listening>) {
        self.listening = listening.cloned().unwrap_or_default();

        match listening {
            Some(_) => self.scene.caller().begin_turn(),
            None => self.scene.caller().end_turn(),
        }
    }

    fn recognise(&mut self, _ago: Duration) -> BoxFuture<'_, Result<Vec<Hypothesis>, Event>> {
        let speech = self.scene.caller().speech();

        Box::pin(async move {
            match speech {
                Some(Speech::Words(words)) => Ok(vec![Hypothesis {
                    words,
                    confidence: 1.0,
                }]),
                Some(Speech::Audio(audio))
                    if self
                        .asr
                        .understands(&self.site, self.listening.language.as_deref()) =>
                {
                    self.asr.recognise(&self.site, &self.listening, audio).await
                }
                _ => Err(Event::new(
                    "error.noresource",
                    "there is no recogniser; see `dialtree speech install`",
                )),
            }
        })
    }

    fn utterance(&mut self) -> Option<Recording<Sound>> {
        self.scene.caller().audio_so_far().map(Sound::recording)
    }

    fn transcribe(
        &mut self,
        _recording: Sound,
        language: Option<String>,
    ) -> BoxFuture<'_, Result<Hypothesis, Event>> {
        let speech = self.scene.caller().speech();

        Box::pin(async move {
            match speech.unwrap_or(Speech::Words(String::new())) {
                Speech::Audio(audio) => {
                    self.asr
                        .transcribe(&self.site, language.as_deref(), audio)
                        .await
                }
                Speech::Words(words) => Ok(Hypothesis {
                    words,
                    confidence: 1.0,
                }),
            }
        })
    }

    fn start_capture(&mut self) -> Tap {
        let tap = Tap::default();
        self.capture = Some(tap.writer());
        self.scene.caller().begin_recording();
        tap
    }

    fn stop_capture(&mut self) {
        if let Some((tap, audio)) = self.capture.take().zip(self.scene.caller().audio_so_far()) {
            tap.write(&audio.samples, false);
        }
        self.scene.caller().drop_question();
    }

    fn send_dtmf(&mut self, keys: &str) -> Duration {
        self.scene.observe(Observation::SentDtmf(keys));
        Duration::ZERO
    }

    fn hang_up(&mut self) {
        self.scene.observe(Observation::HungUp);
        self.leg.hang_up();
    }
}
