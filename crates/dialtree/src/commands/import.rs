//! `dialtree voicemail import`: Asterisk keeps `CONTEXT/MAILBOX/FOLDER/msgNNNN.txt`, with the audio
//! beside it.

use std::collections::HashMap;
use std::error::Error;
use std::path::{Path, PathBuf};

use dialtree_address::unquote;
use dialtree_markup::{Diagnostic, Source};
use dialtree_media::{Audio, NARROW};
use dialtree_server::Site;
use dialtree_store::{Greeting, Message, Store};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use super::stored::Place;
use crate::output::{Outcome, count, print, status};

const MAX_DEPTH: usize = 4;
/// In order of quality. `.WAV`, in capitals, is usually GSM.
const ENDINGS: [&str; 5] = ["wav", "wav16", "ulaw", "alaw", "WAV"];
const GREETINGS: [(&str, &str); 4] = [
    ("unavail", "usual"),
    ("busy", "busy"),
    ("temp", "temporary"),
    ("greet", "name"),
];
/// The folders whose messages have been heard, beside `Cust1` and its like.
const HEARD_FOLDERS: [&str; 5] = ["old", "work", "family", "friends", "deleted"];

struct Import<'a> {
    store: Store,
    site: Site,
    /// The mailbox that takes everything, if the command line names one.
    into: Option<&'a str>,
}

#[derive(Default, Serialize)]
struct Tally {
    messages: usize,
    greetings: usize,
    already_there: usize,
    faults: Vec<String>,
}

/// Why one file is left out.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("the site has no mailbox {0:?}; add it, or use --mailbox")]
    NoMailbox(String),
    #[error("it has no .wav, .ulaw or .alaw file beside it; convert other formats with sox")]
    NoAudio,
    #[error("its audio cannot be played: {0}; convert it with sox")]
    Unplayable(Box<dyn Error>),
    #[error("it has no `origtime`")]
    NoTime,
    #[error("{}", .0.message)]
    Text(Box<Diagnostic>),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Store(#[from] dialtree_store::Error),
}

pub fn run(place: &Place, folder: &Path, into: Option<&str>, is_json: bool) -> Outcome {
    let spool = folder
        .canonicalize()
        .map_err(|why| format!("cannot read {}: {why}", folder.display()))?;
    let mut files = Vec::new();
    list(&spool, MAX_DEPTH, &mut files);
    files.sort();

    // This refuses a folder that is no site, in which `create` would make a store.
    place.open()?;
    let import = Import {
        store: place.create()?,
        site: place.site(),
        into,
    };

    let mut tally = Tally::default();
    for file in &files {
        import.file(file, &mut tally);
    }
    import.store.replicate()?;

    if tally.messages + tally.greetings + tally.already_there + tally.faults.len() == 0 {
        let why = format!(
            "{} holds no msgNNNN.txt; name Asterisk's voicemail spool, or a folder in it",
            folder.display()
        );
        return Err(why.into());
    }

    if is_json {
        print(json!(tally))?;
    } else {
        tally.faults.iter().for_each(|fault| eprintln!("{fault}"));
        print(format_args!(
            "Imported {} and {}; {} already there, {} left out.",
            count(tally.messages, "message"),
            count(tally.greetings, "greeting"),
            tally.already_there,
            tally.faults.len()
        ))?;
    }
    Ok(status(tally.faults.is_empty()))
}

fn list(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let path = entry.path();
        match depth.checked_sub(1) {
            Some(depth) if path.is_dir() => list(&path, depth, files),
            _ => files.push(path),
        }
    }
}

fn audio_beside(file: &Path) -> Result<Audio, Fault> {
    let mut candidates = ENDINGS.iter().map(|ending| file.with_extension(ending));
    let path = candidates.find(|path| path.is_file());
    let path = path.ok_or(Fault::NoAudio)?;

    let audio = Audio::decode(std::fs::read(&path)?, &path.to_string_lossy(), None)
        .map_err(|why| Fault::Unplayable(why.into()))?;
    Ok(audio.at_rate(NARROW))
}

/// The name of the folder `levels` above a file.
fn folder_above(file: &Path, levels: usize) -> Option<&str> {
    file.ancestors().nth(levels)?.file_name()?.to_str()
}

