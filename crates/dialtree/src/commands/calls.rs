//! `dialtree calls`

use std::process::ExitCode;

use dialtree_store::{CallFilter, CallOutcome, CallRecord, EndedBy, LegRecord, TraceEvent};
use serde_json::json;

use super::stored::Place;
use crate::output::local_time;
use crate::output::{Outcome, or_json, print, printable, table};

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
        after_help = "A TIME is 10:14 (today), 2027-01-04, '2027-01-04 10:14', RFC 3339, or a while ago such as 2h or 7d.\n\nExample:\n  dialtree calls list --site office --since 7d --outcome voicemail"
    )]
    List(Filter),
    /// Tell what happened in one call
    #[command(after_help = "Example:\n  dialtree calls show 7k2m9x4q1b8c --site office")]
    Show {
        id: String,
        /// Also list its SIP messages
        #[arg(long)]
        sip: bool,
        /// Add it to a file of tests, with its secrets left out
        #[arg(long, value_name = "FILE")]
        save: Option<std::path::PathBuf>,
    },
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
    /// The most calls to list
    #[arg(long, default_value_t = 100)]
    limit: u32,
    /// Print CSV, for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub fn run(
    Args {
        action,
        place,
        json,
    }: Args,
) -> Outcome {
    let outcome = match action {
        Action::List(filter) => list(&place, filter, json),
        Action::Show { id, sip, save } => show(&place, &id, sip, save.as_deref(), json),
    };
    or_json(json, outcome)
}

fn list(place: &Place, filter: Filter, is_json: bool) -> Outcome {
    let site = place.site();
    let time = |text: Option<String>| {
        text.map(|text| dialtree_server::parse_time(&text, site.timezone()))
            .transpose()
    };
    let [caller, number] =
        [filter.caller, filter.number].map(|name| name.map(|name| site.canonical(&name)));
    let wanted = CallFilter {
        since: time(filter.since)?,
        until: time(filter.until)?,
        caller,
        number,
        outcome: filter.outcome,
        search: None,
        limit: filter.limit,
    };
    let calls = place
        .open()?
        .map(|store| store.calls(&wanted))
        .transpose()?
        .unwrap_or_default();
    if is_json {
        print(json!(calls))?;
    } else if filter.csv {
        // With the byte-order mark, a spreadsheet knows that it is UTF-8.
        print(
            "\u{feff}id,started,caller,caller_name,number,source,seconds,outcome,ended_by,detail\r",
        )?;
        for it in &calls {
            let (started, name, seconds) = (
                local_time(it.started, site.timezone()),
                it.caller_name.clone().unwrap_or_default(),
                it.seconds.to_string(),
            );
            let cells: [&str; 10] = [
                &it.id,
                &started,
                &it.caller,
                &name,
                &it.number,
                &it.source,
                &seconds,
                it.outcome.name(),
                it.ended_by.name(),
                &it.detail,
            ];
            print(cells.map(cell).join(",") + "\r")?;
        }
    } else if calls.is_empty() {
        print("There are no such calls.")?;
    } else {
        let row = |it: &CallRecord| {
            let outcome = if it.detail.is_empty() {
                it.outcome.to_string()
            } else {
                format!("{}: {}", it.outcome, it.detail)
            };
            [
                it.id.clone(),
                local_time(it.started, site.timezone()),
                it.caller.clone(),
                it.number.clone(),
                format!("{:.1}", it.seconds),
                outcome,
            ]
        };
        table(
            ["ID", "STARTED", "CALLER", "NUMBER", "SECONDS", "OUTCOME"],
            calls.iter().map(row).collect(),
        )?;
    }
    if calls.len() == filter.limit as usize {
        eprintln!("These are the newest {}; --limit gives more.", filter.limit);
    }
    Ok(ExitCode::SUCCESS)
}

