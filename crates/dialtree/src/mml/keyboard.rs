//! The operator's lines, from a terminal with line editing or from a script.

use std::io::{IsTerminal, Write};
use std::sync::mpsc;

use rustyline::error::ReadlineError;
use rustyline::{Cmd, DefaultEditor, ExternalPrinter, KeyEvent};
use tokio::sync::mpsc::{Receiver, channel};

use crate::output::{print, printable};
use crate::tty::Tty;

/// A request for one line.
struct Prompt {
    text: String,
    /// Whether it asks for a password.
    is_secret: bool,
}

/// Where the lines come from.
enum Input {
    Terminal(Box<DefaultEditor>),
    Script(std::vec::IntoIter<String>),
    Pipe,
}

pub struct Keyboard {
    prompts: mpsc::Sender<Prompt>,
    lines: Receiver<String>,
    is_asking: bool,
    /// It prints above a line that is being typed.
    printer: Option<Box<dyn ExternalPrinter>>,
    /// The dialogue may end while the editor has the terminal.
    _modes: Tty,
}

impl Keyboard {
    /// With no `script`, it reads standard input.
    pub fn new(script: Option<String>) -> rustyline::Result<Self> {
        let _modes = Tty::keep();
        let mut printer = None;

        let mut input = if let Some(script) = script {
            Input::Script(Vec::from_iter(script.lines().map(String::from)).into_iter())
        } else if std::io::stdin().is_terminal() {
            let mut editor = DefaultEditor::new()?;
            editor.bind_sequence(KeyEvent::ctrl('X'), Cmd::Interrupt);
            if let Ok(external) = editor.create_external_printer() {
                printer = Some(Box::new(external) as Box<dyn ExternalPrinter>);
            }
            Input::Terminal(editor.into())
        } else {
            Input::Pipe
        };

        let (prompts, asked) = mpsc::channel();
        let (answers, lines) = channel(1);
        std::thread::spawn(move || {
            let mut lines = asked.iter().map_while(|prompt| input.line(&prompt));
            lines.try_for_each(|line| answers.blocking_send(line))
        });

        Ok(Self {
            prompts,
            lines,
            is_asking: false,
            printer,
            _modes,
        })
    }

    pub fn is_person(&self) -> bool {
        self.printer.is_some()
    }

    /// Gives nothing at the end of the input. It can be cancelled.
    pub async fn line(&mut self, text: String, is_secret: bool) -> Option<String> {
        if !std::mem::replace(&mut self.is_asking, true) {
            self.prompts.send(Prompt { text, is_secret }).ok()?;
        }
        self.lines.recv().await.inspect(|_| self.is_asking = false)
    }

    pub fn print(&mut self, text: String) -> std::io::Result<()> {
        match self.printer.as_mut().filter(|_| self.is_asking) {
            Some(printer) => printer.print(text).map_err(std::io::Error::other),
            None => std::io::stdout().write_all(text.as_bytes()),
        }
    }
}

impl Input {
    fn line(&mut self, prompt: &Prompt) -> Option<String> {
        let line = match self {
            _ if prompt.is_secret => return read_secret(&prompt.text),
            Self::Terminal(editor) => return edit(editor, &prompt.text),
            Self::Script(lines) => lines.next()?,
            Self::Pipe => crate::input::line()?,
        };

        // Nobody has typed it, so the output would not show it. A reader who has gone is noticed
        // when the reply is printed.
        let _ = print(format_args!("{}{}", prompt.text, printable(&line)));
        Some(line)
    }
}

fn edit(editor: &mut DefaultEditor, prompt: &str) -> Option<String> {
    match editor.readline(prompt) {
        Ok(line) => Some(line).inspect(|line| drop(editor.add_history_entry(line))),
        Err(ReadlineError::Interrupted) => Some("\u{18}".into()),
        Err(_) => None,
    }
}

fn read_secret(prompt: &str) -> Option<String> {
    let _unseen = Tty::without(libc::ECHO);
    if std::io::stdin().is_terminal() {
        eprint!("{prompt}");
    }

    let line = crate::input::line();
    eprintln!();
    line
}
