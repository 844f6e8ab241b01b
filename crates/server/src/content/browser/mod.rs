//! Gets one call what its dialogs ask for, from the site's files or over HTTP.

mod body;
mod sound;

use std::sync::Arc;

use cookie_store::CookieStore;
use dialtree_grammar::{Grammar, Linker, Syntax};
use dialtree_markup::Source;
use dialtree_script::Code;
use dialtree_speech::Wording;
use dialtree_vxml::{Document, Event, GrammarRequest, Part, Request, Resource};
use http::header;
use url::Url;

use self::body::{Body, encode_body};
pub use self::sound::Sound;
pub(crate) use self::sound::{AudioSource, Recorded};
use super::web::{Fetch, Web};
use crate::site::{Item, PARSED, ResourceKind, Site, Version, file_key, load_file, parse_and_keep};
use crate::support::cache::ByteCache;
use crate::support::{blocking, clock};

/// By the documents that it was linked from, which the entry keeps alive, and by its rule.
type Compiled = ByteCache<(Vec<usize>, Option<String>), (Vec<Arc<Syntax>>, Arc<Grammar>)>;
static GRAMMARS: Compiled = ByteCache::new();
const MAX_GRAMMARS: usize = 1024;

/// The fetching half of a [`dialtree_vxml::Platform`], with the call's cookies.
pub(crate) struct Browser {
    site: Arc<Site>,
    cookies: CookieStore,
    web: Web,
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
    pub fn new(site: Arc<Site>, web: Web) -> Self {
        Self {
            site,
            cookies: CookieStore::default(),
            web,
        }
    }

    pub async fn document(&mut self, request: Request<Sound>) -> Result<Arc<Document>, Event> {
        Ok(expect!(
            self.load(&request, ResourceKind::Document).await?,
            Item::Document
        ))
    }

    pub async fn script(
        &mut self,
        request: Request<Sound>,
        charset: Option<&str>,
    ) -> Result<Arc<Code>, Event> {
        Ok(expect!(
            self.load(&request, ResourceKind::Script(charset.map(String::from)))
                .await?,
            Item::Script
        ))
    }

    pub async fn data(&mut self, request: Request<Sound>) -> Result<Arc<Source>, Event> {
        Ok(expect!(
            self.load(&request, ResourceKind::Text).await?,
            Item::Text
        ))
    }

    /// `phrase:NAME?value=…` is one of the system's phrases.
    pub async fn audio(&mut self, mut request: Request<Sound>) -> Result<Sound, Event> {
        if request.url.scheme() == "phrase" {
            let values: Vec<_> = request.url.query_pairs().collect();
            let values: Vec<_> = values
                .iter()
                .map(|(name, value)| (name.as_ref(), value.as_ref()))
                .collect();
            let language = values
                .iter()
                .find(|(name, _)| *name == "language")
                .map(|(_, value)| *value);
            let sound = system_phrase(&self.site, request.url.path(), language, &values);
            return sound.ok_or_else(|| {
                Event::bad_fetch(format!("there is no phrase \"{}\"", request.url.path()))
            });
        }
        request.filler = None;
        Ok(Sound(AudioSource::Clip(expect!(
            self.load(&request, ResourceKind::Audio).await?,
            Item::Audio
        ))))
    }

    pub fn phrase(&self, name: &str, language: Option<&str>) -> Part<Sound> {
        match system_phrase(&self.site, name, language, &[]) {
            Some(Sound(AudioSource::Words(phrases))) => Part::Words(phrases),
            other => other.map_or(Part::Beep, |sound| Part::Audio(sound, None)),
        }
    }

