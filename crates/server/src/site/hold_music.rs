//! `[media] hold_music` and a queue's `music`: one audio file, or a folder of them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Clip, HoldMusic, asterisk_rank};
use url::Url;

use super::Site;
use super::files::{FileError, WatchedFile, load_file};
use super::resources::{Item, ResourceKind};
use super::settings::Text;
use super::toml_file::TomlFile;

/// All of it is kept in memory, at about 3 MB a minute.
const LONGEST: Duration = Duration::from_secs(30 * 60);
/// What lies beside music in a folder, and is passed over with no word.
const NO_AUDIO: [&str; 10] = [
    "cue", "db", "ini", "jpeg", "jpg", "m3u", "md", "pdf", "png", "txt",
];

/// Loads the site's music, if it names any. A fault in it is reported to `toml`.
pub(super) fn load_hold_music(site: &mut Site, toml: &mut TomlFile<'_>) {
    if let Some(setting) = site.settings.media.hold_music.clone() {
        site.hold_music = load_music(site, &setting, toml);
    }
}

/// The music that `setting` names, or after a fault the built-in piece.
pub(super) fn load_music(
    site: &mut Site,
    setting: &Text,
    toml: &mut TomlFile<'_>,
) -> Arc<HoldMusic> {
    let path = site.folder.join(setting.get_ref());
    site.watched.push(WatchedFile::new(&path));

    let is_folder = path.is_dir();
    let files = if is_folder {
        pieces_in(&path)
    } else {
        vec![path]
    };
    let mut pieces = Vec::new();
    let mut length = Duration::ZERO;

    for file in files {
        if length >= LONGEST {
            let message = format!("only the first {} files are played", pieces.len());
            toml.warning(setting.span(), message, "keep the music under 30 minutes");
            break;
        }
        site.watched.push(WatchedFile::new(&file));

        match load_piece(site, &file) {
            Ok(clip) => {
                length += clip.audio().duration();
                pieces.push(clip);
            }
            Err(why) if is_folder => {
                toml.warning(setting.span(), why.to_string(), "mend it, or remove it")
            }
            Err(why) => {
                let help = "name an audio file or a folder in the site's own folder";
                toml.error(setting.span(), why.to_string(), help);
                return HoldMusic::built_in();
            }
        }
    }

    if length.is_zero() {
        let message = format!("there is no music in {setting}, so the built-in piece plays");
        toml.warning(
            setting.span(),
            message,
            "put audio there, or remove this line",
        );
    }
    HoldMusic::new(pieces)
}

/// In the order of their names.
fn pieces_in(folder: &Path) -> Vec<PathBuf> {
    let may_be_music = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let ending = path.extension().unwrap_or_default();
        let is_other = NO_AUDIO.iter().any(|it| ending.eq_ignore_ascii_case(it));
        path.is_file() && !name.starts_with('.') && !is_other
    };

    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.map(|it| it.path()).filter(may_be_music).collect();
    drop_copies(&mut files);
    files.sort();
    files
}

/// A folder from Asterisk has each piece in several formats, of which the best is kept.
fn drop_copies(files: &mut Vec<PathBuf>) {
    let rank = |file: &PathBuf| asterisk_rank(file.extension()?.to_str()?);
    files.sort_by_key(rank);

    let mut pieces = HashSet::new();
    files.retain(|file| rank(file).is_none() || pieces.insert(file.with_extension("")));
}

fn load_piece(site: &Site, file: &Path) -> Result<Arc<Clip>, FileError> {
    let url = Url::from_file_path(file).expect("a site's folder is absolute");

    match load_file(site, &url, &ResourceKind::Audio)? {
        Item::Audio(clip) => Ok(clip),
        _ => unreachable!("audio is loaded as audio"),
    }
}
