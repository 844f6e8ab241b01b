//! `dialtree say`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use dialtree_server::Site;
use dialtree_vxml::Reason;

use crate::output::{Outcome, log_to_terminal, print};
use crate::simulator::{Simulator, Terminal};

/// Speak a prompt into a WAV file, as a caller would hear it.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dialtree say 'You owe <say-as interpret-as=\"currency\">12.50</say-as>.' --out owed.wav"
)]
pub struct Args {
    /// Plain text, or what a <prompt> may hold
    text: String,
    /// The file to write
    #[arg(long, value_name = "FILE.wav")]
    out: PathBuf,
    /// A language such as de or es-MX [default: the site's, or English]
    #[arg(long, value_name = "TAG")]
    language: Option<String>,
    /// The name of one of the site's voices
    #[arg(long, value_name = "NAME")]
    voice: Option<String>,
    /// Use this site's voices and phrases
    #[arg(long, value_name = "DIR")]
    site: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    log_to_terminal();
    let mut site = args.site.as_deref().map_or_else(|| Ok(Site::around(Path::new("prompt"))), super::load_site)?;
    let given = [("xml:lang", &args.language), ("name", &args.voice)].into_iter();
    let attributes: String = given
        .filter_map(|(name, value)| Some(format!(" {name}=\"{}\"", crate::output::xml_text(value.as_ref()?))))
        .collect();
    let content = if args.text.contains("</") || args.text.contains("/>") {
        args.text
    } else {
        crate::output::xml_text(&args.text)
    };
    let url = site.add_dialog(
        "the text",
        &format!("<vxml><form><block><prompt><voice{attributes}>{content}</voice></prompt></block></form></vxml>"),
    )?;
    let site = Arc::new(site);
    let mut simulator = Simulator::new(site.clone(), Terminal::new(site.clone()));
    simulator.party.is_closed = true;
    let end = super::block_on(dialtree_vxml::run(&mut simulator, &url, &serde_json::json!({}), site.dialog_limits()))?;
    if let Reason::Error(event) = end.reason {
        return Err(format!("{}: {}", event.name, event.message).into());
    }
    let audio = dialtree_server::speak_prompt(&site, simulator.party.played);
    std::fs::write(&args.out, audio.to_wav()).map_err(|why| format!("cannot write {}: {why}", args.out.display()))?;
    print(format_args!("Wrote {:.1} seconds to {}.", audio.duration().as_secs_f64(), args.out.display()))?;
    Ok(ExitCode::SUCCESS)
}
