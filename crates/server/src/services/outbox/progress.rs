//! How far a notice has got. It is kept in the notice's payload, so it outlives a restart, and
//! every node sees it.

use serde::{Deserialize, Serialize};

/// The most characters that are kept of a failure's reason.
const LONGEST_REASON: usize = 500;

/// What a failure means for the next attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Severity {
    /// This server was stopping, and nothing is wrong with the other.
    Interrupted,
    Temporary,
    /// The receiver is overloaded, so its other notices wait too.
    Throttled,
    /// It may be mended on the other side, though not soon, and many tries could lock the account.
    Lasting,
    /// The same request would get the same answer.
    Permanent,
    /// The receiver wants no more notices.
    Gone,
}

impl Severity {
    /// Whether it is tried again only after a change, or at an operator's word.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Permanent | Self::Gone)
    }

    /// Whether it holds for the receiver's other notices.
    pub fn is_shared(self) -> bool {
        matches!(self, Self::Throttled | Self::Gone)
    }
}

/// Why a notice has not reached one of its recipients.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Setback {
    /// A mail address. A webhook has none.
    pub to: Option<String>,
    /// It is stored and shown, so it holds no secret.
    pub why: String,
    pub severity: Severity,
    /// The seconds for which the receiver has asked to be left alone.
    #[serde(default)]
    pub retry_after: u64,
}

impl Setback {
    pub fn new(severity: Severity, why: impl ToString) -> Self {
        Self {
            to: None,
            why: one_line(&why.to_string(), LONGEST_REASON),
            severity,
            retry_after: 0,
        }
    }

    pub fn of(self, recipient: impl ToString) -> Self {
        Self {
            to: Some(recipient.to_string()),
            ..self
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Progress {
    /// The attempts whose outcome is in here.
    pub attempts: u32,
    /// The mail addresses that have it.
    pub delivered: Vec<String>,
    /// Whether any of those has it without its audio.
    pub lacks_audio: bool,
    /// Those of the last attempt, and the final ones of earlier attempts.
    pub setbacks: Vec<Setback>,
}

impl Progress {
    /// Lets every recipient be tried again. The reasons stay, and so does the alarm.
    pub fn reconsider(&mut self) {
        for setback in &mut self.setbacks {
            if setback.severity != Severity::Interrupted {
                setback.severity = Severity::Temporary;
            }
        }
    }

    /// What is wrong, if anything is. Recipients who share a reason are named together.
    pub fn trouble(&self) -> Option<String> {
        let mut setbacks: Vec<_> = self.setbacks.iter().collect();
        setbacks.retain(|it| it.severity != Severity::Interrupted);
        setbacks.sort_by_key(|it| &it.why);

        let describe = |group: &[&Setback]| {
            let names: Vec<_> = group.iter().filter_map(|it| it.to.as_deref()).collect();
            match names.join(", ") {
                names if names.is_empty() => group[0].why.clone(),
                names => format!("{names}: {}", group[0].why),
            }
        };
        let reasons: Vec<_> = setbacks
            .chunk_by(|a, b| a.why == b.why)
            .map(describe)
            .collect();
        (!reasons.is_empty()).then(|| reasons.join(". "))
    }
}

/// A stranger's text, made safe for a header or a line of the log.
pub(super) fn one_line(text: &str, most_characters: usize) -> String {
    let breaks = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    text.chars()
        .take(most_characters)
        .map(|c| if breaks(c) { ' ' } else { c })
        .collect()
}
