//! Selecting prompts, and turning their markup into parts to play (section 4.1).

use std::sync::Arc;
use std::time::Duration;

use dialtree_markup::{Phrase, Reading, Style};
use dialtree_script::{Level, Value};
use url::Url;

use super::playback::Queued;
use super::{Boxed, Flow, Line, Session};
use crate::model::{Computed, Fetch, PromptSource, Speech, StyleChange};
use crate::{Event, Happening, Part, Platform, Prompt, Recording};

/// Of the prompts that wait to be played: more than a day of speech.
const MAX_QUEUED_BYTES: usize = 4 << 20;
const PART_BYTES: usize = 64;
const SENTENCE_PAUSE: Duration = Duration::from_millis(150);

/// A prompt that is being put together.
struct Draft<A> {
    base: Url,
    prompt: Prompt<A>,
    /// Each with the number of parts before it.
    marks: Vec<(usize, String)>,
    /// Whether further words begin a new part.
    is_closed: bool,
}

impl<A> Draft<A> {
    fn new(base: Url, bargein: bool) -> Self {
        Self {
            base,
            prompt: Prompt {
                parts: Vec::new(),
                bargein,
            },
            marks: Vec::new(),
            is_closed: false,
        }
    }

    fn say(&mut self, text: &str, reading: &Reading, style: &Style) {
        match self.prompt.parts.last_mut() {
            Some(Part::Words(phrases)) if !self.is_closed => match phrases.last_mut() {
                Some(last)
                    if *reading == Reading::Plain
                        && last.reading == *reading
                        && last.style == *style =>
                {
                    last.text.push_str(text);
                }
                _ => phrases.push(Phrase::new(text, reading.clone(), style.clone())),
            },
            _ if text.trim().is_empty() && *reading == Reading::Plain => {}
            _ => {
                self.is_closed = false;
                self.prompt.parts.push(Part::Words(vec![Phrase::new(
                    text,
                    reading.clone(),
                    style.clone(),
                )]));
            }
        }
    }

    fn pause_after_words(&mut self) {
        if matches!(self.prompt.parts.last(), Some(Part::Words(_))) {
            self.prompt.parts.push(Part::Silence(SENTENCE_PAUSE));
        }
    }
}

impl StyleChange {
    fn apply(&self, outer: &Style) -> Style {
        let scale = |amount: u16, factor: Option<f32>, least: f32| {
            (f32::from(amount) * factor.unwrap_or(1.0))
                .round()
                .clamp(least, 300.0) as u16
        };
        let mut style = outer.clone();
        style.language = self.language.clone().or(style.language);
        (style.voice, style.sounds) = (self.voice.clone().or(style.voice), self.sounds.clone());
        (style.rate, style.pitch) = (
            scale(style.rate, self.rate, 30.0),
            scale(style.pitch, self.pitch, 30.0),
        );
        style.volume = scale(style.volume, self.volume, 0.0);
        style
    }
}

