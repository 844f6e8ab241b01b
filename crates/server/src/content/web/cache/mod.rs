//! The responses that all calls share (RFC 9111).

mod flights;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use http::{HeaderMap, StatusCode, header};
use moka::sync::Cache;
use tokio::time::Instant;
use url::Url;

use self::flights::{Flights, Lead, Role, Waited};
use super::exchange::Reply;
use super::freshness::Freshness;
use super::{Fetch, FetchError};
use crate::support::cache::{ByteCache, lru};

/// The tables, the headers and the counters of one entry.
const ENTRY_BYTES: usize = 2048;
const MAX_UNSHARED: u64 = 4096;
/// Until the head of a response has come, nobody knows whether it can be shared. A request waits
/// for another's head for one part in this many of its timeout, and keeps the rest for its own.
const WAITING_SHARE: u32 = 4;

/// A request, as the cache sees it.
pub(super) struct Request<'a> {
    pub fetch: &'a Fetch,
    /// All that are sent.
    pub headers: &'a HeaderMap,
    /// That of the site, so that a call from before a reload cannot fill the cache for later ones.
    pub generation: u64,
    pub cache_bytes: usize,
}

/// The status and the headers of a response.
pub(super) struct Head {
    pub status: StatusCode,
    pub headers: HeaderMap,
}

/// The server behind the cache, for one request.
pub(super) trait Origin {
    type Body: Send;

    /// Sends the request, with `conditions` as further headers.
    fn send(
        &self,
        conditions: HeaderMap,
    ) -> impl Future<Output = Result<(Head, Self::Body), FetchError>> + Send;

    fn read(&self, body: Self::Body) -> impl Future<Output = Result<Reply, FetchError>> + Send;
}

/// The URL has its login, so that one login's pages are never another's.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Resource {
    generation: u64,
    url: Url,
}

/// Who may be given a response.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Audience {
    Everyone,
    /// Those who send just these cookies, since many servers do not say that a page is personal.
    WithCookies(Box<[u8]>),
}

struct Stored {
    reply: Reply,
    freshness: Freshness,
    audience: Audience,
    /// What its request had in the headers that Vary names.
    variant: Vec<u8>,
}

pub(super) struct HttpCache {
    stored: ByteCache<(Resource, Audience), Arc<Stored>>,
    flights: Flights<Resource, Arc<Stored>>,
    /// The hashes of resources whose last response was for one caller alone. Nobody waits for
    /// another's request for those.
    unshared: Cache<u64, ()>,
    hasher: RandomState,
}

impl Request<'_> {
    fn resource(&self) -> Resource {
        Resource {
            generation: self.generation,
            url: self.fetch.url.clone(),
        }
    }

    fn own_audience(&self) -> Audience {
        let cookies = self.headers.get(header::COOKIE);
        Audience::WithCookies(cookies.map_or(&[][..], |it| it.as_bytes()).into())
    }

    fn keys(&self) -> [(Resource, Audience); 2] {
        [Audience::Everyone, self.own_audience()].map(|audience| (self.resource(), audience))
    }

    fn variant(&self, freshness: &Freshness) -> Vec<u8> {
        let value = |name| self.headers.get(name).map_or(&[][..], |it| it.as_bytes());
        let values: Vec<_> = freshness.varies_by().map(value).collect();
        values.join(&b'\n')
    }

    fn matches(&self, stored: &Stored) -> bool {
        (stored.audience == Audience::Everyone || stored.audience == self.own_audience())
            && stored.variant == self.variant(&stored.freshness)
    }

    /// Who may be given the response to this request later, if anybody may.
    fn audience_of(&self, head: &Head, freshness: &Freshness) -> Option<Audience> {
        // A page that sets a cookie must reach each call from its server.
        let starts_a_session = head.headers.contains_key(header::SET_COOKIE)
            && !(self.fetch.can_miss_cookies && freshness.is_public());
        let is_kept = matches!(head.status.as_u16(), 200 | 203 | 204 | 301 | 304 | 308)
            && freshness.is_worth_keeping(self.fetch.tolerance);

        if starts_a_session || !is_kept {
            None
        } else if freshness.is_public() {
            Some(Audience::Everyone)
        } else {
            Some(self.own_audience())
        }
    }
}

impl Audience {
    fn cookies(&self) -> &[u8] {
        match self {
            Self::Everyone => &[],
            Self::WithCookies(cookies) => cookies,
        }
    }
}

