//! One request to one server, and its response.

use std::error::Error;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use jiff::Timestamp;
use url::Url;

use super::cache::{Head, Origin, Request};
use super::{CookieJar, Failure, Fetch, FetchError, Page, Purpose, coding, guard, without_login};
use crate::site::{Site, WebClient};
use crate::support::{blocking, clock};

const MAX_IDLE_CONNECTIONS: usize = 64;

/// A response that is no refusal.
#[derive(Clone)]
pub(super) enum Reply {
    Page(Page),
    Moved(StatusCode, Url),
}

/// One step of a [`Fetch`]. Its headers are put together anew for each, so that none of one server
/// follows a redirect to another.
pub(super) struct Exchange<'a> {
    fetch: &'a Fetch,
    site: &'a Site,
    cookies: &'a CookieJar,
    purpose: Purpose,
    client: &'a WebClient,
    headers: HeaderMap,
}

impl<'a> Exchange<'a> {
    pub fn new(fetch: &'a Fetch, site: &'a Site, cookies: &'a CookieJar, purpose: Purpose) -> Self {
        let mut headers = fetch.headers.clone();
        let mut client = &site.web.client;

        if purpose != Purpose::Notice {
            headers.insert(header::ACCEPT_ENCODING, coding::ACCEPTED);
            if let Some(directives) = fetch.tolerance.header() {
                headers.insert(header::CACHE_CONTROL, directives);
            }
            if let Some(cookie) = cookies.header_for(&fetch.url) {
                headers.insert(header::COOKIE, cookie);
            }
            if let Some(server) = site.web.server_of(&fetch.url) {
                headers.extend(server.headers.clone());
                client = server.client.as_ref().unwrap_or(client);
            }
        }
        if let Some(login) = site.logins.authorization(&fetch.url) {
            headers.insert(header::AUTHORIZATION, login);
        }

        Self {
            fetch,
            site,
            cookies,
            purpose,
            client,
            headers,
        }
    }

    /// What the cache needs to know of it.
    pub fn request(&self) -> Request<'_> {
        Request {
            fetch: self.fetch,
            headers: &self.headers,
            generation: self.site.generation,
            cache_bytes: self.site.settings.fetch.cache_bytes / 4,
        }
    }

    pub async fn past_the_cache(&self) -> Result<Reply, FetchError> {
        let (_, response) = self.send(HeaderMap::new()).await?;
        self.read(response).await
    }

    fn client(&self) -> Result<&reqwest::Client, FetchError> {
        // A proxy would resolve names itself, out of the guard's sight, so none is used.
        let built = self.client.get_or_build(|builder| {
            builder
                .no_proxy()
                .redirect(reqwest::redirect::Policy::none())
                .dns_resolver(guard::Resolver)
                .user_agent(concat!("dialtree/", env!("CARGO_PKG_VERSION")))
                .pool_max_idle_per_host(MAX_IDLE_CONNECTIONS)
        });
        built.map_err(network_error)
    }

    fn outgoing(&self, conditions: &HeaderMap) -> Result<reqwest::RequestBuilder, FetchError> {
        let url = without_login(self.fetch.url.clone());

        let client = self.client()?;
        let outgoing = match &self.fetch.body {
            Some(body) => client.request(Method::POST, url).body(body.clone()),
            None => client.get(url),
        };
        Ok(outgoing
            .headers(self.headers.clone())
            .headers(conditions.clone()))
    }

    async fn read_body(&self, response: &mut reqwest::Response) -> Result<Vec<u8>, FetchError> {
        let limit = self.fetch.limit;
        if response.content_length() > Some(limit.bytes as u64) {
            return Err(FetchError::TooLarge(limit));
        }

        let mut bytes = Vec::new();
        while let Some(piece) = response.chunk().await.map_err(|why| network_error(&why))? {
            if bytes.len() + piece.len() > limit.bytes {
                return Err(FetchError::TooLarge(limit));
            }
            bytes.extend_from_slice(&piece);
        }

        Ok(bytes)
    }

    async fn read_page(&self, mut response: reqwest::Response) -> Result<Page, FetchError> {
        let bytes = self.read_body(&mut response).await?;

        let url = self.fetch.url.clone();
        let limit = self.fetch.limit;
        let content_type = response.headers().get(header::CONTENT_TYPE).map(text_of);
        let codings = coding::codings(response.headers())?;

        blocking(move || {
            let bytes = coding::decode(bytes, &codings, limit)?;
            // The cache counts the length, so no spare capacity may come with it.
            let bytes = Bytes::from(bytes.into_boxed_slice());
            Ok(Page::new(url, content_type, bytes))
        })
        .await
    }
}

