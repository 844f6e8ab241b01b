//! The operator's lines, from a terminal with line editing or from a script.

use std::io::{IsTerminal, Write};
use std::sync::mpsc;

use rustyline::error::ReadlineError;
use rustyline::{Cmd, DefaultEditor, ExternalPrinter, KeyEvent};
use tokio::sync::mpsc::{Receiver, channel};

use crate::tty::Tty;

pub struct Keyboard {
    /// Each prompt, with whether it asks for a password.
    prompts: mpsc::Sender<(String, bool)>,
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
        let is_person = script.is_none() && std::io::stdin().is_terminal();
        let (_modes, mut editor) = (Tty::keep(), is_person.then(DefaultEditor::new).transpose()?);
        editor
            .iter_mut()
            .for_each(|editor| drop(editor.bind_sequence(KeyEvent::ctrl('X'), Cmd::Interrupt)));
        let printer = editor
            .as_mut()
            .and_then(|it| it.create_external_printer().ok())
            .map(|it| Box::new(it) as Box<dyn ExternalPrinter>);
        let ((prompts, asked), (answers, lines)) = (mpsc::channel::<(String, bool)>(), channel(1));
        std::thread::spawn(move || {
            let mut written = script.as_ref().map(|text| text.lines().map(String::from));
            for (prompt, is_secret) in asked {
                let line = match (&mut editor, &mut written) {
                    (Some(editor), _) if !is_secret => edit(editor, &prompt),
                    (None, Some(lines)) if !is_secret => lines.next(),
                    _ => read(&prompt, is_secret),
                };
                if let Some(line) = line.as_ref().filter(|_| !is_person && !is_secret) {
                    let _ = crate::output::print(format_args!(
                        "{prompt}{}",
                        crate::output::printable(line)
                    ));
                }
                if line.is_none_or(|line| answers.blocking_send(line).is_err()) {
                    return;
                }
            }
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
    pub async fn line(&mut self, prompt: String, is_secret: bool) -> Option<String> {
        if !std::mem::replace(&mut self.is_asking, true) {
            self.prompts.send((prompt, is_secret)).ok()?;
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

fn edit(editor: &mut DefaultEditor, prompt: &str) -> Option<String> {
    match editor.readline(prompt) {
        Ok(line) => Some(line).inspect(|line| drop(editor.add_history_entry(line))),
        Err(ReadlineError::Interrupted) => Some("\u{18}".into()),
        Err(_) => None,
    }
}

fn read(prompt: &str, is_secret: bool) -> Option<String> {
    let _unseen = is_secret.then(|| Tty::without(libc::ECHO));
    if is_secret && std::io::stdin().is_terminal() {
        eprint!("{prompt}");
    }
    let line = crate::input::line();
    is_secret.then(|| eprintln!());
    line
}
