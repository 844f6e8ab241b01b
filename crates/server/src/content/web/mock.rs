//! Replies that stand in for the network in a test.

use serde::Deserialize;

use super::{Failure, Fetch, Page};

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

impl MockReply {
    pub(crate) fn answer(replies: &mut Vec<Self>, fetch: Fetch, requests: &mut Vec<String>) -> Result<Page, Failure> {
        let printable =
            |body: &[u8]| String::from_utf8_lossy(&body[..body.len().min(2000)]).replace(char::is_control, " ");
        requests.push(
            fetch.body.map_or(format!("GET {}", fetch.url), |body| format!("POST {} {}", fetch.url, printable(&body))),
        );
        match Self::find(replies, fetch.url.as_str()) {
            Some(Self { status: ..300, body, .. }) => Ok(Page::new(fetch.url, None, body.into())),
            Some(Self { status, .. }) => {
                Err(Failure { status: Some(status), why: format!("the server answered {status}") })
            }
            None => Err("the test has no `http` reply for it".to_owned().into()),
        }
    }

    /// Of several for one URL, each is used once, and the last from then on.
    pub(crate) fn find(replies: &mut Vec<Self>, url: &str) -> Option<Self> {
        let fitting: Vec<_> = (0..replies.len()).filter(|n| url.contains(&replies[*n].url)).collect();
        let first = *fitting.first()?;
        Some(if fitting.len() > 1 { replies.remove(first) } else { replies[first].clone() })
    }
}
