//! What one dialog does with mailboxes: the `dialtree:mailbox.*` objects, and those that any caller
//! may use.

mod greetings;
mod login;
mod owner;

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{Error, Message, Store};
use dialtree_vxml::{Datum, Event, Fields, Recording};
use serde_json::{Value, json};
use url::Url;

use self::owner::Owner;
use super::objects::{parameter, text};
use crate::call::Call;
use crate::content::{AudioSource, Recorded, Sound};
use crate::services::{DraftMessage, Mailboxes, PendingAction};
use crate::site::settings::{Mailbox, seconds};
use crate::support::{clock, new_id};
use crate::transport::Leg;

const MAX_MESSAGES: u32 = 1000;
const MAX_SECONDS: u32 = 600;

type Reply = Result<Fields<Sound>, Event>;

pub(super) struct MailboxSession {
    call: Arc<Call>,
    mailboxes: Arc<Mailboxes>,
    /// A transfer may put somebody else on it.
    caller: Leg,
    /// The mailbox that `*` stands for.
    opened: Option<String>,
    draft: Option<DraftMessage>,
    owner: Option<Owner>,
}

fn fields(object: Value) -> Fields<Sound> {
    let Value::Object(members) = object else {
        return Vec::new();
    };
    members
        .into_iter()
        .map(|(name, value)| (name, Datum::Json(value)))
        .collect()
}

fn misuse(why: impl Into<String>) -> Event {
    Event::new("error.semantic", why)
}

fn need_own_document(document: &Url) -> Result<(), Event> {
    let refusal = || {
        Event::new(
            "error.noauthorization",
            "only the site's own documents may use its mailboxes",
        )
    };
    if document.scheme().starts_with("http") {
        Err(refusal())
    } else {
        Ok(())
    }
}

impl MailboxSession {
    pub fn new(call: Arc<Call>, mailboxes: Arc<Mailboxes>, caller: Leg) -> Self {
        Self {
            call,
            mailboxes,
            caller,
            opened: None,
            draft: None,
            owner: None,
        }
    }

    pub fn mailboxes(&self) -> &Arc<Mailboxes> {
        &self.mailboxes
    }

    /// Whether the caller has logged in to a mailbox.
    pub fn has_owner(&self) -> bool {
        self.owner.is_some()
    }

