//! HTTP, as a browser does it: redirects, cookies and a cache.

mod guard;

use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use cookie_store::CookieStore;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use http_cache_semantics::{AfterResponse, BeforeRequest, CachePolicy};
use url::Url;

use crate::site::Site;
use crate::support::cache::ByteCache;
use crate::support::clock;

const MAX_REDIRECTS: usize = 10;
const MAX_COOKIES: usize = 100;

/// A proxy would resolve names itself, out of the guard's sight, so none is used.
static CLIENT: LazyLock<reqwest::Result<reqwest::Client>> = LazyLock::new(|| {
    let builder = reqwest::Client::builder()
        .tls_backend_preconfigured(crate::support::tls::client(Vec::new()))
        .no_proxy();
    let builder = builder
        .redirect(reqwest::redirect::Policy::none())
        .dns_resolver(guard::Resolver);
    builder
        .user_agent(concat!("dialtree/", env!("CARGO_PKG_VERSION")))
        .pool_max_idle_per_host(64)
        .build()
});

/// By URL and cookies, so that one caller's page is never another's.
type PageKey = (Url, Option<HeaderValue>);
static CACHE: ByteCache<PageKey, Arc<(CachePolicy, Page)>> = ByteCache::new();

/// Where the requests of a call go.
#[derive(Clone)]
pub(crate) enum Web {
    Internet,
    Mock(Arc<dyn MockWeb>),
}

/// Stands in for every web server, in a simulation.
pub(crate) trait MockWeb: Send + Sync {
    fn answer(&self, fetch: Fetch) -> Result<Page, Failure>;
}

impl Web {
    pub async fn fetch(
        &self,
        fetch: Fetch,
        site: &Site,
        cookies: &mut CookieStore,
    ) -> Result<Page, Failure> {
        match self {
            Self::Internet => clock::outside(fetch.timeout, fetch.run(site, cookies)).await,
            Self::Mock(mock) => mock.answer(fetch),
        }
    }
}

/// One HTTP request.
pub(crate) struct Fetch {
    pub url: Url,
    pub headers: HeaderMap,
    /// With one, the method is POST.
    pub body: Option<Bytes>,
    /// Whether a redirect that would drop the body is a failure.
    pub needs_body: bool,
    pub timeout: Duration,
    /// The largest response, and the setting that says so.
    pub limit: (usize, &'static str),
}

#[derive(Clone)]
pub(crate) struct Page {
    /// After redirects.
    pub url: Url,
    pub content_type: Option<String>,
    pub bytes: Bytes,
    pub digest: [u8; 32],
}

impl Page {
    pub fn new(url: Url, content_type: Option<String>, bytes: Bytes) -> Self {
        let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &bytes);
        Self {
            url,
            content_type,
            bytes,
            digest: *digest.as_ref().first_chunk().expect("SHA-256 has 32 bytes"),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub status: Option<u16>,
    /// It has no URL, whose query may hold a caller's data.
    pub why: String,
}

impl From<String> for Failure {
    fn from(why: String) -> Self {
        Self { status: None, why }
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
            error.source()
        });
        causes
            .last()
            .map(ToString::to_string)
            .unwrap_or_default()
            .into()
    }
}

enum Reply {
    Page(Page),
    Moved(StatusCode, Url),
}

