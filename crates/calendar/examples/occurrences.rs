//! Prints what a calendar file holds between two instants, as one JSON object to a line.
//!
//! ```sh
//! occurrences closures.ics Europe/Berlin 2027-01-01T00:00Z 2028-01-01T00:00Z [MATCH]
//! ```

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use dialtree_calendar::{Calendar, Options};
use jiff::tz::TimeZone;
use serde_json::json;

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("{error}");
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [file, zone, from, to, matching @ ..] = arguments.as_slice() else {
        return Err("usage: occurrences FILE ZONE FROM TO [MATCH]".into());
    };

    let options = Options {
        zone: TimeZone::get(zone)?,
        matching: matching.first().cloned(),
    };
    let loaded = Calendar::parse(file, &std::fs::read(file)?, &options);
    for diagnostic in &loaded.diagnostics {
        eprintln!("{diagnostic:#}");
    }
    let Some(calendar) = loaded.value else {
        return Ok(ExitCode::FAILURE);
    };

    let mut out = std::io::stdout().lock();
    for occurrence in calendar.between(from.parse()?, to.parse()?) {
        let line = json!({
            "start": occurrence.start,
            "end": occurrence.end,
            "summary": *occurrence.summary,
        });
        writeln!(out, "{line}")?;
    }

    Ok(ExitCode::SUCCESS)
}
