//! `dialtree backup`

use std::path::PathBuf;
use std::process::ExitCode;

use super::stored::Place;
use crate::output::{Outcome, count, print};

/// Copy all that is stored, consistently, while the server runs.
#[derive(clap::Args)]
#[command(
    after_help = "The copy is a data folder. To restore it, serve from it with --data, or put \
                  it in the place of the old one.\n\n\
                  Example:\n  dialtree backup backups/monday --site office"
)]
pub struct Args {
    /// The folder to write, which must be new or empty
    dir: PathBuf,
    #[command(flatten)]
    place: Place,
}

pub fn run(Args { dir, place }: Args) -> Outcome {
    if dir
        .read_dir()
        .is_ok_and(|mut entries| entries.next().is_some())
    {
        return Err(format!("{} is not empty; choose a new folder", dir.display()).into());
    }

    let store = place.open()?.ok_or("this site has stored nothing yet")?;
    let files = store
        .back_up(&dir)
        .map_err(|why| format!("the copy in {} is not whole: {why}", dir.display()))?;

    print(format_args!(
        "Copied the database and {} to {}.",
        count(files, "recording"),
        dir.display()
    ))?;
    Ok(ExitCode::SUCCESS)
}
