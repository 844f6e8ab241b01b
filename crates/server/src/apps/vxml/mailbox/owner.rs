//! An owner who has logged in. Messages are known by id, so two logins to one box cannot confuse
//! each other.

use std::collections::HashSet;
use std::sync::Arc;

use dialtree_store::Message;
use dialtree_vxml::{Event, Fields};
use serde_json::json;

use super::{MailboxSession, Reply, fields, misuse};
use crate::apps::vxml::objects::{parameter, text};
use crate::content::Sound;
use crate::services::Mailboxes;
use crate::site::Site;
use crate::support::clock;

/// The `caller` of a message whose caller has hidden their number.
const ANONYMOUS: &str = "anonymous";

pub(super) struct Owner {
    mailboxes: Arc<Mailboxes>,
    pub mailbox: String,
    /// As they were when they were last counted: the urgent, the new, and then the saved.
    messages: Vec<Message>,
    /// These go when the dialog ends. A crash before that keeps them.
    deleted: HashSet<String>,
}

impl Owner {
    pub fn new(mailboxes: Arc<Mailboxes>, mailbox: &str) -> Self {
        Self {
            mailboxes,
            mailbox: mailbox.into(),
            messages: Vec::new(),
            deleted: HashSet::new(),
        }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let mailboxes = self.mailboxes.clone();
        let mailbox = self.mailbox.clone();
        let deleted = std::mem::take(&mut self.deleted);

        self.mailboxes.lifecycle.spawn(async move {
            let deleting = mailboxes.store.run(move |store| {
                deleted
                    .iter()
                    .try_for_each(|id| store.delete_message(id).map(drop))
            });
            if let Err(why) = deleting.await {
                let health = &mailboxes.health;
                health.store_failed("a message cannot be deleted", &why);
            }

            mailboxes.update_mwi(&mailbox).await;
        });
    }
}

/// Where a call back to the one who left a message goes.
fn callback(site: &Site, message: &Message) -> Option<String> {
    if site.user(&message.caller).is_some() {
        return site.own_uri(&message.caller).map(|uri| uri.to_string());
    }
    if let Some(number) = site.numbering.number(&message.caller) {
        return Some(format!("tel:{}", number.as_str()));
    }

    // Whatever else a caller wrote in From must not become a way into a dialog or a mailbox.
    let uri = message.caller_uri.clone();
    uri.filter(|uri| message.caller != ANONYMOUS && uri.starts_with("sip"))
}

impl MailboxSession {
    pub(super) fn owner(&mut self) -> Result<&mut Owner, Event> {
        let why = "this needs dialtree:mailbox.login first";
        self.owner
            .as_mut()
            .ok_or_else(|| Event::new("error.noauthorization", why))
    }

    fn chosen(&mut self, parameters: &Fields<Sound>) -> Result<Option<Message>, Event> {
        let messages = &self.owner()?.messages;
        let index: Option<usize> = text(parameters, "index").parse().ok();

        Ok(index.and_then(|index| messages.get(index).cloned()))
    }

    pub(super) async fn counts(&mut self) -> Reply {
        let mailbox = self.owner()?.mailbox.clone();
        let mut messages = self
            .store(move |store| store.messages(Some(&mailbox)))
            .await?;

        let owner = self.owner()?;
        let is_deleted = |message: &Message| owner.deleted.contains(&message.id);
        messages.sort_by_key(|message| {
            let is_urgent = message.urgent && !message.heard;
            (is_deleted(message), message.heard, !is_urgent)
        });

        let kept = messages.iter().filter(|message| !is_deleted(message));
        let saved = kept.clone().filter(|message| message.heard).count();
        let new = kept.count() - saved;

        owner.messages = messages;
        Ok(fields(json!({ "new": new, "saved": saved })))
    }

    /// Past the last message, the reply has no `audio`.
    pub(super) fn message(&mut self, parameters: &Fields<Sound>) -> Reply {
        let Some(message) = self.chosen(parameters)? else {
            return Ok(Vec::new());
        };

        let site = self.call.site.clone();
        let zone = site.zone_of(self.mailbox(&message.mailbox)?);
        let received = message.received.to_zoned_datetime(zone.clone());
        let now = clock::now().to_zoned_datetime(zone);
        let date_format = if received.year() == now.year() {
            "????%m%d"
        } else {
            "%Y%m%d"
        };

        let mut reply = fields(json!({
            "caller": (message.caller != ANONYMOUS).then_some(&message.caller),
            "callback": callback(&site, &message),
            "date": received.strftime(date_format).to_string(),
            "time": received.strftime("%H:%M").to_string(),
            "daysAgo": now.date().duration_since(received.date()).as_hours() / 24,
            "urgent": message.urgent,
            "heard": message.heard,
            "deleted": self.owner()?.deleted.contains(&message.id),
        }));
        reply.push(("audio".into(), self.audio(&message.id, message.seconds)));

        Ok(reply)
    }

    pub(super) async fn mark(&mut self, parameters: &Fields<Sound>) -> Reply {
        let message = self.chosen(parameters)?.ok_or_else(no_such_message)?;
        let id = message.id;

        let owner = self.owner()?;
        match parameter(parameters, "deleted").as_bool() {
            Some(true) => drop(owner.deleted.insert(id.clone())),
            Some(false) => drop(owner.deleted.remove(&id)),
            None => {}
        }

        if !message.heard && parameter(parameters, "heard") == true {
            if let Some(counted) = owner.messages.iter_mut().find(|counted| counted.id == id) {
                counted.heard = true;
            }
            self.store(move |store| store.mark_heard(&id)).await?;
            self.mailboxes.update_mwi(&message.mailbox).await;
        }

        Ok(Vec::new())
    }

    pub(super) async fn forward(&mut self, parameters: &Fields<Sound>) -> Reply {
        let original = self.chosen(parameters)?.ok_or_else(no_such_message)?;
        let to = text(parameters, "to");

        let mut is_sent = false;
        if let Some(mailbox) = self.call.site.mailbox(&to)
            && !self.is_full(mailbox).await
        {
            let forwarded = self.mailboxes.forward(original, &to).await;
            is_sent = forwarded.map_err(|why| self.store_failed(&why))?;
        }

        Ok(fields(json!({ "ok": is_sent })))
    }
}

fn no_such_message() -> Event {
    misuse("there is no such message")
}
