//! Which hosts may be fetched from. Link-local addresses never may: clouds keep their machines'
//! secrets there.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};
use wildmatch::WildMatch;

/// The same service, where two clouds have it outside the link-local ranges.
const METADATA: [IpAddr; 2] = [
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254)),
    IpAddr::V4(Ipv4Addr::new(100, 100, 100, 200)),
];

/// Why a URL may not be fetched.
#[derive(Debug, thiserror::Error)]
pub(super) enum Forbidden {
    #[error("a {0}: URL cannot be fetched from here")]
    Scheme(String),
    #[error("{0} is a link-local address, and those are never fetched")]
    LinkLocal(String),
    #[error("{0} has only link-local addresses, and those are never fetched")]
    LinkLocalName(String),
    #[error("{0} is not listed in [fetch] allow_hosts")]
    NotListed(String),
}

fn is_forbidden(ip: IpAddr) -> bool {
    match ip.to_canonical() {
        ip if METADATA.contains(&ip) || ip.is_multicast() => true,
        IpAddr::V4(ip) => ip.is_link_local(),
        // NAT64 carries an IPv4 address in its last 32 bits.
        IpAddr::V6(ip) if matches!(ip.segments(), [0x64, 0xff9b, ..]) => {
            is_forbidden(Ipv4Addr::from_bits(ip.to_bits() as u32).into())
        }
        IpAddr::V6(ip) => ip.is_unicast_link_local(),
    }
}

/// Checks a URL before it is fetched. `allowed` is `[fetch] allow_hosts`, if that is set.
pub(super) fn check(url: &Url, allowed: Option<&[String]>) -> Result<(), Forbidden> {
    if !["http", "https"].contains(&url.scheme()) {
        return Err(Forbidden::Scheme(url.scheme().into()));
    }

    let ip = match url.host() {
        Some(Host::Ipv4(ip)) => Some(ip.into()),
        Some(Host::Ipv6(ip)) => Some(ip.into()),
        _ => None,
    };

    let host = url.host_str().unwrap_or_default();
    let with_port = format!("{host}:{}", url.port_or_known_default().unwrap_or(0));
    let is_listed = |pattern: &String| {
        [host, &with_port]
            .iter()
            .any(|it| WildMatch::new_case_insensitive(pattern).matches(it))
    };

    if ip.is_some_and(is_forbidden) {
        Err(Forbidden::LinkLocal(host.into()))
    } else if allowed.is_some_and(|allowed| !allowed.iter().any(is_listed)) {
        Err(Forbidden::NotListed(host.into()))
    } else {
        Ok(())
    }
}

/// Holds the addresses of a name to the same rule, at the moment of connecting.
pub(super) struct Resolver;

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let addresses = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let found: Vec<_> = addresses.filter(|it| !is_forbidden(it.ip())).collect();

            if found.is_empty() {
                return Err(Forbidden::LinkLocalName(name.as_str().into()).into());
            }
            Ok(Box::new(found.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    fn passes(url: &str, allowed: Option<&[String]>) -> bool {
        super::check(&url.parse().unwrap(), allowed).is_ok()
    }

    #[test]
    fn link_local_is_refused_however_it_is_written() {
        for host in [
            "169.254.0.7",
            "2851995655",
            "0xa9fe0007",
            "[::ffff:169.254.0.7]",
            "[fe80::1]",
            "[64:ff9b::a9fe:7]",
            "[64:ff9b::6464:64c8]",
        ] {
            assert!(!passes(&format!("http://{host}/"), None), "{host}");
        }

        assert!(!passes("file:///etc/hosts", None) && passes("http://192.0.2.1/", None));
    }

    #[test]
    fn a_list_narrows_the_hosts() {
        let list = ["*.example.com".to_owned(), "192.0.2.1:8000".to_owned()];
        assert!(
            passes("https://app.Example.com/", Some(&list))
                && passes("http://192.0.2.1:8000/", Some(&list))
        );

        assert!(
            !passes("https://app.example.com@example.org/", Some(&list))
                && !passes("http://192.0.2.1/", Some(&list))
        );
    }
}
