//! A dialog under `dialtree run`.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::Site;

pub struct Walk(pub Vec<Value>);

/// Runs one document. The caller's lines have `;` between them.
pub fn walk(body: &str, lines: &str) -> Walk {
    let site = Site::new();
    site.write_dialog("main", body);
    site.walk("main.vxml", lines)
}

impl Site {
    pub fn walk(&self, dialog: &str, lines: &str) -> Walk {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dialtree"));
        command
            .args(["run", dialog, "--json", "--verbose"])
            .current_dir(self.path());
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        // A dialog that never listens may have ended already.
        let _ = child
            .stdin
            .take()
            .unwrap()
            .write_all(lines.replace(';', "\n").as_bytes());
        let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
        Walk(
            output
                .lines()
                .map(|line| serde_json::from_str(line).unwrap())
                .collect(),
        )
    }
}

impl Walk {
    /// Prompts, [audio files], (logs), `?` for each wait, and an end other than a plain exit.
    pub fn story(&self) -> String {
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let each = |event: &Value| match event["event"].as_str().unwrap() {
            "prompt" => {
                let files = event["audio"].as_array().unwrap().iter();
                files.fold(text(&event["text"]), |all, url| {
                    format!("{all}[{}]", text(url).rsplit('/').next().unwrap())
                })
            }
            "log" => format!("({})", text(&event["text"])),
            "listen" | "record" | "transfer" => "?".into(),
            "end" if event["reason"] == "error" => text(&event["error"]),
            "end" if event["reason"] == "hangup" => "hangup".into(),
            _ => String::new(),
        };
        self.0
            .iter()
            .map(each)
            .filter(|it| !it.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// The first log, and the milliseconds to it from the first wait.
    pub fn first_log(&self) -> (&str, u64) {
        let first = |kinds: &[&str]| {
            self.0
                .iter()
                .find(|event| kinds.iter().any(|kind| event["event"] == *kind))
                .unwrap()
        };
        let (wait, log) = (first(&["listen", "record", "transfer"]), first(&["log"]));
        (
            log["text"].as_str().unwrap(),
            log["ms"].as_u64().unwrap() - wait["ms"].as_u64().unwrap(),
        )
    }
}
