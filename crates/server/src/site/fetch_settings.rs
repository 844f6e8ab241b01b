//! `[fetch]`: how documents, grammars and audio are fetched from web servers.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::secret::Secret;
use super::settings::Text;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Fetch {
    pub allow_hosts: Option<Vec<String>>,
    pub cache_bytes: usize,
    pub tls_authorities: Option<Text>,
    pub server: Vec<Server>,
}

/// A `[[fetch.server]]`: what one web server is shown, and no other.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Server {
    pub url: Text,
    #[serde(default)]
    pub headers: BTreeMap<Text, Secret>,
    pub tls_certificate: Option<Text>,
    pub tls_key: Option<Text>,
}

impl Default for Fetch {
    fn default() -> Self {
        Self {
            allow_hosts: None,
            cache_bytes: 256 << 20,
            tls_authorities: None,
            server: Vec::new(),
        }
    }
}
