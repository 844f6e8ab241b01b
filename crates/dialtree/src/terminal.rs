//! The caller of `dialtree run`: a person, or a program, on standard input and output.

use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Audio, NARROW};
use dialtree_server::{
    Action, Observation, Party, Question, Site, Sound, dialog_event, speak_prompt, spoken_text,
};
use dialtree_store::{CallEvent, TraceEvent};
use dialtree_vxml::{End, Happening, Part, Prompt, Reason, Step, TransferKind};
use serde_json::{Value, json};

use crate::commands::call::read_audio;
use crate::output::{print, printable};
use crate::sound::Devices;

pub struct TerminalOptions {
    pub is_json: bool,
    pub is_verbose: bool,
    /// The speaker and the microphone, if prompts are to be heard.
    pub devices: Option<Devices>,
}

pub struct Terminal {
    site: Arc<Site>,
    options: TerminalOptions,
    /// Whether the reader has gone, which is a hang-up.
    is_closed: bool,
    /// The steps of the dialog so far.
    pub story: Vec<TraceEvent>,
    /// Why the dialog has ended, once it has.
    pub ending: Option<Reason>,
}

/// One thing to show, as a program reads it and as a person does.
struct Shown {
    event: Value,
    text: String,
}

impl Shown {
    fn new(event: Value, text: impl Into<String>) -> Self {
        Self {
            event,
            text: text.into(),
        }
    }
}

impl Terminal {
    pub fn new(site: Arc<Site>, options: TerminalOptions) -> Self {
        Self {
            site,
            options,
            is_closed: false,
            story: Vec::new(),
            ending: None,
        }
    }

    fn show(&mut self, Shown { mut event, text }: Shown, at: Duration) {
        event["ms"] = json!(at.as_millis() as u64);

        if self.options.is_json {
            self.write(event);
        } else if !text.is_empty() {
            self.write(printable(&text));
        }
    }

    fn write(&mut self, line: impl std::fmt::Display) {
        self.is_closed = self.is_closed || print(line).is_err();
    }

    /// Gives nothing at the end of the input.
    fn read_line(&mut self, prompt: &str) -> Option<String> {
        let is_person = !self.options.is_json && std::io::stdin().is_terminal();
        if is_person {
            let mut output = std::io::stdout();
            self.is_closed |= write!(output, "{prompt}")
                .and_then(|()| output.flush())
                .is_err();
        }
        if self.is_closed {
            return None;
        }

        let line = crate::input::line()?.trim().to_owned();
        if !is_person && !self.options.is_json {
            self.write(printable(&format!("> {line}")));
        }
        Some(line)
    }

    fn talk(&mut self) -> Option<Action> {
        // What the microphone has heard until now is dropped.
        self.options.devices.as_mut()?.heard();
        self.read_line("Speak, and then press Enter. ")?;

        let samples = self.options.devices.as_mut()?.heard();
        Some(Action::Play(Audio {
            rate: NARROW,
            samples,
        }))
    }

    fn action_of(&mut self, line: &str, question: Question<'_>) -> Option<Action> {
        match line.split_once(' ') {
            Some(("play", path)) => {
                let audio = read_audio(path.trim().as_ref()).inspect_err(|why| eprintln!("{why}"));
                Some(audio.map_or(Action::Silence, Action::Play))
            }
            None if line == "talk" => self.talk(),
            _ => Action::parse(line, question),
        }
    }

    fn shown_step(&self, step: &Step) -> Option<Shown> {
        let Step {
            file, line, what, ..
        } = step;

        if let Happening::Log { label, text } = what {
            let event =
                json!({ "event": "log", "text": text, "label": label, "file": file, "line": line });
            return Some(Shown::new(event, format!("  (log: {text})")));
        }

        let is_wanted = self.options.is_verbose || (what.is_fault() && !self.options.is_json);
        is_wanted.then(|| {
            Shown::new(
                json!({ "event": "step", "step": step }),
                format!("  ({file}:{line}: {what})"),
            )
        })
    }
}

