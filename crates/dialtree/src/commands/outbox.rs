//! `dialtree outbox`

use std::error::Error;
use std::process::ExitCode;

use dialtree_server::{NoticeStatus, OutboxView};
use dialtree_store::Store;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::stored::Place;
use crate::output::{Outcome, count, local_time, or_json, print, table};

/// See, retry and drop the mail and webhooks that have not gone. It works beside a running server.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree outbox list --site office")]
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
    /// List what waits, for whom and why, the oldest first
    #[command(after_help = "Example:\n  dialtree outbox list --site office")]
    List,
    /// Have notices sent now, to those who still lack them
    #[command(after_help = "Example:\n  dialtree outbox retry --all --site office")]
    Retry {
        #[arg(required_unless_present = "all")]
        ids: Vec<String>,
        /// Each notice that has been tried
        #[arg(long, conflicts_with = "ids")]
        all: bool,
    },
    /// Drop notices unsent. Their messages stay
    #[command(after_help = "Example:\n  dialtree outbox drop 17 --site office")]
    Drop {
        #[arg(required = true)]
        ids: Vec<String>,
    },
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, carry_out(&args))
}

fn carry_out(args: &Args) -> Outcome {
    // A site that has never been served has an empty outbox.
    let store = args.place.open()?.map_or_else(Store::in_memory, Ok)?;
    let outbox = OutboxView(&store);
    let done = |result: Value, text: &str| {
        if args.json {
            print(result)
        } else {
            print(text)
        }
    };

    match &args.action {
        Action::List => {
            let site = args.place.site();
            let notices = outbox.list(&site)?;

            if args.json || notices.is_empty() {
                done(json!(notices), "Nothing waits in the outbox.")?;
            } else {
                let heads = [
                    "ID", "KIND", "MAILBOX", "SINCE", "STATE", "NEXT TRY", "TO", "WHY",
                ];
                let rows = notices.into_iter().map(|it| row(it, site.timezone()));
                table(heads, rows.collect())?;
            }
        }
        Action::Retry { ids, all } => {
            let retried = if *all {
                outbox.retry_all()?
            } else {
                change_each(&outbox, ids, |id| outbox.retry(id))?
            };

            let text = format!("The server will now try {}.", count(retried, "notice"));
            done(json!({ "retried": retried }), &text)?;
        }
        Action::Drop { ids } => {
            let dropped = change_each(&outbox, ids, |id| outbox.discard(id))?;
            let text = format!("Dropped {}.", count(dropped, "notice"));
            done(json!({ "dropped": dropped }), &text)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Gives how many were changed. A mistyped id changes none of the others.
fn change_each(
    outbox: &OutboxView<'_>,
    ids: &[String],
    change: impl Fn(&str) -> dialtree_store::Result<bool>,
) -> Result<usize, Box<dyn Error>> {
    for id in ids {
        if !outbox.has(id)? {
            let why = format!("there is no notice {id:?}; `dialtree outbox list` shows the ids");
            return Err(why.into());
        }
    }

    let mut changed = 0;
    for id in ids {
        changed += usize::from(change(id)?);
    }
    Ok(changed)
}

fn row(notice: NoticeStatus, zone: &TimeZone) -> [String; 8] {
    let due = notice.due.map(|due| local_time(due, zone));

    [
        notice.id,
        notice.kind.into(),
        notice.mailbox.unwrap_or_default(),
        local_time(notice.created, zone),
        notice.state.name().into(),
        due.unwrap_or_default(),
        notice.to.join(", "),
        notice.why.unwrap_or_default(),
    ]
}
