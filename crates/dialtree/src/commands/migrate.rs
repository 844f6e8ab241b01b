//! `dialtree migrate`

use std::process::ExitCode;

use dialtree_store::Store;

use super::stored::Place;
use crate::output::{Outcome, count, print};

/// Make the tables in the PostgreSQL database of [store] database, and move all that is in the data
/// folder there. Stop the server first.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree migrate --site office")]
pub struct Args {
    #[command(flatten)]
    place: Place,
}

pub fn run(Args { place }: Args) -> Outcome {
    let site = place.site();
    let url = site
        .database()
        .ok_or("the site has no [store] database to move to")?;

    let store = Store::serve(&place.folder()).and_then(|store| store.sharing(Some(url)));
    let store = store.map_err(|why| place.unusable(why))?;
    store.prepare_shared()?;
    store.recover_calls()?;

    let moved = store.replicate_recordings();
    let moved = moved.and_then(|recordings| Ok(recordings + store.replicate()?));
    let moved = moved.map_err(|why| {
        format!("{why}; nothing is lost, and running this again goes on from here")
    })?;

    print(format_args!(
        "Moved {} into PostgreSQL.",
        count(moved, "row")
    ))?;
    Ok(ExitCode::SUCCESS)
}
