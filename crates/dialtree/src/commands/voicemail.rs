//! `dialtree voicemail`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use dialtree_server::VOICEMAIL_DIALOGS;
use serde_json::json;

use super::stored::Place;
use crate::output::local_time;
use crate::output::{Outcome, or_json, print, table};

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
    #[command(
        after_help = "Example:\n  dialtree voicemail import /var/spool/asterisk/voicemail/default --site office"
    )]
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

pub fn run(
    Args {
        action,
        place,
        json,
    }: Args,
) -> Outcome {
    let outcome = match action {
        Action::List { mailbox } => list(&place, mailbox.as_deref(), json),
        Action::Export { id, file } => export(&place, &id, &file, json),
        Action::Delete { ids } => delete(&place, &ids, json),
        Action::Import { folder, mailbox } => super::import::run(&place, &folder, mailbox.as_deref(), json),
        Action::Dialogs { dir } => super::init::write_files(&dir, &VOICEMAIL_DIALOGS).and_then(|()| {
            let text = format!(
                "Wrote them to {}. Name them in dialtree.toml, as [voicemail] leave and listen.",
                dir.display()
            );
            done(json, json!({ "written": dir }), &text)
        }),
    };
    or_json(json, outcome)
}

fn done(is_json: bool, result: serde_json::Value, text: &str) -> Outcome {
    if is_json { print(result) } else { print(text) }?;
    Ok(ExitCode::SUCCESS)
}

fn unknown(id: &str) -> String {
    format!("there is no message {id:?}; `dialtree voicemail list` shows the ids")
}

fn list(place: &Place, mailbox: Option<&str>, is_json: bool) -> Outcome {
    let messages = place
        .open()?
        .map(|store| store.messages(mailbox))
        .transpose()?
        .unwrap_or_default();
    if is_json || messages.is_empty() {
        return done(is_json, json!(messages), "There are no messages.");
    }
    let site = place.site();
    let rows = messages.iter().map(|it| {
        let caller = it
            .caller_name
            .as_ref()
            .map_or(it.caller.clone(), |name| format!("{} ({name})", it.caller));
        let state = format!(
            "{}{}",
            if it.heard { "heard" } else { "new" },
            if it.urgent { ", urgent" } else { "" }
        );
        [
            it.id.clone(),
            it.mailbox.clone(),
            local_time(it.received, site.timezone()),
            format!("{:.1}", it.seconds),
            state,
            caller,
            it.transcript.clone().unwrap_or_default(),
        ]
    });
    table(
        [
            "ID",
            "MAILBOX",
            "RECEIVED",
            "SECONDS",
            "STATE",
            "CALLER",
            "TRANSCRIPT",
        ],
        rows.collect(),
    )?;
    Ok(ExitCode::SUCCESS)
}

fn export(place: &Place, id: &str, file: &Path, is_json: bool) -> Outcome {
    let store = place.open()?.ok_or_else(|| unknown(id))?;
    let message = store.message(id)?.ok_or_else(|| unknown(id))?;
    let audio = store
        .audio(id)
        .map_err(|why| format!("cannot read the audio of {id}: {why}"))?;
    std::fs::write(file, audio).map_err(|why| format!("cannot write {}: {why}", file.display()))?;
    done(
        is_json,
        json!(message),
        &format!(
            "Wrote {:.1} seconds to {}.",
            message.seconds,
            file.display()
        ),
    )
}

/// A mistyped id deletes none of the others.
fn delete(place: &Place, ids: &[String], is_json: bool) -> Outcome {
    let store = place.open()?.ok_or_else(|| unknown(&ids[0]))?;
    for id in ids {
        store.message(id)?.ok_or_else(|| unknown(id))?;
    }
    ids.iter()
        .try_for_each(|id| store.delete_message(id).map(drop))?;
    done(
        is_json,
        json!({ "deleted": ids }),
        &format!("Deleted {}.", crate::output::count(ids.len(), "message")),
    )
}
