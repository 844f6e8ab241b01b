//! `<record>` (section 2.3.6), and `<transcribe>` (appendix G of VoiceXML 1.0).

use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::Mode;
use dialtree_script::Value;

use super::form::Collected;
use super::grammars::Active;
use super::playback::Queued;
use super::results::{Candidate, Input};
use super::turn::Keys;
use super::{Flow, Session};
use crate::model::{Effect, Item, RecordItem};
use crate::{Event, Happening, Part, Platform, Record, Recording, Signal};

const FINAL_SILENCE: Duration = Duration::from_secs(5);

/// Why a recording ended.
enum Ending {
    NoInput,
    Silence,
    MaxTime,
    /// With the input, if a grammar takes it.
    Key(char, Option<Input>),
}

impl<P: Platform> Session<'_, P> {
    pub(super) async fn record(
        &mut self,
        item: &Item,
        n: usize,
        record: &RecordItem,
    ) -> Flow<Collected> {
        self.need_caller()?;
        let active = self.activate(item).await?;
        self.count_failure();
        let timeout = self.start_playing();
        // A key during the prompts skips them, unless it belongs to a grammar that leads elsewhere.
        let mut keys = Keys::new(&active);
        while self.playback.bargein().is_some() {
            if let Some(Signal::Key(key)) = self.signal(None).await?
                && !self.is_spare(key, &keys)
            {
                self.stop_playing();
                if let Some(input) =
                    matched(&mut keys, key, &active).filter(|input| leads_away(input, &active))
                {
                    self.steps = 0;
                    return self
                        .conclude(Some(input), &active)
                        .map(Collected::Utterance);
                }
            }
        }
        if record.beep {
            self.enqueue(Queued::of(Part::Beep, false));
            self.play_out(false).await?;
        }
        let max_time = record
            .max_time
            .unwrap_or(Duration::MAX)
            .min(self.limits.recording);
        let (media_type, mailbox) = (record.media_type.clone(), self.properties.mailbox.clone());
        let document = self.document()?.url.clone();
        let max_time = self
            .platform
            .start_recording(&Record {
                max_time,
                media_type,
                mailbox,
                document,
            })
            .await?;

        self.steps = 0;
        let ending = self
            .wait_for_ending(record, &active, timeout, max_time)
            .await;
        let is_kept = !matches!(ending, Ok(Ending::NoInput));
        let recording = self.platform.stop_recording(is_kept).await;
        let outcome = match recording {
            Ok(Some(recording)) => self
                .result_of(record, recording, ending.as_ref().ok())
                .await
                .map(Some),
            Ok(None) => Ok(None),
            Err(fault) => Err(fault.into()),
        };
        self.platform.listen(None);
        // What was said before a hang-up is there for the handler to send.
        if let Ok(Some((value, shadow))) = &outcome
            && ending.is_err()
        {
            self.fill(n, value.clone(), shadow)?;
        }
        if let Ending::Key(_, Some(input)) = ending? {
            let leads_away = leads_away(&input, &active);
            let utterance = self.conclude(Some(input), &active)?;
            if leads_away {
                return Ok(Collected::Utterance(utterance));
            }
        }
        outcome?
            .map(|(value, shadow)| Collected::Value(value, shadow))
            .ok_or_else(|| Event::new("noinput", "").into())
    }

    async fn wait_for_ending(
        &mut self,
        record: &RecordItem,
        active: &[Active],
        timeout: Duration,
        max_time: Duration,
    ) -> Flow<Ending> {
        let start = self.platform.now();
        let (mut keys, mut has_spoken) = (Keys::new(active), false);
        let mut quiet_until = Some(start + timeout);
        loop {
            let deadline = quiet_until.unwrap_or(Duration::MAX).min(start + max_time);
            match self.signal(Some(deadline)).await? {
                None if !has_spoken => return Ok(Ending::NoInput),
                None if deadline == start + max_time => return Ok(Ending::MaxTime),
                None | Some(Signal::RecordingFailed) => return Ok(Ending::Silence),
                Some(Signal::SpeechBegan) => (has_spoken, quiet_until) = (true, None),
                Some(Signal::SpeechPaused(ago)) if has_spoken => {
                    let silence = record.final_silence.unwrap_or(FINAL_SILENCE);
                    quiet_until = Some(self.platform.now().saturating_sub(ago) + silence);
                }
                Some(Signal::Key(key)) if !self.is_spare(key, &keys) => {
                    let input = matched(&mut keys, key, active);
                    if record.key_ends || input.is_some() {
                        return Ok(Ending::Key(key, input));
                    }
                }
                Some(_) => {}
            }
        }
    }

    /// The item's value and its shadow variable.
    async fn result_of(
        &mut self,
        record: &RecordItem,
        recording: Recording<P::Audio>,
        ending: Option<&Ending>,
    ) -> Flow<(Value, Value)> {
        self.trace(Happening::Record {
            seconds: recording.duration.as_secs_f64(),
        });
        let key = if let Some(Ending::Key(key, _)) = ending {
            Value::Text(key.to_string())
        } else {
            Value::Null
        };
        let shadow = self.engine.object(&[
            (
                "duration",
                Value::Number(recording.duration.as_millis() as f64),
            ),
            ("size", Value::Number(recording.size as f64)),
            ("termchar", key),
            (
                "maxtime",
                Value::Bool(matches!(ending, Some(Ending::MaxTime))),
            ),
        ])?;
        if !record.transcribe {
            return Ok((
                self.engine.opaque(Arc::new(recording))?.into(),
                shadow.into(),
            ));
        }
        let language = self.language();
        let heard = Box::pin(
            self.platform
                .transcribe(recording.audio, language.as_deref()),
        )
        .await?;
        if heard.words.is_empty() {
            return Err(Event::new("nomatch", "").into());
        } else if self.properties.secret {
            self.keep_secret(&heard.words);
        }
        shadow.set("confidence", &Value::Number(heard.confidence))?;
        shadow.set("utterance", &heard.words.as_str().into())?;
        Ok((Value::Text(heard.words), shadow.into()))
    }
}

/// Adds a key, and gives the input as soon as a grammar matches.
fn matched(keys: &mut Keys, key: char, active: &[Active]) -> Option<Input> {
    if !keys.matchers.takes(key) {
        keys.start_afresh(key, active);
    }
    keys.pressed.push(key);
    keys.matchers.press(key);
    let candidate = Candidate {
        words: keys.pressed.clone(),
        confidence: 1.0,
        matched: Some(keys.matchers.best()?),
    };
    Some(Input {
        mode: Mode::Dtmf,
        candidates: vec![candidate],
    })
}

fn leads_away(input: &Input, active: &[Active]) -> bool {
    input
        .candidates
        .iter()
        .flat_map(|it| &it.matched)
        .any(|(n, _)| !matches!(active[*n].effect, Effect::Item))
}
