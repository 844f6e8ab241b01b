//! `dialtree voicemail`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use dialtree_server::VOICEMAIL_DIALOGS;
use dialtree_store::Message;
use jiff::tz::TimeZone;
use serde_json::json;

use super::stored::Place;
use super::{import, init};
use crate::output::{Outcome, count, done, local_time, or_json, table, write_file};

/// List, export, delete and import messages. It works beside a running server.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree voicemail list --site office")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    place: Place,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List messages, the oldest first
    #[command(after_help = "Example:\n  dialtree voicemail list --site office --mailbox 300")]
    List {
        /// Only those of this mailbox
        #[arg(long, value_name = "ID")]
        mailbox: Option<String>,
    },
    /// Write a message as a WAV file of 16-bit PCM
    #[command(
        after_help = "Example:\n  dialtree voicemail export 7k2m9x4q1b8c message.wav --site office"
    )]
    Export { id: String, file: PathBuf },
    /// Delete messages for good
    #[command(after_help = "Example:\n  dialtree voicemail delete 7k2m9x4q1b8c --site office")]
    Delete {
        #[arg(required = true)]
        ids: Vec<String>,
    },
    /// Take in the messages and greetings of an Asterisk spool. What is there already is left alone
    #[command(after_help = "Example:\n  dialtree voicemail import \
                      /var/spool/asterisk/voicemail/default --site office")]
    Import {
        /// The spool, one context, one mailbox, or one folder of it
        folder: PathBuf,
        /// Put all into this mailbox [default: each into the one that its folder is named for]
        #[arg(long, value_name = "ID")]
        mailbox: Option<String>,
    },
    /// Write out the built-in voicemail dialogs, for a site to change
    #[command(after_help = "Example:\n  dialtree voicemail dialogs office/voicemail")]
    Dialogs { dir: PathBuf },
}

pub fn run(args: Args) -> Outcome {
    let place = &args.place;
    let json = args.json;

    let outcome = match args.action {
        Action::List { mailbox } => list(place, mailbox.as_deref(), json),
        Action::Export { id, file } => export(place, &id, &file, json),
        Action::Delete { ids } => delete(place, &ids, json),
        Action::Import { folder, mailbox } => import::run(place, &folder, mailbox.as_deref(), json),
        Action::Dialogs { dir } => write_dialogs(&dir, json),
    };

    or_json(json, outcome)
}

fn unknown(id: &str) -> String {
    format!("there is no message {id:?}; `dialtree voicemail list` shows the ids")
}

fn list(place: &Place, mailbox: Option<&str>, is_json: bool) -> Outcome {
    let messages = match place.open()? {
        Some(store) => store.messages(mailbox)?,
        None => Vec::new(),
    };
    if is_json || messages.is_empty() {
        return done(is_json, json!(messages), "There are no messages.");
    }

    let site = place.site();
    let rows = messages.iter().map(|message| row(message, site.timezone()));
    let heads = [
        "ID",
        "MAILBOX",
        "RECEIVED",
        "SECONDS",
        "STATE",
        "CALLER",
        "TRANSCRIPT",
    ];

    table(heads, rows.collect())?;
    Ok(ExitCode::SUCCESS)
}

fn row(message: &Message, zone: &TimeZone) -> [String; 7] {
    let caller = match &message.caller_name {
        Some(name) => format!("{} ({name})", message.caller),
        None => message.caller.clone(),
    };
    let state = if message.heard { "heard" } else { "new" };
    let urgency = if message.urgent { ", urgent" } else { "" };

    [
        message.id.clone(),
        message.mailbox.clone(),
        local_time(message.received, zone),
        format!("{:.1}", message.seconds),
        format!("{state}{urgency}"),
        caller,
        message.transcript.clone().unwrap_or_default(),
    ]
}

fn export(place: &Place, id: &str, file: &Path, is_json: bool) -> Outcome {
    let store = place.open()?.ok_or_else(|| unknown(id))?;
    let message = store.message(id)?.ok_or_else(|| unknown(id))?;

    let audio = store
        .audio(id)
        .map_err(|why| format!("cannot read the audio of {id}: {why}"))?;
    write_file(file, audio)?;

    let text = format!(
        "Wrote {:.1} seconds to {}.",
        message.seconds,
        file.display()
    );
    done(is_json, json!(message), &text)
}

/// A mistyped id deletes none of the others.
fn delete(place: &Place, ids: &[String], is_json: bool) -> Outcome {
    let store = place.open()?.ok_or_else(|| unknown(&ids[0]))?;
    for id in ids {
        store.message(id)?.ok_or_else(|| unknown(id))?;
    }

    for id in ids {
        store.delete_message(id)?;
    }

    let text = format!("Deleted {}.", count(ids.len(), "message"));
    done(is_json, json!({ "deleted": ids }), &text)
}

fn write_dialogs(dir: &Path, is_json: bool) -> Outcome {
    init::write_files(dir, &VOICEMAIL_DIALOGS)?;

    let text = format!(
        "Wrote them to {}. Name them in dialtree.toml, as [voicemail] leave and listen.",
        dir.display()
    );
    done(is_json, json!({ "written": dir }), &text)
}
