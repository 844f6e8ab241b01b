//! Mail, webhooks and the outbox, when the other side says no.

mod doctor;
mod logins;
mod mail;
mod outbox;
pub mod smtp;
mod webhooks;

use serde_json::Value;

use crate::rig::{Phone, Server, Site, until};

/// Adds a mailbox with further keys, into which the number of the same name records at once.
fn with_mailbox(site: Site, id: &str, keys: &str) -> Site {
    let form =
        format!("<form><record><property name='dialtree.mailbox' value='{id}'/></record></form>");
    site.dialog(id, &form)
        .section(&format!("[[mailbox]]\nid = '{id}'\n{keys}"))
}

fn leave_message(server: &Server, mailbox: &str) {
    let before = server.messages().len();
    talk_to(server, mailbox);
    until("the message", || {
        (server.messages().len() > before).then_some(())
    });
}

/// For a message that may be gone again at once.
fn talk_to(server: &Server, mailbox: &str) {
    let mut phone = Phone::calling(server, mailbox);
    phone.talk(1.0, 600.0);
    phone.hang_up();
}

fn outbox(server: &Server) -> Vec<Value> {
    server.ask(&["outbox", "list"]).as_array().unwrap().clone()
}

/// Waits until the notices have these states, the oldest first.
#[track_caller]
fn outbox_becomes(server: &Server, states: &[&str]) -> Vec<Value> {
    until(&format!("an outbox of {states:?}"), || {
        let notices = outbox(server);
        let found: Vec<_> = notices.iter().map(|it| &it["state"]).collect();
        (found == states).then_some(notices)
    })
}

/// Replaces some text in the settings, which reloads them.
fn change_settings(server: &Server, old: &str, new: &str) {
    let text = std::fs::read_to_string(server.site.file("dialtree.toml")).unwrap();
    assert!(text.contains(old));
    server.site.write("dialtree.toml", text.replace(old, new));
}