impl Import<'_> {
    /// Takes a file in if it is a greeting or describes a message, and passes over any other.
    fn file(&self, file: &Path, tally: &mut Tally) {
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        let ending = file.extension().unwrap_or_default();
        let is_message =
            stem.to_lowercase().starts_with("msg") && ending.eq_ignore_ascii_case("txt");

        let (is_new, counter) = match GREETINGS.iter().find(|(name, _)| *name == stem) {
            Some((_, kind)) if ending == "wav" => (self.greeting(file, kind), &mut tally.greetings),
            None if is_message => (self.message(file), &mut tally.messages),
            _ => return,
        };

        match is_new {
            Ok(true) => *counter += 1,
            Ok(false) => tally.already_there += 1,
            Err(why) => tally.faults.push(format!("{}: {why}", file.display())),
        }
    }

    /// The mailbox for a file in `folder`, which the file itself may name too.
    fn mailbox(&self, folder: Option<&str>, named: Option<&str>) -> Result<String, Fault> {
        let candidates = match self.into {
            Some(into) => [Some(into), None],
            None => [folder, named],
        };

        let mut known = candidates.into_iter().flatten();
        match known.find(|id| self.site.has_mailbox(id)) {
            Some(id) => Ok(id.into()),
            None => Err(Fault::NoMailbox(candidates[0].unwrap_or_default().into())),
        }
    }

    fn greeting(&self, file: &Path, kind: &str) -> Result<bool, Fault> {
        let mailbox = self.mailbox(folder_above(file, 1), None)?;
        let stored = self.store.greetings(&mailbox, Timestamp::now())?;
        if stored.iter().any(|greeting| greeting.kind == kind) {
            return Ok(false);
        }

        let wav = audio_beside(file)?.to_wav();
        let greeting = Greeting {
            kind: kind.into(),
            id: fingerprint(&[mailbox.as_bytes(), kind.as_bytes(), &wav]),
        };

        self.store
            .set_greeting(&mailbox, &greeting, &wav[..], None)?;
        Ok(true)
    }

    fn message(&self, file: &Path) -> Result<bool, Fault> {
        let source =
            Source::read(file, &Default::default()).map_err(|why| Fault::Text(why.into()))?;
        let facts: HashMap<_, _> = source
            .text()
            .lines()
            .filter_map(|line| line.split_once('='))
            .map(|(key, value)| (key.trim().to_lowercase(), value.trim()))
            .collect();
        let fact = |key: &str| facts.get(key).copied();

        let received = fact("origtime")
            .and_then(|time| Timestamp::from_second(time.parse().ok()?).ok())
            .ok_or(Fault::NoTime)?;
        let caller = fact("callerid")
            .filter(|caller| !caller.is_empty() && !caller.eq_ignore_ascii_case("unknown"))
            .unwrap_or("anonymous");
        let (name, number) = match caller.rsplit_once('<') {
            Some((name, number)) => (name.trim(), number.trim_end_matches('>')),
            None => ("", caller),
        };

        let folder = folder_above(file, 1).unwrap_or_default().to_lowercase();
        let is_flagged = fact("flag").is_some_and(|flag| flag.eq_ignore_ascii_case("urgent"));
        let mailbox = self.mailbox(folder_above(file, 2), fact("origmailbox"))?;

        let audio = audio_beside(file)?;
        let wav = audio.to_wav();
        let second = received.as_second().to_be_bytes();

        let message = Message {
            id: fingerprint(&[mailbox.as_bytes(), &second, &wav]),
            mailbox,
            caller: self.site.canonical(number),
            caller_name: (!name.is_empty()).then(|| unquote(name).into()),
            received,
            seconds: audio.duration().as_secs_f64(),
            heard: HEARD_FOLDERS.contains(&folder.as_str()) || folder.starts_with("cust"),
            urgent: folder == "urgent" || is_flagged,
            ..Message::default()
        };
        Ok(self
            .store
            .add_message(&message, &wav[..], &[], Timestamp::now())?)
    }
}

/// An id from the content, since Asterisk renumbers its files.
fn fingerprint(parts: &[&[u8]]) -> String {
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &parts.join(&0));
    digest.as_ref()[..8]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
