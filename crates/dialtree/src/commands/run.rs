//! `dialtree run`

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use dialtree_address::Address;
use dialtree_server::{Callees, Simulation, Site, WebAccess, schemes};
use dialtree_store::TraceEvent;
use dialtree_vxml::Reason;

use crate::output::{Outcome, or_json, status};
use crate::sound::Devices;
use crate::terminal::{Terminal, TerminalOptions};
use crate::testing::save::Draft;

/// Walk through a dialog in the terminal, in virtual time.
#[derive(clap::Args)]
#[command(after_help = "When the dialog waits, type one of:
  press 12#    say some words    play FILE.wav    wait SECONDS    silence    hangup
At a transfer, also:
  busy    noanswer    network_busy    answer SECONDS

Example:
  dialtree run office/menu.vxml")]
pub struct Args {
    /// A path or an http(s) URL, or with --site a menu of its flow, as menu:NAME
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
        None => Site::around(&url.to_file_path().unwrap_or_default(), schemes()),
    };
    // SAFETY: no other thread has been started.
    unsafe { site.lend_zone() };
    let site = Arc::new(site);

    let is_step = site.voicexml_of(&args.dialog).is_some();

    let devices = args.sound.then(Devices::open).transpose()?;
    let options = TerminalOptions {
        is_json: args.json,
        is_verbose: args.verbose,
        devices,
    };
    let terminal = Arc::new(Mutex::new(Terminal::new(site.clone(), options)));

    let simulation = Simulation {
        site: site.clone(),
        from: args.from.clone(),
        to: args.to.uri,
        app: Some(if is_step {
            args.dialog.clone()
        } else {
            url.to_string()
        }),
        at: None,
        hours: Default::default(),
        queues: Default::default(),
        callees: Callees::Asked,
        web: if args.offline {
            WebAccess::Offline
        } else {
            WebAccess::Internet
        },
    };
    simulation.run(terminal.clone())?;

    let terminal = terminal.lock().map_err(|_| "the dialog has crashed")?;
    let ending = terminal
        .ending
        .as_ref()
        .ok_or("the dialog does not stop, or has crashed")?;

    if let Some(path) = &args.save {
        let dialog = site
            .name_in_list(&url)
            .filter(|_| !is_step)
            .unwrap_or(args.dialog);
        let name = format!("A walk through {dialog}");
        let keys = [
            ("name", name.as_str()),
            ("from", args.from.uri.as_str()),
            ("dialog", &dialog),
        ];

        let mut draft = Draft::of(&terminal.story);
        if *ending == Reason::Exit && !terminal.story.iter().any(is_handover) {
            draft.conclude("end");
        }
        draft.append(&site, path, &keys)?;
    }

    Ok(status(!matches!(ending, Reason::Error(_))))
}

fn is_handover(event: &TraceEvent) -> bool {
    matches!(event, TraceEvent::Event { name, .. } if name == "connection.disconnect.transfer")
}