    async fn store<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> dialtree_store::Result<T> + Send + 'static,
    ) -> Result<T, Event> {
        self.mailboxes
            .store
            .run(work)
            .await
            .map_err(|why| self.store_failed(&why))
    }

    fn store_failed(&self, why: &Error) -> Event {
        self.mailboxes
            .health
            .store_failed("a mailbox cannot be used", why);
        Event::new("error.noresource", why.to_string())
    }

    fn mailbox(&self, id: &str) -> Result<&Mailbox, Event> {
        self.call
            .site
            .mailbox(id)
            .ok_or_else(|| misuse(format!("there is no mailbox \"{id}\"")))
    }

    /// The stored audio with this id, as a dialog can play it.
    fn audio(&self, id: &str, length: f64) -> Datum<Sound> {
        let recorded = Recorded {
            store: self.mailboxes.store.blocking().clone(),
            id: dialtree_store::AudioId::Kept(id.into()),
            raw: None,
        };
        let duration = Duration::try_from_secs_f64(length).unwrap_or_default();
        Datum::Recording(Recording {
            audio: Sound(AudioSource::Recorded(recorded.into())),
            duration,
            size: (length * 16_000.0) as u64,
        })
    }

    /// A box that cannot be counted takes a message all the same.
    async fn is_full(&self, mailbox: &Mailbox) -> bool {
        let id = mailbox.id.get_ref().clone();
        let counts = self.store(move |store| store.counts(&id)).await;
        counts.is_ok_and(|counts| {
            counts.new + counts.saved >= mailbox.max_messages.unwrap_or(MAX_MESSAGES)
        })
    }

    /// The message that a recording for the mailbox `id` will become, and how long it may be.
    pub async fn new_message(
        &self,
        id: &str,
        document: &Url,
    ) -> Result<(Message, Duration), Event> {
        need_own_document(document)?;

        // A dialog that is walked through on its own has no settings to name its mailbox.
        if !self.call.site.has_settings {
            return Ok((self.message_for(id), seconds(MAX_SECONDS)));
        }

        let mailbox = self.mailbox(self.opened.as_deref().filter(|_| id == "*").unwrap_or(id))?;

        // A caller who has been let in is not turned away because another was quicker.
        if id != "*" && self.is_full(mailbox).await {
            return Err(Event::new(
                "error.noresource",
                format!("mailbox {id} is full (max_messages)"),
            ));
        }

        Ok((
            self.message_for(mailbox.id.get_ref()),
            seconds(mailbox.max_seconds.unwrap_or(MAX_SECONDS)),
        ))
    }

    fn message_for(&self, mailbox: &str) -> Message {
        let caller = self.caller.party();

        Message {
            id: new_id(),
            mailbox: mailbox.into(),
            caller: self.call.site.name_of(&caller),
            caller_name: caller.name.clone(),
            caller_uri: Some(caller.uri.bare().into()),
            call: Some(self.call.trace.id.clone()),
            received: clock::now(),
            ..Message::default()
        }
    }

    pub fn keep_draft(&mut self, message: DraftMessage) {
        self.draft = Some(message);
    }

    pub async fn object(
        &mut self,
        action: &str,
        parameters: &Fields<Sound>,
        document: &Url,
    ) -> Reply {
        need_own_document(document)?;

        match action {
            "open" => {
                self.open(
                    &text(parameters, "mailbox"),
                    parameter(parameters, "busy") == true,
                )
                .await
            }
            "send" => self.send(parameter(parameters, "urgent") == true).await,
            "discard" => self.discard().await,
            "login" => {
                self.log_in(&text(parameters, "mailbox"), text(parameters, "pin"))
                    .await
            }
            "pin" => self.change_pin(text(parameters, "pin")).await,
            "greeting" => self.set_greeting(parameters).await,
            "counts" => self.counts().await,
            "message" => self.message(parameters),
            "mark" => self.mark(parameters).await,
            "forward" => self.forward(parameters).await,
            _ => Err(Event::new(
                "error.unsupported.objectname",
                format!("there is no object dialtree:mailbox.{action}"),
            )),
        }
    }

    async fn open(&mut self, id: &str, is_busy: bool) -> Reply {
        let mailbox = self.mailbox(id)?;
        let destinations = &self.call.site.destinations;
        let operator = mailbox
            .operator
            .as_ref()
            .and_then(|it| destinations.get(it.get_ref()));

        let mut reply = fields(json!({
            "full": self.is_full(mailbox).await,
            "name": mailbox.name,
            "operator": operator.map(|uri| uri.as_str()),
            "hasPin": mailbox.pin.is_some(),
        }));
        reply.extend(self.greetings(id, is_busy).await?);

        self.opened = Some(id.into());
        Ok(reply)
    }

    fn take_draft(&mut self) -> Result<DraftMessage, Event> {
        self.draft
            .take()
            .ok_or_else(|| misuse("no message has been recorded"))
    }

    /// The message is in its mailbox already. Letting it go tells the owner.
    async fn send(&mut self, is_urgent: bool) -> Reply {
        let draft = self.take_draft()?;
        if is_urgent {
            draft
                .release_after(PendingAction::MarkUrgent)
                .await
                .map_err(|why| self.store_failed(&why))?;
        }
        Ok(Vec::new())
    }

    async fn discard(&mut self) -> Reply {
        self.take_draft()?
            .release_after(PendingAction::Discard)
            .await
            .map_err(|why| self.store_failed(&why))?;
        self.call.trace.message_discarded();
        Ok(Vec::new())
    }
}
