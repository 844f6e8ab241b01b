//! The steps of a test: what its caller does, and what they should meet.

use unicode_normalization::UnicodeNormalization;

/// The first word of each step in which the caller does something.
const ACTIONS: [&str; 6] = ["press", "say", "wait", "silence", "hangup", "answer"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The rest is read when the call asks for it, since what can be done depends on the question.
    Action {
        verb: &'static str,
        rest: String,
    },
    Expectation {
        kind: Expectation,
        wanted: String,
    },
}

/// Something that can happen in a call, and that a step can wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expectation {
    Hear,
    Audio,
    Log,
    Request,
    Mail,
    Ring,
    Connect,
    Record,
    Enter,
    Transfer,
    Redirect,
    Reject,
    Message,
    Position,
    Callback,
    End,
}

impl Expectation {
    const VERBS: [(Self, &str); 16] = [
        (Self::Hear, "hear"),
        (Self::Audio, "audio"),
        (Self::Log, "log"),
        (Self::Request, "request"),
        (Self::Mail, "mail"),
        (Self::Ring, "ring"),
        (Self::Connect, "connect"),
        (Self::Record, "record"),
        (Self::Enter, "enter"),
        (Self::Transfer, "transfer"),
        (Self::Redirect, "redirect"),
        (Self::Reject, "reject"),
        (Self::Message, "message"),
        (Self::Position, "position"),
        (Self::Callback, "callback"),
        (Self::End, "end"),
    ];

    pub fn verb(self) -> &'static str {
        Self::VERBS
            .iter()
            .find(|(kind, _)| *kind == self)
            .map_or("", |(_, verb)| verb)
    }

    /// Whether `text`, which has happened, is what a step of this kind wants.
    pub fn is_met_by(self, text: &str, wanted: &str) -> bool {
        let is_name = matches!(
            self,
            Self::Ring | Self::Connect | Self::Message | Self::Position | Self::Callback
        );
        if is_name && !wanted.is_empty() {
            text == wanted
        } else {
            has(text, wanted)
        }
    }
}

impl Step {
    /// The error is a first word that no step has.
    pub fn parse(text: &str) -> Result<Self, &str> {
        let text = text.trim();
        let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
        let rest = rest.trim().into();

        if let Some(verb) = ACTIONS.into_iter().find(|verb| *verb == word) {
            return Ok(Self::Action { verb, rest });
        }

        let (kind, _) = Expectation::VERBS
            .into_iter()
            .find(|(_, verb)| *verb == word)
            .ok_or(word)?;
        Ok(Self::Expectation { kind, wanted: rest })
    }

    /// Every word that a step can begin with.
    pub fn verbs() -> Vec<&'static str> {
        ACTIONS
            .into_iter()
            .chain(Expectation::VERBS.map(|(_, verb)| verb))
            .collect()
    }
}

/// Words compare with no case or punctuation, so that a test need not quote a prompt exactly. Each
/// has a space on both sides. A number keeps its sign and its decimals.
pub fn plain(text: &str) -> String {
    let characters: Vec<_> = format!(" {text} ").to_lowercase().nfc().collect();

    let kept = characters.windows(3).map(|three| match *three {
        [before, '-', '0'..='9'] if !before.is_alphanumeric() => '-',
        ['0'..='9', mark @ ('.' | ',' | ':'), '0'..='9'] => mark,
        [_, character, _] if character.is_alphanumeric() || "*#".contains(character) => character,
        _ => ' ',
    });

    kept.collect::<String>()
        .split_whitespace()
        .fold(" ".into(), |all, word| all + word + " ")
}

/// Whether `text` has `part`, and not merely a longer word or number that holds it.
fn has(text: &str, part: &str) -> bool {
    let joins = |before: &str, after: &str| {
        before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric)
    };
    text.match_indices(part)
        .any(|(at, _)| !joins(&text[..at], part) && !joins(part, &text[at + part.len()..]))
}
