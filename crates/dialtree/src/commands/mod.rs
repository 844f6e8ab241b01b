//! One file for each subcommand. The doc comment on its `Args` is its help.

pub mod backup;
pub mod call;
pub mod calls;
pub mod check;
pub mod completions;
pub mod console;
pub mod doctor;
pub mod flow;
pub mod grammar;
pub mod hours;
mod import;
pub mod init;
pub mod migrate;
pub mod mml;
pub mod outbox;
pub mod recordings;
pub mod route;
pub mod run;
pub mod say;
pub mod serve;
pub mod speech;
mod stored;
pub mod test;
pub mod voicemail;

use std::error::Error;
use std::path::Path;

use dialtree_server::{CheckOptions, Site, schemes};

/// Runs a future that needs timers or the network, on this thread.
fn block_on<T>(future: impl Future<Output = T>) -> std::io::Result<T> {
    Ok(tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?
        .block_on(future))
}

/// Loads a site for a command that places no call, and so needs no secrets.
fn load_site(path: &Path) -> Result<Site, Box<dyn Error>> {
    let (site, faults) = Site::load(path, &CheckOptions::default(), schemes());
    site.ok_or_else(|| {
        faults
            .into_iter()
            .find(|fault| fault.is_error())
            .map_or("the site cannot be loaded".into(), Into::into)
    })
}
