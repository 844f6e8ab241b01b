//! What a dialog did, for logs, the simulator and the record of a call. Secrets are masked before
//! they get here.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

/// One thing that happened, and where in the source.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Step {
    pub file: Arc<str>,
    pub line: u32,
    #[serde(flatten)]
    pub what: Happening,
    /// Whether this is a failed fetch of audio, in whose place the caller gets nothing.
    #[serde(skip)]
    pub leaves_gap: bool,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Happening {
    Dialog {
        id: String,
    },
    /// `text` has the words, and after them the name of each file in `audio`.
    Prompt {
        text: String,
        words: String,
        audio: Vec<String>,
    },
    Input {
        mode: InputMode,
        input: String,
        matched: bool,
    },
    Fetch {
        url: String,
        fault: Option<String>,
    },
    Event {
        name: String,
        message: String,
    },
    Log {
        label: Option<String>,
        text: String,
    },
    Record {
        seconds: f64,
    },
    Transfer {
        dest: String,
        outcome: String,
    },
}

/// How a caller gave input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum InputMode {
    Dtmf,
    Voice,
}

impl Happening {
    pub fn is_fault(&self) -> bool {
        matches!(self, Self::Fetch { fault: Some(_), .. })
            || matches!(self, Self::Event { name, .. } if name.starts_with("error"))
    }

    pub(crate) fn texts(&mut self) -> Vec<&mut String> {
        match self {
            Self::Dialog { .. } | Self::Record { .. } => Vec::new(),
            Self::Prompt { text, words, audio } => audio.iter_mut().chain([text, words]).collect(),
            Self::Log { text, .. } | Self::Input { input: text, .. } => vec![text],
            Self::Fetch { url, fault } => fault.iter_mut().chain([url]).collect(),
            Self::Event { name, message } => vec![name, message],
            Self::Transfer { dest, .. } => vec![dest],
        }
    }
}

/// Text from callers and documents is quoted, so that it cannot forge a line of a log.
impl fmt::Display for Happening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dialog { id } if id.is_empty() => write!(f, "entered a dialog"),
            Self::Dialog { id } => write!(f, "entered dialog {id:?}"),
            Self::Prompt { text, .. } => write!(f, "prompt {text:?}"),
            Self::Input {
                mode,
                input,
                matched,
            } => {
                let verb = if *mode == InputMode::Dtmf {
                    "pressed"
                } else {
                    "said"
                };
                write!(
                    f,
                    "the caller {verb} {input:?}{}",
                    if *matched {
                        ""
                    } else {
                        ", which no grammar takes"
                    }
                )
            }
            Self::Fetch { url, fault: None } => write!(f, "fetched {url}"),
            Self::Fetch {
                url,
                fault: Some(fault),
            } => write!(f, "could not fetch {url}: {fault:?}"),
            Self::Event { name, message } if message.is_empty() => {
                write!(f, "event {}", name.escape_debug())
            }
            Self::Event { name, message } => {
                write!(f, "event {}: {message:?}", name.escape_debug())
            }
            Self::Log { label: None, text } => write!(f, "log {text:?}"),
            Self::Log {
                label: Some(label),
                text,
            } => write!(f, "log {label:?}: {text:?}"),
            Self::Record { seconds } => write!(f, "recorded {seconds:.1} s"),
            Self::Transfer { dest, outcome } => write!(f, "transfer to {dest:?}: {outcome}"),
        }
    }
}
