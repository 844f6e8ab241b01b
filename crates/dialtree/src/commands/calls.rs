//! `dialtree calls`

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use dialtree_server::{Site, parse_time};
use dialtree_store::{
    CallEvent, CallFilter, CallOutcome, CallRecord, Direction, EndedBy, LegRecord, SipDirection,
    TraceEntry, TraceEvent,
};
use jiff::tz::TimeZone;
use serde_json::json;

use super::stored::Place;
use crate::output::{Outcome, count, local_time, or_json, print, printable, table};
use crate::testing::save::{Draft, SaveError};

/// The outcomes that a stored call can have.
fn outcomes() -> Vec<&'static str> {
    CallOutcome::ALL
        .iter()
        .filter(|outcome| **outcome != CallOutcome::Live)
        .map(|outcome| outcome.name())
        .collect()
}

/// Find calls, and tell the story of one. It works beside a running server.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree calls list --site office --since 10:00 --until 10:30")]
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
    /// List calls, the newest first
    #[command(
        after_help = "A TIME is 10:14 (today), 2027-01-04, '2027-01-04 10:14', RFC 3339, or a \
                      while ago such as 2h or 7d.\n\n\
                      Example:\n  dialtree calls list --site office --since 7d --outcome \
                      voicemail"
    )]
    List(Filter),
    /// Tell what happened in one call
    #[command(after_help = "Example:\n  dialtree calls show 7k2m9x4q1b8c --site office")]
    Show(Show),
    /// Delete the records of old calls for good, to make room. Their messages stay
    #[command(after_help = "Example:\n  dialtree calls delete --before 30d --site office")]
    Delete {
        /// Those of calls that began before this, which is a TIME as for `list`
        #[arg(long, value_name = "TIME")]
        before: String,
    },
}

#[derive(clap::Args)]
struct Show {
    id: String,
    /// Also list its SIP messages
    #[arg(long)]
    sip: bool,
    /// Add it to a file of tests, with its secrets left out
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
}

#[derive(clap::Args)]
struct Filter {
    /// Only calls that began at or after this
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Only calls that began before this
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Only calls from this number or user
    #[arg(long)]
    caller: Option<String>,
    /// Only calls to this number or user
    #[arg(long)]
    number: Option<String>,
    /// Only calls that ended so
    #[arg(long, value_parser = outcomes())]
    outcome: Option<String>,
    /// Only calls that were for a person, met none and left no message
    #[arg(long)]
    missed: bool,
    /// The most calls to list
    #[arg(long, default_value_t = 100)]
    limit: u32,
    /// Print CSV, for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub fn run(args: Args) -> Outcome {
    let outcome = match args.action {
        Action::List(filter) => list(&args.place, filter, args.json),
        Action::Show(wanted) => show(&args.place, &wanted, args.json),
        Action::Delete { before } => delete(&args.place, &before, args.json),
    };

    or_json(args.json, outcome)
}

fn list(place: &Place, filter: Filter, is_json: bool) -> Outcome {
    let site = place.site();
    let zone = site.timezone();
    let time = |text: Option<String>| text.map(|text| parse_time(&text, zone)).transpose();

    let wanted = CallFilter {
        since: time(filter.since)?,
        until: time(filter.until)?,
        caller: filter.caller.map(|name| site.canonical(&name)),
        number: filter.number.map(|name| site.canonical(&name)),
        outcome: filter.outcome,
        missed: filter.missed.then_some(true),
        search: None,
        limit: filter.limit,
    };
    let calls = match place.open()? {
        Some(store) => store.calls(&wanted)?,
        None => Vec::new(),
    };

    if is_json {
        print(json!(calls))?;
    } else if filter.csv {
        print_csv(&calls, zone)?;
    } else if calls.is_empty() {
        print("There are no such calls.")?;
    } else {
        print_table(&calls, zone)?;
    }

    if calls.len() == filter.limit as usize {
        eprintln!("These are the newest {}; --limit gives more.", filter.limit);
    }
    Ok(ExitCode::SUCCESS)
}

