//! `[fetch]`: how documents, grammars and audio are fetched from web servers.

use serde::Deserialize;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Fetch {
    pub allow_hosts: Option<Vec<String>>,
    pub cache_bytes: usize,
}

impl Default for Fetch {
    fn default() -> Self {
        Self {
            allow_hosts: None,
            cache_bytes: 256 << 20,
        }
    }
}
