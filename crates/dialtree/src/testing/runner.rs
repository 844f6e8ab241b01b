//! Plays the caller of one test, and holds what happens against its steps.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use dialtree_cpl::Refusal;
use dialtree_server::{Action, FlowExit, Observation, Party, Question, Site, Sound, sentence};
use dialtree_store::{CallEvent, CallOutcome};
use dialtree_vxml::{Happening, Part, Prompt, Reason, Secrets};

use super::step::{Expectation, Step, plain};

/// How long the callee of a bridge transfer talks, if no step says so.
const TALK_TIME: Duration = Duration::from_secs(60);

/// How long a caller in a queue holds on, before their steps are looked at again.
const HOLD_TIME: Duration = Duration::from_secs(1);

/// A file, a line, and what tells a branch from others on that line.
pub type Reach = HashSet<(String, u32, String)>;

#[derive(Clone)]
pub struct Failure {
    /// The step that did not hold.
    pub step: usize,
    pub why: String,
    /// Where the call stood.
    pub place: String,
    pub transcript: Vec<String>,
}

/// What has come of one test.
pub struct Verdict {
    pub failure: Option<Failure>,
    pub reached: Reach,
}

pub struct TestRunner {
    site: Arc<Site>,
    steps: Vec<Step>,
    /// The first step that has not been met.
    next: usize,
    /// What has happened since the caller last did something, and that no step has taken.
    unmatched: Vec<(Expectation, String)>,
    /// The mailbox of each message that no step has taken. A message stays, so a step may ask for
    /// it at any later time.
    messages: Vec<String>,
    transcript: Vec<String>,
    place: String,
    failure: Option<Failure>,
    has_hung_up: bool,
    /// Whether the last dialog or step has ended with nowhere for the call to go.
    has_app_ended_call: bool,
    /// Why the call has failed, if it has.
    breakdown: Option<String>,
    reached: Reach,
    secrets: Secrets,
}

/// Why the next step is no answer to what the call asks.
#[derive(Debug, thiserror::Error)]
enum Mismatch {
    #[error("the dialog waits for the caller")]
    NoAction,
    #[error("this cannot be done here")]
    WrongAction,
    #[error("{0} is not set")]
    Unset(String),
}

impl TestRunner {
    pub fn new(site: Arc<Site>, steps: Vec<Step>) -> Self {
        Self {
            site,
            steps,
            next: 0,
            unmatched: Vec::new(),
            messages: Vec::new(),
            transcript: Vec::new(),
            place: String::new(),
            failure: None,
            has_hung_up: false,
            has_app_ended_call: false,
            breakdown: None,
            reached: Reach::new(),
            secrets: Secrets::default(),
        }
    }

    /// The call is over. `refusal` is the response that the caller got in place of an answer.
    pub fn finish(&mut self, refusal: Option<Refusal>) -> Verdict {
        match (refusal, self.breakdown.take()) {
            (
                Some(Refusal {
                    status: ..400,
                    locations,
                    ..
                }),
                _,
            ) => {
                locations
                    .iter()
                    .for_each(|location| self.note(Expectation::Redirect, location.uri.as_str()));
            }
            (Some(Refusal { status, reason, .. }), _) => {
                self.note_rejection(status, &reason);
                if self.has_app_ended_call {
                    self.note(Expectation::End, "");
                }
            }
            (None, Some(why)) => self.fail(&why),
            (None, None) if self.has_app_ended_call && !self.has_hung_up => {
                self.note(Expectation::End, "")
            }
            (None, None) => {}
        }
        self.match_up();

        // A caller can still hang up on a phone, but not on a dialog that has ended the call.
        let hangs_up = matches!(
            self.steps.get(self.next),
            Some(Step::Action { verb: "hangup", .. })
        );
        if hangs_up
            && self
                .unmatched
                .iter()
                .all(|(kind, _)| *kind != Expectation::End)
        {
            self.next += 1;
        }
        if self.next < self.steps.len() {
            self.fail("the call has ended");
        }

        Verdict {
            failure: self.failure.take(),
            reached: std::mem::take(&mut self.reached),
        }
    }

    fn note(&mut self, kind: Expectation, text: &str) {
        self.transcript
            .push(format!("{} {text}", kind.verb()).trim().into());
        self.unmatched.push((
            kind,
            if kind == Expectation::Hear {
                plain(text)
            } else {
                text.into()
            },
        ));
    }

