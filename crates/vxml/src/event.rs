//! Events, and the counters by which a handler is chosen (section 5.2).

pub(crate) const HANGUP: &str = "connection.disconnect.hangup";

/// An event that the platform throws into a dialog.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    pub name: String,
    pub message: String,
}

impl Event {
    pub fn new(name: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            message: message.into(),
        }
    }

    pub fn bad_fetch(message: impl Into<String>) -> Self {
        Self::new("error.badfetch", message)
    }

    pub(crate) fn semantic(message: impl Into<String>) -> Self {
        Self::new("error.semantic", message)
    }
}

/// Whether `pattern` is `name`, or its first tokens. Trailing dots do not count, so "." matches
/// every event.
pub(crate) fn is_within(name: &str, pattern: &str) -> bool {
    let pattern = pattern.trim_end_matches('.');
    pattern.is_empty()
        || name
            .strip_prefix(pattern)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The 2.0 name of an event that VoiceXML 1.0 called `telephone.*`.
pub(crate) fn modern_name(name: &str) -> String {
    if is_within(name, "telephone") {
        name.replacen("telephone", "connection", 1)
    } else {
        name.into()
    }
}

/// How often each event was thrown in a form or an item.
#[derive(Clone, Debug, Default)]
pub(crate) struct Counters(Vec<(String, u32)>);

impl Counters {
    const MAX_NAMES: usize = 256;

    pub fn count(&mut self, name: &str) {
        if let Some((_, count)) = self.0.iter_mut().find(|(known, _)| known == name) {
            *count = count.saturating_add(1);
        } else {
            if self.0.len() == Self::MAX_NAMES {
                self.0.remove(0);
            }
            self.0.push((name.into(), 1));
        }
    }

    /// An event counts for its own name and for each prefix of it.
    pub fn of(&self, pattern: &str) -> u32 {
        self.0
            .iter()
            .filter(|(name, _)| is_within(name, pattern))
            .map(|(_, count)| count)
            .sum()
    }
}
