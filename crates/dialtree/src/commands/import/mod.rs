//! `dialtree voicemail import`: the messages and greetings of an Asterisk spool.

mod envelope;
mod owner;
mod spool;

use std::collections::{BTreeSet, HashMap};
use std::error::Error;
use std::path::{Path, PathBuf};

use dialtree_media::{Audio, NARROW, Unplayable};
use dialtree_server::Site;
use dialtree_store::{Greeting, Message, Store};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use self::envelope::Envelope;
use self::owner::Owner;
use self::spool::{Kind, Recording, Spool, ending_of, name_of};
use super::stored::Place;
use crate::output::{Outcome, count, print, printable, status};

struct Import<'a> {
    store: Store,
    site: Site,
    /// The mailbox that takes everything, if the command line names one.
    into: Option<&'a str>,
    tally: Tally,
}

#[derive(Default, Serialize)]
struct Tally {
    messages: usize,
    greetings: usize,
    already_there: usize,
    /// Messages and greetings that are left out.
    faults: Vec<String>,
    /// Other files that are not taken in, with no harm done.
    passed_over: Vec<String>,
}

/// A recording whose mailbox is known.
struct Delivery<'a> {
    recording: &'a Recording,
    mailbox: String,
    content: Content,
}

enum Content {
    Message(Envelope),
    Greeting(&'static str),
}

/// Why one recording is left out.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("the site has no mailbox {0:?}; add it, or use --mailbox")]
    NoMailbox(String),
    #[error(
        "mailbox {mailbox} is in more than one context ({contexts}), and may be more than one \
         person's; import {} by itself, with --mailbox",
        .folder.display()
    )]
    SeveralContexts {
        mailbox: String,
        contexts: String,
        folder: PathBuf,
    },
    #[error("it has no audio file beside it")]
    NoAudio,
    #[error("it has no .txt file beside it; write one with a line origtime=SECONDS_SINCE_1970")]
    NoEnvelope,
    #[error("it has no `origtime`; add a line origtime=SECONDS_SINCE_1970")]
    NoTime,
    #[error("it has no length, and callers would hear no greeting")]
    EmptyGreeting,
    #[error("{name} cannot be played: {why}")]
    Unplayable { name: String, why: Unplayable },
    #[error("{name} is larger than {limit} bytes")]
    TooLarge { name: String, limit: usize },
    #[error("{name} cannot be read: {why}")]
    Unreadable { name: String, why: std::io::Error },
    #[error(transparent)]
    Store(#[from] dialtree_store::Error),
}

