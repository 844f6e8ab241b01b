//! `dialtree console`

use std::process::ExitCode;

use dialtree_server::{ApiClient, ApiSetupError};

use super::stored::Place;
use crate::output::{Outcome, print};

/// Print a link that logs in to a running server's web console, once.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree console --site office")]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
}

/// A running server.
#[derive(clap::Args)]
pub struct Remote {
    #[command(flatten)]
    place: Place,
    /// A server elsewhere. Its token comes from $DIALTREE_TOKEN [default: the server of the site's
    /// data folder]
    #[arg(long)]
    url: Option<String>,
}

impl Remote {
    /// A client of its API, with the token that the data folder or the environment has.
    pub fn client(&self) -> Result<ApiClient, ApiSetupError> {
        let mut client = ApiClient::new(self.url.as_deref(), &self.place.folder())?;
        client.token = std::env::var("DIALTREE_TOKEN").unwrap_or(client.token);

        Ok(client)
    }
}

pub fn run(args: Args) -> Outcome {
    let client = args.remote.client()?;
    let link = super::block_on(client.ask("POST", &["links"], &[]))?
        .map_err(|fault| format!("the server gives no link: {}", fault.why))?;

    print(link["url"].as_str().unwrap_or_default())?;
    Ok(ExitCode::SUCCESS)
}
