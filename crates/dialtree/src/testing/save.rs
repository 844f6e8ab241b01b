//! Makes a test of a walk, or of a stored call.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use dialtree_server::Site;
use dialtree_store::{CallEvent, InputMode, TraceEvent};
use toml::{Table, Value};

use super::step::Step;
use crate::output::Unwritable;

/// What a trace has in place of a secret.
const SECRET: &str = "[secret]";
/// How the places begin that a call reaches and that are no applications.
const OTHER_PLACES: [&str; 5] = ["number:", "user:", "sip:", "sips:", "tel:"];

#[derive(Debug, thiserror::Error)]
pub enum SaveError {
    #[error("nothing has happened in this call that a test could expect")]
    NothingExpected,
    #[error("a test describes a call that comes in, and the API has placed this one")]
    Placed,
    #[error(transparent)]
    Unwritable(#[from] Unwritable),
}

/// A test, as it grows from the steps of a call.
#[derive(Default)]
pub struct Draft {
    steps: Vec<String>,
    /// What each callee did, as `phones` has it.
    phones: Table,
    /// The callee at each address that was rung.
    callees: HashMap<String, String>,
    /// A recording is noted only when its message has been stored.
    pending_message: Option<String>,
    has_transfer_begun: bool,
    has_hung_up: bool,
    /// The overrides that the call has met, by the name of their hours.
    hours: toml::Table,
}

impl Draft {
    pub fn of<'a>(trace: impl IntoIterator<Item = &'a TraceEvent>) -> Self {
        let mut draft = Self::default();
        trace.into_iter().for_each(|event| draft.take(event));
        draft.steps.extend(draft.pending_message.take());
        draft
    }

    fn take(&mut self, event: &TraceEvent) {
        match event {
            TraceEvent::Call(event) => self.take_change(event),
            TraceEvent::Record { .. } => {
                self.add("say my message".into());
                self.steps.extend(self.pending_message.take());
            }
            TraceEvent::Reach { place } if !OTHER_PLACES.iter().any(|it| place.starts_with(it)) => {
                self.add(format!("enter {place}"));
            }
            TraceEvent::Prompt { words, .. } => {
                // What follows a secret is left out with it.
                let words = words.split(SECRET).next().unwrap_or_default().trim();
                if !words.is_empty() {
                    self.add(format!("hear {words}"));
                }
            }
            TraceEvent::Input { mode, input, .. } => self.add(input_step(*mode, input)),
            TraceEvent::Event { name, .. } if name == "noinput" => self.add("silence".into()),
            TraceEvent::Event { name, .. } if name == "connection.disconnect.hangup" => {
                self.add("hangup".into());
                self.has_hung_up = true;
            }
            TraceEvent::Transfer { dest, outcome } => self.take_end_of_transfer(dest, outcome),
            _ => {}
        }
    }

    fn take_change(&mut self, event: &CallEvent) {
        match event {
            CallEvent::Calling { to, callee, .. } if !callee.is_empty() => {
                self.callees.insert(to.clone(), callee.clone());
                self.phones.entry(callee).or_insert("noanswer".into());
            }
            CallEvent::Refused { to, status, .. } => {
                let behaviour = match status {
                    486 | 600 => "busy",
                    603 => "decline",
                    408 | 480 => "noanswer",
                    _ => "failure",
                };
                if let Some(callee) = self.callees.get(to) {
                    self.phones.insert(callee.clone(), behaviour.into());
                }
            }
            CallEvent::Answered { callee } => {
                self.phones.insert(callee.clone(), "answer".into());
                self.add(format!("connect {callee}"));
            }
            CallEvent::Overridden { hours, open } => {
                let state = if *open { "open" } else { "closed" };
                self.hours.insert(hours.clone(), state.into());
            }
            CallEvent::Transferring { to } => {
                self.has_transfer_begun = true;
                self.add(format!("transfer {to}"));
            }
            CallEvent::MessageLeft { mailbox, .. } => {
                self.pending_message = Some(format!("message {mailbox}"));
            }
            CallEvent::MessageDiscarded => {
                let is_message = |step: &String| step.starts_with("message ");
                if let Some(last) = self.steps.iter().rposition(is_message) {
                    self.steps.remove(last);
                }
            }
            _ => {}
        }
    }

    fn take_end_of_transfer(&mut self, dest: &str, outcome: &str) {
        // Some stored calls have the end of a transfer alone.
        if !std::mem::take(&mut self.has_transfer_begun) {
            self.add(format!("transfer {dest}"));
        }

        // In a walk nothing is rung, and the person says what comes of a transfer.
        let behaviour = match outcome {
            "busy" | "noanswer" => outcome,
            "network_busy" => "failure",
            _ => return,
        };
        if self.callees.is_empty() {
            self.phones.insert(dest.into(), behaviour.into());
        }
    }

    /// A caller who has hung up does and hears nothing more.
    fn add(&mut self, step: String) {
        if !self.has_hung_up {
            self.steps.push(step);
        }
    }

    /// Ends the test with the step that expects what came of the call, unless it has such a step.
    pub fn conclude(&mut self, last: &str) {
        // A dialog that ends the call itself throws the same event as a caller who hangs up.
        self.steps.pop_if(|step| step == "hangup" && last == "end");

        let verb = |step: &str| step.split(' ').next().map(String::from);
        if self.steps.iter().all(|step| verb(step) != verb(last)) {
            self.steps.push(last.into());
        }
    }

    /// Adds the test, with these further `keys`, to the end of a file.
    pub fn append(
        mut self,
        site: &Site,
        path: &Path,
        keys: &[(&str, &str)],
    ) -> Result<(), SaveError> {
        let is_expectation =
            |step: &String| matches!(Step::parse(step), Ok(Step::Expectation { .. }));
        if !self.steps.iter().any(is_expectation) {
            let rung = self.phones.keys().next();
            let rung = rung.ok_or(SaveError::NothingExpected)?;
            self.steps.insert(0, format!("ring {rung}"));
        }

        let text = self.to_toml(site, keys);
        let file = std::fs::File::options()
            .create(true)
            .append(true)
            .open(path);
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|why| Unwritable {
                path: path.into(),
                why,
            })?;

        eprintln!("Added a test to {}.", path.display());
        if text.contains("$SECRET") {
            eprintln!(
                "A secret is left out: set SECRET when you run it, or write a made-up one in its \
                 place."
            );
        }
        Ok(())
    }

    fn to_toml(&self, site: &Site, keys: &[(&str, &str)]) -> String {
        let mut text = String::from("\n[[test]]\n");
        for (name, value) in keys {
            text += &format!("{name} = {}\n", Value::from(*value));
        }

        let users = self.phones.keys().filter(|name| site.has_user(name));
        let registered: Vec<_> = users.cloned().collect();
        if !registered.is_empty() {
            text += &format!("registered = {}\n", Value::from(registered));
        }
        if !self.phones.is_empty() {
            text += &format!("phones = {}\n", Value::from(self.phones.clone()));
        }
        if !self.hours.is_empty() {
            text += &format!("hours = {}\n", Value::from(self.hours.clone()));
        }

        text += "steps = [\n";
        for step in &self.steps {
            text += &format!("  {},\n", Value::from(step.as_str()));
        }
        text + "]\n"
    }
}

fn input_step(mode: InputMode, input: &str) -> String {
    let verb = match mode {
        InputMode::Voice => "say",
        InputMode::Dtmf => "press",
    };
    let input = match input {
        "" => "#",
        SECRET => "$SECRET",
        input => input,
    };

    format!("{verb} {input}")
}
