use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{advance, sleep, timeout};

use super::*;
use crate::content::web::Page;
use crate::content::web::freshness::tests::headers;
use crate::site::SizeLimit;
use crate::support::lock;

const SECOND: Duration = Duration::from_secs(1);
const PUBLIC: &str = "Cache-Control: public, max-age=600";

/// A server behind a cache of its own. A head takes a second, and a body five.
struct Server {
    cache: HttpCache,
    cache_bytes: usize,
    response: HeaderMap,
    head_time: Duration,
    statuses: Mutex<Vec<u16>>,
}

impl Origin for Server {
    type Body = ();

    async fn send(&self, conditions: HeaderMap) -> Result<(Head, ()), FetchError> {
        let (status, headers) = if conditions.is_empty() {
            (StatusCode::OK, self.response.clone())
        } else {
            (StatusCode::NOT_MODIFIED, HeaderMap::new())
        };
        lock(&self.statuses).push(status.as_u16());

        sleep(self.head_time).await;
        Ok((Head { status, headers }, ()))
    }

    async fn read(&self, (): ()) -> Result<Reply, FetchError> {
        sleep(5 * SECOND).await;
        Ok(Reply::Page(Page::new(fetch().url, None, "hello".into())))
    }
}

fn fetch() -> Fetch {
    let limit = SizeLimit {
        bytes: 100,
        setting: "the test's",
    };
    Fetch::get("http://example.com/".parse().unwrap(), 10 * SECOND, limit)
}

impl Server {
    fn new(response: &str) -> Self {
        Self {
            cache: HttpCache::new(),
            cache_bytes: 1 << 20,
            response: headers(response),
            head_time: SECOND,
            statuses: Mutex::default(),
        }
    }

    /// Gives the seconds that it took.
    async fn ask(&self, fetch: &Fetch, lines: &str) -> u64 {
        let began = Instant::now();
        let request = Request {
            fetch,
            headers: &headers(lines),
            generation: 0,
            cache_bytes: self.cache_bytes,
        };

        assert!(self.cache.fetch(&request, self).await.is_ok());
        began.elapsed().as_secs()
    }

    /// Three callers at once, each with a session of their own.
    async fn rush(&self) -> Vec<u64> {
        let fetch = fetch();
        let sessions = ["Cookie: id=1", "Cookie: id=2", "Cookie: id=3"];
        join_all(sessions.map(|cookie| self.ask(&fetch, cookie))).await
    }

    fn statuses(&self) -> Vec<u16> {
        lock(&self.statuses).clone()
    }
}

#[tokio::test(start_paused = true)]
async fn callers_share_one_download_even_if_the_cache_cannot_hold_it() {
    let mut server = Server::new(PUBLIC);
    server.cache_bytes = 0;

    assert_eq!(server.rush().await, [6, 6, 6]);
    assert_eq!(server.statuses(), [200]);
}

#[tokio::test(start_paused = true)]
async fn a_personal_page_is_shared_with_nobody_and_soon_holds_nobody_up() {
    for response in [
        "Cache-Control: max-age=600",
        "Cache-Control: private, max-age=600",
        "Cache-Control: public, max-age=600\nVary: Accept, Cookie",
        "Cache-Control: public, max-age=600\nSet-Cookie: id=4",
    ] {
        let server = Server::new(response);
        assert_eq!(server.rush().await, [6, 7, 7], "{response}");

        server.cache.clear();
        assert_eq!(server.rush().await, [6, 6, 6], "{response}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_head_costs_the_others_a_quarter_of_their_time() {
    let mut server = Server::new("Cache-Control: no-store");
    server.head_time = 4 * SECOND;

    assert_eq!(server.rush().await, [9, 11, 11]);
}

#[tokio::test(start_paused = true)]
async fn when_the_first_caller_hangs_up_one_other_takes_over() {
    let server = Server::new(PUBLIC);
    let fetch = fetch();

    let first = timeout(SECOND / 2, server.ask(&fetch, ""));
    let (first, others) = tokio::join!(biased; first, server.rush());

    assert!(first.is_err());
    assert_eq!(others, [6, 6, 6]);
    assert_eq!(server.statuses(), [200, 200]);
}

#[tokio::test(start_paused = true)]
async fn public_audio_is_shared_though_it_comes_with_a_cookie() {
    let server = Server::new(&format!("{PUBLIC}\nSet-Cookie: balancer=1"));
    let mut audio = fetch();
    audio.can_miss_cookies = true;

    server.ask(&audio, "Cookie: id=1").await;
    server.ask(&audio, "Cookie: id=2").await;
    assert_eq!(server.statuses(), [200]);
}

#[tokio::test(start_paused = true)]
async fn a_guess_lasts_a_minute_and_a_bare_304_renews_it() {
    let server = Server::new("Last-Modified: Sat, 06 Nov 2021 08:00:00 GMT");

    for pause in [50, 5, 50, 0] {
        server.ask(&fetch(), "").await;
        advance(pause * SECOND).await;
    }
    assert_eq!(server.statuses(), [200, 304]);
}

#[tokio::test(start_paused = true)]
async fn another_variant_and_a_post_each_need_a_new_download() {
    let server = Server::new(&format!("{PUBLIC}\nVary: Accept"));
    let mut post = fetch();
    post.body = Some("a=1".into());

    assert_eq!(server.ask(&fetch(), "Accept: text/plain").await, 6);
    assert_eq!(server.ask(&fetch(), "Accept: audio/*").await, 6);
    assert_eq!(server.ask(&fetch(), "Accept: audio/*").await, 0);

    server.ask(&post, "").await;
    assert_eq!(server.ask(&fetch(), "Accept: audio/*").await, 6);
}
