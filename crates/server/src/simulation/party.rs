//! Whoever is on the other side of a simulated call: a person at a terminal, or a test.

use std::time::Duration;

use dialtree_grammar::is_key;
use dialtree_media::Audio;
use dialtree_vxml::Prompt;

use crate::content::Sound;
use crate::trace::{Observation, TransferRequest};

/// More seconds than this would overflow a clock.
const MAX_SECONDS: f64 = 1e9;

/// Each method is given the time since the call began.
pub trait Party: Send {
    /// Takes something that has just happened.
    fn observe(&mut self, observation: Observation<'_>, at: Duration);

    /// Takes a prompt as it would be played.
    fn hear(&mut self, prompt: Prompt<Sound>, at: Duration);

    /// Gives what is done next. Time stands still meanwhile.
    fn ask(&mut self, question: Question<'_>, at: Duration) -> Action;
}

/// What a simulated call waits for.
#[derive(Clone, Copy, Debug)]
pub enum Question<'a> {
    Listen,
    Record,
    /// What the caller does while they wait in a queue.
    Hold,
    /// What comes of a transfer.
    Transfer(&'a TransferRequest),
}

/// One thing that the caller does, or at a transfer the callee.
#[derive(Clone, Debug)]
pub enum Action {
    Press(String),
    Say(String),
    Play(Audio),
    /// Lets this much time pass, and is then asked again.
    Wait(Duration),
    Silence,
    Hangup,
    /// The callee answers, and hangs up after this long.
    Answer(Duration),
    Busy,
    NoAnswer,
    NetworkBusy,
}

impl Action {
    /// Reads a line such as `press 12#`. The file of `play` is not read here, as its name is for
    /// the party to find.
    pub fn parse(line: &str, question: Question<'_>) -> Option<Self> {
        let is_transfer = matches!(question, Question::Transfer(_));
        let (verb, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let rest = rest.trim();

        Some(match verb {
            "press" => Self::Press(keys(rest)?),
            "say" if !rest.is_empty() => Self::Say(rest.into()),
            "wait" => Self::Wait(seconds(rest)?),
            "silence" | "" => Self::Silence,
            "hangup" => Self::Hangup,
            "answer" if is_transfer && rest.is_empty() => Self::Answer(Duration::ZERO),
            "answer" if is_transfer => Self::Answer(seconds(rest)?),
            "busy" if is_transfer => Self::Busy,
            "noanswer" if is_transfer => Self::NoAnswer,
            "network_busy" if is_transfer => Self::NetworkBusy,
            _ if line.contains(char::is_alphabetic) => return None,
            _ => Self::Press(keys(line)?),
        })
    }
}

fn keys(text: &str) -> Option<String> {
    let keys = text.replace(' ', "").to_uppercase();
    (!keys.is_empty() && keys.chars().all(is_key)).then_some(keys)
}

fn seconds(text: &str) -> Option<Duration> {
    let seconds = text.parse().ok().filter(|seconds| *seconds < MAX_SECONDS)?;
    Duration::try_from_secs_f64(seconds).ok()
}
