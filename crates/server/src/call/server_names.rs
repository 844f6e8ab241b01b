//! The host names by which each user's phones know this server.
//!
//! A phone writes its transfers and forwardings with the name that it was set up with, which the
//! settings need not have. A call of its own shows that name in From, but a REFER or a 302 does not.

use std::sync::Arc;

use dialtree_address::{Address, Uri};
use moka::sync::Cache;

use crate::routing::is_at_host;
use crate::support::cache;

const MAX_USERS: u64 = 65_536;
const NAMES_A_USER: usize = 8;
const LONGEST_HOST: usize = 255;

pub(crate) struct ServerNames(Cache<String, Arc<[String]>>);

impl Default for ServerNames {
    fn default() -> Self {
        Self(cache::lru(MAX_USERS))
    }
}

impl ServerNames {
    /// Takes the host of an address that a phone of `user` has given as its own.
    pub fn learn(&self, user: &str, own: &Address) {
        let Some(host) = own.uri.host().filter(|it| it.len() <= LONGEST_HOST) else {
            return;
        };

        let known = self.0.get(user).unwrap_or_default();
        if !known.iter().any(|it| it == host) {
            let names = std::iter::once(host.into()).chain(known.iter().cloned());
            self.0
                .insert(user.into(), names.take(NAMES_A_USER).collect());
        }
    }

    pub fn is_home_of(&self, user: &str, uri: &Uri) -> bool {
        let known = self.0.get(user).unwrap_or_default();
        known.iter().any(|host| is_at_host(uri, host))
    }
}