impl Stored {
    fn weight(&self, url: &Url) -> usize {
        let reply = match &self.reply {
            Reply::Page(page) => {
                page.bytes.len() + page.content_type.as_ref().map_or(0, String::len)
            }
            Reply::Moved(_, to) => to.as_str().len(),
        };
        let key = url.as_str().len() + self.audience.cookies().len();

        ENTRY_BYTES + reply + 2 * key + self.variant.len() + self.freshness.weight()
    }
}

impl HttpCache {
    pub fn new() -> Self {
        Self {
            stored: ByteCache::new(),
            flights: Flights::new(),
            unshared: lru(MAX_UNSHARED),
            hasher: RandomState::new(),
        }
    }

    pub fn clear(&self) {
        self.stored.clear();
    }

    /// Answers from the cache, or from a download that is under way, or else from `origin`.
    pub async fn fetch(
        &self,
        request: &Request<'_>,
        origin: &impl Origin,
    ) -> Result<Reply, FetchError> {
        if request.fetch.body.is_some() {
            return self.post(request, origin).await;
        }

        let resource = request.resource();
        let tolerance = request.fetch.tolerance;
        let head_deadline = Instant::now() + request.fetch.timeout / WAITING_SHARE;
        let mut known = self.look_up(request);
        let mut may_wait = !self.unshared.contains_key(&self.hasher.hash_one(&resource));

        let lead = loop {
            if let Some(stored) = known
                .as_ref()
                .filter(|it| it.freshness.satisfies(tolerance))
            {
                return Ok(stored.reply.clone());
            } else if !may_wait {
                break None;
            }

            let waited = match self.flights.join(&resource) {
                Role::Lead(lead) => break Some(lead),
                Role::Follow(flight) => flight.wait(head_deadline).await,
            };
            may_wait = matches!(waited, Waited::Abandoned);
            if let Waited::Arrived(stored) = waited
                && request.matches(&stored)
            {
                known = Some(stored);
            }
        };

        let reply = self.download(request, origin, known, lead.as_ref()).await;
        if let Some(lead) = lead.filter(|_| reply.is_err()) {
            lead.release();
        }
        reply
    }

    fn look_up(&self, request: &Request<'_>) -> Option<Arc<Stored>> {
        let mut found = request
            .keys()
            .into_iter()
            .filter_map(|key| self.stored.get(&key));
        found.find(|stored| request.matches(stored))
    }

    fn forget(&self, request: &Request<'_>) {
        for key in request.keys() {
            self.stored.remove(&key);
        }
    }

    /// A POST may change what its URL gives (RFC 9111, 4.4).
    async fn post(&self, request: &Request<'_>, origin: &impl Origin) -> Result<Reply, FetchError> {
        let (_, body) = origin.send(HeaderMap::new()).await?;
        let reply = origin.read(body).await?;

        self.forget(request);
        Ok(reply)
    }

    /// Asks the server, which need not send `stale` again if that still holds.
    async fn download(
        &self,
        request: &Request<'_>,
        origin: &impl Origin,
        stale: Option<Arc<Stored>>,
        lead: Option<&Lead<'_, Resource, Arc<Stored>>>,
    ) -> Result<Reply, FetchError> {
        let asked = Instant::now();
        let conditions = stale.as_ref().map(|it| it.freshness.conditions());
        let (head, body) = origin.send(conditions.unwrap_or_default()).await?;

        let confirmed = stale.filter(|_| head.status == StatusCode::NOT_MODIFIED);
        let freshness = match &confirmed {
            Some(stored) => stored.freshness.renewed(&head.headers, asked),
            None => Freshness::new(&head.headers, asked),
        };
        let audience = request.audience_of(&head, &freshness);

        let resource = request.resource();
        let hash = self.hasher.hash_one(&resource);
        if audience.as_ref().is_some_and(|it| it.cookies().is_empty()) {
            self.unshared.invalidate(&hash);
            lead.inspect(|lead| lead.promise());
        } else {
            self.unshared.insert(hash, ());
            lead.inspect(|lead| lead.release());
        }

        let reply = match confirmed {
            Some(stored) => stored.reply.clone(),
            None => origin.read(body).await?,
        };

        // The entry that is replaced stays until then, so that no request finds a gap.
        for key in request.keys() {
            if Some(&key.1) != audience.as_ref() {
                self.stored.remove(&key);
            }
        }

        if let Some(audience) = audience {
            let stored = Arc::new(Stored {
                reply: reply.clone(),
                variant: request.variant(&freshness),
                audience: audience.clone(),
                freshness,
            });
            let weight = stored.weight(&resource.url);
            self.stored.insert(
                (resource, audience),
                stored.clone(),
                weight,
                request.cache_bytes,
            );
            lead.inspect(|lead| lead.deliver(stored));
        }

        Ok(reply)
    }
}
