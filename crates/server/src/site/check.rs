//! `dialtree check`: finds out what a path is, and loads it.

use std::fs::{DirEntry, File, ReadDir};
use std::io::Read;
use std::path::Path;

use dialtree_markup::{Diagnostic, Position, Severity, Source};
use dialtree_media::{has_audio_header, is_audio_ending};

use super::crawl::Crawl;
use super::resources::ResourceKind;
use super::{SETTINGS_FILE, Schemes, Site};

const GRAMMARS: [&str; 7] = ["grxml", "gram", "abnf", "jsgf", "gsl", "grammar", "srgs"];

/// How strictly a site or a file is checked.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Refuses whatever a standard forbids.
    pub strict: bool,
    /// Whether a secret that cannot be read is an error, as it is for a server.
    pub needs_secrets: bool,
}

enum Content {
    Routing,
    Other(ResourceKind),
}

/// The faults of a site, of one file, or of each file in a folder that is no site. It uses no
/// network.
pub fn check(path: &Path, options: &CheckOptions, schemes: &Schemes) -> Vec<Diagnostic> {
    let is_toml = path
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("toml"));

    if is_toml || path.join(SETTINGS_FILE).is_file() {
        Site::load(path, options, schemes.clone()).1
    } else if let Ok(entries) = std::fs::read_dir(path) {
        check_folder(entries, options, schemes)
    } else {
        check_file(path, options, schemes)
    }
}

fn check_folder(entries: ReadDir, options: &CheckOptions, schemes: &Schemes) -> Vec<Diagnostic> {
    let is_wanted = |entry: &DirEntry| {
        let is_hidden = entry.file_name().to_string_lossy().starts_with('.');
        let is_folder = entry.file_type().is_ok_and(|it| it.is_dir());
        !is_hidden && (is_folder || by_name(&entry.path()).is_some())
    };

    let wanted = entries.flatten().filter(is_wanted);
    let mut inside: Vec<_> = wanted.map(|entry| entry.path()).collect();
    inside.sort();

    inside
        .iter()
        .flat_map(|path| check(path, options, schemes))
        .collect()
}

fn check_file(path: &Path, options: &CheckOptions, schemes: &Schemes) -> Vec<Diagnostic> {
    let fault = |message: &str, help| {
        let name = path.display().to_string();
        vec![Diagnostic::new(Severity::Error, name, Position::START, message).with_help(help)]
    };

    let url = url::Url::from_file_path(super::resolved(path)).ok();
    let Some(url) = url.filter(|_| path.is_file()) else {
        return fault("there is no such file", "check its name");
    };

    let mut site = Site::around(path, schemes.clone());
    let mut crawl = Crawl::new(&mut site, options);
    match by_content(path).or_else(|| by_name(path)) {
        Some(Content::Routing) => drop(crawl.script(path)),
        Some(Content::Other(kind)) => crawl.file(url, kind),
        None => {
            return fault(
                "this is no site, CPL script, dialog, grammar, ECMAScript or audio",
                "give it the usual ending for its kind",
            );
        }
    }

    crawl.finish().faults
}

fn by_name(path: &Path) -> Option<Content> {
    let ending = path.extension()?.to_str()?.to_ascii_lowercase();

    let kind = match ending.as_str() {
        "cpl" => return Some(Content::Routing),
        "vxml" => ResourceKind::Document,
        "js" | "es" => ResourceKind::Script(None),
        ending if GRAMMARS.contains(&ending) => ResourceKind::grammar(&Default::default()),
        ending if is_audio_ending(ending) => ResourceKind::Audio,
        _ => return None,
    };
    Some(Content::Other(kind))
}

/// By the first bytes, or by the outermost element.
fn by_content(path: &Path) -> Option<Content> {
    let file = File::open(path).ok()?;
    let mut head = Vec::new();
    file.take(1 << 16).read_to_end(&mut head).ok()?;

    if has_audio_header(&head) {
        return Some(Content::Other(ResourceKind::Audio));
    }

    let text = match Source::decode("", &head, None) {
        Ok(source) => source.text().to_owned(),
        Err(_) => String::from_utf8_lossy(&head).into(),
    };
    let text = text.trim_start();
    if text.starts_with("#ABNF") || text.starts_with("#JSGF") {
        return Some(Content::Other(ResourceKind::grammar(&Default::default())));
    }

    match root_element(text)? {
        "cpl" | "call" => Some(Content::Routing),
        "grammar" => Some(Content::Other(ResourceKind::grammar(&Default::default()))),
        "vxml" => Some(Content::Other(ResourceKind::Document)),
        _ => by_name(path).or(Some(Content::Other(ResourceKind::Document))),
    }
}

/// The name of the outermost element, with no prefix. The text need not be whole.
fn root_element(text: &str) -> Option<&str> {
    if !text.starts_with('<') {
        return None;
    }

    let mut pieces = text.split("<!--");
    let before_comments = pieces.next();
    let after_comments = pieces.filter_map(|piece| Some(piece.split_once("-->")?.1));

    let tag = before_comments
        .into_iter()
        .chain(after_comments)
        .flat_map(|piece| piece.split('<').skip(1))
        .find(|tag| tag.starts_with(char::is_alphabetic))?;
    let name = tag.split([' ', '\t', '\n', '>', '/']).next()?;
    name.rsplit(':').next()
}
