//! From input to `application.lastresult$` and shadow variables (section 5.1.5).

use std::sync::Arc;

use dialtree_grammar::{Mode, Parse};
use dialtree_script::{Level, Object, Value};

use super::grammars::Active;
use super::{Flow, Session};
use crate::model::Effect;
use crate::{Document, Event, Happening, Platform};

pub(super) struct Input {
    pub mode: Mode,
    /// The best first.
    pub candidates: Vec<Candidate>,
}

pub(super) struct Candidate {
    pub words: String,
    pub confidence: f64,
    /// Which of the active grammars takes it, and how.
    pub matched: Option<(usize, Parse)>,
}

impl Input {
    pub fn is_match(&self, confidence_level: f64) -> bool {
        self.candidates
            .iter()
            .any(|it| it.matched.is_some() && it.confidence >= confidence_level)
    }
}

/// An input that matched.
pub(super) struct Utterance {
    pub effect: Effect,
    pub document: Arc<Document>,
    pub interpretation: Value,
    /// What a shadow variable holds.
    pub result: Object,
}

impl Utterance {
    /// The part of the interpretation that a slot names, as in `pizza.size`.
    pub fn slot(&self, path: Option<&str>) -> Flow<Option<Value>> {
        let Some(path) = path else { return Ok(None) };
        let mut value = self.interpretation.clone();
        for name in path.split('.') {
            value = match value.as_object() {
                Some(object) if object.keys()?.iter().any(|own| own == name) => object.get(name)?,
                _ => return Ok(None),
            };
        }
        Ok(Some(value).filter(|value| !value.is_undefined()))
    }
}

impl<P: Platform> Session<'_, P> {
    /// Publishes the result of a turn, and throws `noinput` or `nomatch` unless a grammar takes it.
    pub(super) fn conclude(&mut self, input: Option<Input>, active: &[Active]) -> Flow<Utterance> {
        let mut input = input.ok_or_else(|| Event::new("noinput", ""))?;
        let level = self.properties.confidence_level;
        let is_match = input.is_match(level);
        input
            .candidates
            .retain(|it| !is_match || (it.matched.is_some() && it.confidence >= level));
        input.candidates.truncate(self.properties.max_n_best);
        if input.candidates.is_empty() {
            input.candidates.push(Candidate {
                words: String::new(),
                confidence: 0.0,
                matched: None,
            });
        }
        let mode = if input.mode == Mode::Dtmf {
            "dtmf"
        } else {
            "voice"
        };
        let shown = if self.properties.secret {
            crate::secrets::MASK.into()
        } else {
            input.candidates[0].words.clone()
        };
        let traced = if mode == "dtmf" {
            crate::InputMode::Dtmf
        } else {
            crate::InputMode::Voice
        };
        self.trace(Happening::Input {
            mode: traced,
            input: shown,
            matched: is_match,
        });
        let mut results = Vec::new();
        for candidate in &input.candidates {
            let interpretation = self.interpret(candidate, active)?;
            results.push(self.engine.object(&[
                ("confidence", Value::Number(candidate.confidence)),
                ("utterance", candidate.words.as_str().into()),
                ("inputmode", mode.into()),
                ("interpretation", interpretation),
            ])?);
        }
        self.publish(&results, input.mode)?;
        let (n, _) = input.candidates[0]
            .matched
            .as_ref()
            .filter(|_| is_match)
            .ok_or_else(|| Event::new("nomatch", ""))?;
        let (
            Active {
                at,
                effect,
                document,
                ..
            },
            result,
        ) = (&active[*n], results.swap_remove(0));
        let at = if let Effect::Link(action) | Effect::Choice(action) = effect {
            action.at
        } else {
            *at
        };
        self.platform.reach(&document.name, at);
        Ok(Utterance {
            effect: effect.clone(),
            document: document.clone(),
            interpretation: result.get("interpretation")?,
            result,
        })
    }

    fn interpret(&mut self, candidate: &Candidate, active: &[Active]) -> Flow<Value> {
        if self.properties.secret {
            self.keep_secret(&candidate.words);
        }
        let value = match &candidate.matched {
            Some((n, parse)) => match &active[*n].effect {
                Effect::Option(value) => value.as_str().into(),
                _ => self.engine.interpret(parse)?,
            },
            None => Value::Undefined,
        };
        if self.properties.secret {
            let mut parts = vec![self.engine.json(&value)?];
            while let Some(part) = parts.pop() {
                match part {
                    serde_json::Value::String(text) => self.keep_secret(&text),
                    serde_json::Value::Number(number) => self.keep_secret(&number.to_string()),
                    serde_json::Value::Array(items) => parts.extend(items),
                    serde_json::Value::Object(members) => parts.extend(members.into_values()),
                    _ => {}
                }
            }
        }
        Ok(value)
    }

    /// The array also has the properties of its first element.
    pub(super) fn publish(&mut self, results: &[Object], mode: Mode) -> Flow {
        let best = &results[0];
        if let Some((name, at)) = &self.playback.mark {
            best.set("markname", &name.as_str().into())?;
            best.set(
                "marktime",
                &Value::Number(self.platform.now().saturating_sub(*at).as_millis() as f64),
            )?;
        }
        if self.properties.record_utterance
            && mode == Mode::Voice
            && let Some(recording) = self.platform.utterance()
        {
            best.set("recordingsize", &Value::Number(recording.size as f64))?;
            best.set(
                "recordingduration",
                &Value::Number(recording.duration.as_millis() as f64),
            )?;
            best.set(
                "recording",
                &self.engine.opaque(Arc::new(recording))?.into(),
            )?;
        }
        let array = self
            .engine
            .array(&results.iter().cloned().map(Value::from).collect::<Vec<_>>())?;
        best.keys()?
            .iter()
            .try_for_each(|name| array.set(name, &best.get(name)?))?;
        self.cx
            .scopes
            .at(Level::Application)
            .map_or(Ok(()), |scope| Ok(scope.set("lastresult$", &array.into())?))
    }

    pub(super) fn copy_of(&self, object: &Object) -> Flow<Object> {
        let copy = self.engine.object(&[])?;
        object
            .keys()?
            .iter()
            .try_for_each(|name| copy.set(name, &object.get(name)?))?;
        Ok(copy)
    }
}