fn delete(place: &Place, before: &str, is_json: bool) -> Outcome {
    let limit = parse_time(before, place.site().timezone())?;
    let deleted = match place.open()? {
        Some(store) => store.expire_calls(limit)?,
        None => 0,
    };

    if is_json {
        print(json!({ "deleted": deleted }))?;
    } else {
        print(format_args!("Deleted {}.", count(deleted, "record")))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn print_table(calls: &[CallRecord], zone: &TimeZone) -> io::Result<()> {
    let row = |call: &CallRecord| {
        let outcome = if call.detail.is_empty() {
            call.outcome.to_string()
        } else {
            format!("{}: {}", call.outcome, call.detail)
        };
        let missed = if call.missed { "missed, " } else { "" };

        [
            call.id.clone(),
            local_time(call.started, zone),
            call.caller.clone(),
            call.number.clone(),
            format!("{:.1}", call.seconds),
            format!("{missed}{outcome}"),
        ]
    };

    let heads = ["ID", "STARTED", "CALLER", "NUMBER", "SECONDS", "OUTCOME"];
    table(heads, calls.iter().map(row).collect())
}

fn print_csv(calls: &[CallRecord], zone: &TimeZone) -> io::Result<()> {
    // With the byte-order mark, a spreadsheet knows that it is UTF-8.
    print(
        "\u{feff}id,started,caller,caller_name,number,source,seconds,outcome,ended_by,detail,\
        missed,answered_by,waited_seconds\r",
    )?;

    for call in calls {
        let cells: [&str; 13] = [
            &call.id,
            &local_time(call.started, zone),
            &call.caller,
            call.caller_name.as_deref().unwrap_or_default(),
            &call.number,
            &call.source,
            &call.seconds.to_string(),
            call.outcome.name(),
            call.ended_by.name(),
            &call.detail,
            &call.missed.to_string(),
            call.answered_by.as_deref().unwrap_or_default(),
            &call.waited_seconds.to_string(),
        ];
        print(cells.map(cell).join(",") + "\r")?;
    }
    Ok(())
}

/// A spreadsheet would run a cell that begins as a formula does, and an apostrophe makes it text.
fn cell(text: &str) -> String {
    let text = printable(text).replace('"', "\"\"");
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    let apostrophe = if is_formula { "'" } else { "" };

    format!("\"{apostrophe}{text}\"")
}

/// The step of a test that expects what came of a call.
fn last_step(call: &CallRecord) -> Option<String> {
    let sent_status = |entry: &TraceEntry| match &entry.event {
        TraceEvent::Sip {
            direction: SipDirection::Sent,
            message,
            ..
        } => {
            let status: u16 = message.split(' ').next()?.parse().ok()?;
            (status >= 400).then_some(status)
        }
        _ => None,
    };

    Some(match call.outcome {
        CallOutcome::Voicemail => "message".into(),
        CallOutcome::Connected => "connect".into(),
        CallOutcome::Redirected => "redirect".into(),
        CallOutcome::Rejected | CallOutcome::Busy | CallOutcome::Unanswered => {
            match call.trace.iter().rev().find_map(sent_status) {
                Some(status) => format!("reject {status}"),
                None => "reject".into(),
            }
        }
        _ if call.ended_by == EndedBy::Dialtree => "end".into(),
        _ => return None,
    })
}

fn save_as_test(call: &CallRecord, path: &Path, site: &Site) -> Result<(), SaveError> {
    let events = call.trace.iter().map(|entry| &entry.event);

    let mut at = call.started;
    for event in events.clone() {
        if let TraceEvent::Call(CallEvent::Placed { as_if_at, .. }) = event {
            // A call from the browser has a caller's leg, and perhaps a pretended time.
            if call.legs.iter().all(|leg| leg.direction != Direction::In) {
                return Err(SaveError::Placed);
            }
            at = as_if_at.unwrap_or(at);
        }
    }

    let mut draft = Draft::of(events);
    if let Some(last) = last_step(call) {
        draft.conclude(&last);
    }

    let name = format!("Call {}", call.id);
    let at = local_time(at, site.timezone());
    let keys = [
        ("name", &*name),
        ("from", &call.caller),
        ("to", &call.number),
        ("at", &at),
    ];
    draft.append(site, path, &keys)
}

fn show(place: &Place, wanted: &Show, is_json: bool) -> Outcome {
    let id = &wanted.id;
    let unknown = || format!("there is no call {id:?}; `dialtree calls list` shows the ids");
    let store = place.open()?.ok_or_else(unknown)?;
    let call = store.call(id)?.ok_or_else(unknown)?;

    let site = place.site();
    if let Some(path) = &wanted.save {
        save_as_test(&call, path, &site)?;
    }

    if is_json {
        print(json!(call))?;
        return Ok(ExitCode::SUCCESS);
    }

    let is_wanted =
        |entry: &&TraceEntry| wanted.sip || !matches!(entry.event, TraceEvent::Sip { .. });
    let mut lines = vec![describe_start(&call, site.timezone()), String::new()];
    lines.extend(call.trace.iter().filter(is_wanted).map(describe_step));
    lines.extend([String::new(), describe_end(&call)]);
    lines.extend(call.legs.iter().flat_map(describe_leg));

    lines.iter().try_for_each(|line| print(printable(line)))?;
    Ok(ExitCode::SUCCESS)
}

fn describe_start(call: &CallRecord, zone: &TimeZone) -> String {
    let started = local_time(call.started, zone);
    let name = match &call.caller_name {
        Some(name) => format!(" ({name})"),
        None => String::new(),
    };

    format!(
        "At {started}, {}{name} called {} by {}.",
        call.caller, call.number, call.source
    )
}

fn describe_step(entry: &TraceEntry) -> String {
    let seconds = entry.ms as f64 / 1000.0;
    let place = match entry.file.as_ref().zip(entry.line) {
        Some((file, line)) => format!("  [{file}:{line}]"),
        None => String::new(),
    };

    format!("{seconds:>7.1} s  {}{place}", entry.text)
}

fn describe_end(call: &CallRecord) -> String {
    let by = match call.ended_by {
        EndedBy::Dialtree => "dialtree".into(),
        party => format!("The {party}"),
    };
    let detail = match call.detail.as_str() {
        "" => String::new(),
        detail => format!(" ({detail})"),
    };

    let waited = call.waited_seconds;
    let met = match &call.answered_by {
        _ if call.missed => " It is a missed call.".into(),
        Some(who) => format!(" {who} answered it after {waited:.1} s of waiting."),
        None => String::new(),
    };

    format!(
        "Outcome: {}{detail}. {by} ended it after {:.1} s.{met}",
        call.outcome, call.seconds
    )
}

fn describe_leg(leg: &LegRecord) -> Vec<String> {
    let signalling = format!(
        "Leg {}, {} to {}, at {}: {}.",
        leg.direction, leg.from, leg.to, leg.peer, leg.end
    );
    let Some(codec) = &leg.codec else {
        return vec![signalling];
    };

    let secure = if leg.encrypted { " over SRTP" } else { "" };
    let round_trip = match leg.round_trip_ms {
        Some(time) => format!(", round trip {time} ms"),
        None => String::new(),
    };
    let media = format!(
        "  {codec}{secure}: {} packets sent, {} received, {} lost, jitter {} ms{round_trip}.",
        leg.packets_sent, leg.packets_received, leg.packets_lost, leg.jitter_ms
    );

    vec![signalling, media]
}