impl<P: Platform> Session<'_, P> {
    /// Section 4.1.6: of the prompts whose condition holds, those with the highest count that has
    /// been reached.
    pub(super) async fn queue_selected(&mut self, prompts: &[PromptSource], count: u32) -> Flow {
        let mut eligible = Vec::new();
        for prompt in prompts.iter().filter(|prompt| prompt.count <= count) {
            self.at = prompt.at;
            if self.holds(prompt.cond.as_ref())? {
                eligible.push(prompt);
            }
        }
        let highest = eligible.iter().map(|prompt| prompt.count).max();
        for prompt in eligible
            .into_iter()
            .filter(|prompt| Some(prompt.count) == highest)
        {
            Box::pin(self.queue(prompt)).await?;
        }
        Ok(())
    }

    pub(super) fn language(&self) -> Option<Arc<str>> {
        self.cx
            .documents()
            .find_map(|document| document.language.clone())
    }

    pub(super) async fn queue(&mut self, source: &PromptSource) -> Flow {
        self.at = source.at;
        let base = source.base.clone().unwrap_or(self.document()?.base.clone());
        let mut draft = Draft::new(base, source.bargein.unwrap_or(self.properties.bargein));
        let mut style = Style::default();
        style.language = self.language();
        self.render(&source.content, &style, &mut draft).await?;
        let hotword = source.hotword.unwrap_or(self.properties.hotword);
        self.enqueue(Queued {
            prompt: draft.prompt,
            hotword,
            marks: draft.marks,
            timeout: source.timeout,
        });
        Ok(())
    }

    pub(super) fn say_phrase(&mut self, name: &str) {
        let part = self.platform.phrase(name, self.language().as_deref());
        self.enqueue(Queued::of(part, self.properties.bargein));
    }

    pub(super) fn enqueue(&mut self, queued: Queued<P::Audio>) {
        if self.line != Line::Open {
            return;
        }
        let files = queued.prompt.parts.iter().filter_map(|part| match part {
            Part::Audio(_, url) => Some(
                url.as_ref()
                    .and_then(|url| url.path().rsplit('/').next())
                    .unwrap_or("recording"),
            ),
            _ => None,
        });
        let audio: Vec<_> = files.map(String::from).collect();
        let words = queued.prompt.text();
        let text = audio
            .iter()
            .fold(words.clone(), |text, file| format!("{text} [{file}]"));
        if !text.is_empty() {
            self.trace(Happening::Prompt {
                text: text.trim_start().into(),
                words,
                audio,
            });
        }
        self.playback.push(queued);
    }

    fn weigh(&mut self, bytes: usize) -> Flow {
        self.playback.weight += bytes;
        if self.playback.weight <= MAX_QUEUED_BYTES {
            return Ok(());
        }
        self.playback.discard_queue();
        self.count_failure();
        Err(Event::new(
            "error.noresource",
            format!("more than {MAX_QUEUED_BYTES} bytes of prompts are queued"),
        )
        .into())
    }

    fn render<'a>(
        &'a mut self,
        content: &'a [Speech],
        style: &'a Style,
        draft: &'a mut Draft<P::Audio>,
    ) -> Boxed<'a, Flow> {
        Box::pin(async move {
            for speech in content {
                self.weigh(
                    PART_BYTES
                        + if let Speech::Text(text) = speech {
                            text.len()
                        } else {
                            0
                        },
                )?;
                match speech {
                    Speech::Text(text) => draft.say(text, &Reading::Plain, style),
                    Speech::Value(expr, reading) => {
                        let value = self.evaluate(expr)?;
                        match recorded::<P::Audio>(&value) {
                            Some(audio) => draft.prompt.parts.push(Part::Audio(audio, None)),
                            None => {
                                let text = self.engine.text(&value)?;
                                self.weigh(text.len())?;
                                draft.say(&text, reading, style);
                            }
                        }
                    }
                    Speech::Audio {
                        src,
                        fetch,
                        fallback,
                    } => {
                        if !self.render_audio(src, fetch, fallback, draft).await? {
                            draft.say(" ", &Reading::Plain, style);
                            self.render(fallback, style, draft).await?;
                            draft.say(" ", &Reading::Plain, style);
                        }
                    }
                    Speech::Break(length) => draft.prompt.parts.push(Part::Silence(*length)),
                    Speech::Mark(name) => {
                        draft
                            .marks
                            .push((draft.prompt.parts.len(), self.text_of(name)?));
                        draft.is_closed = true;
                    }
                    Speech::Enumerate(template) => self.enumerate(template, style, draft).await?,
                    Speech::Foreach(each) => {
                        for element in self.elements(&each.array)? {
                            self.step().await?;
                            self.bind(&each.item, &element)?;
                            self.render(&each.body, style, draft).await?;
                            draft.say(" ", &Reading::Plain, style);
                        }
                    }
                    Speech::Styled(change, inner) => {
                        self.render(inner, &change.apply(style), draft).await?
                    }
                    Speech::Read(reading, inner) => {
                        draft.say(&self.words_of(inner, &draft.base).await?, reading, style)
                    }
                    Speech::Sentence(inner) => {
                        draft.pause_after_words();
                        self.render(inner, style, draft).await?;
                        draft.pause_after_words();
                    }
                }
            }
            Ok(())
        })
    }

    async fn words_of(&mut self, content: &[Speech], base: &Url) -> Flow<String> {
        let mut draft = Draft::new(base.clone(), true);
        self.render(content, &Style::default(), &mut draft).await?;
        Ok(draft.prompt.text())
    }

    /// Gives false if the fallback content is needed. An `expr` that is undefined plays nothing at
    /// all.
    async fn render_audio(
        &mut self,
        src: &Computed,
        fetch: &Fetch,
        fallback: &[Speech],
        draft: &mut Draft<P::Audio>,
    ) -> Flow<bool> {
        let value = self.value_of(src)?;
        let part = match recorded::<P::Audio>(&value) {
            Some(audio) => Some(Part::Audio(audio, None)),
            None if value.is_undefined() => return Ok(true),
            None if matches!(value, Value::Null) => None,
            None => match draft.base.join(self.engine.text(&value)?.trim()) {
                Ok(url) => self
                    .fetch_audio(&url, fetch, fallback)
                    .await
                    .map(|audio| Part::Audio(audio, Some(url))),
                Err(_) => None,
            },
        };
        Ok(part.map(|part| draft.prompt.parts.push(part)).is_some())
    }

    /// Section 2.2.4.
    async fn enumerate(
        &mut self,
        template: &[Speech],
        style: &Style,
        draft: &mut Draft<P::Audio>,
    ) -> Flow {
        let place = self
            .cx
            .form
            .as_ref()
            .and_then(|form| Some((form.dialog.clone(), form.current?)));
        let (dialog, item) = place
            .filter(|(dialog, item)| !dialog.items[*item].entries.is_empty())
            .ok_or_else(|| Event::semantic("<enumerate> needs a menu, or a field with options"))?;
        let outer = self.cx.scopes.clone();
        for (n, entry) in dialog.items[item].entries.iter().enumerate() {
            // A choice may itself hold <enumerate>.
            self.steps = self
                .steps
                .saturating_add(self.cx.enumerations * self.limits.steps / 8);
            self.step().await?;
            self.cx.enumerations += 1;
            let outcome = async {
                let words = self.words_of(&entry.label, &draft.base).await?;
                if template.is_empty() {
                    draft.say(if n == 0 { " " } else { ", " }, &Reading::Plain, style);
                    draft.say(&words, &Reading::Plain, style);
                    return Ok(());
                } else if outer.at(Level::Anonymous).is_none() {
                    self.engine.open(&mut self.cx.scopes, Level::Anonymous)?;
                }
                self.declare("_prompt", &Value::Text(words))?;
                self.declare(
                    "_dtmf",
                    &entry.keys.as_deref().map(Value::from).unwrap_or_default(),
                )?;
                draft.say(" ", &Reading::Plain, style);
                self.render(template, style, draft).await
            }
            .await;
            self.cx.enumerations -= 1;
            self.cx.scopes = outer.clone();
            outcome?;
        }
        Ok(())
    }
}

fn recorded<A: Clone + Send + Sync + 'static>(value: &Value) -> Option<A> {
    value
        .as_object()?
        .opaque::<Recording<A>>()
        .map(|recording| recording.audio.clone())
}