    fn note_rejection(&mut self, status: u16, reason: &str) {
        self.note(Expectation::Reject, &format!("{status} {reason}"));
    }

    /// Adds a line to the transcript that no step can ask for.
    fn remark(&mut self, text: impl std::fmt::Display) {
        self.transcript.push(format!("({text})"));
    }

    /// Only the first failure counts.
    fn fail(&mut self, why: &str) {
        let mut transcript = self.transcript.clone();
        transcript
            .iter_mut()
            .for_each(|line| self.secrets.mask(line));

        let step = self.next.min(self.steps.len() - 1);
        self.failure.get_or_insert(Failure {
            step,
            why: why.into(),
            place: self.place.clone(),
            transcript,
        });
    }

    /// Meets the expectations up to the caller's next action, in their order.
    fn match_up(&mut self) {
        while let Some(Step::Expectation { kind, wanted }) = self.steps.get(self.next) {
            let wanted = match kind {
                Expectation::Hear => plain(wanted),
                Expectation::Ring | Expectation::Connect | Expectation::Callback => {
                    self.site.canonical(wanted)
                }
                _ => wanted.clone(),
            };

            if *kind == Expectation::Message {
                let fits = |mailbox: &String| kind.is_met_by(mailbox, &wanted);
                let Some(found) = self.messages.iter().position(fits) else {
                    return;
                };
                self.messages.remove(found);
                self.next += 1;
                continue;
            }

            let fits = |(happened, text): &(Expectation, String)| {
                happened == kind && kind.is_met_by(text, &wanted)
            };
            let Some(found) = self.unmatched.iter().position(fits) else {
                return;
            };

            // A later step may want the rest of the same prompt.
            let rest = self.unmatched[found]
                .1
                .split_once(&wanted)
                .filter(|_| *kind == Expectation::Hear);
            let rest = rest.map(|(_, rest)| (Expectation::Hear, format!(" {rest}")));

            self.unmatched.splice(..=found, rest);
            self.next += 1;
        }
    }

    /// The next step, as an answer to `question`. After the last step, or a failure, the caller
    /// hangs up.
    fn next_action(&mut self, question: Question<'_>) -> Result<Action, Mismatch> {
        let (verb, rest) = match self.steps.get(self.next).filter(|_| self.failure.is_none()) {
            None => return Ok(Action::Hangup),
            Some(Step::Expectation { .. }) => return Err(Mismatch::NoAction),
            Some(Step::Action { verb, rest }) => (verb, rest),
        };

        let value = match rest.strip_prefix('$') {
            Some(variable) => std::env::var(variable).map_err(|_| Mismatch::Unset(rest.clone()))?,
            None => rest.clone(),
        };
        let action =
            Action::parse(&format!("{verb} {value}"), question).ok_or(Mismatch::WrongAction)?;

        self.transcript
            .push(format!("> {verb} {rest}").trim_end().into());
        self.unmatched.clear();
        self.next += 1;
        Ok(action)
    }

    fn observe_script(&mut self, file: &str, step: &dialtree_cpl::Step) {
        self.place = format!("{file}:{}", step.line);
        self.remark(format!("{}: {step}", self.place));
        self.reached
            .insert((file.into(), step.line, step.node.into()));

        if step.node == "log" {
            self.unmatched.push((Expectation::Log, step.value.clone()));
        }
    }

    fn observe_flow(&mut self, exit: &FlowExit) {
        let FlowExit {
            file,
            line,
            step,
            label,
            to,
            ..
        } = exit;
        self.place = format!("{file}:{line}");
        self.remark(format!("{}: {exit}", self.place));
        self.reached
            .insert(((*file).into(), *line, format!("{step} {label}")));

        // A group that has nowhere to send the call ends it with a refusal.
        self.has_app_ended_call = to == "hangup:";
    }

