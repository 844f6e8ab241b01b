//! Runs an MML dialogue against the API of a server.

mod commands;
mod keyboard;

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use dialtree_mml::{Category, Dialogue, Effect, Fault, Layout, Priority, Table};
use dialtree_server::ApiClient;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until};

use self::commands::{DELAYED, OPERATIONS, execute, fault};
pub use self::keyboard::Keyboard;

const MAX_EVENTS: usize = 256;
const RECONNECT_DELAY: Duration = Duration::from_secs(2);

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
    event_sender: mpsc::Sender<Value>,
    events: mpsc::Receiver<Value>,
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
        let (event_sender, events) = mpsc::channel(MAX_EVENTS);

        Self {
            dialogue,
            keyboard,
            client,
            destinations,
            follower: JoinSet::new(),
            event_sender,
            events,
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
                if self.carry_out(effect).await?.is_break() {
                    let has_seen_why = self.keyboard.is_person() && !self.dialogue.wants_password();
                    return Ok(!self.dialogue.has_failed || has_seen_why);
                }
            }

            if !has_input && (self.delayed.is_empty() || self.keyboard.is_person()) {
                self.dialogue.close();
                continue;
            }

            let prompt = self.dialogue.prompt();
            let is_secret = self.dialogue.wants_password();
            let deadline = self.dialogue.deadline().into();
            tokio::select! {
                line = self.keyboard.line(prompt, is_secret), if has_input => match line {
                    Some(line) => self.dialogue.take_line(&line, Instant::now()),
                    None => has_input = false,
                },
                Some(event) = self.events.recv() => self.announce(&event),
                Some(Ok((reference, result))) = self.delayed.join_next() => {
                    self.report_delayed(reference, result);
                }
                () = sleep_until(deadline), if has_input => self.dialogue.on_timeout(Instant::now()),
            }
        }
    }

    /// Breaks when the dialogue has closed.
    async fn carry_out(&mut self, effect: Effect) -> std::io::Result<ControlFlow<()>> {
        match effect {
            Effect::Print(text) => self.keyboard.print(text)?,
            Effect::Close => return Ok(ControlFlow::Break(())),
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
                self.delayed
                    .spawn(async move { (order.reference, execute(&client, &order).await) });
                self.dialogue.executed(Ok(None));
            }
            Effect::Execute(order) => {
                let result = execute(&self.client, &order).await;
                self.dialogue.executed(result.map(Some));
            }
        }

        Ok(ControlFlow::Continue(()))
    }

    fn report_delayed(&mut self, reference: u32, result: Result<Table, Fault>) {
        let mut texts = vec![format!("RESULT OF {DELAYED}  REFERENCE {reference}")];
        if let Err(fault) = &result {
            texts.push(format!("{} /* {} */", fault.category, fault.why));
        }

        self.dialogue
            .report(Priority::High, &texts, result.ok().as_ref());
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

        self.client = client.clone();
        self.follower = JoinSet::new();
        self.follower
            .spawn(follow(client, self.event_sender.clone()));

        Ok((node.into(), me["role"] == "admin"))
    }

    fn announce(&mut self, event: &Value) {
        let text = |name: &str| event[name].as_str().unwrap_or_default();

        let (priority, texts) = match text("event") {
            "alarm" => {
                let heading = format!("*** ALARM  {}", text("name"));
                (Priority::High, vec![heading, text("text").into()])
            }
            "cleared" => (
                Priority::High,
                vec![format!("ALARM CLEARED  {}", text("name"))],
            ),
            _ => {
                let change = format!("CHANGE BY {}  {}", text("who"), text("what"));
                (Priority::Low, vec![change])
            }
        };
        self.dialogue.report(priority, &texts, None);
    }
}

/// Passes on the events that an operator should see, until the server refuses to send them.
async fn follow(client: ApiClient, events: mpsc::Sender<Value>) {
    let is_news = |event: &Value| match event["event"].as_str() {
        Some("alarm" | "cleared") => true,
        Some("change") => event["door"] != "mml",
        _ => false,
    };

    loop {
        let pass_on = |event: Value| drop(is_news(&event).then(|| events.try_send(event)));
        match client.follow(pass_on).await {
            Err(fault) if fault.status.is_some() => return,
            Err(_) => sleep(RECONNECT_DELAY).await,
            Ok(()) => {}
        }
    }
}
