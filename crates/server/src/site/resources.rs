//! What a fetched file becomes, and the cache of those.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use dialtree_address::parameter;
use dialtree_grammar::{Mode, Syntax};
use dialtree_markup::{Diagnostic, Position, Severity, Source};
use dialtree_media::{Audio, Clip};
use dialtree_script::Code;
use dialtree_vxml::{Document, GrammarRequest, Resource};
use url::Url;

use super::Site;
use super::files::Stamp;
use super::weight::Density;
use crate::support::cache::ByteCache;

/// What a file is wanted as, which decides how it is parsed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ResourceKind {
    Document,
    /// With the media type that the dialog gives it.
    Grammar(Mode, Option<String>),
    /// With its character set.
    Script(Option<String>),
    Text,
    Audio,
}

/// A file that has been parsed.
#[derive(Clone)]
pub(crate) enum Item {
    Document(Arc<Document>),
    Grammar(Arc<Syntax>),
    Script(Arc<Code>),
    Text(Arc<Source>),
    Audio(Arc<Clip>),
}

/// Tells one content of a URL from another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Version {
    Digest([u8; 32]),
    File(Option<Stamp>),
}

/// What a parsed file is found by in [`PARSED`].
pub(crate) type Key = (Url, ResourceKind, Version);
/// The LRU cache of parsed files, which all calls share.
pub(crate) static PARSED: ByteCache<Key, Item> = ByteCache::new();

/// What came of parsing a file. There is no item if it has an error.
#[derive(Default)]
pub(crate) struct Parsed {
    pub item: Option<Item>,
    pub source: Option<Arc<Source>>,
    pub faults: Vec<Diagnostic>,
}

/// The most that is read of a file or a response.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeLimit {
    pub bytes: usize,
    /// The setting that says so, or other words that explain it.
    pub setting: &'static str,
}

impl fmt::Display for SizeLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes ({})", self.bytes, self.setting)
    }
}

/// Why the bytes of a file make no [`Item`].
#[derive(Debug, thiserror::Error)]
pub(crate) enum ParseError {
    /// Audio has no lines, so the fault's position is left out.
    #[error("{}", .0.message)]
    Audio(Box<Diagnostic>),
    #[error("{0}")]
    Text(Box<Diagnostic>),
    /// The parser has named no error.
    #[error("")]
    Unexplained,
}

impl Item {
    /// The VoiceXML document, if it is one.
    pub fn document(&self) -> Option<&Arc<Document>> {
        match self {
            Self::Document(document) => Some(document),
            _ => None,
        }
    }
}

impl Parsed {
    fn failed(fault: Diagnostic) -> Self {
        Self {
            faults: vec![fault],
            ..Self::default()
        }
    }
}

impl ResourceKind {
    /// The kind of the grammar that a dialog asks for.
    pub fn grammar(request: &GrammarRequest) -> Self {
        Self::Grammar(request.mode, request.media_type.clone())
    }

    /// The kind of a resource that a dialog names. `grammar` counts only if it is one.
    pub fn of(resource: Resource, grammar: &GrammarRequest) -> Self {
        match resource {
            Resource::Audio => Self::Audio,
            Resource::Data => Self::Text,
            Resource::Document => Self::Document,
            Resource::Grammar => Self::grammar(grammar),
            Resource::Script => Self::Script(None),
        }
    }

    /// How large the site allows a file of this kind to be.
    pub(crate) fn limit(&self, site: &Site) -> SizeLimit {
        let limits = &site.settings.limits;

        match self {
            Self::Audio => SizeLimit {
                bytes: limits.audio_bytes,
                setting: "[limits] audio_bytes",
            },
            _ => SizeLimit {
                bytes: limits.document_bytes,
                setting: "[limits] document_bytes",
            },
        }
    }

    /// The value of the Accept header in a request for it.
    pub(crate) fn accept(&self) -> &'static str {
        match self {
            Self::Document => "application/voicexml+xml, */*;q=0.5",
            Self::Grammar(..) => "application/srgs+xml, application/srgs, */*;q=0.5",
            Self::Audio => "audio/*, */*;q=0.5",
            Self::Script(_) | Self::Text => "*/*",
        }
    }
}

