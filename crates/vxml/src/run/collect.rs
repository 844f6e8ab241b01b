//! Waiting for the caller: prompts, barge-in, and the timers of keys and speech.

use std::time::Duration;

use crate::Happening;

use dialtree_grammar::Mode;

use super::grammars::{Active, Matchers};
use super::playback::Bargein;
use super::results::{Candidate, Input, Utterance};
use super::turn::{Keys, Progress};
use super::{Flow, Session};
use crate::model::Item;
use crate::{Event, Platform, Signal};

/// How long after a complete input its terminating key is still taken as part of it.
const HABIT: Duration = Duration::from_millis(1500);

/// What the caller is doing, and when that runs out.
enum State {
    Silent,
    Typing(Duration),
    Speaking(Duration),
    Paused(Duration, Input),
}

/// One wait for input.
pub(super) struct Turn<'a> {
    active: &'a [Active],
    hears_speech: bool,
    keys: Keys,
    state: State,
    /// When the present utterance began.
    spoke_at: Duration,
}

impl<'a> Turn<'a> {
    pub fn new(active: &'a [Active], hears_speech: bool) -> Self {
        Self {
            active,
            hears_speech,
            keys: Keys::new(active),
            state: State::Silent,
            spoke_at: Duration::ZERO,
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self.state {
            State::Silent => None,
            State::Typing(at) | State::Speaking(at) | State::Paused(at, _) => Some(at),
        }
    }

    fn take_keys(&mut self) -> Input {
        let Keys {
            pressed, matchers, ..
        } = std::mem::replace(&mut self.keys, Keys::new(self.active));
        self.state = State::Silent;
        Input {
            mode: Mode::Dtmf,
            candidates: vec![Candidate {
                words: pressed,
                confidence: 1.0,
                matched: matchers.best(),
            }],
        }
    }
}

impl<P: Platform> Session<'_, P> {
    /// Collects the input of a field, an `<initial>` or a menu.
    pub(super) async fn collect_input(&mut self, item: &Item) -> Flow<Utterance> {
        self.need_caller()?;
        let active = self.activate(item).await?;
        let listening = self.listening(&active);
        self.playback.mark = None;
        self.properties.secret |= active.iter().any(Active::fills_a_secret);
        let timeout = self.start_playing();
        self.platform.listen(Some(&listening));
        self.steps = 0;
        let input = self
            .wait_for_input(Turn::new(&active, !listening.grammars.is_empty()), timeout)
            .await;
        self.stop_playing();
        // VoiceXML 2.1 section 4: how far the prompts got is known also after silence, or a
        // hang-up.
        if self.playback.mark.is_some() && !matches!(input, Ok(Some(_))) {
            self.publish(&[self.engine.object(&[])?], Mode::Dtmf)?;
        }
        let utterance = input.and_then(|input| self.conclude(input, &active));
        self.platform.listen(None);
        utterance
    }

    /// Gives nothing if `timeout` passes after the prompts with no input.
    async fn wait_for_input(
        &mut self,
        mut turn: Turn<'_>,
        timeout: Duration,
    ) -> Flow<Option<Input>> {
        let mut gives_up = None;
        loop {
            gives_up = self
                .playback
                .bargein()
                .is_none()
                .then(|| gives_up.unwrap_or(self.platform.now() + timeout));
            let signal = self.signal(turn.deadline().or(gives_up)).await?;
            if signal.is_none() && turn.deadline().is_none() {
                return Ok(None);
            }
            let is_hotword = self.playback.bargein() == Some(Bargein::OnMatch);
            match self.advance(&mut turn, signal, is_hotword).await? {
                Some(input) => return Ok(Some(input)),
                None if !is_hotword && turn.deadline().is_some() => self.stop_playing(),
                None => {}
            }
        }
    }

