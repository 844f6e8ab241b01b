//! Finds the recordings in a spool. Asterisk keeps `CONTEXT/MAILBOX/FOLDER/msgNNNN.txt` with the
//! audio beside it in one or more formats, and the greetings in `CONTEXT/MAILBOX`.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use dialtree_media::asterisk_rank;

/// One more than a spool has, so that the folder above it will do too.
const MAX_DEPTH: usize = 4;
/// Asterisk's names for greetings, and ours.
const GREETINGS: [(&str, &str); 4] = [
    ("unavail", "usual"),
    ("busy", "busy"),
    ("temp", "temporary"),
    ("greet", "name"),
];

#[derive(Default)]
pub struct Spool {
    pub recordings: Vec<Recording>,
    /// Files that are neither a message nor a greeting.
    pub others: Vec<PathBuf>,
    /// Folders that may hold more.
    pub unread: Vec<(PathBuf, io::Error)>,
}

/// The files of one name.
pub struct Recording {
    pub kind: Kind,
    /// The best copy is first.
    pub audio: Vec<PathBuf>,
    /// What reports call it.
    pub path: PathBuf,
}

pub enum Kind {
    /// Its `path` is the `.txt` file that describes it.
    Message,
    /// The audio of a message that nothing describes.
    Orphan,
    Greeting(&'static str),
}

impl Spool {
    pub fn read(folder: &Path) -> Self {
        let mut spool = Self::default();
        spool.add_folder(folder, MAX_DEPTH);
        spool
    }

    fn add_folder(&mut self, folder: &Path, depth: usize) {
        let mut paths = match entries(folder) {
            Ok(paths) => paths,
            Err(why) => return self.unread.push((folder.into(), why)),
        };
        paths.sort();

        let mut by_stem = BTreeMap::<_, Vec<_>>::new();
        for path in paths {
            // Asterisk's locks are hidden, and so is what a copy by way of a Mac adds.
            if name_of(&path).starts_with('.') {
                continue;
            }

            match depth.checked_sub(1) {
                _ if !path.is_dir() => {
                    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
                    by_stem.entry(stem.to_lowercase()).or_default().push(path);
                }
                Some(depth) => self.add_folder(&path, depth),
                None => {
                    let why = io::Error::other("it lies too deep; import it by itself");
                    self.unread.push((path, why));
                }
            }
        }

        for (stem, files) in by_stem {
            self.add_files(&stem, files);
        }
    }

    fn add_files(&mut self, stem: &str, files: Vec<PathBuf>) {
        let is_text = |file: &PathBuf| ending_of(file).eq_ignore_ascii_case("txt");
        let (mut texts, mut audio): (Vec<_>, Vec<_>) = files.into_iter().partition(is_text);
        audio.sort_by_key(|file| asterisk_rank(ending_of(file)).unwrap_or(usize::MAX));

        let greeting = GREETINGS.iter().find(|(name, _)| *name == stem);
        let found = match (greeting, audio.first()) {
            (Some((_, kind)), Some(best)) => Some((Kind::Greeting(kind), best.clone())),
            (None, best) if stem.starts_with("msg") => match texts.pop() {
                Some(text) => Some((Kind::Message, text)),
                None => best.map(|best| (Kind::Orphan, best.clone())),
            },
            _ => None,
        };

        match found {
            Some((kind, path)) => self.recordings.push(Recording { kind, audio, path }),
            None => self.others.extend(audio),
        }
        self.others.extend(texts);
    }
}

impl Recording {
    /// The folder of the mailbox that it is in.
    pub fn mailbox_folder(&self) -> &Path {
        let levels = match self.kind {
            Kind::Message | Kind::Orphan => 2,
            Kind::Greeting(_) => 1,
        };
        self.path.ancestors().nth(levels).unwrap_or(Path::new("/"))
    }

    /// The folder of its context. FreePBX links each mailbox into a second context, so links are
    /// followed.
    pub fn context(&self) -> PathBuf {
        let folder = self.mailbox_folder();
        let mut real = folder.canonicalize().unwrap_or_else(|_| folder.into());
        real.pop();
        real
    }
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    folder.read_dir()?.map(|entry| Ok(entry?.path())).collect()
}

pub fn name_of(path: &Path) -> &str {
    path.file_name()
        .and_then(|it| it.to_str())
        .unwrap_or_default()
}

pub fn ending_of(path: &Path) -> &str {
    path.extension()
        .and_then(|it| it.to_str())
        .unwrap_or_default()
}
