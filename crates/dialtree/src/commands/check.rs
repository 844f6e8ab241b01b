//! `dialtree check`

use std::collections::HashSet;
use std::path::PathBuf;

use dialtree_server::{CheckOptions, check};
use serde_json::json;

use crate::output::{Outcome, count, print, status};

/// Find faults in sites, scripts, dialogs, grammars and audio. Uses no network.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree check office")]
pub struct Args {
    /// Sites, files, or folders of files
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Refuse whatever the standard forbids
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let (mut options, mut seen) = (CheckOptions::default(), HashSet::new());
    options.strict = args.strict;
    let faults: Vec<_> = args
        .paths
        .iter()
        .flat_map(|path| check(path, &options, &dialtree_server::schemes()))
        .filter(|it| seen.insert(it.clone()))
        .collect();
    let errors = faults.iter().filter(|fault| fault.is_error()).count();
    if args.json {
        print(json!({ "diagnostics": faults }))?;
    } else if faults.is_empty() {
        print("No faults found.")?;
    } else {
        faults
            .iter()
            .try_for_each(|fault| print(format_args!("{fault:#}\n")))?;
        print(format_args!(
            "{}, {}.",
            count(errors, "error"),
            count(faults.len() - errors, "warning")
        ))?;
    }
    if !args.json && !dialtree_speech::install::is_installed(&dialtree_speech::model_folder()) {
        eprintln!(
            "note: callers can press keys; to let them speak English too, run `dialtree speech install`"
        );
    }
    Ok(status(errors == 0))
}
