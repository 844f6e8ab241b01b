//! `dialtree mml`

use std::collections::HashMap;
use std::path::PathBuf;

use dialtree_markup::Source;
use dialtree_server::ApiClient;

use super::console::Remote;
use crate::mml::{Keyboard, Session};
use crate::output::{Outcome, status};

/// Operate a running server in the CCITT man-machine language. Type ? for its commands, and END; to
/// leave.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  echo 'SHOW-TRUNK;' | dialtree mml --site office")]
pub struct Args {
    /// A file of commands [default: standard input]
    script: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
    /// A further server, which NAME> switches to
    #[arg(long, value_name = "NAME=URL")]
    destination: Vec<String>,
    /// Print 120 characters to a line (format F2), in place of 72
    #[arg(long)]
    wide: bool,
    /// Print pages of 66 lines, each with a header
    #[arg(long)]
    pages: bool,
}

pub fn run(args: Args) -> Outcome {
    let client = args.remote.client()?;

    let mut destinations = HashMap::new();
    for text in &args.destination {
        let (name, url) = text
            .split_once('=')
            .ok_or("write a destination as NAME=URL")?;
        destinations.insert(name.to_uppercase(), ApiClient::new(Some(url), "".as_ref())?);
    }

    let script = match &args.script {
        Some(path) => Some(Source::read(path, &Default::default())?.text().into()),
        None => None,
    };
    let keyboard = Keyboard::new(script)?;

    let width = if args.wide { 120 } else { 72 };
    let session = Session::new(client, destinations, keyboard, width, args.pages);
    Ok(status(super::block_on(session.run())??))
}
