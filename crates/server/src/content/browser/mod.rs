//! Gets one call what its dialogs ask for, from the site's files or over HTTP.

mod body;
mod parsing;
mod sound;

use std::sync::{Arc, Weak};

use dialtree_grammar::{Grammar, Linker, Syntax};
use dialtree_markup::Source;
use dialtree_script::Code;
use dialtree_speech::Wording;
use dialtree_vxml::{Document, Event, GrammarRequest, Part, Request, Resource};
use http::header;
use url::Url;

use self::body::{Body, encode_body};
use self::parsing::parse_once;
pub use self::sound::Sound;
pub(crate) use self::sound::{AudioSource, Recorded};
use super::web::{CookieJar, Fetch, Tolerance, Web};
use crate::site::{Item, PARSED, ResourceKind, Site, file_key, load_file};
use crate::support::cache::ByteCache;
use crate::support::{blocking, clock, public_name};

/// By the documents that it was linked from, and by its rule. The entry keeps their addresses from
/// being used again, but not their trees, whose memory it does not count.
type Compiled = ByteCache<(Vec<usize>, Option<String>), (Vec<Weak<Syntax>>, Arc<Grammar>)>;
static GRAMMARS: Compiled = ByteCache::new();
const MAX_GRAMMARS: usize = 1024;

/// Forgets every parsed file and compiled grammar.
pub(super) fn empty_caches() {
    PARSED.clear();
    GRAMMARS.clear();
}

/// The fetching half of a [`dialtree_vxml::Platform`], with the call's cookies.
#[derive(Clone)]
pub(crate) struct Browser {
    site: Arc<Site>,
    cookies: CookieJar,
    web: Web,
    /// Of the system's phrases, in place of the site's.
    language: Option<Arc<str>>,
}

macro_rules! expect {
    ($item:expr, $kind:path) => {
        match $item {
            $kind(value) => value,
            _ => unreachable!("an item is of the kind that it was loaded as"),
        }
    };
}

impl Browser {
    /// Makes a browser that has no cookies yet.
    pub fn new(site: Arc<Site>, web: Web, language: Option<Arc<str>>) -> Self {
        Self {
            site,
            cookies: CookieJar::default(),
            web,
            language,
        }
    }

    /// Fetches a VoiceXML document.
    pub async fn document(&mut self, request: Request<Sound>) -> Result<Arc<Document>, Event> {
        let item = self.load(&request, ResourceKind::Document).await?;
        Ok(expect!(item, Item::Document))
    }

    /// Fetches ECMAScript. `charset` counts only if its server names none.
    pub async fn script(
        &mut self,
        request: Request<Sound>,
        charset: Option<&str>,
    ) -> Result<Arc<Code>, Event> {
        let kind = ResourceKind::Script(charset.map(String::from));
        let item = self.load(&request, kind).await?;
        Ok(expect!(item, Item::Script))
    }

    /// Fetches the text of a `<data>`.
    pub async fn data(&mut self, request: Request<Sound>) -> Result<Arc<Source>, Event> {
        let item = self.load(&request, ResourceKind::Text).await?;
        Ok(expect!(item, Item::Text))
    }

    /// Fetches an audio file. `phrase:NAME?value=…` is one of the system's phrases.
    pub async fn audio(&mut self, mut request: Request<Sound>) -> Result<Sound, Event> {
        if request.url.scheme() == "phrase" {
            return self.phrase_at(&request.url);
        }

        request.filler = None;
        let item = self.load(&request, ResourceKind::Audio).await?;
        Ok(Sound(AudioSource::Clip(expect!(item, Item::Audio))))
    }

    fn phrase_at(&self, url: &Url) -> Result<Sound, Event> {
        let pairs: Vec<_> = url.query_pairs().collect();
        let values: Vec<_> = pairs
            .iter()
            .map(|(name, value)| (name.as_ref(), value.as_ref()))
            .collect();
        let language = values
            .iter()
            .find(|(name, _)| *name == "language")
            .map(|(_, value)| *value)
            .or(self.language.as_deref());

        let name = url.path();
        system_phrase(&self.site, name, language, &values)
            .ok_or_else(|| Event::bad_fetch(format!("there is no phrase \"{name}\"")))
    }

    /// One of the system's phrases, or a beep if there is none of that name.
    pub fn phrase(&self, name: &str, language: Option<&str>) -> Part<Sound> {
        let language = language.or(self.language.as_deref());

        match system_phrase(&self.site, name, language, &[]) {
            Some(Sound(AudioSource::Words(phrases))) => Part::Words(phrases),
            other => other.map_or(Part::Beep, |sound| Part::Audio(sound, None)),
        }
    }

