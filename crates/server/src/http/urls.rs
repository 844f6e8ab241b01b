//! The names by which the console is reached.

use std::net::SocketAddr;

use url::{Host, Url};

use crate::site::Site;
use crate::transport::reachable;

/// `[http] public_url`, if it is set.
pub(super) fn public_url(site: &Site) -> Option<Url> {
    site.settings
        .http
        .public_url
        .as_ref()?
        .get_ref()
        .parse()
        .ok()
}

/// Where a browser finds the console that listens at `address`.
pub(crate) fn console_url(site: &Site, address: SocketAddr) -> String {
    let scheme = if site.https.is_some() {
        "https"
    } else {
        "http"
    };

    match public_url(site) {
        Some(url) => url.into(),
        None => format!("{scheme}://{}", reachable(address)),
    }
}

/// Whether a `Host` header names this server. A name that somebody else's DNS may point here does
/// not.
pub(super) fn is_own_host(site: &Site, host: &str) -> bool {
    let Ok(url) = Url::parse(&format!("http://{host}")) else {
        return false;
    };

    match url.host() {
        Some(Host::Domain("localhost") | Host::Ipv4(_) | Host::Ipv6(_)) => true,
        Some(Host::Domain(name)) => {
            public_url(site).is_some_and(|public| public.host_str() == Some(name))
        }
        None => false,
    }
}

/// Whether an `Origin` header names a page of this console, which the request addresses as `host`.
pub(super) fn is_own_origin(site: &Site, origin: &str, host: &str) -> bool {
    origin
        .split_once("://")
        .is_some_and(|(_, authority)| authority == host)
        || public_url(site).is_some_and(|public| public.origin().ascii_serialization() == origin)
}
