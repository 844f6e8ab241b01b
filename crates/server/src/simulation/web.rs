//! Replies that stand in for web servers.

use std::sync::{Arc, Mutex};

use serde::Deserialize;

use crate::content::{Failure, Fetch, MockWeb, Page, Web};
use crate::support::lock;
use crate::trace::{Observation, Observer};

/// This much of the body of a request is told.
const MAX_BODY_SHOWN: usize = 2000;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MockReply {
    /// Any part of the URL.
    pub url: String,
    #[serde(default = "ok")]
    pub status: u16,
    #[serde(default)]
    pub body: String,
}

fn ok() -> u16 {
    200
}

struct MockServers {
    replies: Mutex<Vec<MockReply>>,
    observer: Arc<dyn Observer>,
    why_none: &'static str,
}

/// A web that has only `replies`, and tells `observer` of each request.
pub(super) fn mock_web(
    replies: Vec<MockReply>,
    observer: Arc<dyn Observer>,
    why_none: &'static str,
) -> Web {
    Web::Mock(Arc::new(MockServers {
        replies: replies.into(),
        observer,
        why_none,
    }))
}

impl MockWeb for MockServers {
    fn answer(&self, fetch: Fetch) -> Result<Page, Failure> {
        self.observer
            .observe(Observation::Request(&describe(&fetch)));

        match self.take_reply(fetch.url.as_str()) {
            Some(MockReply {
                status: ..300,
                body,
                ..
            }) => Ok(Page::new(fetch.url, None, body.into())),
            Some(MockReply { status, .. }) => Err(Failure {
                status: Some(status),
                why: format!("the server answered {status}"),
                retry_after: None,
            }),
            None => Err(self.why_none.to_owned().into()),
        }
    }
}

impl MockServers {
    /// Of several for one URL, each is used once, and the last from then on.
    fn take_reply(&self, url: &str) -> Option<MockReply> {
        let mut replies = lock(&self.replies);
        let fits = |reply: &MockReply| url.contains(&reply.url);

        let first = replies.iter().position(fits)?;
        let is_last = !replies[first + 1..].iter().any(fits);
        Some(if is_last {
            replies[first].clone()
        } else {
            replies.remove(first)
        })
    }
}

/// The method, the URL and the start of the body, on one line.
fn describe(fetch: &Fetch) -> String {
    let Some(body) = &fetch.body else {
        return format!("GET {}", fetch.url);
    };

    let start = String::from_utf8_lossy(&body[..body.len().min(MAX_BODY_SHOWN)]);
    format!(
        "POST {} {}",
        fetch.url,
        start.replace(char::is_control, " ")
    )
}
