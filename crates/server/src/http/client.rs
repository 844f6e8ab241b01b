//! The other side of the API, for the commands that operate a running server.

use std::path::Path;
use std::time::Duration;

use serde_json::Value;
use url::Url;

use crate::content::Failure;

const CONNECTING: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct ApiClient {
    http: reqwest::Client,
    url: Url,
    pub token: String,
}

/// With no status, the server was not reached.
#[derive(Clone, Debug)]
pub struct ApiFault {
    pub status: Option<u16>,
    pub why: String,
}

impl From<reqwest::Error> for ApiFault {
    fn from(error: reqwest::Error) -> Self {
        Self { status: None, why: Failure::from(error).why }
    }
}

impl ApiClient {
    /// With no `url`, it is the server that uses the `data` folder, with the token that is kept there.
    pub fn new(url: Option<&str>, data: &Path) -> Result<Self, String> {
        let read = |name| {
            std::fs::read_to_string(data.join(name)).ok().filter(|_| url.is_none()).map(|text| text.trim().to_owned())
        };
        let address = url.map(String::from).or_else(|| read("url"));
        let address = address.ok_or_else(|| {
            format!("no server has used {}; name its site with --site, or give --url", data.display())
        })?;
        let url = Url::parse(&address)
            .ok()
            .filter(|url| url.scheme().starts_with("http"))
            .ok_or(format!("{address} is no http or https URL"))?;
        let http = reqwest::Client::builder()
            .tls_backend_preconfigured(crate::support::tls::client(Vec::new()))
            .no_proxy()
            .connect_timeout(CONNECTING);
        Ok(Self { http: http.build().map_err(|why| why.to_string())?, url, token: read("token").unwrap_or_default() })
    }

    async fn send(
        &self,
        method: &str,
        path: &[&str],
        query: &[(String, String)],
    ) -> Result<reqwest::Response, ApiFault> {
        let mut url = self.url.clone();
        url.path_segments_mut().expect("an http URL has a path").pop_if_empty().extend(["api", "v1"]).extend(path);
        url.query_pairs_mut().extend_pairs(query);
        let request = self.http.request(method.parse().unwrap_or_default(), url).bearer_auth(&self.token);
        let response = request.header("dialtree-door", "mml").send().await?;
        if response.status().is_success() {
            return Ok(response);
        }
        let (status, body) =
            (response.status(), serde_json::from_slice::<Value>(&response.bytes().await?).unwrap_or_default());
        Err(ApiFault {
            status: Some(status.as_u16()),
            why: body["error"].as_str().map_or_else(|| status.to_string(), String::from),
        })
    }

    /// `path` is what follows `/api/v1`.
    pub async fn ask(&self, method: &str, path: &[&str], query: &[(String, String)]) -> Result<Value, ApiFault> {
        let bytes = self.send(method, path, query).await?.bytes().await?;
        serde_json::from_slice(&bytes).map_err(|why| ApiFault { status: Some(200), why: why.to_string() })
    }

    /// Gives each event to `take`, for as long as the stream lasts.
    pub async fn follow(&self, mut take: impl FnMut(Value)) -> Result<(), ApiFault> {
        let (mut response, mut unread) = (self.send("GET", &["events"], &[]).await?, Vec::new());
        while let Some(piece) = response.chunk().await? {
            unread.extend(piece);
            while let Some(end) = unread.iter().position(|byte| *byte == b'\n') {
                let line: Vec<_> = unread.drain(..=end).collect();
                line.strip_prefix(b"data:")
                    .and_then(|json| serde_json::from_slice(json).ok())
                    .into_iter()
                    .for_each(&mut take);
            }
        }
        Ok(())
    }
}
