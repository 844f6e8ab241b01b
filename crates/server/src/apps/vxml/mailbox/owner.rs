//! An owner who has logged in. Messages are known by id, so two logins to one box cannot confuse each other.

use std::collections::HashSet;
use std::sync::Arc;

use dialtree_store::Message;
use dialtree_vxml::{Event, Fields};
use serde_json::json;

use super::{MailboxSession, Reply, fields, misuse};
use crate::apps::vxml::objects::{parameter, text};
use crate::content::Sound;
use crate::services::Mailboxes;
use crate::support::clock;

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
        let (mailboxes, mailbox, deleted) = (
            self.mailboxes.clone(),
            self.mailbox.clone(),
            std::mem::take(&mut self.deleted),
        );
        self.mailboxes.lifecycle.spawn(async move {
            if let Err(why) = mailboxes
                .store
                .run(move |store| {
                    deleted
                        .iter()
                        .try_for_each(|id| store.delete_message(id).map(drop))
                })
                .await
            {
                mailboxes
                    .health
                    .store_failed("a message cannot be deleted", &why);
            }
            mailboxes.update_mwi(&mailbox).await;
        });
    }
}

impl MailboxSession {
    pub(super) fn owner(&mut self) -> Result<&mut Owner, Event> {
        self.owner.as_mut().ok_or_else(|| {
            Event::new(
                "error.noauthorization",
                "this needs dialtree:mailbox.login first",
            )
        })
    }

    fn chosen(&mut self, parameters: &Fields<Sound>) -> Result<Option<Message>, Event> {
        let messages = &self.owner()?.messages;
        Ok(text(parameters, "index")
            .parse()
            .ok()
            .and_then(|index: usize| messages.get(index).cloned()))
    }

    pub(super) async fn counts(&mut self) -> Reply {
        let mailbox = self.owner()?.mailbox.clone();
        let mut messages = self
            .store(move |store| store.messages(Some(&mailbox)))
            .await?;
        let owner = self.owner()?;
        messages.sort_by_key(|message| {
            (
                owner.deleted.contains(&message.id),
                message.heard,
                !message.urgent || message.heard,
            )
        });
        let count = |heard: bool| {
            messages
                .iter()
                .filter(|it| it.heard == heard && !owner.deleted.contains(&it.id))
                .count()
        };
        let reply = fields(json!({ "new": count(false), "saved": count(true) }));
        owner.messages = messages;
        Ok(reply)
    }

    /// Past the last message, the reply has no `audio`.
    pub(super) fn message(&mut self, parameters: &Fields<Sound>) -> Reply {
        let Some(message) = self.chosen(parameters)? else {
            return Ok(Vec::new());
        };
        let site = self.call.site.clone();
        let zone = site.zone_of(self.mailbox(&message.mailbox)?);
        let [received, now] =
            [message.received, clock::now()].map(|time| time.to_zoned_datetime(zone.clone()));
        let is_known = message.caller != "anonymous";
        let callback = match site.numbering.number(&message.caller) {
            _ if site.user(&message.caller).is_some() => {
                site.own_uri(&message.caller).map(|uri| uri.to_string())
            }
            Some(number) => Some(format!("tel:{}", number.as_str())),
            // Whatever else a caller wrote in From must not become a way into a dialog or a mailbox.
            None => message
                .caller_uri
                .clone()
                .filter(|uri| is_known && uri.starts_with("sip")),
        };
        let mut reply = fields(json!({
            "caller": is_known.then_some(&message.caller),
            "callback": callback,
            "date": received.strftime(if received.year() == now.year() { "????%m%d" } else { "%Y%m%d" }).to_string(),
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
        let Message {
            id, mailbox, heard, ..
        } = self
            .chosen(parameters)?
            .ok_or_else(|| misuse("there is no such message"))?;
        match parameter(parameters, "deleted").as_bool() {
            Some(true) => drop(self.owner()?.deleted.insert(id.clone())),
            Some(false) => drop(self.owner()?.deleted.remove(&id)),
            None => {}
        }
        if !heard && parameter(parameters, "heard") == true {
            self.owner()?
                .messages
                .iter_mut()
                .filter(|it| it.id == id)
                .for_each(|it| it.heard = true);
            self.store(move |store| store.mark_heard(&id)).await?;
            self.mailboxes.update_mwi(&mailbox).await;
        }
        Ok(Vec::new())
    }

    pub(super) async fn forward(&mut self, parameters: &Fields<Sound>) -> Reply {
        let original = self
            .chosen(parameters)?
            .ok_or_else(|| misuse("there is no such message"))?;
        let (site, to) = (self.call.site.clone(), text(parameters, "to"));
        let mut is_sent = false;
        if let Some(mailbox) = site.mailbox(&to)
            && !self.is_full(mailbox).await
        {
            is_sent = self
                .mailboxes
                .forward(original, &to)
                .await
                .map_err(|why| self.store_failed(&why))?;
        }
        Ok(fields(json!({ "ok": is_sent })))
    }
}
