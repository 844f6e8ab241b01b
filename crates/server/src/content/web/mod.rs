//! HTTP, as a browser does it: redirects, cookies and a cache.

mod guard;

use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use cookie_store::CookieStore;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use http_cache_semantics::{AfterResponse, BeforeRequest, CachePolicy};
use url::Url;

use self::guard::Forbidden;
use crate::site::{Site, SizeLimit};
use crate::support::cache::ByteCache;
use crate::support::{clock, tls};

const MAX_REDIRECTS: usize = 10;
const MAX_COOKIES: usize = 100;

/// A proxy would resolve names itself, out of the guard's sight, so none is used.
static CLIENT: LazyLock<reqwest::Result<reqwest::Client>> = LazyLock::new(|| {
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls::client(Vec::new()))
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .dns_resolver(guard::Resolver)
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
    /// Sends a request with a call's cookies, and keeps those that come back.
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
    /// The size of the largest response.
    pub limit: SizeLimit,
}

/// A successful response.
#[derive(Clone)]
pub(crate) struct Page {
    /// After redirects.
    pub url: Url,
    pub content_type: Option<String>,
    pub bytes: Bytes,
    pub digest: [u8; 32],
}

impl Page {
    /// Makes a page, and takes the digest of its bytes.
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

/// Why a request gave no page. It has a status if a server refused it.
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

impl From<Forbidden> for Failure {
    fn from(why: Forbidden) -> Self {
        why.to_string().into()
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
    /// A GET with no headers of its own.
    pub fn get(url: Url, timeout: Duration, limit: SizeLimit) -> Self {
        Self {
            url,
            headers: HeaderMap::new(),
            body: None,
            needs_body: false,
            timeout,
            limit,
        }
    }

    /// Sets a header, unless the value cannot stand in one.
    pub fn set(&mut self, name: impl header::IntoHeaderName, value: &str) {
        if let Ok(value) = value.parse() {
            self.headers.insert(name, value);
        }
    }

    /// Sends the request to its real server, and follows redirects, all within its timeout.
    pub async fn run(mut self, site: &Site, cookies: &mut CookieStore) -> Result<Page, Failure> {
        let timeout = self.timeout;

        tokio::time::timeout(timeout, self.follow_redirects(site, cookies))
            .await
            .unwrap_or_else(|_| Err(format!("no whole answer came within {timeout:?}").into()))
    }

    async fn follow_redirects(
        &mut self,
        site: &Site,
        cookies: &mut CookieStore,
    ) -> Result<Page, Failure> {
        for _ in 0..=MAX_REDIRECTS {
            guard::check(&self.url, site.settings.fetch.allow_hosts.as_deref())?;
            let (status, url) = match self.once(site, cookies).await? {
                Reply::Page(page) => return Ok(page),
                Reply::Moved(status, url) => (status, url),
            };

            let keeps_body = [307, 308].contains(&status.as_u16());
            if !keeps_body && self.body.take().is_some() {
                if self.needs_body {
                    let why =
                        format!("the server answered {status}; give the URL that it leads to");
                    return Err(why.into());
                }
                self.headers.remove(header::CONTENT_TYPE);
            }
            self.url = url;
        }

        Err(format!("it redirects more than {MAX_REDIRECTS} times").into())
    }

    fn add_cookies(&mut self, cookies: &CookieStore) {
        let sent: Vec<_> = cookies
            .get_request_values(&self.url)
            .map(|(name, value)| format!("{name}={value}"))
            .collect();

        self.headers.remove(header::COOKIE);
        if !sent.is_empty() {
            self.set(header::COOKIE, &sent.join("; "));
        }
    }

    fn keep_cookies(&self, headers: &HeaderMap, cookies: &mut CookieStore) {
        for value in headers.get_all(header::SET_COOKIE) {
            if let Ok(cookie) = value.to_str()
                && cookies.iter_any().count() < MAX_COOKIES
            {
                let _ = cookies.parse(cookie, &self.url);
            }
        }
    }

    async fn once(&mut self, site: &Site, cookies: &mut CookieStore) -> Result<Reply, Failure> {
        self.url.set_fragment(None);
        self.add_cookies(cookies);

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
        let headers = match cached.as_deref() {
            Some((policy, page)) => match policy.before_request(&request, SystemTime::now()) {
                BeforeRequest::Fresh(_) => return Ok(Reply::Page(page.clone())),
                BeforeRequest::Stale { request, .. } => request.headers,
            },
            None => self.headers.clone(),
        };

        let client = CLIENT.as_ref().map_err(ToString::to_string)?;
        let mut outgoing = client.request(method.clone(), self.url.clone());
        if let Some(body) = &self.body {
            outgoing = outgoing.body(body.clone());
        }
        let response = outgoing.headers(headers).send().await?;
        self.keep_cookies(response.headers(), cookies);

        let mut head = http::Response::new(());
        *head.status_mut() = response.status();
        *head.headers_mut() = response.headers().clone();
        let location = head.headers().get(header::LOCATION).and_then(|value| {
            let text = String::from_utf8_lossy(value.as_bytes());
            self.url.join(&text).ok()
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
            (status, ..) if status.is_success() => {
                let policy = CachePolicy::new(&request, &head);
                (policy, self.read(response).await?)
            }
            (status, ..) => {
                return Err(Failure {
                    status: Some(status.as_u16()),
                    why: format!("the server answered {status}"),
                });
            }
        };

        if method == Method::GET && self.is_worth_caching(&policy, head.headers()) {
            let weight = page.bytes.len() + 2048;
            let bound = site.settings.fetch.cache_bytes / 4;
            CACHE.insert(key, (policy, page.clone()).into(), weight, bound);
        } else {
            CACHE.remove(&key);
        }
        Ok(Reply::Page(page))
    }

    fn is_worth_caching(&self, policy: &CachePolicy, response: &HeaderMap) -> bool {
        let can_be_reused = response.contains_key(header::ETAG)
            || response.contains_key(header::LAST_MODIFIED)
            || !policy.is_stale(SystemTime::now())
            || self.headers.contains_key(header::CACHE_CONTROL);

        // A page that sets a cookie must reach each call from its server.
        policy.is_storable() && !response.contains_key(header::SET_COOKIE) && can_be_reused
    }

    async fn read(&self, mut response: reqwest::Response) -> Result<Page, Failure> {
        let most = self.limit.bytes;
        let fits = |left: u64| left <= most as u64;
        let mut bytes = Vec::new();

        while response.content_length().is_none_or(fits) && bytes.len() <= most {
            let Some(piece) = response.chunk().await? else {
                let value = response.headers().get(header::CONTENT_TYPE);
                let content_type = value.and_then(|it| it.to_str().ok()).map(String::from);
                return Ok(Page::new(self.url.clone(), content_type, bytes.into()));
            };
            bytes.extend_from_slice(&piece);
        }

        Err(format!("it is larger than {}", self.limit).into())
    }
}
