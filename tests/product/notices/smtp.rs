//! An SMTP server on loopback, whose replies a test chooses.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::rig::until;

#[derive(Clone, Debug)]
pub struct Mail {
    pub to: Vec<String>,
    pub text: String,
}

impl Mail {
    pub fn has_audio(&self) -> bool {
        self.text.contains("Content-Type: audio/wav")
    }
}

/// It sees each line that comes, or a whole mail, and may give a reply in place of the usual one.
type Judge = dyn Fn(&str) -> Option<String> + Send + Sync;

#[derive(Clone)]
pub struct Smtp {
    /// The `[mail]` section that leads here. More keys may follow.
    pub settings: String,
    commands: Arc<Mutex<Vec<String>>>,
    taken: Arc<Mutex<Vec<Mail>>>,
    judge: Arc<Judge>,
}

impl Smtp {
    pub fn new(judge: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            settings: format!("[mail]\nserver = '{}'\n", listener.local_addr().unwrap()),
            commands: Arc::default(),
            taken: Arc::default(),
            judge: Arc::new(judge),
        };

        let shared = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = shared.clone();
                std::thread::spawn(move || server.converse(&stream));
            }
        });
        server
    }

    /// Gives the reply of the first rule whose words are in what has come.
    pub fn with_rules(rules: &'static [(&str, &str)]) -> Self {
        Self::new(|text| {
            let rule = rules.iter().find(|(words, _)| text.contains(words));
            rule.map(|(_, reply)| reply.to_string())
        })
    }

    fn converse(&self, mut stream: &TcpStream) -> Option<()> {
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        let mut say = |reply: &str| stream.write_all(format!("{reply}\r\n").as_bytes()).ok();
        let mut to = Vec::new();
        say("220 mail.example.com")?;

        loop {
            let line = lines.next()?;
            self.commands.lock().unwrap().push(line.clone());

            if let Some(reply) = (self.judge)(&line) {
                say(&reply)?;
            } else if line == "DATA" {
                say("354 go on")?;
                let text: Vec<_> = lines.by_ref().take_while(|it| it != ".").collect();
                let text = text.join("\n");

                let refusal = (self.judge)(&text);
                if refusal.is_none() {
                    let to = std::mem::take(&mut to);
                    self.taken.lock().unwrap().push(Mail { to, text });
                }
                say(refusal.as_deref().unwrap_or("250 taken"))?;
            } else {
                let address = line.strip_prefix("RCPT TO:");
                to.extend(address.map(|it| it.trim_matches(['<', '>']).to_owned()));
                say("250")?;
            }
        }
    }

    /// The commands that have come with these words in them.
    pub fn commands(&self, words: &str) -> Vec<String> {
        let mut commands = self.commands.lock().unwrap().clone();
        commands.retain(|it| it.contains(words));
        commands
    }

    pub fn taken(&self) -> Vec<Mail> {
        self.taken.lock().unwrap().clone()
    }

    /// Waits for the mail of this number, counted from 0.
    #[track_caller]
    pub fn mail(&self, n: usize) -> Mail {
        until("a mail", || self.taken().into_iter().nth(n))
    }
}