pub fn run(place: &Place, folder: &Path, into: Option<&str>, is_json: bool) -> Outcome {
    let root = folder
        .canonicalize()
        .map_err(|why| format!("cannot read {}: {why}", folder.display()))?;
    let spool = Spool::read(&root);
    if spool.recordings.is_empty() && spool.unread.is_empty() {
        let why = format!(
            "{} holds no msgNNNN.txt; name Asterisk's voicemail spool, or a folder in it",
            folder.display()
        );
        return Err(why.into());
    }

    let owner = Owner::of(&place.folder())?;
    let tally = import(place, &spool, into);
    owner.iter().try_for_each(Owner::hand_over)?;

    let tally = tally?;
    if is_json {
        print(json!(tally))?;
    } else {
        for line in tally.passed_over.iter().chain(&tally.faults) {
            eprintln!("{}", printable(line));
        }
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

fn import(place: &Place, spool: &Spool, into: Option<&str>) -> Result<Tally, Box<dyn Error>> {
    // This refuses a folder that is no site, in which `create` would make a store.
    place.open()?;
    let mut import = Import {
        store: place.create()?,
        site: place.site(),
        into,
        tally: Tally::default(),
    };

    for (folder, why) in &spool.unread {
        let why = format!("this folder is not read: {why}");
        import.tally.leave_out(folder, why);
    }
    for file in &spool.others {
        import.tally.pass_over(file, "it is no message or greeting");
    }

    let mut deliveries = Vec::new();
    for recording in &spool.recordings {
        match import.address(recording) {
            Ok(delivery) => deliveries.push(delivery),
            Err(why) => import.tally.leave_out(&recording.path, why),
        }
    }
    import.deliver_all(&deliveries);

    import.store.replicate()?;
    Ok(import.tally)
}

impl Tally {
    fn leave_out(&mut self, path: &Path, why: impl std::fmt::Display) {
        self.faults.push(format!("{}: {why}", path.display()));
    }

    fn pass_over(&mut self, path: &Path, why: &str) {
        let line = format!("{}: passed over, as {why}", path.display());
        self.passed_over.push(line);
    }
}

impl Import<'_> {
    fn address<'a>(&self, recording: &'a Recording) -> Result<Delivery<'a>, Fault> {
        let content = match recording.kind {
            Kind::Message => Content::Message(Envelope::read(&recording.path)?),
            Kind::Greeting(kind) => Content::Greeting(kind),
            Kind::Orphan => return Err(Fault::NoEnvelope),
        };

        // A message that was copied out of its spool has only its own word to go by. In a folder
        // with a number, that word may be the mailbox of whoever forwarded it.
        let folder = name_of(recording.mailbox_folder());
        let is_numbered = folder.bytes().all(|byte| byte.is_ascii_digit());
        let own_word = match &content {
            Content::Message(envelope) if self.into.is_none() && !is_numbered => {
                envelope.first_mailbox.as_deref()
            }
            _ => None,
        };

        let wanted = self.into.unwrap_or(folder);
        let mut candidates = std::iter::once(wanted).chain(own_word);
        let mailbox = candidates.find(|id| self.site.has_mailbox(id));

        Ok(Delivery {
            recording,
            mailbox: mailbox
                .ok_or_else(|| Fault::NoMailbox(wanted.into()))?
                .into(),
            content,
        })
    }

    fn deliver_all(&mut self, deliveries: &[Delivery<'_>]) {
        let mut contexts = HashMap::<_, BTreeSet<_>>::new();
        for Delivery {
            mailbox, recording, ..
        } in deliveries
        {
            contexts
                .entry(mailbox)
                .or_default()
                .insert(recording.context());
        }

        for Delivery {
            recording,
            mailbox,
            content,
        } in deliveries
        {
            let contexts = &contexts[mailbox];

            let outcome = match content {
                _ if contexts.len() > 1 && self.into.is_none() => {
                    let names: Vec<_> = contexts.iter().map(|it| name_of(it)).collect();
                    Err(Fault::SeveralContexts {
                        mailbox: mailbox.clone(),
                        contexts: names.join(", "),
                        folder: recording.mailbox_folder().into(),
                    })
                }
                Content::Message(envelope) => self.message(recording, mailbox, envelope),
                Content::Greeting(kind) => self.greeting(recording, mailbox, kind),
            };

            if let Err(why) = outcome {
                self.tally.leave_out(&recording.path, why);
            }
        }
    }

    fn greeting(&mut self, recording: &Recording, mailbox: &str, kind: &str) -> Result<(), Fault> {
        let audio = self.best_audio(recording)?;
        if audio.samples.is_empty() {
            return Err(Fault::EmptyGreeting);
        }

        let wav = audio.to_wav();
        let greeting = Greeting {
            kind: kind.into(),
            id: fingerprint(&[mailbox.as_bytes(), kind.as_bytes(), &wav]),
        };

        let stored = self.store.greetings(mailbox, Timestamp::now())?;
        let Some(present) = stored.iter().find(|it| it.kind == kind) else {
            self.store
                .set_greeting(mailbox, &greeting, &wav[..], None)?;
            self.tally.greetings += 1;
            return Ok(());
        };

        self.tally.already_there += 1;
        if present.id != greeting.id {
            let why = format!("mailbox {mailbox} has another {kind} greeting");
            self.tally.pass_over(&recording.path, &why);
        }
        Ok(())
    }

    fn message(
        &mut self,
        recording: &Recording,
        mailbox: &str,
        envelope: &Envelope,
    ) -> Result<(), Fault> {
        let audio = self.best_audio(recording)?;
        let wav = audio.to_wav();
        let second = envelope.received.as_second().to_be_bytes();

        let message = Message {
            id: fingerprint(&[mailbox.as_bytes(), &second, &wav]),
            mailbox: mailbox.into(),
            caller: self.site.canonical(&envelope.number),
            caller_name: envelope.name.clone(),
            received: envelope.received,
            seconds: audio.duration().as_secs_f64(),
            heard: envelope.is_heard,
            urgent: envelope.is_urgent,
            ..Message::default()
        };

        if self
            .store
            .add_message(&message, &wav[..], &[], Timestamp::now())?
        {
            self.tally.messages += 1;
        } else {
            self.tally.already_there += 1;
        }
        Ok(())
    }

    /// The best copy that has sound in it. If none has, what came of the best.
    fn best_audio(&self, recording: &Recording) -> Result<Audio, Fault> {
        let mut of_best = None;

        for file in &recording.audio {
            match self.decode(file) {
                Ok(audio) if !audio.samples.is_empty() => return Ok(audio),
                outcome => of_best = of_best.or(Some(outcome)),
            }
        }
        of_best.unwrap_or(Err(Fault::NoAudio))
    }

    fn decode(&self, file: &Path) -> Result<Audio, Fault> {
        let name = name_of(file);
        let bytes = read_file(file, self.site.max_audio_bytes())?;

        // These endings are ambiguous anywhere but in Asterisk's own folders.
        let label = match ending_of(file) {
            "pcm" => ".ulaw",
            "raw" => ".sln",
            _ => name,
        };
        let audio = Audio::decode(bytes, label, None).map_err(|why| Fault::Unplayable {
            name: name.into(),
            why,
        })?;
        Ok(audio.at_rate(NARROW))
    }
}

fn read_file(file: &Path, limit: usize) -> Result<Vec<u8>, Fault> {
    let name = name_of(file).to_owned();

    match file.metadata() {
        Ok(metadata) if metadata.len() > limit as u64 => Err(Fault::TooLarge { name, limit }),
        _ => std::fs::read(file).map_err(|why| Fault::Unreadable { name, why }),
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