/// Parses the bytes of a file as `kind`.
/// With `check`, which says whether to be strict, it also looks for faults that only show at run
/// time.
pub(crate) fn parse_resource(
    site: &Site,
    bytes: Vec<u8>,
    url: &Url,
    name: &str,
    kind: &ResourceKind,
    content_type: Option<&str>,
    check: Option<bool>,
) -> Parsed {
    if *kind == ResourceKind::Audio {
        return parse_audio(site, bytes, url, name, content_type);
    }

    let declared = content_type.and_then(|it| parameter(it, "charset"));
    let requested = match kind {
        ResourceKind::Script(charset) => charset.as_deref(),
        _ => None,
    };
    let source = match Source::decode(name, &bytes, declared.as_deref().or(requested)) {
        Ok(source) => Arc::new(source),
        Err(fault) => return Parsed::failed(fault),
    };

    let strict = check == Some(true);
    let limits = site.settings.limits.markup();
    let (item, faults) = match kind {
        ResourceKind::Document => {
            let mut options = dialtree_vxml::Options::default();
            options.strict = strict;
            options.lint = check.is_some();
            options.limits = limits;

            let loaded = Document::load(&source, url, &options);
            let item = loaded.value.map(|it| Item::Document(it.into()));
            (item, loaded.diagnostics)
        }
        ResourceKind::Grammar(mode, media_type) => {
            let mut options = dialtree_grammar::Options::default();
            options.strict = strict;
            options.mode = *mode;
            options.limits = limits;
            options.media_type = media_type.clone().or(content_type.map(String::from));

            let loaded = Syntax::read(&source, url, &options);
            let item = loaded.value.map(|it| Item::Grammar(it.into()));
            (item, loaded.diagnostics)
        }
        ResourceKind::Script(_) => {
            let code = Code::script(source.text());
            let fault = check.and_then(|_| code.check().err()).map(|fault| {
                let at = Position {
                    line: fault.line.unwrap_or(1),
                    column: 1,
                };
                source
                    .warning(at, format!("this is not valid ECMAScript: {fault}"))
                    .with_help("mend it, or it throws error.semantic")
            });
            (Some(Item::Script(code.into())), Vec::from_iter(fault))
        }
        ResourceKind::Text | ResourceKind::Audio => (Some(Item::Text(source.clone())), Vec::new()),
    };

    Parsed {
        item,
        source: Some(source),
        faults,
    }
}

fn parse_audio(
    site: &Site,
    bytes: Vec<u8>,
    url: &Url,
    name: &str,
    content_type: Option<&str>,
) -> Parsed {
    let mut audio = match Audio::decode(bytes, url.path(), content_type) {
        Ok(audio) => audio,
        Err(why) => {
            let message = format!("{name} cannot be played: {why}");
            let fault = Diagnostic::new(Severity::Error, name, Position::START, message);
            return Parsed::failed(fault);
        }
    };

    if site.settings.speech.level_files {
        audio = dialtree_speech::level_file(audio);
    }
    audio.samples.shrink_to_fit();

    Parsed {
        item: Some(Item::Audio(Clip::new(audio))),
        ..Parsed::default()
    }
}

/// Parses the bytes of a file, and keeps the item in [`PARSED`].
pub(crate) fn parse_and_keep(
    site: &Site,
    key: Key,
    bytes: Vec<u8>,
    name: &str,
    content_type: Option<&str>,
) -> Result<Item, ParseError> {
    let (url, kind, _) = &key;
    // Audio is weighed by its samples, and is too large to read through for nothing.
    let density = Density::of(if *kind == ResourceKind::Audio {
        &[]
    } else {
        &bytes
    });

    let parsed = parse_resource(site, bytes, url, name, kind, content_type, None);
    let Some(item) = parsed.item else {
        return Err(match parsed.faults.into_iter().find(Diagnostic::is_error) {
            Some(fault) if *kind == ResourceKind::Audio => ParseError::Audio(fault.into()),
            Some(fault) => ParseError::Text(fault.into()),
            None => ParseError::Unexplained,
        });
    };

    let weight = density.weight(&item) + 2 * url.as_str().len();
    let bound = site.settings.fetch.cache_bytes / 2;
    PARSED.insert(key, item.clone(), weight, bound);

    Ok(item)
}
