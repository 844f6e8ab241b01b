//! `dialtree run`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dialtree_address::Address;
use dialtree_server::{Browser, Site, session_variables};
use dialtree_vxml::Reason;

use crate::output::{Outcome, or_json, status};
use crate::simulator::{Simulator, Terminal};

/// Walk through a dialog in the terminal, in virtual time.
#[derive(clap::Args)]
#[command(after_help = "When the dialog waits, type one of:
  press 12#    say some words    play FILE.wav    wait SECONDS    silence    hangup
At a transfer, also:
  busy    noanswer    network_busy    answer SECONDS

Example:
  dialtree run office/menu.vxml")]
pub struct Args {
    /// A path or an http(s) URL
    dialog: String,
    /// The caller
    #[arg(long, value_name = "URI", default_value = "sip:caller@example.com")]
    from: Address,
    /// The address that was called
    #[arg(long, value_name = "URI", default_value = "sip:dialog@example.com")]
    to: Address,
    /// Fail every fetch from the network
    #[arg(long)]
    offline: bool,
    /// Use this site's phrases, limits and [dial] list
    #[arg(long, value_name = "DIR")]
    site: Option<PathBuf>,
    /// Play prompts on the speaker, and take `talk` from the microphone
    #[arg(long)]
    sound: bool,
    /// Add this walk to a file of tests in the dialog's site
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Print each step, with its file and line
    #[arg(long, short)]
    verbose: bool,
    /// Print one JSON object for each event
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, walk(args))
}

fn walk(args: Args) -> Outcome {
    let url = Site::url_of(Path::new("."), &args.dialog).ok_or("this is no path or URL")?;
    let site = match &args.site {
        Some(folder) => super::load_site(folder)?,
        None => Site::around(&url.to_file_path().unwrap_or_default()),
    };
    // SAFETY: no other thread has been started.
    unsafe { site.lend_zone() };
    let site = Arc::new(site);
    let mut terminal = Terminal::new(site.clone());
    (terminal.is_json, terminal.is_verbose, terminal.minds_dial_list) = (args.json, args.verbose, args.site.is_some());
    terminal.devices = args.sound.then(crate::sound::Devices::open).transpose()?;
    let mut simulator = Simulator::new(site.clone(), terminal);
    simulator.browser = Browser::new(site.clone(), args.offline);
    let variables = session_variables(&args.from, &args.to, None);
    let end = super::block_on(dialtree_vxml::run(&mut simulator, &url, &variables, site.dialog_limits()))?;
    simulator.party.end(&end, simulator.now.as_millis() as u64);
    if let Some(path) = &args.save {
        let (dialog, story) = (site.name_in_list(&url).unwrap_or(args.dialog), &simulator.party.story);
        let keys =
            [("name", &*format!("A walk through {dialog}")), ("from", args.from.uri.as_str()), ("dialog", &dialog)];
        let is_handed_over = story.iter().any(|it| matches!(it, dialtree_store::TraceEvent::Event { name, .. } if name == "connection.disconnect.transfer"));
        crate::testing::save::append(
            path,
            &keys,
            story,
            (end.reason == Reason::Exit && !is_handed_over).then_some("end"),
        )?;
    }
    Ok(status(!matches!(end.reason, Reason::Error(_))))
}
