//! What carriers demand of a trunk, each against a mock.

mod alarms;
mod incoming;
mod outgoing;
mod public_address;
mod settings;

use std::time::Duration;

use crate::rig::{Lab, Message, Phone, Server, Site, until};

const ACCOUNT: &str = "username = 'acct'\npassword = 'hush'";
const MOBILE: &str = "+12025550142";

/// A carrier's server. It answers only while a test has it do so.
struct Carrier {
    line: Phone,
    /// Of its responses to REGISTER.
    status: u16,
    /// Added to its responses to REGISTER.
    headers: Vec<&'static str>,
    /// Where it says that requests come from.
    received: Option<&'static str>,
    /// Each REGISTER that it has answered.
    registers: Vec<Message>,
}

impl Carrier {
    fn on(host: &str) -> Self {
        Self {
            line: Phone::on(host, 0),
            status: 200,
            headers: Vec::new(),
            received: None,
            registers: Vec::new(),
        }
    }

    fn new() -> Self {
        Self::on("127.0.0.9")
    }

    /// The keys of a trunk that leads here.
    fn host(&self) -> String {
        format!("host = '{}'\n{ACCOUNT}", self.line.address())
    }

    /// A whole trunk that leads here, with further keys.
    fn trunk(&self, name: &str, keys: &str) -> String {
        format!("[[trunk]]\nname = '{name}'\n{}\n{keys}", self.host())
    }

    /// Answers each REGISTER and OPTIONS that has come.
    fn answer(&mut self) {
        let is_upkeep =
            |it: &Message| it.status() == 0 && ["REGISTER", "OPTIONS"].contains(&it.method());

        while let Some(mut request) = self.line.take(is_upkeep) {
            if let Some(ip) = self.received {
                request.text = request
                    .text
                    .replace(";rport", &format!(";rport;received={ip}"));
            }

            if request.method() == "OPTIONS" {
                self.line.reply(&request, 200, &[], "");
            } else {
                self.line.reply(&request, self.status, &self.headers, "");
                self.registers.push(request);
            }
        }
    }

    /// Answers until the server has logged these words.
    #[track_caller]
    fn serves_until(&mut self, server: &Server, words: &str) {
        until(words, || {
            self.answer();
            server.log().contains(words).then_some(())
        });
    }

    /// Answers for so long in the lab's time.
    fn serves_for(&mut self, lab: &Lab, seconds: u32) {
        for _ in 0..seconds * 10 {
            self.answer();
            lab.wait(Duration::from_millis(100));
        }
    }

    /// The INVITE that a call to `out` brings here. It is refused, so the call ends.
    #[track_caller]
    fn gets_call(&mut self, server: &Server, headers: &[&str]) -> Message {
        let mut caller = Phone::new();
        caller.start_call(server, "out", headers);

        let invite = self.line.receives("INVITE");
        self.line.reply(&invite, 486, &[], "");
        assert_eq!(caller.outcome().status(), 486);
        invite
    }
}

/// A site in the United States, whose number `out` leads to `number`.
fn forwarding_to(number: &str) -> Site {
    Site::new()
        .top("country = 'US'")
        .script(
            "out",
            &format!("<location url='tel:{number}'><proxy/></location>"),
        )
        .section("[dial]\nallow = ['+*']")
}

/// The user of the URI in a header or a request line.
fn user_in(text: &str) -> &str {
    let after_scheme = text.split_once("sip:").map_or("", |it| it.1);
    after_scheme.split('@').next().unwrap()
}

/// Changes some text of a running server's settings.
fn edit_settings(server: &Server, old: &str, new: &str) {
    let text = std::fs::read_to_string(server.site.file("dialtree.toml")).unwrap();
    assert!(text.contains(old), "{text}");
    server.site.write("dialtree.toml", text.replace(old, new));
}