impl Fetch {
    pub fn get(url: Url, timeout: Duration, limit: (usize, &'static str)) -> Self {
        Self {
            url,
            headers: HeaderMap::new(),
            body: None,
            needs_body: false,
            timeout,
            limit,
        }
    }

    pub fn set(&mut self, name: impl header::IntoHeaderName, value: &str) {
        if let Ok(value) = value.parse() {
            self.headers.insert(name, value);
        }
    }

    pub async fn run(mut self, site: &Site, cookies: &mut CookieStore) -> Result<Page, Failure> {
        let timeout = self.timeout;
        let follow = async {
            for _ in 0..=MAX_REDIRECTS {
                guard::check(&self.url, site.settings.fetch.allow_hosts.as_deref())?;
                match self.once(site, cookies).await? {
                    Reply::Page(page) => return Ok(page),
                    Reply::Moved(status, url) => {
                        if ![307, 308].contains(&status.as_u16()) && self.body.take().is_some() {
                            if self.needs_body {
                                return Err(format!(
                                    "the server answered {status}; give the URL that it leads to"
                                )
                                .into());
                            }
                            self.headers.remove(header::CONTENT_TYPE);
                        }
                        self.url = url;
                    }
                }
            }
            Err(format!("it redirects more than {MAX_REDIRECTS} times").into())
        };
        tokio::time::timeout(timeout, follow)
            .await
            .unwrap_or_else(|_| Err(format!("no whole answer came within {timeout:?}").into()))
    }

    async fn once(&mut self, site: &Site, cookies: &mut CookieStore) -> Result<Reply, Failure> {
        self.url.set_fragment(None);
        let sent: Vec<_> = cookies
            .get_request_values(&self.url)
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        self.headers.remove(header::COOKIE);
        if !sent.is_empty() {
            self.set(header::COOKIE, &sent.join("; "));
        }
        let method = if self.body.is_some() {
            Method::POST
        } else {
            Method::GET
        };
        let mut request = http::Request::builder()
            .method(&method)
            .uri(self.url.as_str())
            .body(())
            .map_err(|why| why.to_string())?;
        request.headers_mut().clone_from(&self.headers);
        let key = (self.url.clone(), self.headers.get(header::COOKIE).cloned());
        let cached = CACHE.get(&key).filter(|_| method == Method::GET);
        let headers = match cached
            .as_deref()
            .map(|(policy, page)| (policy.before_request(&request, SystemTime::now()), page))
        {
            Some((BeforeRequest::Fresh(_), page)) => return Ok(Reply::Page(page.clone())),
            Some((BeforeRequest::Stale { request, .. }, _)) => request.headers,
            None => self.headers.clone(),
        };
        let client = CLIENT.as_ref().map_err(ToString::to_string)?;
        let outgoing = self.body.iter().fold(
            client
                .request(method.clone(), self.url.clone())
                .headers(headers),
            |it, body| it.body(body.clone()),
        );
        let response = outgoing.send().await?;
        for cookie in response
            .headers()
            .get_all(header::SET_COOKIE)
            .iter()
            .filter_map(|value| value.to_str().ok())
        {
            if cookies.iter_any().count() < MAX_COOKIES {
                let _ = cookies.parse(cookie, &self.url);
            }
        }
        let mut head = http::Response::new(());
        (*head.status_mut(), *head.headers_mut()) = (response.status(), response.headers().clone());
        let location = head.headers().get(header::LOCATION).and_then(|value| {
            self.url
                .join(&String::from_utf8_lossy(value.as_bytes()))
                .ok()
        });
        let (policy, page) = match (head.status(), cached.as_deref(), location) {
            (StatusCode::NOT_MODIFIED, Some((policy, page)), _) => {
                match policy.after_response(&request, &head, SystemTime::now()) {
                    AfterResponse::NotModified(policy, _) => (policy, page.clone()),
                    AfterResponse::Modified(..) => (policy.clone(), page.clone()),
                }
            }
            (status, _, Some(url)) if status.is_redirection() => {
                return Ok(Reply::Moved(status, url));
            }
            (status, ..) if status.is_success() => (
                CachePolicy::new(&request, &head),
                self.read(response).await?,
            ),
            (status, ..) => {
                return Err(Failure {
                    status: Some(status.as_u16()),
                    why: format!("the server answered {status}"),
                });
            }
        };
        let can_be_reused = || {
            head.headers().contains_key(header::ETAG)
                || head.headers().contains_key(header::LAST_MODIFIED)
                || !policy.is_stale(SystemTime::now())
                || self.headers.contains_key(header::CACHE_CONTROL)
        };
        // A page that sets a cookie must reach each call from its server.
        if method == Method::GET
            && policy.is_storable()
            && !head.headers().contains_key(header::SET_COOKIE)
            && can_be_reused()
        {
            CACHE.insert(
                key,
                (policy, page.clone()).into(),
                page.bytes.len() + 2048,
                site.settings.fetch.cache_bytes / 4,
            );
        } else {
            CACHE.remove(&key);
        }
        Ok(Reply::Page(page))
    }

    async fn read(&self, mut response: reqwest::Response) -> Result<Page, Failure> {
        let (most, setting) = self.limit;
        let mut bytes = Vec::new();
        while response
            .content_length()
            .is_none_or(|left| left <= most as u64)
            && bytes.len() <= most
        {
            let Some(piece) = response.chunk().await? else {
                let content_type = response
                    .headers()
                    .get(header::CONTENT_TYPE)
                    .and_then(|it| it.to_str().ok())
                    .map(String::from);
                return Ok(Page::new(self.url.clone(), content_type, bytes.into()));
            };
            bytes.extend_from_slice(&piece);
        }
        Err(format!("it is larger than {most} bytes ({setting})").into())
    }
}
