//! When a run of keys is over (appendix D; appendix F of VoiceXML 1.0).

use std::time::Duration;

use dialtree_grammar::Mode;

use super::grammars::{Active, Matchers};
use crate::properties::Properties;

/// Input that no grammar can take ends here at the latest.
const MAX_KEYS: usize = 256;

/// The keys of one turn.
pub(super) struct Keys {
    pub pressed: String,
    pub matchers: Matchers,
    /// Whether nothing but the terminating key can follow.
    is_complete: bool,
}

pub(super) enum Progress {
    /// The input is over unless a key comes within this time.
    Wait(Duration),
    Over,
    /// It is over, and the caller may still add the terminating key out of habit.
    OverEarly,
    /// It was over before this key, which belongs to the next turn.
    OverBefore,
}

impl Keys {
    pub fn new(active: &[Active]) -> Self {
        Self {
            pressed: String::new(),
            matchers: Matchers::new(active, Mode::Dtmf),
            is_complete: false,
        }
    }

    pub fn press(&mut self, key: char, properties: &Properties) -> Progress {
        // A grammar that asks for the terminating key gets it, or `<choice dtmf="#">` could never
        // be chosen.
        if properties.term_char == Some(key) && !self.matchers.takes(key) {
            return Progress::Over;
        } else if self.is_complete {
            return Progress::OverBefore;
        }
        let was_under_way = !self.pressed.is_empty();
        self.pressed.push(key);
        self.matchers.press(key);
        if self.matchers.may_go_on() {
            return Progress::Wait(properties.interdigit_timeout);
        } else if !self.matchers.is_match() {
            // The rest of a mistyped number must not spill into the next attempt; a wrong key in a
            // menu fails at once.
            let waits = was_under_way && self.pressed.len() < MAX_KEYS;
            return if waits {
                Progress::Wait(properties.interdigit_timeout)
            } else {
                Progress::Over
            };
        }
        self.is_complete = true;
        match properties.term_char {
            Some(terminator) if terminator == key => Progress::Over,
            Some(_) if properties.term_timeout.is_zero() => Progress::OverEarly,
            Some(_) => Progress::Wait(properties.term_timeout),
            None => Progress::Over,
        }
    }

    /// For input that counts only if it matches: starts afresh from a key that fits nowhere.
    pub fn press_hotword(
        &mut self,
        key: char,
        active: &[Active],
        properties: &Properties,
    ) -> Progress {
        let is_terminator = properties.term_char == Some(key) && self.matchers.is_match();
        if !self.matchers.takes(key) && !is_terminator && !self.is_complete {
            self.start_afresh(key, active);
        }
        self.press(key, properties)
    }

    /// Keeps the longest end of what was pressed that `key` can follow.
    pub fn start_afresh(&mut self, key: char, active: &[Active]) {
        let mut ends = (1..self.pressed.len()).map(|start| {
            let mut keys = Self {
                pressed: self.pressed[start..].into(),
                ..Self::new(active)
            };
            keys.pressed
                .chars()
                .for_each(|key| keys.matchers.press(key));
            keys
        });
        *self = ends
            .find(|keys| keys.matchers.takes(key))
            .unwrap_or_else(|| Self::new(active));
    }
}
