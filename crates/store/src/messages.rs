//! Voicemail. A message has its row before it has any audio, so that a crash at any moment leaves a
//! draft to finish.

use std::io::Read;

use crate::sql::params;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use crate::sql::{Row, Statement};
use crate::{AudioFile, AudioId, Error, Result, Store};

#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Message {
    pub id: String,
    pub mailbox: String,
    /// A number, or the user of a SIP address.
    pub caller: String,
    pub caller_name: Option<String>,
    pub caller_uri: Option<String>,
    /// The id of the call's record.
    pub call: Option<String>,
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub received: Timestamp,
    pub seconds: f64,
    pub heard: bool,
    pub urgent: bool,
    pub transcript: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub new: u32,
    pub saved: u32,
    pub new_urgent: u32,
    pub saved_urgent: u32,
}

fn read(row: &Row) -> Result<Message> {
    Ok(Message {
        id: row.get("id")?,
        mailbox: row.get("mailbox")?,
        caller: row.get("caller")?,
        caller_name: row.get("caller_name")?,
        caller_uri: row.get("caller_uri")?,
        call: row.get("call")?,
        received: row.time("received")?,
        seconds: row.get("seconds")?,
        heard: row.get("heard")?,
        urgent: row.get("urgent")?,
        transcript: row.get("transcript")?,
    })
}

impl Store {
    fn insert_message(&self, message: &Message, is_draft: bool) -> Result {
        let Message {
            id,
            mailbox,
            caller,
            caller_name,
            caller_uri,
            call,
            received,
            seconds,
            heard,
            urgent,
            transcript,
        } = message;
        let row = params![
            id,
            mailbox,
            caller,
            caller_name,
            caller_uri,
            call,
            received.as_millisecond(),
            seconds,
            heard,
            urgent,
            transcript,
            is_draft
        ];
        let sql = "INSERT INTO messages VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)";
        self.local
            .run_unless_full(vec![Statement::new(sql, row)])
            .map(drop)
    }

    /// Makes a draft, and gives the file to record it into.
    pub fn begin_message(&self, message: &Message) -> Result<AudioFile> {
        self.insert_message(message, true)?;
        self.create_audio(&AudioId::Kept(message.id.clone()))
    }

    /// Makes a draft a message, and in the same step queues a notice of each kind, held until
    /// [`Store::release`].
    pub fn finish_message(
        &self,
        id: &str,
        seconds: f64,
        notices: &[&str],
        now: Timestamp,
    ) -> Result {
        let sql = "INSERT INTO outbox (kind, message, payload, created) SELECT ?2, id, '', ?3 FROM messages WHERE id = ?1 AND draft = 1";
        let notices = notices
            .iter()
            .map(|kind| Statement::new(sql, params![id, kind, now.as_millisecond()]));
        let finish = Statement::new(
            "UPDATE messages SET draft = 0, seconds = ?2 WHERE id = ?1 AND draft = 1",
            params![id, seconds],
        );
        self.local.run(notices.chain([finish]).collect()).map(drop)
    }

    /// Stores a message whose audio is whole. Gives false, and changes nothing, if its id is taken.
    pub fn add_message(
        &self,
        message: &Message,
        wav: impl Read,
        notices: &[&str],
        now: Timestamp,
    ) -> Result<bool> {
        if self.message(&message.id)?.is_some() {
            return Ok(false);
        }
        self.write_audio(&message.id, wav)?;
        self.insert_message(message, !notices.is_empty())?;
        self.finish_message(&message.id, message.seconds, notices, now)?;
        self.release(Some(&message.id), now).map(|()| true)
    }

    pub fn drafts(&self) -> Result<Vec<Message>> {
        self.local
            .query("SELECT * FROM messages WHERE draft = 1", &[], read)
    }

    pub fn message(&self, id: &str) -> Result<Option<Message>> {
        let _still = self.hold_still(id)?;
        Ok(self
            .home_of(id)?
            .query(
                "SELECT * FROM messages WHERE id = ?1 AND draft = 0",
                params![id],
                read,
            )?
            .pop())
    }

    /// Those of one mailbox, or all; the oldest first.
    pub fn messages(&self, mailbox: Option<&str>) -> Result<Vec<Message>> {
        match mailbox {
            Some(id) => self.main().query(
                "SELECT * FROM messages WHERE mailbox = ?1 AND draft = 0 ORDER BY +received",
                params![id],
                read,
            ),
            None => self.main().query(
                "SELECT * FROM messages WHERE draft = 0 ORDER BY received",
                &[],
                read,
            ),
        }
    }

    pub fn counts(&self, mailbox: &str) -> Result<Counts> {
        let sql = "SELECT count(*) FILTER (WHERE heard = 0) AS fresh, count(*) FILTER (WHERE heard = 1) AS saved,
            count(*) FILTER (WHERE urgent = 1 AND heard = 0) AS new_urgent, count(*) FILTER (WHERE urgent = 1 AND heard = 1) AS saved_urgent
            FROM messages WHERE mailbox = ?1 AND draft = 0";
        let counts = self.main().query(sql, params![mailbox], |row| {
            Ok(Counts {
                new: row.get("fresh")?,
                saved: row.get("saved")?,
                new_urgent: row.get("new_urgent")?,
                saved_urgent: row.get("saved_urgent")?,
            })
        });
        Ok(counts?.pop().unwrap_or_default())
    }

    pub fn mark_heard(&self, id: &str) -> Result {
        self.change_message(id, "UPDATE messages SET heard = 1 WHERE id = ?1", &[])
            .map(drop)
    }

    pub fn mark_urgent(&self, id: &str) -> Result {
        self.change_message(id, "UPDATE messages SET urgent = 1 WHERE id = ?1", &[])
            .map(drop)
    }

    pub fn set_transcript(&self, id: &str, transcript: &str) -> Result {
        self.change_message(
            id,
            "UPDATE messages SET transcript = ?2 WHERE id = ?1",
            params![transcript],
        )
        .map(drop)
    }

    /// Removes a message or a draft, with its audio and its unsent notices. Gives whether there was
    /// one.
    pub fn delete_message(&self, id: &str) -> Result<bool> {
        let _still = self.hold_still(id)?;
        let removals = [
            "DELETE FROM outbox WHERE message = ?1",
            "DELETE FROM messages WHERE id = ?1 RETURNING id",
        ];
        let home = self.home_of(id)?;
        let remove_rows = || home.run(removals.map(|sql| Statement::new(sql, params![id])).into());

        let removed = match remove_rows() {
            // With the reserve used up, its own audio is the only room to be had.
            Err(Error::Full) if self.has_own_message(id)? => {
                self.remove_audio(id, home)?;
                remove_rows()?
            }
            outcome => outcome?,
        };

        let existed = !removed.is_empty();
        if existed {
            self.remove_audio(id, home).map(|()| true)
        } else {
            Ok(false)
        }
    }

    /// Deletes heard messages that came before `limit`.
    pub fn expire_messages(&self, limit: Timestamp) -> Result<usize> {
        let sql = "SELECT * FROM messages WHERE draft = 0 AND received < ?1 AND heard = 1";
        let old = self
            .main()
            .query(sql, params![limit.as_millisecond()], read)?;
        old.iter()
            .try_for_each(|message| self.delete_message(&message.id).map(drop))
            .map(|()| old.len())
    }
}