    /// Fetches a grammar and all that it refers to, and compiles them.
    pub async fn grammar(
        &mut self,
        request: Request<Sound>,
        wanted: &GrammarRequest,
    ) -> Result<Arc<Grammar>, Event> {
        let first = match &wanted.inline {
            Some(syntax) => syntax.clone(),
            None => {
                let item = self.load(&request, ResourceKind::grammar(wanted)).await?;
                expect!(item, Item::Grammar)
            }
        };

        let mut linker = Linker::new(first.clone());
        let mut parts = vec![(request.url.clone(), first)];
        while let Some(url) = linker.missing() {
            let names_it = |syntax: &Syntax| {
                syntax
                    .references()
                    .iter()
                    .any(|(named, _)| file_key(named) == file_key(&url))
            };

            let mut further = request.clone();
            // A local file is read only if no remote grammar asks for it.
            let askers = parts
                .iter()
                .filter(|(_, syntax)| names_it(syntax))
                .map(|(url, _)| url);
            further.referrer = askers
                .min_by_key(|url| url.scheme() == "file")
                .or(Some(&request.url))
                .cloned();
            further.url = url.clone();

            let kind = ResourceKind::grammar(&GrammarRequest::default());
            let syntax = expect!(self.load(&further, kind).await?, Item::Grammar);
            linker.add(url.clone(), syntax.clone());
            parts.push((url, syntax));
        }

        let parts: Vec<_> = parts.into_iter().map(|(_, syntax)| syntax).collect();
        let addresses = parts.iter().map(|syntax| Arc::as_ptr(syntax) as usize);
        let key = (addresses.collect(), wanted.rule.clone());
        if let Some((_, grammar)) = GRAMMARS.get(&key) {
            return Ok(grammar);
        }

        let rule = wanted.rule.clone();
        let compiled = blocking(move || linker.compile(rule.as_deref())).await;
        let grammar = Arc::new(compiled.map_err(bad_fetch)?);

        let bound = self.site.settings.fetch.cache_bytes / 4;
        let weight = grammar.weight().max(bound / MAX_GRAMMARS);
        let parts = parts.iter().map(Arc::downgrade).collect();
        GRAMMARS.insert(key, (parts, grammar.clone()), weight, bound);

        Ok(grammar)
    }

    /// Fills the cache in the background. A fetch takes no virtual time, so there it has nothing to
    /// save.
    pub fn prefetch(&self, request: Request<Sound>, kind: Resource) {
        if is_remote(&request.url) && !clock::is_virtual() {
            let mut browser = self.clone();
            let kind = ResourceKind::of(kind, &GrammarRequest::default());
            tokio::spawn(async move { browser.load(&request, kind).await.is_ok() });
        }
    }

    async fn load(&mut self, request: &Request<Sound>, kind: ResourceKind) -> Result<Item, Event> {
        let url = &request.url;
        if is_remote(url) {
            return Box::pin(self.download(request, kind)).await;
        }

        if request.referrer.as_ref().is_some_and(is_remote) {
            let why = format!("a remote document cannot read a {}: URL", url.scheme());
            return Err(Event::bad_fetch(why));
        }

        let key = (file_key(url), kind);
        if let Some(item) = self.site.files.get(&key) {
            return Ok(item.clone());
        }

        let site = self.site.clone();
        blocking(move || load_file(&site, &key.0, &key.1))
            .await
            .map_err(bad_fetch)
    }

    async fn download(
        &mut self,
        request: &Request<Sound>,
        kind: ResourceKind,
    ) -> Result<Item, Event> {
        let mut fetch = Fetch::get(request.url.clone(), request.timeout, kind.limit(&self.site));
        fetch.set(header::ACCEPT, kind.accept());
        fetch.can_miss_cookies = kind == ResourceKind::Audio;
        fetch.tolerance = Tolerance {
            max_age: request.max_age,
            max_stale: request.max_stale,
        };

        if let Some(Body { media_type, bytes }) = encode_body(request).await.map_err(bad_fetch)? {
            fetch.set(header::CONTENT_TYPE, &media_type);
            fetch.body = Some(bytes.into());
        }

        let page = self.web.fetch(fetch, &self.site, &self.cookies).await;
        let page = page.map_err(|failure| {
            let name = failure.status.map_or("error.badfetch".into(), |status| {
                format!("error.badfetch.http.{status}")
            });
            let why = format!("{}: {}", public_name(&request.url), failure.why);
            Event::new(name, why)
        })?;

        parse_once(self.site.clone(), page, kind).await
    }
}

fn is_remote(url: &Url) -> bool {
    url.scheme().starts_with("http")
}

fn bad_fetch(why: impl ToString) -> Event {
    Event::bad_fetch(why.to_string())
}

/// One of the system's phrases, spoken or recorded, in `language` or else in the site's.
pub(crate) fn system_phrase(
    site: &Site,
    name: &str,
    language: Option<&str>,
    values: &[(&str, &str)],
) -> Option<Sound> {
    let language = language.or(site.settings.language());
    let path = match site.languages.phrase(name, language, values)? {
        Wording::Spoken(phrases) => return Some(Sound(AudioSource::Words(phrases))),
        Wording::Recorded(path) => path,
    };

    let url = Site::url_of(&site.folder, &path)?;
    match site.files.get(&(url, ResourceKind::Audio))? {
        Item::Audio(clip) => Some(Sound(AudioSource::Clip(clip.clone()))),
        _ => None,
    }
}