impl Origin for Exchange<'_> {
    type Body = reqwest::Response;

    async fn send(&self, conditions: HeaderMap) -> Result<(Head, Self::Body), FetchError> {
        let mut sent = self.outgoing(&conditions)?.send().await;

        // A server may close an idle connection just as it is used again (RFC 9112, 9.3.1).
        let was_cut_off = |why: &reqwest::Error| why.is_request() && !why.is_connect();
        if self.fetch.body.is_none() && sent.as_ref().is_err_and(was_cut_off) {
            sent = self.outgoing(&conditions)?.send().await;
        }

        let response = sent.map_err(|why| network_error(&why))?;
        self.cookies.keep(response.headers(), &self.fetch.url);

        let head = Head {
            status: response.status(),
            headers: response.headers().clone(),
        };
        Ok((head, response))
    }

    async fn read(&self, response: Self::Body) -> Result<Reply, FetchError> {
        let status = response.status();
        let location = response.headers().get(header::LOCATION).map(text_of);

        match (status.as_u16(), location) {
            (301 | 302 | 303 | 307 | 308, Some(location)) => {
                let url = self.fetch.url.join(&location);
                let url = url.map_err(|_| FetchError::BadLocation)?;
                Ok(Reply::Moved(status, url))
            }
            // No range was asked for, and a part would pass for the whole.
            (206, _) if self.purpose != Purpose::Notice => Err(refusal(&response)),
            // The status says that the notice has arrived, and no body can undo that.
            _ if status.is_success() && self.purpose == Purpose::Notice => Ok(Reply::Page(
                Page::new(self.fetch.url.clone(), None, Bytes::new()),
            )),
            _ if status.is_success() => self.read_page(response).await.map(Reply::Page),
            _ => Err(refusal(&response)),
        }
    }
}

fn refusal(response: &reqwest::Response) -> FetchError {
    let wait = response.headers().get(header::RETRY_AFTER).map(text_of);

    FetchError::Refused {
        status: response.status(),
        retry_after: wait.and_then(|text| retry_after(&text, clock::now())),
    }
}

/// It is a number of seconds, or a date (RFC 9110 section 10.2.3).
fn retry_after(text: &str, now: Timestamp) -> Option<Duration> {
    match text.trim().parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => {
            let since_1970 = now.duration_since(Timestamp::UNIX_EPOCH).unsigned_abs();
            let date = httpdate::parse_http_date(text).ok()?;
            date.duration_since(SystemTime::UNIX_EPOCH + since_1970)
                .ok()
        }
    }
}

fn text_of(value: &HeaderValue) -> String {
    String::from_utf8_lossy(value.as_bytes()).into()
}

/// Gives the innermost cause, as the outer ones say little and quote the URL.
fn root_cause(error: &reqwest::Error) -> Option<&(dyn Error + 'static)> {
    // An I/O error leaves what it wraps out of the chain of sources.
    let causes =
        std::iter::successors(error.source(), |cause: &&(dyn Error + 'static)| match cause
            .downcast_ref::<std::io::Error>(
        ) {
            Some(io) => io.get_ref().map(|inner| inner as &(dyn Error + 'static)),
            None => (*cause).source(),
        });
    causes.last()
}

fn explain(error: &reqwest::Error) -> String {
    root_cause(error).map_or("the request cannot be made".into(), ToString::to_string)
}

fn network_error(error: &reqwest::Error) -> FetchError {
    match root_cause(error).and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(rustls::CertificateError::UnknownIssuer)) => {
            FetchError::UnknownAuthority(explain(error))
        }
        _ => FetchError::Network(explain(error)),
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        explain(&error).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_to_come() {
        let now = Timestamp::from_second(60).unwrap();
        let seconds = |text| retry_after(text, now).map(|wait| wait.as_secs());

        assert_eq!(seconds("120"), Some(120));
        assert_eq!(seconds("Thu, 01 Jan 1970 00:05:00 GMT"), Some(240));
        assert_eq!(
            ["Thu, 01 Jan 1970 00:00:01 GMT", "-1", "soon"].map(seconds),
            [None; 3]
        );
    }
}
