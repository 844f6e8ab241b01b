//! `dialtree recordings`

use std::error::Error;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use dialtree_server::{RecordingAudio, parse_time};
use dialtree_store::{CutShort, Recording, RecordingFilter, Store, Turn};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::json;

use super::stored::Place;
use crate::output::{
    Outcome, Unwritable, count, done, local_time, or_json, print, printable, table,
};

/// List, read, export and delete the recordings of calls. It works beside a running server.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree recordings list --site office")]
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
    /// List recordings, the newest first
    #[command(after_help = "A TIME is as for `dialtree calls list`.\n\n\
                      Example:\n  dialtree recordings list --site office --since 7d")]
    List(Filter),
    /// Tell of one recording, with its transcript. Reading that is audited
    #[command(after_help = "Example:\n  dialtree recordings show 7k2m9x4q1b8c --site office")]
    Show { id: String },
    /// Write a recording as a WAV file of 16-bit PCM, with the caller on the left. It is audited
    #[command(
        after_help = "Example:\n  dialtree recordings export 7k2m9x4q1b8c call.wav --site office"
    )]
    Export { id: String, file: PathBuf },
    /// Delete recordings for good
    #[command(after_help = "Example:\n  dialtree recordings delete 7k2m9x4q1b8c --site office")]
    Delete {
        #[arg(required_unless_present = "before", conflicts_with = "before")]
        ids: Vec<String>,
        /// All those that began before this, which is a TIME as for `list`
        #[arg(long, value_name = "TIME")]
        before: Option<String>,
    },
}

#[derive(clap::Args)]
struct Filter {
    /// Only the recording of this call
    #[arg(long, value_name = "ID")]
    call: Option<String>,
    /// Only those that began at or after this
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Only those that began before this
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// The most to list
    #[arg(long, default_value_t = 100)]
    limit: u32,
}

pub fn run(args: Args) -> Outcome {
    let place = &args.place;
    let json = args.json;

    let outcome = match args.action {
        Action::List(filter) => list(place, filter, json),
        Action::Show { id } => show(place, &id, json),
        Action::Export { id, file } => export(place, &id, &file, json),
        Action::Delete { ids, before } => match before {
            Some(before) => delete_before(place, &before, json),
            None => delete(place, &ids, json),
        },
    };

    or_json(json, outcome)
}

fn unknown(id: &str) -> String {
    format!("there is no recording {id:?}; `dialtree recordings list` shows the ids")
}

fn find(place: &Place, id: &str) -> Result<(Store, Recording), Box<dyn Error>> {
    let store = place.open()?.ok_or_else(|| unknown(id))?;
    let recording = store.recording(id)?.ok_or_else(|| unknown(id))?;
    Ok((store, recording))
}

/// Nothing is played or read that this has not noted.
fn audit(store: &Store, what: &str) -> Result<(), Box<dyn Error>> {
    let what = format!("recordings {what}");
    store
        .audit(Timestamp::now(), "local", "command", &what)
        .and_then(|()| store.replicate())
        .map_err(|why| format!("this must be audited, and cannot be: {why}"))?;
    Ok(())
}

fn list(place: &Place, filter: Filter, is_json: bool) -> Outcome {
    let site = place.site();
    let time = |text: Option<String>| text.map(|it| parse_time(&it, site.timezone())).transpose();
    let filter = RecordingFilter {
        call: filter.call,
        since: time(filter.since)?,
        until: time(filter.until)?,
        limit: filter.limit,
    };

    let recordings = match place.open()? {
        Some(store) => store.recordings(&filter)?,
        None => Vec::new(),
    };
    if is_json || recordings.is_empty() {
        return done(is_json, json!(recordings), "There are no recordings.");
    }

    print_table(&recordings, site.timezone())
}

fn print_table(recordings: &[Recording], zone: &TimeZone) -> Outcome {
    let heads = [
        "ID",
        "CALL",
        "STARTED",
        "SECONDS",
        "CALLER",
        "NUMBER",
        "ANSWERED BY",
        "CUT SHORT",
    ];
    let row = |recording: &Recording| {
        [
            recording.id.clone(),
            recording.call.clone(),
            local_time(recording.started, zone),
            format!("{:.1}", recording.seconds),
            recording.caller.clone(),
            recording.number.clone(),
            recording.answered_by.clone(),
            recording.cut_short.map_or("", CutShort::name).into(),
        ]
    };

    table(heads, recordings.iter().map(row).collect())?;
    Ok(ExitCode::SUCCESS)
}

fn show(place: &Place, id: &str, is_json: bool) -> Outcome {
    let (store, recording) = find(place, id)?;
    let transcript = store.recording_transcript(id)?;
    if transcript.is_some() {
        audit(&store, &format!("show {id}"))?;
    }

    if is_json {
        let mut result = json!(recording);
        result["transcript"] = json!(transcript);
        print(result)?;
        return Ok(ExitCode::SUCCESS);
    }

    print_table(&[recording], place.site().timezone())?;
    print("")?;
    match transcript.as_deref() {
        None => print("It has no transcript.")?,
        Some([]) => print("No words were recognised.")?,
        Some(turns) => turns.iter().try_for_each(|turn| print(line_of(turn)))?,
    }
    Ok(ExitCode::SUCCESS)
}

fn line_of(turn: &Turn) -> String {
    let speaker = turn.speaker.name();
    format!(
        "{:7.1} s  {speaker}: {}",
        turn.seconds,
        printable(&turn.text)
    )
}

fn export(place: &Place, id: &str, path: &Path, is_json: bool) -> Outcome {
    let (store, recording) = find(place, id)?;
    audit(&store, &format!("export {id}"))?;

    let unwritable = |why| Unwritable {
        path: path.into(),
        why,
    };
    let mut options = File::options();
    options.write(true).create(true).truncate(true).mode(0o600);
    let mut file = options.open(path).map_err(unwritable)?;

    let audio = RecordingAudio::of(&recording);
    for piece in RecordingAudio::pieces(0..audio.size()) {
        let bytes = audio.read(&store, piece);
        let bytes = bytes.map_err(|why| format!("cannot read the audio of {id}: {why}"))?;
        file.write_all(&bytes).map_err(unwritable)?;
    }

    let seconds = recording.seconds;
    let text = format!("Wrote {seconds:.1} seconds to {}.", path.display());
    done(is_json, json!(recording), &text)
}

/// A mistyped id deletes none of the others. The audit comes last, as it may need the room.
fn delete(place: &Place, ids: &[String], is_json: bool) -> Outcome {
    let store = place.open()?.ok_or_else(|| unknown(&ids[0]))?;
    for id in ids {
        store.recording(id)?.ok_or_else(|| unknown(id))?;
    }

    for id in ids {
        store.delete_recording(id)?;
        audit(&store, &format!("delete {id}"))?;
    }

    let text = format!("Deleted {}.", count(ids.len(), "recording"));
    done(is_json, json!({ "deleted": ids }), &text)
}

fn delete_before(place: &Place, before: &str, is_json: bool) -> Outcome {
    let limit = parse_time(before, place.site().timezone())?;

    let mut deleted = 0;
    if let Some(store) = place.open()? {
        deleted = store.expire_recordings(limit)?;
        audit(&store, &format!("delete --before {limit}"))?;
    }

    let text = format!("Deleted {}.", count(deleted, "recording"));
    done(is_json, json!({ "deleted": deleted }), &text)
}
