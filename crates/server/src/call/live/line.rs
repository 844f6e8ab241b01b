//! The line to a party who hears and speaks.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Audio, Event as MediaEvent, HoldMusic, NARROW, Tap};
use dialtree_vxml::{Event, Hypothesis, Listening, Prompt, Recording, Signal};
use futures_util::future::BoxFuture;

use super::player::Player;
use crate::call::line::{Line, LineEvent};
use crate::content::{Asr, Sound, Tts, pieces};
use crate::site::Site;
use crate::support::blocking;
use crate::transport::{Leg, LegEvent};

/// How long a key that is sent takes, with the pause after it.
const DTMF_TIME: Duration = Duration::from_millis(220);
/// Of the voice activity detector (VAD), while a recording is made.
const RECORDING_SENSITIVITY: f32 = 0.5;

pub(super) struct AudioLine {
    site: Arc<Site>,
    leg: Leg,
    asr: Arc<Asr>,
    player: Player,
    turn: Option<SpokenTurn>,
    is_capturing: bool,
}

/// A turn in which speech can be recognised.
struct SpokenTurn {
    listening: Listening,
    last_utterance: Option<Audio>,
}

impl AudioLine {
    pub fn new(site: Arc<Site>, leg: Leg, tts: Arc<Tts>, asr: Arc<Asr>) -> Self {
        Self {
            site,
            player: Player::new(leg.clone(), tts),
            leg,
            asr,
            turn: None,
            is_capturing: false,
        }
    }

    fn signal_of(&self, event: MediaEvent) -> Option<Signal> {
        let minds_speech = self.is_capturing || self.turn.is_some();

        match event {
            MediaEvent::Key(key) => Some(Signal::Key(key)),
            MediaEvent::Played(token) if token == self.player.token => Some(Signal::Played),
            MediaEvent::SpeechBegan if minds_speech => Some(Signal::SpeechBegan),
            MediaEvent::SpeechPaused(ago) if minds_speech => Some(Signal::SpeechPaused(ago)),
            _ => None,
        }
    }
}

impl Line for AudioLine {
    fn play(&mut self, prompt: Prompt<Sound>) {
        for part in prompt.parts {
            self.player.add(pieces(&self.site, part));
        }
    }

    fn stop_playing(&mut self) {
        self.player.stop();
    }

    fn hold(&mut self, music: Option<Arc<HoldMusic>>) {
        self.leg.set_music(music);
    }

    fn next(&mut self) -> BoxFuture<'_, LineEvent> {
        Box::pin(async {
            loop {
                let event = tokio::select! {
                    biased;
                    event = self.leg.next_event() => event,
                    never = self.player.work() => match never {},
                };

                let LegEvent::Media(event) = event else {
                    return LineEvent::Leg(event);
                };
                if let Some(signal) = self.signal_of(event) {
                    return LineEvent::Signal(signal);
                }
            }
        })
    }

    fn listen(&mut self, listening: Option<&Listening>) {
        let can_recognise = |listening: &&Listening| {
            !listening.grammars.is_empty()
                && self
                    .asr
                    .understands(&self.site, listening.language.as_deref())
        };
        let listening = listening.filter(can_recognise);

        self.leg.media(|session| {
            session.detect_speech(listening.map(|listening| listening.sensitivity as f32))
        });
        self.turn = listening.map(|listening| SpokenTurn {
            listening: listening.clone(),
            last_utterance: None,
        });
    }

    fn recognise(&mut self, ago: Duration) -> BoxFuture<'_, Result<Vec<Hypothesis>, Event>> {
        Box::pin(async move {
            let Some(turn) = &mut self.turn else {
                return Ok(Vec::new());
            };

            let audio = Audio {
                rate: NARROW,
                samples: self.leg.media(|session| session.utterance(ago)),
            };
            turn.last_utterance = Some(audio.clone());

            // The words would count for nothing, and a key must not wait for them.
            let overtakes = |event: &LegEvent| match event {
                LegEvent::Media(MediaEvent::Key(_)) => turn.listening.takes_keys,
                event => matches!(event, LegEvent::Media(MediaEvent::SpeechBegan)),
            };
            tokio::select! {
                biased;
                () = self.leg.until_waiting(overtakes) => Ok(Vec::new()),
                heard = self.asr.recognise(&self.site, &turn.listening, audio) => heard,
            }
        })
    }

    fn utterance(&mut self) -> Option<Recording<Sound>> {
        self.turn
            .as_mut()?
            .last_utterance
            .take()
            .map(Sound::recording)
    }

    fn transcribe(
        &mut self,
        recording: Sound,
        language: Option<String>,
    ) -> BoxFuture<'_, Result<Hypothesis, Event>> {
        Box::pin(async move {
            let audio = blocking(move || recording.samples()).await;
            let audio = audio.map_err(|why| Event::new("error.noresource", why.to_string()))?;
            self.asr
                .transcribe(&self.site, language.as_deref(), audio)
                .await
        })
    }

    fn start_capture(&mut self) -> Tap {
        self.is_capturing = true;
        self.leg.media(|session| {
            session.detect_speech(Some(RECORDING_SENSITIVITY));
            session.tap()
        })
    }

    fn stop_capture(&mut self) {
        self.is_capturing = false;
        self.leg.media(|session| {
            session.detect_speech(None);
            session.flush_received();
        });
    }

    fn send_dtmf(&mut self, keys: &str) -> Duration {
        self.leg
            .media(|session| keys.chars().for_each(|key| session.send_key(key)));
        DTMF_TIME * keys.len() as u32
    }

    fn hang_up(&mut self) {
        self.leg.hang_up();
    }
}