impl Party for Terminal {
    fn observe(&mut self, observation: Observation<'_>, at: Duration) {
        let shown = match observation {
            Observation::Dialog(step) => {
                self.story.push(dialog_event(step.what.clone()));
                self.shown_step(step)
            }
            Observation::Call(event @ CallEvent::Transferring { .. }) => {
                self.story.push(TraceEvent::Call(event.clone()));
                None
            }
            Observation::DialogEnded(end) => {
                self.ending = Some(end.reason.clone());
                Some(shown_end(end))
            }
            Observation::SentDtmf(keys) => Some(Shown::new(
                json!({ "event": "keys", "keys": keys }),
                format!("  (sends the keys {keys})"),
            )),
            Observation::HungUp => {
                Some(Shown::new(json!({ "event": "disconnect" }), "  (hangs up)"))
            }
            Observation::Call(CallEvent::MessageLeft { mailbox, .. }) => {
                let event = json!({ "event": "message", "mailbox": mailbox });
                Some(Shown::new(
                    event,
                    format!("  (a message for mailbox {mailbox})"),
                ))
            }
            Observation::Call(CallEvent::MessageDiscarded) => Some(Shown::new(
                json!({ "event": "discard" }),
                "  (the message is discarded)",
            )),
            _ => None,
        };

        if let Some(shown) = shown {
            self.show(shown, at);
        }
    }

    fn hear(&mut self, prompt: Prompt<Sound>, at: Duration) {
        self.show(shown_prompt(&prompt), at);

        if let Some(devices) = &mut self.options.devices {
            devices.play_out(&speak_prompt(&self.site, prompt.parts));
        }
    }

    /// The end of the input is a hang-up.
    fn ask(&mut self, question: Question<'_>, at: Duration) -> Action {
        self.show(shown_question(question), at);

        while let Some(line) = self.read_line("> ") {
            if let Some(action) = self.action_of(&line, question) {
                return action;
            }

            let is_transfer = matches!(question, Question::Transfer(_));
            let more = if is_transfer {
                "busy, noanswer, network_busy, answer SECONDS, "
            } else {
                ""
            };
            eprintln!(
                "Type one of: {more}press KEYS, say WORDS, play FILE, wait SECONDS, silence, \
                 hangup; with --sound, talk"
            );

            // A program is asked again.
            self.show(
                Shown {
                    text: String::new(),
                    ..shown_question(question)
                },
                at,
            );
        }
        Action::Hangup
    }
}

fn shown_question(question: Question<'_>) -> Shown {
    match question {
        Question::Listen | Question::Hold => Shown::new(json!({ "event": "listen" }), ""),
        Question::Record => Shown::new(json!({ "event": "record" }), "  (recording)"),
        Question::Transfer(request) => {
            let kind = match request.kind {
                TransferKind::Blind => "blind",
                TransferKind::Bridge => "bridge",
                TransferKind::Consultation => "consultation",
            };
            let event = json!({
                "event": "transfer",
                "dest": request.dest,
                "type": kind,
                "aai": request.aai,
            });
            Shown::new(event, format!("  ({kind} transfer to {})", request.dest))
        }
    }
}

fn shown_prompt(prompt: &Prompt<Sound>) -> Shown {
    let mut texts = Vec::new();
    let mut urls = Vec::new();

    for part in &prompt.parts {
        match part {
            Part::Words(phrases) => texts.push(spoken_text(phrases)),
            Part::Audio(_, Some(url)) => {
                texts.push(format!(
                    "[{}]",
                    url.path().rsplit('/').next().unwrap_or_default()
                ));
                urls.push(url.as_str());
            }
            Part::Audio(_, None) => texts.push("[recording]".into()),
            Part::Beep => texts.push("[beep]".into()),
            Part::Silence(_) => {}
        }
    }

    let event = json!({
        "event": "prompt",
        "text": prompt.text(),
        "audio": urls,
        "bargein": prompt.bargein,
    });
    Shown::new(event, texts.join(" "))
}

fn shown_end(end: &End) -> Shown {
    let mut shown = match &end.reason {
        Reason::Exit => Shown::new(
            json!({ "event": "end", "reason": "exit" }),
            "The dialog has ended.",
        ),
        Reason::Hangup => Shown::new(
            json!({ "event": "end", "reason": "hangup" }),
            "The caller has hung up.",
        ),
        Reason::Error(error) => Shown::new(
            json!({
                "event": "end",
                "reason": "error",
                "error": error.name,
                "message": error.message,
            }),
            format!("The dialog has failed, as nothing caught {}.", error.name),
        ),
    };

    shown.event["values"] = json!(end.values);
    if !end.values.is_empty() {
        shown.text += &format!(" It gives {}", shown.event["values"]);
    }
    if let Some(value) = &end.value {
        shown.event["value"] = value.clone();
        shown.text += &format!(" It gives {value}");
    }

    shown
}
