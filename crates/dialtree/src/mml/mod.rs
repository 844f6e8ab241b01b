//! Runs an MML dialogue against the API of a server.

mod commands;
mod keyboard;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use dialtree_mml::{Category, Dialogue, Effect, Fault, Layout, Priority, Table};
use dialtree_server::ApiClient;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::commands::{DELAYED, OPERATIONS, execute, fault};
pub use self::keyboard::Keyboard;

const MAX_EVENTS: usize = 256;

fn local_time(time: jiff::Timestamp) -> String {
    crate::output::local_time(time, &jiff::tz::TimeZone::system())
}

pub struct Session {
    dialogue: Dialogue,
    keyboard: Keyboard,
    client: ApiClient,
    /// The servers that a destination prologue can name, in capitals.
    destinations: HashMap<String, ApiClient>,
    /// Dropping it ends the following of a server's events.
    follower: JoinSet<()>,
    events: (mpsc::Sender<Value>, mpsc::Receiver<Value>),
    delayed: JoinSet<(u32, Result<Table, Fault>)>,
}

impl Session {
    pub fn new(
        client: ApiClient,
        destinations: HashMap<String, ApiClient>,
        keyboard: Keyboard,
        width: usize,
        is_paged: bool,
    ) -> Self {
        let layout = Layout {
            width,
            is_paged,
            source: "dialtree".into(),
            clock: || local_time(jiff::Timestamp::now()),
        };
        let dialogue = Dialogue::new(
            OPERATIONS.iter().map(|it| &it.spec).collect(),
            layout,
            keyboard.is_person(),
            Instant::now(),
        );
        Self {
            dialogue,
            keyboard,
            client,
            destinations,
            follower: JoinSet::new(),
            events: mpsc::channel(MAX_EVENTS),
            delayed: JoinSet::new(),
        }
    }

    /// Gives whether every command was carried out, or a person has seen why not.
    pub async fn run(mut self) -> std::io::Result<bool> {
        if !self.client.token.is_empty() {
            self.dialogue.take_line(&self.client.token, Instant::now());
        }
        let mut has_input = true;
        loop {
            while let Some(effect) = self.dialogue.poll() {
                match effect {
                    Effect::Print(text) => self.keyboard.print(text)?,
                    Effect::Close => {
                        return Ok(!self.dialogue.has_failed
                            || (self.keyboard.is_person() && !self.dialogue.wants_password()));
                    }
                    Effect::Identify(token) => {
                        self.client.token = token;
                        let outcome = self.connect(self.client.clone()).await;
                        self.dialogue.identified(outcome);
                    }
                    Effect::Connect(name) => {
                        let outcome = self.switch_to(&name).await;
                        self.dialogue.connected(outcome);
                    }
                    Effect::Execute(order) if order.spec.code == DELAYED => {
                        let client = self.client.clone();
                        self.delayed.spawn(async move {
                            (order.reference, execute(&client, &order).await)
                        });
                        self.dialogue.executed(Ok(None));
                    }
                    Effect::Execute(order) => self
                        .dialogue
                        .executed(execute(&self.client, &order).await.map(Some)),
                }
            }
            if !has_input && (self.delayed.is_empty() || self.keyboard.is_person()) {
                self.dialogue.close();
                continue;
            }
            tokio::select! {
                line = self.keyboard.line(self.dialogue.prompt(), self.dialogue.wants_password()), if has_input => match line {
                    Some(line) => self.dialogue.take_line(&line, Instant::now()),
                    None => has_input = false,
                },
                Some(event) = self.events.1.recv() => self.announce(&event),
                Some(Ok((reference, result))) = self.delayed.join_next() => {
                    let failure = result.as_ref().err().map(|fault| format!("{} /* {} */", fault.category, fault.why));
                    let texts: Vec<_> = [format!("RESULT OF {DELAYED}  REFERENCE {reference}")].into_iter().chain(failure).collect();
                    self.dialogue.report(Priority::High, &texts, result.ok().as_ref());
                }
                () = tokio::time::sleep_until(self.dialogue.deadline().into()), if has_input => self.dialogue.on_timeout(Instant::now()),
            }
        }
    }

    async fn switch_to(&mut self, name: &str) -> Result<(String, bool), Fault> {
        let unknown = || {
            Category::GeneralError
                .because(format!("there is no destination {name}; see --destination"))
        };
        let mut client = self
            .destinations
            .get(&name.to_uppercase())
            .ok_or_else(unknown)?
            .clone();
        client.token.clone_from(&self.client.token);
        self.connect(client).await
    }

    async fn connect(&mut self, client: ApiClient) -> Result<(String, bool), Fault> {
        let me = client.ask("GET", &["me"], &[]).await.map_err(fault)?;
        let node = me["node"].as_str().unwrap_or_default();
        self.destinations
            .entry(node.to_uppercase())
            .or_insert(client.clone());
        (self.client, self.follower) = (client.clone(), JoinSet::new());
        let events = self.events.0.clone();
        self.follower.spawn(async move {
            let is_news = |event: &Value| {
                ["alarm", "cleared"]
                    .iter()
                    .any(|kind| event["event"] == *kind)
                    || (event["event"] == "change" && event["door"] != "mml")
            };
            loop {
                let pass_on = |event: Value| drop(is_news(&event).then(|| events.try_send(event)));
                match client.follow(pass_on).await {
                    Err(fault) if fault.status.is_some() => return,
                    Err(_) => tokio::time::sleep(Duration::from_secs(2)).await,
                    Ok(()) => {}
                }
            }
        });
        Ok((node.into(), me["role"] == "admin"))
    }

    fn announce(&mut self, event: &Value) {
        let text = |name: &str| event[name].as_str().unwrap_or_default();
        match text("event") {
            "alarm" => self.dialogue.report(
                Priority::High,
                &[format!("*** ALARM  {}", text("name")), text("text").into()],
                None,
            ),
            "cleared" => self.dialogue.report(
                Priority::High,
                &[format!("ALARM CLEARED  {}", text("name"))],
                None,
            ),
            _ => self.dialogue.report(
                Priority::Low,
                &[format!("CHANGE BY {}  {}", text("who"), text("what"))],
                None,
            ),
        }
    }
}
