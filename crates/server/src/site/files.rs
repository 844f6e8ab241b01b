//! The site's own files, and the dialogs that are compiled in.

use std::hash::Hash;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use url::Url;

use super::flow::FLOW_FILE;
use super::resources::{
    Item, PARSED, ParseError, ResourceKind, SizeLimit, Version, parse_and_keep,
};
use super::{SETTINGS_FILE, Site, resolved};

/// The voicemail dialogs, by file name, for a site to copy and change.
pub const VOICEMAIL_DIALOGS: [(&str, &str); 2] = [
    ("leave.vxml", include_str!("../../dialogs/leave.vxml")),
    ("listen.vxml", include_str!("../../dialogs/listen.vxml")),
];

/// The URL of each of [`VOICEMAIL_DIALOGS`] is its name after this.
pub(crate) const BUILT_IN_DIALOGS: &str = "dialtree://voicemail/";

/// Why a local file cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("a {0}: URL cannot be fetched")]
    UnsupportedScheme(String),
    #[error("{} is outside the site, which is {}", .path.display(), .folder.display())]
    OutsideSite { path: PathBuf, folder: PathBuf },
    #[error("the file {0} is missing")]
    Missing(String),
    #[error("the file {name} is missing (there is {twin}, in another case)")]
    WrongCase { name: String, twin: String },
    #[error("{name} is larger than {limit}")]
    TooLarge { name: String, limit: SizeLimit },
    #[error("{name} cannot be read: {why}")]
    Unreadable { name: String, why: io::Error },
    #[error(
        "{0} is no VoiceXML document; a program that makes one must be reached by its http URL"
    )]
    Program(String),
    #[error(transparent)]
    Parse(#[from] ParseError),
}

/// What changes when a file is saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Stamp {
    modified: SystemTime,
    bytes: u64,
    inode: u64,
}

impl Stamp {
    /// The stamp of a file as it is now, or nothing if it is missing.
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self {
            modified: metadata.modified().ok()?,
            bytes: metadata.len(),
            inode: metadata.ino(),
        })
    }
}

/// A file whose change calls for a reload.
#[derive(Clone)]
pub(crate) struct WatchedFile {
    pub path: PathBuf,
    /// A file that was missing has none.
    pub stamp: Option<Stamp>,
}

impl WatchedFile {
    /// Notes a file as it is now.
    pub fn new(path: &Path) -> Self {
        Self {
            path: path.into(),
            stamp: Stamp::of(path),
        }
    }

    /// Whether it has been saved, made or removed since it was noted.
    pub fn has_changed(&self) -> bool {
        Stamp::of(&self.path) != self.stamp
    }
}

impl Site {
    /// The most bytes that an audio file may have.
    pub fn max_audio_bytes(&self) -> usize {
        ResourceKind::Audio.limit(self).bytes
    }
}

/// The URL by which a file is known: with no fragment, and with no query if it is local.
pub(crate) fn file_key(url: &Url) -> Url {
    let mut url = url.clone();
    url.set_fragment(None);
    if !url.scheme().starts_with("http") {
        url.set_query(None);
    }
    url
}

/// A path as a person would type it from the working folder.
pub(crate) fn display_name(path: &Path) -> String {
    let working = std::env::current_dir()
        .ok()
        .filter(|it| it.parent().is_some());
    working
        .and_then(|working| path.strip_prefix(working).ok())
        .unwrap_or(path)
        .display()
        .to_string()
}

/// The path of a `file:` URL, which must lie in the site once its links are followed.
pub(crate) fn locate_file(site: &Site, url: &Url) -> Result<PathBuf, FileError> {
    let path = url
        .to_file_path()
        .ok()
        .filter(|_| url.scheme() == "file")
        .ok_or_else(|| FileError::UnsupportedScheme(url.scheme().into()))?;
    let real = resolved(&path);
    let may_hold_secrets = [SETTINGS_FILE, FLOW_FILE].map(|name| site.folder.join(name));
    if !real.starts_with(&site.folder) || may_hold_secrets.contains(&real) {
        let folder = site.folder.clone();
        return Err(FileError::OutsideSite { path, folder });
    }

    Ok(path)
}

/// Reads a file, unless it is larger than the site allows for its kind.
pub(crate) fn read_file(
    site: &Site,
    path: &Path,
    kind: &ResourceKind,
) -> Result<Vec<u8>, FileError> {
    let limit = kind.limit(site);
    let name = display_name(path);

    let Some(metadata) = path.metadata().ok().filter(|it| it.is_file()) else {
        return Err(missing_file(path));
    };
    let size = metadata.len();
    if size > limit.bytes as u64 {
        return Err(FileError::TooLarge { name, limit });
    }

    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(size).read_to_end(&mut bytes))
        .map_err(|why| FileError::Unreadable { name, why })?;
    Ok(bytes)
}

/// The error for a path at which there is no file.
pub(super) fn missing_file(path: &Path) -> FileError {
    let name = display_name(path);
    match name_in_another_case(path) {
        Some(twin) => FileError::WrongCase { name, twin },
        None => FileError::Missing(name),
    }
}

/// The name of a file beside `path` that differs from it in case alone.
fn name_in_another_case(path: &Path) -> Option<String> {
    let wanted = path.file_name().unwrap_or_default();
    let siblings = path.parent()?.read_dir().ok()?.flatten().take(10_000);

    siblings
        .map(|entry| entry.file_name())
        .find(|name| name.eq_ignore_ascii_case(wanted) && name != wanted)
        .map(|name| name.display().to_string())
}

/// Loads a file that was not found when the site was loaded, or takes it from the cache if it is
/// unchanged.
pub(crate) fn load_file(site: &Site, url: &Url, kind: &ResourceKind) -> Result<Item, FileError> {
    let built_in = VOICEMAIL_DIALOGS
        .iter()
        .find(|(name, _)| url.as_str().strip_prefix(BUILT_IN_DIALOGS) == Some(name));
    let path = if built_in.is_some() {
        PathBuf::new()
    } else {
        locate_file(site, url)?
    };

    let key = (url.clone(), kind.clone(), Version::File(Stamp::of(&path)));
    if let Some(item) = PARSED.get(&key) {
        return Ok(item);
    }

    let item = match built_in {
        Some((_, text)) => parse_and_keep(site, key, text.as_bytes().into(), url.as_str(), None),
        None => {
            let bytes = read_file(site, &path, kind)?;
            parse_and_keep(site, key, bytes, &display_name(&path), None)
        }
    };
    Ok(item?)
}
