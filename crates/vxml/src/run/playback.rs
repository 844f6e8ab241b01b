//! The queue of prompts, and how far it has played (section 4.1.8).

use std::collections::VecDeque;
use std::time::Duration;

use super::{Flow, Line, Session};
use crate::{Part, Platform, Prompt, Signal};

/// More keys than this, typed while nothing listens, are dropped.
const MAX_TYPED_AHEAD: usize = 256;

pub(super) struct Queued<A> {
    pub prompt: Prompt<A>,
    pub hotword: bool,
    /// Each with the number of parts before it.
    pub marks: Vec<(usize, String)>,
    pub timeout: Option<Duration>,
}

impl<A> Queued<A> {
    pub fn of(part: Part<A>, bargein: bool) -> Self {
        Self {
            prompt: Prompt {
                parts: vec![part],
                bargein,
            },
            hotword: false,
            marks: Vec::new(),
            timeout: None,
        }
    }
}

/// What input does to the part that is playing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bargein {
    /// The input is dropped.
    Never,
    AtOnce,
    OnMatch,
}

enum Cue {
    Part(Bargein),
    Mark(String),
}

pub(super) struct Playback<A> {
    queue: Vec<Queued<A>>,
    /// About the memory that has gone into the queue.
    pub weight: usize,
    /// What the platform has been given and has not finished.
    playing: VecDeque<Cue>,
    /// The last mark that was passed, and when.
    pub mark: Option<(String, Duration)>,
}

impl<A> Default for Playback<A> {
    fn default() -> Self {
        Self {
            queue: Vec::new(),
            weight: 0,
            playing: VecDeque::new(),
            mark: None,
        }
    }
}

impl<A> Playback<A> {
    pub fn push(&mut self, queued: Queued<A>) {
        self.queue.push(queued);
    }

    pub fn discard_queue(&mut self) {
        (self.queue, self.weight) = (Vec::new(), 0);
    }

    pub fn abandon(&mut self) {
        self.discard_queue();
        self.playing.clear();
    }

    /// Nothing, once all has played.
    pub fn bargein(&self) -> Option<Bargein> {
        if let Some(Cue::Part(bargein)) = self.playing.front() {
            Some(*bargein)
        } else {
            None
        }
    }

    fn pass_marks(&mut self, now: Duration) {
        while let Some(Cue::Mark(name)) = self.playing.front_mut() {
            self.mark = Some((std::mem::take(name), now));
            self.playing.pop_front();
        }
    }
}

impl<P: Platform> Session<'_, P> {
    /// Hands the queue to the platform, and gives the `timeout` that its last prompt asks for.
    pub(super) fn start_playing(&mut self) -> Duration {
        self.playback.weight = 0;
        let timeout = self.playback.queue.last().and_then(|queued| queued.timeout);
        for Queued {
            prompt,
            hotword,
            marks,
            ..
        } in std::mem::take(&mut self.playback.queue)
        {
            let bargein = match (prompt.bargein, hotword) {
                (false, _) => Bargein::Never,
                (true, false) => Bargein::AtOnce,
                (true, true) => Bargein::OnMatch,
            };
            let mut marks = marks.into_iter().peekable();
            for n in 0..=prompt.parts.len() {
                while let Some((_, name)) = marks.next_if(|(before, _)| *before == n) {
                    self.playback.playing.push_back(Cue::Mark(name));
                }
                self.playback
                    .playing
                    .extend((n < prompt.parts.len()).then_some(Cue::Part(bargein)));
            }
            if !prompt.parts.is_empty() {
                self.platform.play(prompt);
            }
        }
        self.playback.pass_marks(self.platform.now());
        timeout.unwrap_or(self.properties.timeout)
    }

    pub(super) fn stop_playing(&mut self) {
        if !self.playback.playing.is_empty() {
            self.playback.playing.clear();
            self.platform.stop_playing();
        }
    }

    /// The next signal. It keeps track of what has played, and drops the input that a prompt
    /// forbids.
    pub(super) async fn signal(&mut self, deadline: Option<Duration>) -> Flow<Option<Signal>> {
        loop {
            let signal = match self.typed_ahead.pop_front() {
                Some(key) => Some(Signal::Key(key)),
                None => self.platform.next(deadline).await,
            };
            match signal {
                Some(Signal::Hangup) => return Err(self.hung_up()),
                Some(Signal::Played) => {
                    self.playback.playing.pop_front();
                    self.playback.pass_marks(self.platform.now());
                }
                Some(Signal::Key(_) | Signal::SpeechBegan)
                    if self.playback.bargein() == Some(Bargein::Never) =>
                {
                    continue;
                }
                _ => {}
            }
            return Ok(signal);
        }
    }

    /// Plays the queue while no grammar listens. If input is to follow, a key cuts it short and is
    /// kept.
    pub(super) async fn play_out(&mut self, input_follows: bool) -> Flow {
        if self.line != Line::Open {
            return Ok(());
        }
        self.start_playing();
        while self.playback.bargein().is_some() {
            if let Some(Signal::Key(key)) = self.signal(None).await?
                && input_follows
                && self.typed_ahead.len() < MAX_TYPED_AHEAD
            {
                self.typed_ahead.push_front(key);
                self.stop_playing();
            }
        }
        Ok(())
    }
}
