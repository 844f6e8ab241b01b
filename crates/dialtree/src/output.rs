//! What every command does with results, faults and logs.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// How a command ends. An error is printed to standard error, and gives exit status 1.
pub type Outcome = Result<ExitCode, Box<dyn Error>>;

/// Writes a line of results. Unlike `println!`, it does not panic when the reader has gone.
pub fn print(line: impl Display) -> io::Result<()> {
    let mut out = io::stdout().lock();
    writeln!(out, "{line}")?;
    out.flush()
}

/// Ends a command that has worked, with its result as JSON or as a sentence.
pub fn done(is_json: bool, result: serde_json::Value, text: &str) -> Outcome {
    if is_json { print(result) } else { print(text) }?;
    Ok(ExitCode::SUCCESS)
}

#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {why}", path.display())]
pub struct Unwritable {
    pub path: PathBuf,
    pub why: io::Error,
}

/// Writes a file that the command line names.
pub fn write_file(path: &Path, content: impl AsRef<[u8]>) -> Result<(), Unwritable> {
    std::fs::write(path, content).map_err(|why| Unwritable {
        path: path.into(),
        why,
    })
}

/// Shows warnings on standard error, with no time.
pub fn log_to_terminal() {
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::WARN)
        .with_writer(io::stderr)
        .with_target(false)
        .without_time()
        .init();
}

pub fn status(is_success: bool) -> ExitCode {
    if is_success {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

/// "1 error", "2 errors".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Text from a caller or a document, which must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

pub fn local_time(time: jiff::Timestamp, zone: &jiff::tz::TimeZone) -> String {
    time.to_zoned_datetime(zone.clone())
        .strftime("%Y-%m-%d %H:%M:%S")
        .to_string()
}

pub fn table<const N: usize>(heads: [&str; N], mut rows: Vec<[String; N]>) -> io::Result<()> {
    rows.insert(0, heads.map(String::from));
    let widths: [usize; N] = std::array::from_fn(|n| {
        rows.iter()
            .map(|row| row[n].chars().count().min(40))
            .max()
            .unwrap_or(0)
    });

    rows.iter().try_for_each(|row| {
        let cells: Vec<_> = row
            .iter()
            .zip(widths)
            .map(|(text, width)| format!("{:width$}", printable(text)))
            .collect();
        print(cells.join("  ").trim_end())
    })
}

/// With `--json`, a failure is JSON too.
pub fn or_json(is_json: bool, outcome: Outcome) -> Outcome {
    let Some(error) = outcome
        .as_ref()
        .err()
        .filter(|error| is_json && !error.is::<io::Error>())
    else {
        return outcome;
    };

    let diagnostics = Vec::from_iter(error.downcast_ref::<dialtree_markup::Diagnostic>());
    print(serde_json::json!({ "error": error.to_string(), "diagnostics": diagnostics }))?;
    outcome
}

/// Reports why a command failed.
pub fn fail(error: Box<dyn Error>) -> ExitCode {
    match error.downcast_ref::<io::Error>() {
        Some(error) if error.kind() == io::ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
        _ if error.is::<dialtree_markup::Diagnostic>() => eprintln!("{error:#}"),
        _ => eprintln!("error: {error}"),
    }
    ExitCode::FAILURE
}