    pub async fn grammar(
        &mut self,
        request: Request<Sound>,
        wanted: &GrammarRequest,
    ) -> Result<Arc<Grammar>, Event> {
        let first = match &wanted.inline {
            Some(syntax) => syntax.clone(),
            None => expect!(
                self.load(&request, ResourceKind::grammar(wanted)).await?,
                Item::Grammar
            ),
        };
        let (mut linker, mut parts) = (
            Linker::new(first.clone()),
            vec![(request.url.clone(), first)],
        );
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
            let syntax = expect!(
                self.load(&further, ResourceKind::grammar(&GrammarRequest::default()))
                    .await?,
                Item::Grammar
            );
            linker.add(url.clone(), syntax.clone());
            parts.push((url, syntax));
        }
        let parts: Vec<_> = parts.into_iter().map(|(_, syntax)| syntax).collect();
        let key = (
            parts
                .iter()
                .map(|syntax| Arc::as_ptr(syntax) as usize)
                .collect(),
            wanted.rule.clone(),
        );
        if let Some((_, grammar)) = GRAMMARS.get(&key) {
            return Ok(grammar);
        }
        let rule = wanted.rule.clone();
        let grammar = Arc::new(
            blocking(move || linker.compile(rule.as_deref()))
                .await
                .map_err(|it| Event::bad_fetch(it.to_string()))?,
        );
        let bound = self.site.settings.fetch.cache_bytes / 4;
        GRAMMARS.insert(
            key,
            (parts, grammar.clone()),
            grammar.weight().max(bound / MAX_GRAMMARS),
            bound,
        );
        Ok(grammar)
    }

    /// Fills the cache in the background. A fetch takes no virtual time, so there it has nothing to save.
    pub fn prefetch(&self, request: Request<Sound>, kind: Resource) {
        if request.url.scheme().starts_with("http") && !clock::is_virtual() {
            let mut browser = Self {
                cookies: self.cookies.clone(),
                ..Self::new(self.site.clone(), self.web.clone())
            };
            tokio::spawn(async move {
                browser
                    .load(&request, ResourceKind::of(kind, &GrammarRequest::default()))
                    .await
                    .is_ok()
            });
        }
    }

    async fn load(&mut self, request: &Request<Sound>, kind: ResourceKind) -> Result<Item, Event> {
        let url = &request.url;
        if url.scheme().starts_with("http") {
            return Box::pin(self.download(request, kind)).await;
        } else if request
            .referrer
            .as_ref()
            .is_some_and(|referrer| referrer.scheme().starts_with("http"))
        {
            return Err(Event::bad_fetch(format!(
                "a remote document cannot read a {}: URL",
                url.scheme()
            )));
        }
        let key = (file_key(url), kind);
        if let Some(item) = self.site.files.get(&key) {
            return Ok(item.clone());
        }
        let site = self.site.clone();
        blocking(move || load_file(&site, &key.0, &key.1))
            .await
            .map_err(Event::bad_fetch)
    }

    async fn download(
        &mut self,
        request: &Request<Sound>,
        kind: ResourceKind,
    ) -> Result<Item, Event> {
        let mut fetch = Fetch::get(request.url.clone(), request.timeout, kind.limit(&self.site));
        fetch.set(header::ACCEPT, kind.accept());
        let bounds = [
            ("max-age", request.max_age),
            ("max-stale", request.max_stale),
        ];
        let bounds: Vec<_> = bounds
            .iter()
            .filter_map(|(name, time)| Some(format!("{name}={}", time.as_ref()?.as_secs())))
            .collect();
        if !bounds.is_empty() {
            fetch.set(header::CACHE_CONTROL, &bounds.join(", "));
        }
        if let Some(Body { media_type, bytes }) =
            encode_body(request).await.map_err(Event::bad_fetch)?
        {
            fetch.set(header::CONTENT_TYPE, &media_type);
            fetch.body = Some(bytes.into());
        }
        let page = self.web.fetch(fetch, &self.site, &mut self.cookies).await;
        let page = page.map_err(|failure| {
            let name = failure.status.map_or("error.badfetch".into(), |status| {
                format!("error.badfetch.http.{status}")
            });
            Event::new(
                name,
                format!("{}: {}", public_name(&request.url), failure.why),
            )
        })?;
        let key = (page.url.clone(), kind, Version::Digest(page.digest));
        if let Some(item) = PARSED.get(&key) {
            return Ok(item);
        }
        let site = self.site.clone();
        let parse = move || {
            parse_and_keep(
                &site,
                key,
                page.bytes.into(),
                &public_name(&page.url),
                page.content_type.as_deref(),
            )
        };
        blocking(parse).await.map_err(Event::bad_fetch)
    }
}

/// A URL with no login and no query, as a log may show it.
fn public_name(url: &Url) -> String {
    format!(
        "{}://{}",
        url.scheme(),
        &url[url::Position::BeforeHost..url::Position::AfterPath]
    )
}

pub(crate) fn system_phrase(
    site: &Site,
    name: &str,
    language: Option<&str>,
    values: &[(&str, &str)],
) -> Option<Sound> {
    match site
        .languages
        .phrase(name, language.or(site.settings.language.as_deref()), values)?
    {
        Wording::Spoken(phrases) => Some(Sound(AudioSource::Words(phrases))),
        Wording::Recorded(path) => match site
            .files
            .get(&(Site::url_of(&site.folder, &path)?, ResourceKind::Audio))?
        {
            Item::Audio(clip) => Some(Sound(AudioSource::Clip(clip.clone()))),
            _ => None,
        },
    }
}