    fn observe_dialog(&mut self, step: &dialtree_vxml::Step) {
        self.place = format!("{}:{}", self.site.short_name(&step.file), step.line);

        match &step.what {
            Happening::Log { text, .. } => self.note(Expectation::Log, text),
            what if what.is_fault() || matches!(what, Happening::Event { .. }) => {
                self.remark(format!("{}: {what}", self.place));
            }
            _ => {}
        }

        // Audio from the web is not the site's own, and a test need not describe it.
        if let Happening::Fetch {
            url,
            fault: Some(why),
        } = &step.what
            && step.leaves_gap
            && (url.starts_with("file:") || url.starts_with("phrase:"))
        {
            self.fail(&format!(
                "the caller misses audio that has no fallback: {why}"
            ));
        }
    }

    fn observe_call(&mut self, event: &CallEvent) {
        match event {
            CallEvent::MessageLeft { mailbox, .. } => {
                self.transcript.push(format!("message {mailbox}"));
                self.messages.push(mailbox.clone());
            }
            CallEvent::MessageDiscarded => drop(self.messages.pop()),
            CallEvent::Transferring { to } => self.note(Expectation::Transfer, to),
            CallEvent::TransferFailed { status, reason } => self.note_rejection(*status, reason),
            CallEvent::RecordingBegan { .. } => self.note(Expectation::Record, ""),
            CallEvent::InLine { position, .. } => {
                self.note(Expectation::Position, &position.to_string())
            }
            CallEvent::CallbackAsked { number } => self.note(Expectation::Callback, number),
            CallEvent::PassedOver { .. } | CallEvent::AgentMissed { .. } => {
                self.remark(sentence(event))
            }
            _ => {}
        }
    }
}

impl Party for TestRunner {
    fn observe(&mut self, observation: Observation<'_>, _at: Duration) {
        match observation {
            Observation::Script { file, step } => self.observe_script(file, step),
            Observation::Flow(exit) => self.observe_flow(exit),
            Observation::Dialog(step) => self.observe_dialog(step),
            Observation::Call(event) => self.observe_call(event),
            Observation::Fault(text) => self.remark(text),
            Observation::Secret(text) => self.secrets.keep(text),
            Observation::Branch { file, at } => drop(self.reached.insert((
                file.into(),
                at.line,
                at.column.to_string(),
            ))),
            Observation::Rings(phone) => self.note(Expectation::Ring, phone),
            Observation::Answers(phone) => self.note(Expectation::Connect, phone),
            Observation::Request(request) => self.note(Expectation::Request, request),
            Observation::Mail(mail) => self.note(Expectation::Mail, &mail.to.join(", ")),
            Observation::AppBegins(address) | Observation::StepBegins(address) => {
                self.note(Expectation::Enter, address)
            }
            Observation::AppEnded { hands_over } => self.has_app_ended_call = !hands_over,
            Observation::DialogEnded(end) => {
                if let Reason::Error(event) = &end.reason {
                    self.fail(&format!(
                        "the dialog has failed with {}: {}",
                        event.name, event.message
                    ));
                }
            }
            Observation::Finished(record) => {
                self.breakdown =
                    (record.outcome == CallOutcome::Failed).then(|| record.detail.clone());
            }
            Observation::TransferBegins(_) | Observation::SentDtmf(_) | Observation::HungUp => {}
        }
    }

    fn hear(&mut self, prompt: Prompt<Sound>, _at: Duration) {
        let words = prompt.text();
        if !words.is_empty() {
            self.note(Expectation::Hear, &words);
        }

        for part in &prompt.parts {
            if let Part::Audio(_, Some(url)) = part {
                if let Some(words) = self.site.clone().transcript_of(url) {
                    self.note(Expectation::Hear, words);
                }
                self.note(
                    Expectation::Audio,
                    url.as_str().rsplit('/').next().unwrap_or_default(),
                );
            }
        }
    }

    fn ask(&mut self, question: Question<'_>, _at: Duration) -> Action {
        self.match_up();

        let has_action = matches!(self.steps.get(self.next), Some(Step::Action { .. }));
        if matches!(question, Question::Transfer(_)) && !has_action {
            return Action::Answer(TALK_TIME);
        }

        let expects_more = self.next < self.steps.len() && !has_action;
        if matches!(question, Question::Hold) && expects_more && self.failure.is_none() {
            return Action::Wait(HOLD_TIME);
        }

        let action = self
            .next_action(question)
            .inspect_err(|why| self.fail(&why.to_string()))
            .unwrap_or(Action::Hangup);
        self.has_hung_up = matches!(action, Action::Hangup);
        action
    }
}
