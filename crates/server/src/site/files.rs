//! The site's own files, and the dialogs that are compiled in.

use std::hash::Hash;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use url::Url;

use super::resources::{Item, PARSED, ResourceKind, Version, parse_and_keep};
use super::{SETTINGS_FILE, Site, resolved};

/// The voicemail dialogs, by file name, for a site to copy and change.
pub const VOICEMAIL_DIALOGS: [(&str, &str); 2] = [
    ("leave.vxml", include_str!("../../dialogs/leave.vxml")),
    ("listen.vxml", include_str!("../../dialogs/listen.vxml")),
];

/// The URL of each of [`VOICEMAIL_DIALOGS`] is its name after this.
pub(crate) const BUILT_IN_DIALOGS: &str = "dialtree://voicemail/";

/// What changes when a file is saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Stamp(SystemTime, u64, u64);

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self(
            metadata.modified().ok()?,
            metadata.len(),
            std::os::unix::fs::MetadataExt::ino(&metadata),
        ))
    }
}

/// A query and a fragment make no difference to a file.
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
pub(crate) fn locate_file(site: &Site, url: &Url) -> Result<PathBuf, String> {
    let path = url
        .to_file_path()
        .ok()
        .filter(|_| url.scheme() == "file")
        .ok_or_else(|| format!("a {}: URL cannot be fetched", url.scheme()))?;
    let real = resolved(&path);
    if !real.starts_with(&site.folder) || real == site.folder.join(SETTINGS_FILE) {
        return Err(format!(
            "{} is outside the site, which is {}",
            path.display(),
            site.folder.display()
        ));
    }
    Ok(path)
}

pub(crate) fn read_file(site: &Site, path: &Path, kind: &ResourceKind) -> Result<Vec<u8>, String> {
    let ((most, setting), name) = (kind.limit(site), display_name(path));
    let Some(size) = path
        .metadata()
        .ok()
        .filter(|it| it.is_file())
        .map(|it| it.len())
    else {
        let wanted = path.file_name().unwrap_or_default();
        let mut siblings = path
            .parent()
            .and_then(|folder| folder.read_dir().ok())
            .into_iter()
            .flatten()
            .flatten()
            .take(10_000);
        let twin = siblings
            .find(|it| it.file_name().eq_ignore_ascii_case(wanted) && it.file_name() != wanted);
        let hint = twin
            .map(|it| format!(" (there is {}, in another case)", it.file_name().display()))
            .unwrap_or_default();
        return Err(format!("the file {name} is missing{hint}"));
    };
    if size > most as u64 {
        return Err(format!("{name} is larger than {most} bytes ({setting})"));
    }
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(size).read_to_end(&mut bytes));
    read.map(|_| bytes)
        .map_err(|why| format!("{name} cannot be read: {why}"))
}

/// Loads a file that was not found when the site was loaded, or takes it from the cache if it is unchanged.
pub(crate) fn load_file(site: &Site, url: &Url, kind: &ResourceKind) -> Result<Item, String> {
    let built_in = VOICEMAIL_DIALOGS
        .iter()
        .find(|(name, _)| url.as_str().strip_prefix(BUILT_IN_DIALOGS) == Some(name));
    let path = if built_in.is_some() {
        PathBuf::new()
    } else {
        locate_file(site, url)?
    };
    let key = (url.clone(), kind.clone(), Version::File(Stamp::of(&path)));
    match (PARSED.get(&key), built_in) {
        (Some(item), _) => Ok(item),
        (None, Some((_, text))) => {
            parse_and_keep(site, key, text.as_bytes().into(), url.as_str(), None)
        }
        (None, None) => parse_and_keep(
            site,
            key,
            read_file(site, &path, kind)?,
            &display_name(&path),
            None,
        ),
    }
}
