//! The dialogue procedure (Z.317).

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::bind::{Given, Order, Spec};
use crate::output::{Layout, Table};
use crate::response::{Category, Fault};
use crate::syntax::{Sieve, read_blocks, read_code};

/// Section 5: within an input, and between commands.
const INPUT_TIME: Duration = Duration::from_secs(120);
const IDLE_TIME: Duration = Duration::from_secs(900);
const MAX_INPUT: usize = 16 << 10;
const MAX_WAITING: usize = 256;
const MAX_TRIES: u8 = 3;
const CANCEL: char = '\u{18}';

/// What the owner of a dialogue has to do. Each of the last three needs its answer before the
/// dialogue goes on.
#[derive(Debug)]
pub enum Effect {
    Print(String),
    Close,
    /// Answered by [`Dialogue::identified`].
    Identify(String),
    /// Answered by [`Dialogue::connected`].
    Connect(String),
    /// Answered by [`Dialogue::executed`].
    Execute(Order),
}

/// Section 4.2: high interrupts between commands, and low waits for the end of the dialogue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    High,
    Low,
}

/// A command whose code has been taken.
struct Entry {
    spec: &'static Spec,
    /// What a correction is laid over.
    given: Given,
    /// Whether it ended in `!`.
    goes_on: bool,
}

pub struct Dialogue {
    specs: Vec<&'static Spec>,
    layout: Layout,
    /// In a script, the next line is no correction.
    takes_corrections: bool,
    /// With none, nobody has identified themselves.
    may_change: Option<bool>,
    tries: u8,
    unread: VecDeque<char>,
    input: Sieve,
    entry: Option<Entry>,
    orders: VecDeque<Order>,
    effects: VecDeque<Effect>,
    waiting: [VecDeque<Vec<String>>; 2],
    commands: u32,
    printed: usize,
    last_input: Instant,
    /// Whether any input was not carried out.
    pub has_failed: bool,
}

impl Dialogue {
    pub fn new(
        specs: Vec<&'static Spec>,
        layout: Layout,
        takes_corrections: bool,
        now: Instant,
    ) -> Self {
        let (unread, input, entry, orders, effects, waiting) = Default::default();
        let (tries, commands, printed, has_failed) = Default::default();
        Self {
            specs,
            layout,
            takes_corrections,
            may_change: None,
            tries,
            unread,
            input,
            entry,
            orders,
            effects,
            waiting,
            commands,
            printed,
            last_input: now,
            has_failed,
        }
    }

    /// Whether the next line is a password, which must not be shown.
    pub fn wants_password(&self) -> bool {
        self.may_change.is_none()
    }

    /// The ready indication, or the request for a block of parameters.
    pub fn prompt(&self) -> String {
        match &self.entry {
            _ if self.wants_password() => "PASSWORD <".into(),
            _ if !self.input.is_empty() => " ".into(),
            Some(entry) => format!("{}:", entry.spec.code),
            None => "<".into(),
        }
    }

    pub fn take_line(&mut self, line: &str, now: Instant) {
        self.last_input = now;
        // Z.315 section 3: deleting the last character, and all since the system's last output.
        let mut typed = String::new();
        line.chars().for_each(|c| match c {
            '\u{8}' | '\u{7f}' => drop(typed.pop()),
            '\u{15}' => typed.clear(),
            _ => typed.push(c),
        });
        if self.wants_password() {
            self.effects
                .push_back(Effect::Identify(typed.trim().into()));
        } else {
            self.unread.extend(typed.chars().chain(['\n']));
        }
    }

    /// The input has ended.
    pub fn close(&mut self) {
        if self.is_under_way() {
            self.refuse(&Category::InvalidSequence.because("the input ends within a command"));
        }
        (self.input, self.entry, self.unread) = Default::default();
        for lines in std::mem::take(&mut self.waiting)
            .into_iter()
            .flatten()
            .chain([vec!["END OF DIALOGUE".into()]])
        {
            self.print(&lines);
        }
        self.effects.push_back(Effect::Close);
    }

    pub fn deadline(&self) -> Instant {
        self.last_input
            + if self.is_under_way() {
                INPUT_TIME
            } else {
                IDLE_TIME
            }
    }