/// A spreadsheet would run a cell that begins as a formula does, and an apostrophe makes it text.
fn cell(text: &str) -> String {
    let text = printable(text).replace('"', "\"\"");
    format!(
        "\"{}{text}\"",
        if text.trim_start().starts_with(['=', '+', '-', '@']) {
            "'"
        } else {
            ""
        }
    )
}

fn save_as_test(
    call: &CallRecord,
    path: &std::path::Path,
    zone: &jiff::tz::TimeZone,
) -> Result<(), String> {
    let trace: Vec<_> = call.trace.iter().map(|entry| entry.event.clone()).collect();
    let last = match call.outcome {
        CallOutcome::Voicemail => Some("message"),
        CallOutcome::Connected => Some("connect"),
        CallOutcome::Redirected => Some("redirect"),
        CallOutcome::Rejected | CallOutcome::Busy | CallOutcome::Unanswered => Some("reject"),
        _ => (call.ended_by == EndedBy::Dialtree).then_some("end"),
    };

    let (name, at) = (format!("Call {}", call.id), local_time(call.started, zone));
    let keys = [
        ("name", &*name),
        ("from", &call.caller),
        ("to", &call.number),
        ("at", &at),
    ];
    crate::testing::save::append(path, &keys, &trace, last)
}

fn show(
    place: &Place,
    id: &str,
    with_sip: bool,
    save: Option<&std::path::Path>,
    is_json: bool,
) -> Outcome {
    let found = place
        .open()?
        .map(|store| store.call(id))
        .transpose()?
        .flatten();
    let call = found
        .ok_or_else(|| format!("there is no call {id:?}; `dialtree calls list` shows the ids"))?;
    save.into_iter()
        .try_for_each(|path| save_as_test(&call, path, place.site().timezone()))?;
    if is_json {
        print(json!(call))?;
        return Ok(ExitCode::SUCCESS);
    }
    let name = call
        .caller_name
        .as_ref()
        .map(|name| format!(" ({name})"))
        .unwrap_or_default();
    let started = local_time(call.started, place.site().timezone());
    let mut lines = vec![
        format!(
            "At {started}, {}{name} called {} by {}.",
            call.caller, call.number, call.source
        ),
        String::new(),
    ];
    for entry in call
        .trace
        .iter()
        .filter(|entry| with_sip || !matches!(entry.event, TraceEvent::Sip { .. }))
    {
        let place = entry
            .file
            .as_ref()
            .zip(entry.line)
            .map(|(file, line)| format!("  [{file}:{line}]"))
            .unwrap_or_default();
        lines.push(format!(
            "{:>7.1} s  {}{place}",
            entry.ms as f64 / 1000.0,
            entry.text
        ));
    }
    let by = if call.ended_by == EndedBy::Dialtree {
        "dialtree".into()
    } else {
        format!("The {}", call.ended_by)
    };
    let detail = if call.detail.is_empty() {
        String::new()
    } else {
        format!(" ({})", call.detail)
    };
    lines.extend([
        String::new(),
        format!(
            "Outcome: {}{detail}. {by} ended it after {:.1} s.",
            call.outcome, call.seconds
        ),
    ]);
    lines.extend(call.legs.iter().flat_map(describe));
    lines.iter().try_for_each(|line| print(printable(line)))?;
    Ok(ExitCode::SUCCESS)
}

fn describe(leg: &LegRecord) -> Vec<String> {
    let mut lines = vec![format!(
        "Leg {}, {} to {}, at {}: {}.",
        leg.direction, leg.from, leg.to, leg.peer, leg.end
    )];
    lines.extend(leg.codec.as_ref().map(|codec| {
        let LegRecord { packets_sent: sent, packets_received: received, packets_lost: lost, jitter_ms, .. } = leg;
        let round_trip = leg.round_trip_ms.map(|time| format!(", round trip {time} ms")).unwrap_or_default();
        let secure = if leg.encrypted { " over SRTP" } else { "" };
        format!("  {codec}{secure}: {sent} packets sent, {received} received, {lost} lost, jitter {jitter_ms} ms{round_trip}.")
    }));
    lines
}
