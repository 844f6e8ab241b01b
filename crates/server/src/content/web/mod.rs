//! HTTP, as a browser does it: redirects, cookies, compressed bodies and a cache.

mod cache;
mod coding;
mod cookies;
mod exchange;
mod freshness;
mod guard;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, StatusCode, header};
use url::Url;

use self::cache::HttpCache;
pub(crate) use self::cookies::CookieJar;
use self::exchange::{Exchange, Reply};
pub(crate) use self::freshness::Tolerance;
use crate::site::{Site, SizeLimit};
use crate::support::clock;

/// As many as the Fetch Standard follows.
const MAX_REDIRECTS: usize = 20;

static CACHE: LazyLock<HttpCache> = LazyLock::new(HttpCache::new);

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
    /// Fetches for a call: through the cache, with the call's cookies, and with what
    /// `[[fetch.server]]` sets.
    pub async fn fetch(
        &self,
        mut fetch: Fetch,
        site: &Site,
        cookies: &CookieJar,
    ) -> Result<Page, Failure> {
        match self {
            Self::Internet => {
                clock::outside(fetch.timeout, fetch.send(site, cookies, Purpose::Content)).await
            }
            // A mock has no use for a login, and tells the URL to whoever watches.
            Self::Mock(mock) => {
                fetch.url = without_login(fetch.url);
                mock.answer(fetch)
            }
        }
    }
}

fn without_login(mut url: Url) -> Url {
    let _ = url.set_username("");
    let _ = url.set_password(None);
    url
}

/// Forgets every response.
pub(super) fn empty_cache() {
    CACHE.clear();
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
    /// The size of the largest response, both as it is sent and when it is unpacked.
    pub limit: SizeLimit,
    pub tolerance: Tolerance,
    /// Whether a call can do without the cookies that come with the response. Load balancers put
    /// theirs on everything, even on audio.
    pub can_miss_cookies: bool,
}

/// What a request is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// A call needs the response.
    Content,
    /// The site keeps a copy of its own, so the cache has none.
    Feed,
    /// Somebody is told of something. They get nothing that is meant for application servers.
    Notice,
}

/// A successful response.
#[derive(Clone)]
pub(crate) struct Page {
    /// After redirects.
    pub url: Url,
    pub content_type: Option<String>,
    pub bytes: Bytes,
    /// Of the bytes and their type, which together decide what they are parsed to.
    pub digest: [u8; 32],
}

impl Page {
    /// Makes a page, and takes its digest.
    pub fn new(url: Url, content_type: Option<String>, bytes: Bytes) -> Self {
        let mut digest = aws_lc_rs::digest::Context::new(&aws_lc_rs::digest::SHA256);
        digest.update(content_type.as_deref().unwrap_or_default().as_bytes());
        digest.update(b"\n");
        digest.update(&bytes);
        let digest = digest.finish();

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
    /// How long the server has asked to be left alone.
    pub retry_after: Option<Duration>,
}

impl From<String> for Failure {
    fn from(why: String) -> Self {
        Self {
            status: None,
            why,
            retry_after: None,
        }
    }
}

/// The causes of a [`Failure`] on a real network.
#[derive(Debug, thiserror::Error)]
enum FetchError {
    #[error(transparent)]
    Forbidden(#[from] guard::Forbidden),
    #[error(transparent)]
    Coding(#[from] coding::CodingError),
    #[error("{0}")]
    Network(String),
    #[error("{0}; if its authority is private, name that in [fetch] tls_authorities")]
    UnknownAuthority(String),
    #[error("the server answered {status}")]
    Refused {
        status: StatusCode,
        retry_after: Option<Duration>,
    },
    #[error("the server answered {0}; give the URL that it leads to")]
    BodyDropped(StatusCode),
    #[error("the server redirects to something that is no URL")]
    BadLocation,
    #[error("it redirects more than {MAX_REDIRECTS} times")]
    TooManyRedirects,
    #[error("it is larger than {0}")]
    TooLarge(SizeLimit),
    #[error("no whole answer came within {0:?}")]
    TimedOut(Duration),
}

impl From<FetchError> for Failure {
    fn from(error: FetchError) -> Self {
        let failure = Self::from(error.to_string());

        match error {
            FetchError::Refused {
                status,
                retry_after,
            } => Self {
                status: Some(status.as_u16()),
                retry_after,
                ..failure
            },
            _ => failure,
        }
    }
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
            tolerance: Tolerance::default(),
            can_miss_cookies: false,
        }
    }

    /// Sets a header, unless the value cannot stand in one.
    pub fn set(&mut self, name: impl header::IntoHeaderName, value: &str) {
        if let Ok(value) = value.parse() {
            self.headers.insert(name, value);
        }
    }

    /// Sends a notice, such as a webhook: past the cache, and with nothing of `[[fetch.server]]`.
    pub async fn run(self, site: &Site, cookies: &mut CookieJar) -> Result<Page, Failure> {
        self.send(site, cookies, Purpose::Notice).await
    }

    /// Fetches what the site subscribes to, such as a calendar: past the cache, with no cookies.
    pub async fn feed(self, site: &Site) -> Result<Page, Failure> {
        self.send(site, &CookieJar::default(), Purpose::Feed).await
    }

    async fn send(
        mut self,
        site: &Site,
        cookies: &CookieJar,
        purpose: Purpose,
    ) -> Result<Page, Failure> {
        let timeout = self.timeout;

        let page = tokio::time::timeout(timeout, self.follow_redirects(site, cookies, purpose));
        Ok(page.await.unwrap_or(Err(FetchError::TimedOut(timeout)))?)
    }

    async fn follow_redirects(
        &mut self,
        site: &Site,
        cookies: &CookieJar,
        purpose: Purpose,
    ) -> Result<Page, FetchError> {
        for _ in 0..=MAX_REDIRECTS {
            self.url.set_fragment(None);
            guard::check(&self.url, site.settings.fetch.allow_hosts.as_deref())?;

            let exchange = Exchange::new(self, site, cookies, purpose);
            let reply = match purpose {
                Purpose::Content => CACHE.fetch(&exchange.request(), &exchange).await?,
                Purpose::Feed | Purpose::Notice => exchange.past_the_cache().await?,
            };

            match reply {
                // The cache may have it from a request that had a higher limit.
                Reply::Page(page) if page.bytes.len() > self.limit.bytes => {
                    return Err(FetchError::TooLarge(self.limit));
                }
                Reply::Page(page) => return Ok(page),
                Reply::Moved(status, url) => self.redirect(status, url)?,
            }
        }

        Err(FetchError::TooManyRedirects)
    }

    fn redirect(&mut self, status: StatusCode, mut url: Url) -> Result<(), FetchError> {
        let keeps_body = matches!(
            status,
            StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT
        );
        if !keeps_body && self.body.take().is_some() {
            if self.needs_body {
                return Err(FetchError::BodyDropped(status));
            }
            self.headers.remove(header::CONTENT_TYPE);
        }

        // A login goes along within its origin, even where the server names itself in full.
        if url.origin() == self.url.origin() && !url.authority().contains('@') {
            let _ = url.set_username(self.url.username());
            let _ = url.set_password(self.url.password());
        }

        self.url = url;
        Ok(())
    }
}
