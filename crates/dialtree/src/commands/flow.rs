//! `dialtree flow`

use std::path::PathBuf;
use std::process::ExitCode;

use dialtree_markup::suggest;

use crate::output::{Outcome, print};

/// Look into the steps of flow.toml.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree flow show menu:main --site office")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// The site's folder
    #[arg(long, value_name = "DIR", default_value = ".", global = true)]
    site: PathBuf,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print the VoiceXML that a menu stands for. Saved in the site's folder, it works as it is
    #[command(after_help = "Example:\n  dialtree flow show menu:main --site office")]
    Show {
        /// `menu:NAME`, or `directory:`
        step: String,
    },
}

pub fn run(args: Args) -> Outcome {
    let Action::Show { step } = args.action;
    let site = super::load_site(&args.site)?;

    let text = site.voicexml_of(&step);
    let Some(text) = text.or_else(|| site.voicexml_of(&format!("menu:{step}"))) else {
        let help = match site.flow_dialogs().as_slice() {
            [] => "flow.toml has no menu".into(),
            known => suggest(&step, known),
        };
        return Err(format!("{step} is no step that stands for VoiceXML; {help}").into());
    };

    print(text.trim_end())?;
    Ok(ExitCode::SUCCESS)
}
