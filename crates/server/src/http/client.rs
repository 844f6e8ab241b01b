//! The other side of the API, for the commands that operate a running server.

use std::path::{Path, PathBuf};
use std::time::Duration;

use reqwest::Response;
use serde_json::Value;
use url::Url;

use super::access::Door;
use super::audit::DOOR_HEADER;
use crate::content::Failure;
use crate::support::tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// Sends requests to one server's API.
#[derive(Clone)]
pub struct ApiClient {
    http: reqwest::Client,
    url: Url,
    /// Sent as the bearer token.
    pub token: String,
}

/// Why an `ApiClient` cannot be made.
#[derive(Debug, thiserror::Error)]
pub enum ApiSetupError {
    #[error("no server has used {}; name its site with --site, or give --url", .0.display())]
    UnusedDataFolder(PathBuf),
    #[error("{0} is no http or https URL")]
    NotHttp(String),
    #[error(transparent)]
    Client(#[from] reqwest::Error),
}

/// A request that has failed.
#[derive(Clone, Debug)]
pub struct ApiFault {
    /// With none, the server was not reached.
    pub status: Option<u16>,
    /// A sentence for the operator.
    pub why: String,
}

impl From<reqwest::Error> for ApiFault {
    fn from(error: reqwest::Error) -> Self {
        Self {
            status: None,
            why: Failure::from(error).why,
        }
    }
}

impl ApiClient {
    /// With no `url`, it is the server that uses the `data` folder, with the token that is kept
    /// there.
    pub fn new(url: Option<&str>, data: &Path) -> Result<Self, ApiSetupError> {
        if let Some(url) = url {
            return Self::at(url, String::new());
        }

        let read =
            |name| std::fs::read_to_string(data.join(name)).map(|text| text.trim().to_owned());
        let url = read("url").map_err(|_| ApiSetupError::UnusedDataFolder(data.into()))?;
        Self::at(&url, read("token").unwrap_or_default())
    }

    fn at(address: &str, token: String) -> Result<Self, ApiSetupError> {
        let url = Url::parse(address)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| ApiSetupError::NotHttp(address.into()))?;

        let http = reqwest::Client::builder()
            .tls_backend_preconfigured(tls::client(Vec::new()))
            .no_proxy()
            .connect_timeout(CONNECT_TIMEOUT)
            .build()?;

        Ok(Self { http, url, token })
    }

    /// Sends a request with no body, and gives the reply. `path` is what follows `/api/v1`.
    pub async fn ask(
        &self,
        method: &str,
        path: &[&str],
        query: &[(String, String)],
    ) -> Result<Value, ApiFault> {
        let body = self.send(method, path, query).await?.bytes().await?;
        serde_json::from_slice(&body).map_err(|why| ApiFault {
            status: Some(200),
            why: why.to_string(),
        })
    }

    /// Gives each event to `take`, for as long as the stream lasts.
    pub async fn follow(&self, mut take: impl FnMut(Value)) -> Result<(), ApiFault> {
        let mut response = self.send("GET", &["events"], &[]).await?;
        let mut unread = Vec::new();

        while let Some(chunk) = response.chunk().await? {
            unread.extend(chunk);

            while let Some(end) = unread.iter().position(|byte| *byte == b'\n') {
                let line: Vec<_> = unread.drain(..=end).collect();
                if let Some(data) = line.strip_prefix(b"data:")
                    && let Ok(event) = serde_json::from_slice(data)
                {
                    take(event);
                }
            }
        }

        Ok(())
    }

    async fn send(
        &self,
        method: &str,
        path: &[&str],
        query: &[(String, String)],
    ) -> Result<Response, ApiFault> {
        let mut url = self.url.clone();
        url.path_segments_mut()
            .expect("an http URL has a path")
            .pop_if_empty()
            .extend(["api", "v1"])
            .extend(path);
        url.query_pairs_mut().extend_pairs(query);

        let request = self.http.request(method.parse().unwrap_or_default(), url);
        let response = request
            .bearer_auth(&self.token)
            .header(DOOR_HEADER, Door::Mml.name())
            .send()
            .await?;

        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }

        // A proxy's refusal is not JSON, and then the status is all that there is to tell.
        let body: Value = serde_json::from_slice(&response.bytes().await?).unwrap_or_default();
        let why = body["error"]
            .as_str()
            .map_or_else(|| status.to_string(), String::from);
        Err(ApiFault {
            status: Some(status.as_u16()),
            why,
        })
    }
}
