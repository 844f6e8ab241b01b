//! The mailbox objects of a simulated call, in which every box is empty and nothing is stored.

use dialtree_vxml::{Event, Fields};
use serde_json::json;

use super::visit::{fields, misuse};
use crate::content::Sound;
use crate::objects::text;
use crate::site::Site;

impl Site {
    pub fn pretend_mailbox(&self, action: &str, parameters: &Fields<Sound>) -> Result<Fields<Sound>, Event> {
        let (id, mailbox) = (text(parameters, "mailbox"), self.mailbox(&text(parameters, "mailbox")));
        Ok(fields(match action {
            "open" => mailbox.ok_or_else(|| misuse(format!("there is no mailbox \"{id}\"")))?.facts(false),
            "login" => {
                let pin = mailbox.and_then(|mailbox| mailbox.pin.as_ref());
                json!({ "ok": pin.is_some_and(|pin| pin.expose() == text(parameters, "pin")), "locked": false })
            }
            "counts" => json!({ "new": 0, "saved": 0 }),
            _ => json!({ "ok": true }),
        }))
    }
}