    pub fn on_timeout(&mut self, now: Instant) {
        if now >= self.deadline() && self.is_under_way() {
            self.refuse(&Category::TimeOut.because("the command is cancelled"));
            self.last_input = now;
        } else if now >= self.deadline() {
            self.print(&["TIME OUT ERROR #2".into()]);
            self.close();
        }
    }

    pub fn poll(&mut self) -> Option<Effect> {
        loop {
            if let Some(effect) = self
                .effects
                .pop_front()
                .or_else(|| self.orders.front().cloned().map(Effect::Execute))
            {
                return Some(effect);
            }
            let is_free = !self.is_under_way() && !self.wants_password();
            match self.waiting[Priority::High as usize].pop_front_if(|_| is_free) {
                Some(lines) => self.print(&lines),
                None => self.unread.pop_front().map(|c| self.read(c))?,
            }
        }
    }

    /// With the source identifier, and whether this user may change things.
    pub fn identified(&mut self, outcome: Result<(String, bool), Fault>) {
        self.tries += 1;
        self.may_change = outcome.as_ref().ok().map(|(_, may_change)| *may_change);
        let gives_up = outcome.as_ref().is_err_and(|it| {
            it.category != Category::InvalidPassword
                || !self.takes_corrections
                || self.tries == MAX_TRIES
        });
        self.connected(outcome);
        self.has_failed = gives_up;
        if gives_up {
            self.close();
        }
    }

    pub fn connected(&mut self, outcome: Result<(String, bool), Fault>) {
        match outcome {
            Ok((source, may_change)) => {
                (self.layout.source, self.may_change) = (source, Some(may_change));
                self.print(&[self.layout.header()]);
            }
            Err(fault) => self.refuse(&fault),
        }
    }

    /// With no table, the result will follow by [`Self::report`].
    pub fn executed(&mut self, outcome: Result<Option<Table>, Fault>) {
        let Some(order) = self.orders.pop_front() else {
            return;
        };
        let named: String = order
            .arguments
            .iter()
            .map(|(name, value)| format!("  {name}={value}"))
            .collect();
        match outcome.and_then(|table| table.map(|table| order.query.apply(table)).transpose()) {
            Ok(None) => self.print(&[format!(
                "COMMAND ACCEPTED  REFERENCE {}{named}",
                order.reference
            )]),
            Ok(Some(table)) => {
                let rows = if table.heads.is_empty() {
                    Vec::new()
                } else {
                    self.layout.table(&table)
                };
                self.print(&[rows, vec![format!("COMMAND EXECUTED{named}")]].concat());
            }
            Err(fault) => {
                let left = self.orders.len();
                let rest = if left > 0 {
                    format!("; the {left} after it in the group are not carried out")
                } else {
                    String::new()
                };
                return self.refuse(&Fault {
                    why: fault.why + &named + &rest,
                    ..fault
                });
            }
        }
        if self.orders.is_empty() {
            self.entry = self
                .entry
                .take()
                .filter(|entry| entry.goes_on)
                .map(|entry| Entry {
                    given: Given::new(),
                    ..entry
                });
        }
    }

    /// Output outside dialogue, such as an alarm or a delayed result.
    pub fn report(&mut self, priority: Priority, texts: &[String], table: Option<&Table>) {
        let rows = table
            .map(|table| self.layout.table(table))
            .unwrap_or_default();
        let waiting = &mut self.waiting[priority as usize];
        waiting.drain(..waiting.len().saturating_sub(MAX_WAITING - 1));
        waiting.push_back(
            [
                &[String::new(), self.layout.header()],
                texts,
                &rows,
                &["END".into()],
            ]
            .concat(),
        );
    }

    fn is_under_way(&self) -> bool {
        self.entry.is_some() || !self.input.is_empty()
    }

    fn print(&mut self, lines: &[String]) {
        self.effects
            .push_back(Effect::Print(self.layout.print(lines, &mut self.printed)));
    }

    /// After a request the command stays open for a correction, and after a rejection only if it
    /// ended in `!`.
    fn refuse(&mut self, Fault { category, why }: &Fault) {
        let is_open = |entry: &Entry| {
            (category.is_request() && self.takes_corrections)
                || (entry.goes_on
                    && ![Category::TimeOut, Category::IllegalCommand].contains(category))
        };
        self.entry = self.entry.take().filter(is_open);
        (self.input, self.orders, self.has_failed) = (Sieve::default(), VecDeque::new(), true);
        self.print(&[
            category.to_string(),
            format!("/* {} */", why.replace("*/", "* /")),
        ]);
    }

