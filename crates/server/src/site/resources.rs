//! What a fetched file becomes, and the cache of those.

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
use crate::support::cache::ByteCache;

/// A tree takes about this many times the memory of its text.
const GROWTH: usize = 10;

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

pub(crate) type Key = (Url, ResourceKind, Version);
pub(crate) static PARSED: ByteCache<Key, Item> = ByteCache::new();

#[derive(Default)]
pub(crate) struct Parsed {
    pub item: Option<Item>,
    pub source: Option<Arc<Source>>,
    pub faults: Vec<Diagnostic>,
}

impl ResourceKind {
    pub fn grammar(request: &GrammarRequest) -> Self {
        Self::Grammar(request.mode, request.media_type.clone())
    }

    pub fn of(resource: Resource, grammar: &GrammarRequest) -> Self {
        match resource {
            Resource::Audio => Self::Audio,
            Resource::Data => Self::Text,
            Resource::Document => Self::Document,
            Resource::Grammar => Self::grammar(grammar),
            Resource::Script => Self::Script(None),
        }
    }

    pub(crate) fn limit(&self, site: &Site) -> (usize, &'static str) {
        match self {
            Self::Audio => (site.settings.limits.audio_bytes, "[limits] audio_bytes"),
            _ => (
                site.settings.limits.document_bytes,
                "[limits] document_bytes",
            ),
        }
    }

    pub(crate) fn accept(&self) -> &'static str {
        match self {
            Self::Document => "application/voicexml+xml, */*;q=0.5",
            Self::Grammar(..) => "application/srgs+xml, application/srgs, */*;q=0.5",
            Self::Audio => "audio/*, */*;q=0.5",
            Self::Script(_) | Self::Text => "*/*",
        }
    }
}

/// With `check`, which says whether to be strict, it also looks for faults that only show at run time.
pub(crate) fn parse_resource(
    site: &Site,
    bytes: Vec<u8>,
    url: &Url,
    name: &str,
    kind: &ResourceKind,
    content_type: Option<&str>,
    check: Option<bool>,
) -> Parsed {
    let (strict, limits) = (check == Some(true), site.settings.limits.markup());
    if *kind == ResourceKind::Audio {
        let level = if site.settings.speech.level_files {
            dialtree_speech::level_file
        } else {
            std::convert::identity
        };
        return match Audio::decode(bytes, url.path(), content_type).map(level) {
            Ok(audio) => Parsed {
                item: Some(Item::Audio(Clip::new(audio))),
                ..Parsed::default()
            },
            Err(why) => {
                let message = format!("{name} cannot be played: {why}; save it as WAV or MP3");
                Parsed {
                    faults: vec![Diagnostic::new(
                        Severity::Error,
                        name,
                        Position::START,
                        message,
                    )],
                    ..Parsed::default()
                }
            }
        };
    }
    let declared = content_type.and_then(|it| parameter(it, "charset"));
    let charset = declared
        .as_deref()
        .or(if let ResourceKind::Script(charset) = kind {
            charset.as_deref()
        } else {
            None
        });
    let source = match Source::decode(name, &bytes, charset) {
        Ok(source) => Arc::new(source),
        Err(fault) => {
            return Parsed {
                faults: vec![fault],
                ..Parsed::default()
            };
        }
    };
    let (item, faults) = match kind {
        ResourceKind::Document => {
            let mut options = dialtree_vxml::Options::default();
            (options.strict, options.lint, options.limits) = (strict, check.is_some(), limits);
            let loaded = Document::load(&source, url, &options);
            (
                loaded.value.map(|it| Item::Document(it.into())),
                loaded.diagnostics,
            )
        }
        ResourceKind::Grammar(mode, media_type) => {
            let mut options = dialtree_grammar::Options::default();
            (options.strict, options.mode, options.limits) = (strict, *mode, limits);
            options.media_type = media_type.clone().or(content_type.map(String::from));
            let loaded = Syntax::read(&source, url, &options);
            (
                loaded.value.map(|it| Item::Grammar(it.into())),
                loaded.diagnostics,
            )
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

pub(crate) fn parse_and_keep(
    site: &Site,
    key: Key,
    bytes: Vec<u8>,
    name: &str,
    content_type: Option<&str>,
) -> Result<Item, String> {
    let size = bytes.len();
    let Parsed { item, faults, .. } =
        parse_resource(site, bytes, &key.0, name, &key.1, content_type, None);
    let describe = |fault: Diagnostic| {
        if key.1 == ResourceKind::Audio {
            fault.message
        } else {
            fault.to_string()
        }
    };
    let item = item.ok_or_else(|| {
        faults
            .into_iter()
            .find(Diagnostic::is_error)
            .map(describe)
            .unwrap_or_default()
    })?;
    let weight = if let Item::Audio(clip) = &item {
        clip.weight()
    } else {
        size * GROWTH + 4096
    };
    PARSED.insert(
        key,
        item.clone(),
        weight,
        site.settings.fetch.cache_bytes / 2,
    );
    Ok(item)
}
