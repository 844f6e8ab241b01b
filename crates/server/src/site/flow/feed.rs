//! A calendar that is fetched from a URL, and its copy in the data folder.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use dialtree_calendar::{Calendar, Options};
use dialtree_markup::{Diagnostic, Loaded};
use jiff::Timestamp;
use url::Url;

use crate::support::hex;

/// It has no `Debug`, since whoever has its URL can read the calendar.
pub(crate) struct Feed {
    /// The name of its hours.
    pub hours: String,
    /// A command that is run without the server's environment may lack it.
    url: Option<Url>,
    options: Options,
    /// How the name of its copy begins. The rest is from the URL, so that the copy of one calendar
    /// never stands in for another.
    stem: String,
    /// Differs between any two feeds that may close different times.
    pub key: String,
}

/// A feed as it was last fetched whole.
#[derive(Clone)]
pub(crate) struct FeedCopy {
    pub calendar: Arc<Calendar>,
    pub fetched: Timestamp,
    /// What is wrong with single events.
    pub warnings: Arc<[Diagnostic]>,
}

impl Feed {
    /// Feed number `n` of the hours `name`. Gives nothing if `url` cannot be fetched.
    pub(super) fn new(name: &str, n: usize, url: Option<&str>, options: Options) -> Option<Self> {
        let mut feed = Self {
            hours: name.into(),
            url: match url {
                Some(text) => Some(web_url(text)?),
                None => None,
            },
            options,
            stem: format!("{name}@{n}@"),
            key: String::new(),
        };

        let Options { zone, matching } = &feed.options;
        feed.key = format!("{} {:?} {matching:?}", feed.file_name(), zone.iana_name());
        Some(feed)
    }

    pub fn url(&self) -> Option<&Url> {
        self.url.as_ref()
    }

    pub fn parse(&self, bytes: &[u8]) -> Loaded<Calendar> {
        let name = format!("the calendar of hours:{}", self.hours);
        Calendar::parse(&name, bytes, &self.options)
    }

    /// The name of its copy.
    pub fn file_name(&self) -> String {
        let url = self.url.as_ref().map_or("", Url::as_str);
        let print = hex(&digest(&SHA256, url.as_bytes()).as_ref()[..8]);
        format!("{}{print}.ics", self.stem)
    }

    fn find_copy(&self, folder: &Path) -> Option<PathBuf> {
        if self.url.is_some() {
            return Some(folder.join(self.file_name()));
        }

        let mut entries = folder.read_dir().ok()?.flatten();
        let found = entries.find(|it| it.file_name().to_string_lossy().starts_with(&self.stem));
        found.map(|entry| entry.path())
    }

    /// Reads the copy that `folder` has of it. It blocks.
    pub fn read_copy(&self, folder: &Path) -> Option<FeedCopy> {
        let path = self.find_copy(folder)?;
        let written = path.metadata().and_then(|it| it.modified()).ok()?;

        let loaded = self.parse(&fs::read(&path).ok()?);

        Some(FeedCopy {
            calendar: loaded.value?.into(),
            warnings: loaded.diagnostics.into(),
            fetched: written.try_into().ok()?,
        })
    }

    /// Replaces that copy, or else leaves it as it was. It blocks.
    pub fn write_copy(&self, folder: &Path, bytes: &[u8]) -> io::Result<()> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)?;

        let draft = folder.join("draft");
        let mut file = File::create(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(draft, folder.join(self.file_name()))
    }
}

/// `webcal` is what a calendar program registers itself for, and stands for HTTPS.
fn web_url(text: &str) -> Option<Url> {
    let (scheme, rest) = text.split_once("://")?;
    let scheme = match scheme.to_ascii_lowercase().as_str() {
        "https" | "webcal" | "webcals" => "https",
        "http" => "http",
        _ => return None,
    };
    format!("{scheme}://{rest}").parse().ok()
}
