//! `dialtree voicemail import`: Asterisk keeps `CONTEXT/MAILBOX/FOLDER/msgNNNN.txt`, with the audio beside it.

use std::collections::HashMap;
use std::error::Error;
use std::path::{Path, PathBuf};

use dialtree_address::unquote;
use dialtree_markup::Source;
use dialtree_media::{Audio, NARROW};
use dialtree_server::Site;
use dialtree_store::{Greeting, Message, Store};
use jiff::Timestamp;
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

struct Import<'a> {
    store: Store,
    site: Site,
    into: Option<&'a str>,
}

pub fn run(place: &Place, folder: &Path, into: Option<&str>, is_json: bool) -> Outcome {
    let mut files = Vec::new();
    list(
        &folder
            .canonicalize()
            .map_err(|why| format!("cannot read {}: {why}", folder.display()))?,
        MAX_DEPTH,
        &mut files,
    );
    files.sort();
    place.open()?;
    let import = Import {
        store: place.create()?,
        site: place.site(),
        into,
    };
    let (mut messages, mut greetings, mut known, mut faults) = (0, 0, 0, Vec::new());
    for file in files {
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        let ending = file.extension().unwrap_or_default();
        let (outcome, counter) = match GREETINGS.iter().find(|(name, _)| *name == stem) {
            Some((_, kind)) if ending == "wav" => (import.greeting(&file, kind), &mut greetings),
            None if stem.to_lowercase().starts_with("msg")
                && ending.eq_ignore_ascii_case("txt") =>
            {
                (import.message(&file), &mut messages)
            }
            _ => continue,
        };
        match outcome {
            Ok(true) => *counter += 1,
            Ok(false) => known += 1,
            Err(why) => faults.push(format!("{}: {why}", file.display())),
        }
    }
    import.store.replicate()?;
    if messages + greetings + known + faults.len() == 0 {
        return Err(format!(
            "{} holds no msgNNNN.txt; name Asterisk's voicemail spool, or a folder in it",
            folder.display()
        )
        .into());
    } else if is_json {
        print(
            json!({ "messages": messages, "greetings": greetings, "already_there": known, "faults": faults }),
        )?;
    } else {
        faults.iter().for_each(|fault| eprintln!("{fault}"));
        let (messages, greetings) = (count(messages, "message"), count(greetings, "greeting"));
        print(format_args!(
            "Imported {messages} and {greetings}; {known} already there, {} left out.",
            faults.len()
        ))?;
    }
    Ok(status(faults.is_empty()))
}

fn list(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) {
    for path in folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
    {
        match depth.checked_sub(1) {
            Some(depth) if path.is_dir() => list(&path, depth, files),
            _ => files.push(path),
        }
    }
}

fn audio_beside(file: &Path) -> Result<Audio, String> {
    let path = ENDINGS
        .iter()
        .map(|ending| file.with_extension(ending))
        .find(|path| path.is_file());
    let path = path
        .ok_or("it has no .wav, .ulaw or .alaw file beside it; convert other formats with sox")?;
    let bytes = std::fs::read(&path).map_err(|why| why.to_string())?;
    let audio = Audio::decode(bytes, &path.to_string_lossy(), None);
    audio
        .map(|audio| audio.at_rate(NARROW))
        .map_err(|why| format!("its audio cannot be played: {why}; convert it with sox"))
}

impl Import<'_> {
    /// The mailbox that the folder `levels` above a file stands for.
    fn mailbox(&self, file: &Path, levels: usize, named: Option<&str>) -> Result<String, String> {
        let folder = file
            .ancestors()
            .nth(levels)
            .and_then(Path::file_name)
            .and_then(|name| name.to_str());
        let mut candidates = if self.into.is_some() {
            [self.into, None]
        } else {
            [folder, named]
        }
        .into_iter()
        .flatten();
        let missing = || {
            format!(
                "the site has no mailbox {:?}; add it, or use --mailbox",
                self.into.or(folder).unwrap_or_default()
            )
        };
        candidates
            .find(|id| self.site.has_mailbox(id))
            .map(String::from)
            .ok_or_else(missing)
    }

    fn greeting(&self, file: &Path, kind: &str) -> Result<bool, Box<dyn Error>> {
        let mailbox = self.mailbox(file, 1, None)?;
        if self
            .store
            .greetings(&mailbox, Timestamp::now())?
            .iter()
            .any(|greeting| greeting.kind == kind)
        {
            return Ok(false);
        }
        let wav = audio_beside(file)?.to_wav();
        let greeting = Greeting {
            kind: kind.into(),
            id: fingerprint(&[mailbox.as_bytes(), kind.as_bytes(), &wav]),
        };
        Ok(self
            .store
            .set_greeting(&mailbox, &greeting, &wav[..], None)
            .map(|()| true)?)
    }

    fn message(&self, file: &Path) -> Result<bool, Box<dyn Error>> {
        let source = Source::read(file, &Default::default()).map_err(|fault| fault.message)?;
        let pairs = source
            .text()
            .lines()
            .filter_map(|line| line.split_once('='));
        let facts: HashMap<_, _> = pairs
            .map(|(key, value)| (key.trim().to_lowercase(), value.trim()))
            .collect();
        let fact = |key: &str| facts.get(key).copied();
        let received = fact("origtime")
            .and_then(|time| Timestamp::from_second(time.parse().ok()?).ok())
            .ok_or("it has no `origtime`")?;
        let caller = fact("callerid")
            .filter(|it| !it.is_empty() && !it.eq_ignore_ascii_case("unknown"))
            .unwrap_or("anonymous");
        let (name, number) = caller
            .rsplit_once('<')
            .map_or(("", caller), |(name, number)| {
                (name.trim(), number.trim_end_matches('>'))
            });
        let folder = file
            .parent()
            .and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let (mailbox, audio) = (
            self.mailbox(file, 2, fact("origmailbox"))?,
            audio_beside(file)?,
        );
        let wav = audio.to_wav();
        let message = Message {
            id: fingerprint(&[
                mailbox.as_bytes(),
                &received.as_second().to_be_bytes(),
                &wav,
            ]),
            mailbox,
            caller: self.site.canonical(number),
            caller_name: (!name.is_empty()).then(|| unquote(name).into()),
            received,
            seconds: audio.duration().as_secs_f64(),
            heard: ["old", "work", "family", "friends", "deleted"].contains(&folder.as_str())
                || folder.starts_with("cust"),
            urgent: folder == "urgent"
                || fact("flag").is_some_and(|flag| flag.eq_ignore_ascii_case("urgent")),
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
