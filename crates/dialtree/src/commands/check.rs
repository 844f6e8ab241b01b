//! `dialtree check`

use std::collections::HashSet;
use std::path::PathBuf;

use dialtree_server::{CheckOptions, check, schemes};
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
    let mut options = CheckOptions::default();
    options.strict = args.strict;

    // Two paths may lead to the same file.
    let mut seen = HashSet::new();
    let faults: Vec<_> = args
        .paths
        .iter()
        .flat_map(|path| check(path, &options, &schemes()))
        .filter(|fault| seen.insert(fault.clone()))
        .collect();
    let errors = faults.iter().filter(|fault| fault.is_error()).count();

    if args.json {
        print(json!({ "diagnostics": faults }))?;
    } else if faults.is_empty() {
        print("No faults found.")?;
    } else {
        for fault in &faults {
            print(format_args!("{fault:#}\n"))?;
        }
        let warnings = count(faults.len() - errors, "warning");
        print(format_args!("{}, {warnings}.", count(errors, "error")))?;
    }

    if !args.json && !dialtree_speech::install::is_installed(&dialtree_speech::model_folder()) {
        eprintln!(
            "note: callers can press keys; to let them speak English too, run \
             `dialtree speech install`"
        );
    }
    Ok(status(errors == 0))
}
