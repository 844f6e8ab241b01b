//! Turns the caller's actions into keys, speech and a hang-up, each at its moment.

use std::collections::VecDeque;
use std::f32::consts::TAU;
use std::time::Duration;

use dialtree_media::{Audio, NARROW, TICK, ToneDetector};
use dialtree_vxml::Signal;
use tokio::time::Instant;

use super::party::{Action, Question};

const KEY_PACE: Duration = Duration::from_millis(100);
/// How long a word that is typed is taken to last.
const WORD: Duration = Duration::from_millis(400);
/// How long the caller speaks, who ends a recording with no word having been typed.
const SHORT_MESSAGE: Duration = Duration::from_secs(1);
/// Typed words are recorded as this tone, since a mailbox keeps no message that is only silence.
const TONE_HERTZ: f32 = 440.0;
const TONE_AMPLITUDE: f32 = 3000.0;

/// Something that the caller is going to do.
pub(super) enum Deed {
    Signal(Signal),
    Hangup,
    /// A `wait` is over.
    Nothing,
}

/// What the caller is saying.
#[derive(Clone)]
pub(super) enum Speech {
    Words(String),
    Audio(Audio),
}

struct Utterance {
    speech: Speech,
    began: Instant,
    length: Duration,
}

#[derive(Default)]
pub(super) struct Caller {
    /// In order of time.
    plan: VecDeque<(Instant, Deed)>,
    /// What the call waits for, and the caller has not yet answered.
    question: Option<Question<'static>>,
    utterance: Option<Utterance>,
}

impl Caller {
    pub fn begin_turn(&mut self) {
        self.question.get_or_insert(Question::Listen);
    }

    pub fn go_on_holding(&mut self) {
        self.question.get_or_insert(Question::Hold);
    }

    pub fn begin_recording(&mut self) {
        self.question = Some(Question::Record);
    }

    /// Keys that nothing has taken stay, as type-ahead.
    pub fn end_turn(&mut self) {
        self.question = None;
        self.utterance = None;
        self.plan
            .retain(|(_, deed)| matches!(deed, Deed::Signal(Signal::Key(_)) | Deed::Hangup));
    }

    /// A transfer has a question of its own.
    pub fn drop_question(&mut self) {
        self.question = None;
    }

    /// What to ask, once the keys that were typed ahead are through.
    pub fn open_question(&self) -> Option<Question<'static>> {
        self.question.filter(|_| self.plan.is_empty())
    }

    /// Takes the answer to the open question.
    pub fn answer(&mut self, action: Action) {
        let mut start = Instant::now();

        if let Action::Wait(time) = action {
            return self.add(start + time, Deed::Nothing);
        }

        let was_recording = matches!(self.question.take(), Some(Question::Record));
        if was_recording && matches!(action, Action::Press(_) | Action::Hangup) {
            self.speak(Speech::Words(String::new()), start, SHORT_MESSAGE);
            start += SHORT_MESSAGE;
        }
        self.plan_action(action, start);
    }

    pub fn plan_action(&mut self, action: Action, start: Instant) {
        match action {
            Action::Press(keys) => {
                for (key, n) in keys.chars().zip(0..) {
                    self.add(start + KEY_PACE * n, Deed::Signal(Signal::Key(key)));
                }
            }
            Action::Say(words) => {
                let length = WORD * words.split_whitespace().count() as u32;
                self.speak(Speech::Words(words), start, length);
            }
            Action::Play(audio) => self.play(audio.at_rate(NARROW), start),
            Action::Hangup => self.add(start, Deed::Hangup),
            _ => {}
        }
    }

    pub fn next_at(&self) -> Option<Instant> {
        self.plan.front().map(|(at, _)| *at)
    }

    pub fn take_next(&mut self) -> Option<Deed> {
        self.plan.pop_front().map(|(_, deed)| deed)
    }

    fn add(&mut self, at: Instant, deed: Deed) {
        let place = self.plan.partition_point(|(other, _)| *other <= at);
        self.plan.insert(place, (at, deed));
    }

    fn speak(&mut self, speech: Speech, began: Instant, length: Duration) {
        self.utterance = Some(Utterance {
            speech,
            began,
            length,
        });
        self.add(began, Deed::Signal(Signal::SpeechBegan));
        self.add(
            began + length,
            Deed::Signal(Signal::SpeechPaused(Duration::ZERO)),
        );
    }

    /// Audio with DTMF tones in it is keys, and any other is speech.
    fn play(&mut self, audio: Audio, start: Instant) {
        let mut detector = ToneDetector::default();
        let mut has_keys = false;

        for (frame, n) in audio.samples.chunks(NARROW as usize / 50).zip(1..) {
            detector.feed(frame, |key| {
                has_keys = true;
                self.add(start + TICK * n, Deed::Signal(Signal::Key(key)));
            });
        }

        if !has_keys {
            let length = audio.duration();
            self.speak(Speech::Audio(audio), start, length);
        }
    }

    /// What has been said in this turn.
    pub fn speech(&self) -> Option<Speech> {
        self.utterance
            .as_ref()
            .map(|utterance| utterance.speech.clone())
    }

    /// The sound of that, as far as it has come.
    pub fn audio_so_far(&self) -> Option<Audio> {
        let Utterance {
            speech,
            began,
            length,
        } = self.utterance.as_ref()?;
        let mut audio = Audio::silence(began.elapsed().min(*length));

        for (n, sample) in audio.samples.iter_mut().enumerate() {
            *sample = match speech {
                Speech::Audio(played) => played.samples.get(n).copied().unwrap_or(0),
                Speech::Words(_) => {
                    let seconds = (n % NARROW as usize) as f32 / NARROW as f32;
                    ((TAU * TONE_HERTZ * seconds).sin() * TONE_AMPLITUDE) as i16
                }
            };
        }
        Some(audio)
    }
}
