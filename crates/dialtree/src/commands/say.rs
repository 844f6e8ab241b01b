//! `dialtree say`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::Address;
use dialtree_markup::xml_text;
use dialtree_server::{
    Action, Callees, Observation, Party, Question, Simulation, Site, Sound, WebAccess, schemes,
    speak_prompt,
};
use dialtree_vxml::{Event, Part, Prompt, Reason};

use crate::output::{Outcome, log_to_terminal, print, write_file};

/// Speak a prompt into a WAV file, as a caller would hear it.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree say 'You owe <say-as \
                  interpret-as=\"currency\">12.50</say-as>.' --out owed.wav")]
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

/// A caller who only listens.
#[derive(Default)]
struct Listener {
    parts: Vec<Part<Sound>>,
    error: Option<Event>,
}

impl Party for Listener {
    fn observe(&mut self, observation: Observation<'_>, _at: Duration) {
        if let Observation::DialogEnded(end) = observation
            && let Reason::Error(event) = &end.reason
        {
            self.error = Some(event.clone());
        }
    }

    fn hear(&mut self, prompt: Prompt<Sound>, _at: Duration) {
        self.parts.extend(prompt.parts);
    }

    fn ask(&mut self, _question: Question<'_>, _at: Duration) -> Action {
        Action::Hangup
    }
}

pub fn run(args: Args) -> Outcome {
    log_to_terminal();

    let mut site = match &args.site {
        Some(folder) => super::load_site(folder)?,
        None => Site::around(Path::new("prompt"), schemes()),
    };
    let url = site.add_dialog("the text", &dialog(&args))?;
    let site = Arc::new(site);

    let nobody: Address = "sip:say@example.com".parse()?;
    let listener = Arc::<Mutex<Listener>>::default();
    let simulation = Simulation {
        site: site.clone(),
        to: nobody.uri.clone(),
        from: nobody,
        app: Some(url.into()),
        at: None,
        hours: Default::default(),
        queues: Default::default(),
        callees: Callees::Asked,
        web: WebAccess::Internet,
    };
    simulation.run(listener.clone())?;

    let Listener { parts, error } =
        std::mem::take(&mut *listener.lock().map_err(|_| "the dialog has crashed")?);
    if let Some(event) = error {
        return Err(format!("{}: {}", event.name, event.message).into());
    }

    let audio = speak_prompt(&site, parts);
    write_file(&args.out, audio.to_wav())?;

    print(format_args!(
        "Wrote {:.1} seconds to {}.",
        audio.duration().as_secs_f64(),
        args.out.display()
    ))?;

    Ok(ExitCode::SUCCESS)
}

/// A document that plays the text, and ends.
fn dialog(args: &Args) -> String {
    let mut attributes = String::new();
    for (name, value) in [("xml:lang", &args.language), ("name", &args.voice)] {
        if let Some(value) = value {
            attributes += &format!(" {name}=\"{}\"", xml_text(value));
        }
    }

    let is_markup = args.text.contains("</") || args.text.contains("/>");
    let content = if is_markup {
        args.text.clone()
    } else {
        xml_text(&args.text)
    };

    format!(
        "<vxml><form><block><prompt><voice{attributes}>{content}</voice></prompt></block></form></vxml>"
    )
}