    fn read(&mut self, c: char) {
        let is_first_part = self.entry.is_none() && !self.input.kept.contains(':');
        match c {
            CANCEL => {
                (self.input, self.entry) = Default::default();
                self.print(&["COMMAND CANCELLED".into()]);
            }
            _ if self.input.kept.len() > MAX_INPUT => {
                self.unread.clear();
                self.refuse(
                    &Category::NoSystemResources
                        .because(format!("a command may have {MAX_INPUT} characters at most")),
                );
            }
            _ if !self.input.is_outside() => self.input.push(c),
            ';' | '!' => self
                .execute(c == '!')
                .unwrap_or_else(|fault| self.refuse(&fault)),
            '?' => self.guide(),
            '>' if is_first_part => self
                .effects
                .push_back(Effect::Connect(std::mem::take(&mut self.input).kept)),
            _ => self.input.push(c),
        }
    }

    fn find(&self, code: &str) -> Result<&'static Spec, Fault> {
        let code = read_code(code)?;
        let found = self.specs.iter().find(|spec| spec.code == code);
        match found.ok_or_else(|| {
            Category::UnknownCommandCode
                .because(format!("there is no {code}; ? lists the commands"))
        })? {
            spec if spec.changes && self.may_change != Some(true) => {
                Err(Category::IllegalCommand.because("this password is for reading"))
            }
            spec => Ok(spec),
        }
    }

    fn execute(&mut self, goes_on: bool) -> Result<(), Fault> {
        let text = std::mem::take(&mut self.input).kept;
        let is_end = text.eq_ignore_ascii_case("END");
        if is_end || (text.is_empty() && self.entry.as_ref().is_none_or(|entry| entry.goes_on)) {
            self.entry = None;
            is_end.then(|| self.close());
            return Ok(());
        }
        let (mut entry, parameters) = match (
            self.entry.take(),
            text.split_once(':').unwrap_or((&text, "")),
        ) {
            (Some(_), (code, _)) if self.find(code).is_ok() => {
                return Err(Category::InvalidSequence
                    .because("the command before was still open, and is now cancelled"));
            }
            (Some(entry), _) => (entry, text.as_str()),
            (None, (code, parameters)) => (
                Entry {
                    spec: self.find(code)?,
                    given: Given::new(),
                    goes_on,
                },
                parameters,
            ),
        };
        (entry.goes_on, self.commands) = (goes_on, self.commands + 1);
        let Entry { spec, given, .. } = self.entry.insert(entry);
        for (n, block) in read_blocks(parameters)?.into_iter().enumerate() {
            given.truncate(if n == 0 { usize::MAX } else { 0 });
            spec.take(block, given)?;
            self.orders.extend(spec.orders(given, self.commands)?);
            if self.orders.len() > crate::syntax::MAX_ARGUMENTS {
                return Err(Category::RangeError.because("this command stands for too many"));
            }
        }
        Ok(())
    }

    /// Section 2.6.1. What was typed before the `?` stays, unless it was only the start of a code.
    fn guide(&mut self) {
        let (code, has_colon) = self
            .input
            .kept
            .split_once(':')
            .map_or((&*self.input.kept, false), |(code, _)| (code, true));
        let lines = match self
            .entry
            .as_ref()
            .map(|entry| entry.spec)
            .or_else(|| self.find(code).ok())
        {
            Some(spec) => {
                let typed = if has_colon || self.entry.is_some() {
                    ""
                } else {
                    ":"
                };
                self.input.kept += typed;
                vec![spec.summary.into(), format!("{} ?", spec.usage())]
            }
            None => {
                let allowed = self
                    .specs
                    .iter()
                    .filter(|spec| !spec.changes || self.may_change == Some(true));
                let fitting = allowed.filter(|spec| spec.code.starts_with(&code.to_uppercase()));
                let rows = fitting
                    .map(|spec| vec![spec.code.into(), spec.summary.into()])
                    .chain([vec!["END".into(), "End the dialogue".into()]]);
                let table = Table {
                    heads: vec!["COMMAND".into(), "PURPOSE".into()],
                    rows: rows.collect(),
                };
                self.input = Sieve::default();
                [self.layout.table(&table), vec!["?".into()]].concat()
            }
        };
        self.print(&lines);
    }
}
