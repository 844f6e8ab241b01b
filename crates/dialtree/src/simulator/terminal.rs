//! A person, or a program, on standard input and output.

use std::io::{IsTerminal, Write};
use std::sync::Arc;

use dialtree_media::{Audio, NARROW};
use dialtree_server::{Site, Sound};
use dialtree_vxml::{End, Event, Happening, Part, Reason, Step, Transfer};
use serde_json::{Value, json};

use super::party::{Line, Party};
use crate::commands::call::read_audio;
use crate::output::{print, printable};
use crate::sound::Devices;

pub struct Terminal {
    site: Arc<Site>,
    pub is_json: bool,
    pub is_verbose: bool,
    /// Whether transfers are held against the site's `[dial]` list.
    pub minds_dial_list: bool,
    pub devices: Option<Devices>,
    /// Whether the reader has gone, which is a hang-up.
    pub is_closed: bool,
    /// The parts of the last prompt.
    pub played: Vec<Part<Sound>>,
    pub story: Vec<dialtree_store::TraceEvent>,
}

impl Terminal {
    pub fn new(site: Arc<Site>) -> Self {
        let (is_json, is_verbose, minds_dial_list, devices, is_closed, played, story) = Default::default();
        Self { site, is_json, is_verbose, minds_dial_list, devices, is_closed, played, story }
    }

    /// Gives nothing at the end of the input.
    fn read_line(&mut self, prompt: &str) -> Option<String> {
        let is_person = !self.is_json && std::io::stdin().is_terminal();
        if is_person {
            self.is_closed |= write!(std::io::stdout(), "{prompt}").and_then(|()| std::io::stdout().flush()).is_err();
        }
        let text = (!self.is_closed).then(crate::input::line)??;
        let text = text.trim();
        if !is_person && !self.is_json {
            self.show(json!({}), &format!("> {text}"));
        }
        Some(text.into())
    }

    fn talk(&mut self) -> Option<Line> {
        self.devices.as_mut()?.heard();
        self.read_line("Speak, and then press Enter. ")?;
        Some(Line::Play(Audio { rate: NARROW, samples: self.devices.as_mut()?.heard() }))
    }

    pub fn end(&mut self, end: &End, ms: u64) {
        let (mut event, mut text) = match &end.reason {
            Reason::Exit => (json!({ "event": "end", "reason": "exit" }), "The dialog has ended.".to_owned()),
            Reason::Hangup => (json!({ "event": "end", "reason": "hangup" }), "The caller has hung up.".to_owned()),
            Reason::Error(error) => (
                json!({ "event": "end", "reason": "error", "error": error.name, "message": error.message }),
                format!("The dialog has failed, as nothing caught {}.", error.name),
            ),
        };
        (event["values"], event["ms"]) = (json!(end.values), json!(ms));
        if !end.values.is_empty() {
            text += &format!(" It gives {}", event["values"]);
        }
        if let Some(value) = &end.value {
            event["value"] = value.clone();
            text += &format!(" It gives {value}");
        }
        self.show(event, &text);
    }
}

impl Party for Terminal {
    fn show(&mut self, event: Value, text: &str) {
        let printed = match text {
            _ if self.is_closed => Ok(()),
            _ if self.is_json => print(event),
            "" => Ok(()),
            _ => print(printable(text)),
        };
        self.is_closed |= printed.is_err();
    }

    /// The end of the input is a hang-up.
    fn ask(&mut self, event: Value, text: &str) -> Line {
        let is_transfer = event["event"] == "transfer";
        self.show(event.clone(), text);
        loop {
            let Some(text) = self.read_line("> ") else { return Line::Hangup };
            let line = match text.split_once(' ') {
                Some(("play", path)) => Some(
                    read_audio(path.trim().as_ref())
                        .inspect_err(|why| eprintln!("{why}"))
                        .map_or(Line::Silence, Line::Play),
                ),
                None if text == "talk" => self.talk(),
                _ => Line::parse(&text, is_transfer),
            };
            if let Some(line) = line {
                return line;
            }
            let more = if is_transfer { "busy, noanswer, network_busy, answer SECONDS, " } else { "" };
            eprintln!(
                "Type one of: {more}press KEYS, say WORDS, play FILE, wait SECONDS, silence, hangup; with --sound, talk"
            );
            self.show(event.clone(), "");
        }
    }

    fn transfer(&mut self, event: Value, transfer: &Transfer<Sound>) -> Result<Line, Event> {
        let uri = transfer.dest.parse().map_err(|why| {
            Event::new("error.connection.baddestination", format!("the destination is no URI: {why}"))
        })?;
        if let Some(why) = dialtree_server::objection(&self.site, &uri).filter(|_| self.minds_dial_list) {
            return Err(Event::new("error.connection.noauthorization", why));
        }
        let text = format!("  ({} transfer to {})", event["type"].as_str().unwrap_or_default(), transfer.dest);
        Ok(self.ask(event, &text))
    }

    fn trace(&mut self, step: &Step, ms: u64) {
        self.story.push(dialtree_server::dialog_event(step.what.clone()));
        match &step.what {
            Happening::Log { label, text } => {
                let event = json!({ "event": "log", "text": text, "label": label, "file": step.file, "line": step.line, "ms": ms });
                self.show(event, &format!("  (log: {text})"));
            }
            what if self.is_verbose || (what.is_fault() && !self.is_json) => {
                self.show(
                    json!({ "event": "step", "step": step, "ms": ms }),
                    &format!("  ({}:{}: {what})", step.file, step.line),
                );
            }
            _ => {}
        }
    }

    fn hear(&mut self, parts: Vec<Part<Sound>>) {
        match &mut self.devices {
            Some(devices) => devices.play_out(&dialtree_server::speak_prompt(&self.site, parts)),
            None => self.played = parts,
        }
    }
}
