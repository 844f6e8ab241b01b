//! `dialtree init`

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::output::{Outcome, Unwritable, print};

macro_rules! example {
    ($site:literal: $($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../../examples/", $site, "/", $name)))),*]
    };
}

const FLOW_SITE: &[(&str, &str)] = example![
    "starter":
    "dialtree.toml",
    "flow.toml",
    "digits.vxml",
    "tests.toml"
];

const XML_SITE: &[(&str, &str)] = example![
    "office":
    "dialtree.toml",
    "main.cpl",
    "menu.vxml",
    "closed.vxml",
    "tests.toml"
];

/// Write a working site to start from.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree init office")]
pub struct Args {
    /// The folder to write; it is made if it is missing
    dir: PathBuf,
    /// Write it in CPL and VoiceXML, with no flow.toml
    #[arg(long)]
    xml: bool,
}

/// Writes none of them if one exists.
pub fn write_files(dir: &Path, files: &[(&str, &str)]) -> Result<(), Box<dyn std::error::Error>> {
    if let Some(taken) = files
        .iter()
        .map(|(name, _)| dir.join(name))
        .find(|path| path.exists())
    {
        return Err(format!("{} exists already; choose another folder", taken.display()).into());
    }

    for (name, text) in files {
        let path = dir.join(name);
        fs::create_dir_all(dir)
            .and_then(|()| fs::write(&path, text))
            .map_err(|why| Unwritable { path, why })?;
    }
    Ok(())
}

pub fn run(args: Args) -> Outcome {
    write_files(&args.dir, if args.xml { XML_SITE } else { FLOW_SITE })?;
    print(format_args!(
        "Wrote a site to {0}. Start it with:\n  dialtree serve {0}",
        args.dir.display()
    ))?;
    Ok(ExitCode::SUCCESS)
}