    /// Takes a signal, or with none the turn's deadline, and gives the input if that ends it.
    /// With `is_hotword`, input that matches nothing is passed over.
    pub(super) async fn advance(
        &mut self,
        turn: &mut Turn<'_>,
        signal: Option<Signal>,
        is_hotword: bool,
    ) -> Flow<Option<Input>> {
        let now = self.platform.now();
        let input = match (signal, &turn.state) {
            (Some(Signal::Key(key)), _) if self.properties.keys => {
                self.take_key(turn, key, is_hotword)
            }
            (Some(Signal::SpeechBegan), State::Silent | State::Paused(..)) if turn.hears_speech => {
                if matches!(turn.state, State::Silent) {
                    turn.spoke_at = now;
                }
                turn.state = State::Speaking(turn.spoke_at + self.properties.max_speech_timeout);
                None
            }
            // A recogniser that is slower than the caller leaves signals waiting, and so would keep
            // the deadline from ever coming.
            (Some(Signal::SpeechPaused(ago)), State::Speaking(limit))
                if now.saturating_sub(ago) <= *limit =>
            {
                let (input, is_final) = match self.recognise(turn).await {
                    Ok(recognised) => recognised,
                    Err(Event { name, message }) => {
                        self.trace(Happening::Event { name, message });
                        (turn.hears_speech, turn.state) = (false, State::Silent);
                        if !is_hotword {
                            self.say_phrase("use_keys");
                            self.start_playing();
                        }
                        return Ok(None);
                    }
                };
                let wait = if is_final {
                    self.properties.complete_timeout
                } else {
                    self.properties.incomplete_timeout
                };
                turn.state = State::Paused(now.saturating_sub(ago) + wait, input);
                None
            }
            (None, State::Typing(_)) => Some(turn.take_keys()),
            (None, _) | (Some(Signal::SpeechPaused(_)), State::Speaking(_)) => {
                match std::mem::replace(&mut turn.state, State::Silent) {
                    State::Paused(_, input) => Some(input),
                    State::Speaking(_) if !is_hotword => {
                        return Err(Event::new("maxspeechtimeout", "").into());
                    }
                    _ => None,
                }
            }
            (Some(_), _) => None,
        };
        Ok(input.filter(|input| !is_hotword || input.is_match(self.properties.confidence_level)))
    }

    /// Whether `key` is the terminating key of the input before, and no grammar here wants it.
    pub(super) fn is_spare(&mut self, key: char, keys: &Keys) -> bool {
        let spare = self.spare_terminator.take();
        spare.is_some_and(|(spare, until)| spare == key && self.platform.now() <= until)
            && !keys.matchers.takes(key)
    }

    fn take_key(&mut self, turn: &mut Turn<'_>, key: char, is_hotword: bool) -> Option<Input> {
        if self.is_spare(key, &turn.keys) {
            return None;
        }
        let progress = match is_hotword {
            true => turn.keys.press_hotword(key, turn.active, &self.properties),
            false => turn.keys.press(key, &self.properties),
        };
        let now = self.platform.now();
        match progress {
            Progress::Wait(time) => {
                turn.state = State::Typing(now + time);
                return None;
            }
            Progress::OverEarly => {
                self.spare_terminator = self.properties.term_char.map(|key| (key, now + HABIT))
            }
            Progress::OverBefore => self.typed_ahead.push_front(key),
            Progress::Over => {}
        }
        Some(turn.take_keys())
    }

    /// What has been said, and whether it is a match to which no word can be added.
    async fn recognise(&mut self, turn: &Turn<'_>) -> Result<(Input, bool), Event> {
        let (mut candidates, mut is_final) = (Vec::new(), None);
        for hypothesis in Box::pin(self.platform.recognise(turn.spoke_at)).await? {
            let mut matchers = Matchers::new(turn.active, Mode::Voice);
            matchers.say(&hypothesis.words);
            is_final.get_or_insert(matchers.is_match() && !matchers.may_go_on());
            candidates.push(Candidate {
                words: hypothesis.words,
                confidence: hypothesis.confidence,
                matched: matchers.best(),
            });
        }
        Ok((
            Input {
                mode: Mode::Voice,
                candidates,
            },
            is_final.unwrap_or(false),
        ))
    }
}
