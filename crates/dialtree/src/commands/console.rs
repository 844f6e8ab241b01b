//! `dialtree console`

use std::process::ExitCode;

use dialtree_server::ApiClient;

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
    /// A server elsewhere. Its token comes from $DIALTREE_TOKEN [default: the server of the site's data folder]
    #[arg(long)]
    url: Option<String>,
}

impl Remote {
    pub fn client(&self) -> Result<ApiClient, String> {
        let mut client = ApiClient::new(self.url.as_deref(), &self.place.folder())
            .map_err(|why| why.to_string())?;
        client.token = std::env::var("DIALTREE_TOKEN").unwrap_or(client.token);
        Ok(client)
    }
}

pub fn run(args: Args) -> Outcome {
    let link = super::block_on(args.remote.client()?.ask("POST", &["links"], &[]))?;
    print(
        link.map_err(|fault| format!("the server gives no link: {}", fault.why))?["url"]
            .as_str()
            .unwrap_or_default(),
    )?;
    Ok(ExitCode::SUCCESS)
}
