//! `dialtree check`: finds out what a path is, and loads it.

use std::io::Read;
use std::path::Path;

use dialtree_markup::{Diagnostic, Position, Severity, Source};

use super::crawl::Crawl;
use super::resources::ResourceKind;
use super::{SETTINGS_FILE, Schemes, Site};

const AUDIO: [&str; 15] = [
    "wav", "au", "snd", "mp3", "ogg", "oga", "opus", "flac", "aif", "aiff", "ul", "ulaw", "al",
    "alaw", "m4a",
];
const GRAMMARS: [&str; 7] = ["grxml", "gram", "abnf", "jsgf", "gsl", "grammar", "srgs"];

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

/// The faults of a site, of one file, or of each file in a folder that is no site. It uses no network.
pub fn check(path: &Path, options: &CheckOptions, schemes: &Schemes) -> Vec<Diagnostic> {
    if path.join(SETTINGS_FILE).is_file()
        || path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("toml"))
    {
        return Site::load(path, options, schemes.clone()).1;
    } else if let Ok(entries) = std::fs::read_dir(path) {
        let entries = entries
            .flatten()
            .filter(|it| !it.file_name().to_string_lossy().starts_with('.'));
        let mut inside: Vec<_> = entries
            .filter(|it| {
                it.file_type().is_ok_and(|it| it.is_dir()) || by_name(&it.path()).is_some()
            })
            .map(|it| it.path())
            .collect();
        inside.sort();
        return inside
            .iter()
            .flat_map(|path| check(path, options, schemes))
            .collect();
    }
    let fault = |message: &str, help| {
        vec![
            Diagnostic::new(
                Severity::Error,
                path.display().to_string(),
                Position::START,
                message,
            )
            .with_help(help),
        ]
    };
    let Some(url) = url::Url::from_file_path(super::resolved(path))
        .ok()
        .filter(|_| path.is_file())
    else {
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
    crawl.finish()
}

fn by_name(path: &Path) -> Option<Content> {
    Some(Content::Other(
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "cpl" => return Some(Content::Routing),
            "vxml" => ResourceKind::Document,
            "js" | "es" => ResourceKind::Script(None),
            ending if GRAMMARS.contains(&ending) => ResourceKind::grammar(&Default::default()),
            ending if AUDIO.contains(&ending) => ResourceKind::Audio,
            _ => return None,
        },
    ))
}

/// By the first bytes, or by the outermost element.
fn by_content(path: &Path) -> Option<Content> {
    let mut head = Vec::new();
    std::fs::File::open(path)
        .ok()?
        .take(1 << 16)
        .read_to_end(&mut head)
        .ok()?;
    if [&b"RIFF"[..], b".snd", b"OggS", b"fLaC", b"FORM", b"ID3"]
        .iter()
        .any(|magic| head.starts_with(magic))
    {
        return Some(Content::Other(ResourceKind::Audio));
    }
    let text = Source::decode("", &head, None).map_or_else(
        |_| String::from_utf8_lossy(&head).into(),
        |it| it.text().to_owned(),
    );
    let text = text.trim_start();
    if text.starts_with("#ABNF") || text.starts_with("#JSGF") {
        return Some(Content::Other(ResourceKind::grammar(&Default::default())));
    }
    let outside_comments = text
        .starts_with('<')
        .then_some(text)?
        .split("<!--")
        .enumerate();
    let mut pieces = outside_comments.map(|(n, piece)| {
        if n == 0 {
            piece
        } else {
            piece.split_once("-->").map_or("", |it| it.1)
        }
    });
    let tag = pieces.find_map(|piece| {
        piece
            .split('<')
            .skip(1)
            .find(|tag| tag.starts_with(char::is_alphabetic))
    })?;
    match tag
        .split([' ', '\t', '\n', '>', '/'])
        .next()?
        .rsplit(':')
        .next()?
    {
        "cpl" | "call" => Some(Content::Routing),
        "grammar" => Some(Content::Other(ResourceKind::grammar(&Default::default()))),
        "vxml" => Some(Content::Other(ResourceKind::Document)),
        _ => by_name(path).or(Some(Content::Other(ResourceKind::Document))),
    }
}
