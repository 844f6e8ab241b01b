//! The cookies of one call (RFC 6265, 5.3 and 5.4). The library parses and matches them; their
//! order and their bounds are here.

use std::cmp::Reverse;
use std::sync::{Arc, Mutex};

use cookie_store::{Cookie, CookieDomain};
use http::{HeaderMap, HeaderValue, header};
use url::{Host, Url};

use crate::support::lock;

const MAX_COOKIES: usize = 100;
/// Of a name and its value, which is what browsers take. Attributes get as much again.
const MAX_COOKIE_BYTES: usize = 4096;

/// A copy shares its cookies with the original.
#[derive(Clone, Default)]
pub(crate) struct CookieJar(Arc<Mutex<Jar>>);

#[derive(Default)]
struct Jar {
    /// The oldest first.
    cookies: Vec<Kept>,
    /// Counts the uses of the jar.
    time: u64,
}

struct Kept {
    cookie: Cookie<'static>,
    last_used: u64,
}

impl CookieJar {
    /// The Cookie header of a request. Longer paths come first, since servers take the first of
    /// two cookies that have one name.
    pub(super) fn header_for(&self, url: &Url) -> Option<HeaderValue> {
        let jar = &mut *lock(&self.0);
        jar.time += 1;

        let mut sent = Vec::new();
        for kept in &mut jar.cookies {
            if !kept.cookie.is_expired() && kept.cookie.matches(url) {
                kept.last_used = jar.time;
                sent.push(&kept.cookie);
            }
        }
        sent.sort_by_key(|cookie| Reverse(cookie.path.len()));

        let pairs: Vec<_> = sent
            .iter()
            .map(|cookie| format!("{}={}", cookie.name(), cookie.value()))
            .collect();

        // The cast undoes `byte_as_char`.
        let bytes: Vec<_> = pairs.join("; ").chars().map(|it| it as u8).collect();
        let mut value = HeaderValue::from_bytes(&bytes).ok()?;
        value.set_sensitive(true);
        (!value.is_empty()).then_some(value)
    }

    /// Takes the cookies that a response from `url` sets.
    pub(super) fn keep(&self, headers: &HeaderMap, url: &Url) {
        for value in headers.get_all(header::SET_COOKIE) {
            let text: String = value.as_bytes().iter().map(byte_as_char).collect();

            if value.len() <= 2 * MAX_COOKIE_BYTES
                && let Ok(cookie) = Cookie::parse(text, url)
                && may_set(&cookie, url)
            {
                lock(&self.0).insert(cookie.into_owned());
            }
        }
    }
}

impl Jar {
    fn insert(&mut self, cookie: Cookie<'static>) {
        self.time += 1;
        let is_same = |old: &Cookie<'_>| {
            old.name() == cookie.name()
                && old.domain.as_cow() == cookie.domain.as_cow()
                && *old.path == *cookie.path
        };
        let old = self.cookies.iter_mut().find(|old| is_same(&old.cookie));

        let last_used = self.time;
        match old {
            Some(old) => *old = Kept { cookie, last_used },
            None => self.cookies.push(Kept { cookie, last_used }),
        }

        self.cookies.retain(|kept| !kept.cookie.is_expired());
        if self.cookies.len() > MAX_COOKIES
            && let Some(idlest) = (0..MAX_COOKIES).min_by_key(|n| self.cookies[*n].last_used)
        {
            self.cookies.remove(idlest);
        }
    }
}

/// A value goes back byte for byte, whatever its encoding. Bytes past ASCII are moved to letters,
/// as the parser would trim two of them as white space.
fn byte_as_char(&byte: &u8) -> char {
    let letter = char::from_u32(0x100 + u32::from(byte));
    letter.filter(|_| !byte.is_ascii()).unwrap_or(byte.into())
}

/// What browsers ask of a cookie beyond its syntax and its domain.
fn may_set(cookie: &Cookie<'_>, url: &Url) -> bool {
    let size = cookie.name().chars().chain(cookie.value().chars()).count();
    let is_secure = cookie.secure() == Some(true);
    let is_for_a_top_level_domain = matches!(
        &cookie.domain,
        CookieDomain::Suffix(domain) if !domain.contains('.') && url.host_str() != Some(domain)
    );

    let name = cookie.name().to_ascii_lowercase();
    let fits_its_prefix = if name.starts_with("__host-") {
        is_secure && cookie.domain().is_none() && cookie.path() == Some("/")
    } else {
        is_secure || !name.starts_with("__secure-")
    };

    size <= MAX_COOKIE_BYTES
        && fits_its_prefix
        && !is_for_a_top_level_domain
        && (!is_secure || is_trustworthy(url))
}

fn is_trustworthy(url: &Url) -> bool {
    url.scheme() == "https"
        || match url.host() {
            Some(Host::Ipv4(ip)) => ip.is_loopback(),
            Some(Host::Ipv6(ip)) => ip.is_loopback(),
            name => name == Some(Host::Domain("localhost")),
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    const APP: &str = "https://app.example.com/menu/start";

    fn set(jar: &CookieJar, url: &str, cookie: impl AsRef<[u8]>) {
        let value = HeaderValue::from_bytes(cookie.as_ref()).unwrap();
        let headers = HeaderMap::from_iter([(header::SET_COOKIE, value)]);
        jar.keep(&headers, &url.parse().unwrap());
    }

    fn sent(jar: &CookieJar, url: &str) -> String {
        let value = jar.header_for(&url.parse().unwrap());
        value.map_or(String::new(), |it| it.as_bytes().escape_ascii().to_string())
    }

    #[test]
    fn longer_paths_go_first_and_then_older_cookies() {
        let jar = CookieJar::default();
        for cookie in [
            "b=1; Path=/",
            "a=2; Path=/",
            "b=3",
            "b=4; Path=/",
            "c=5; Path=/other",
        ] {
            set(&jar, APP, cookie);
        }

        assert_eq!(sent(&jar, APP), "b=3; b=4; a=2");
    }

    #[test]
    fn a_full_jar_still_updates_deletes_and_takes_cookies() {
        let jar = CookieJar::default();
        set(&jar, APP, "session=old");
        for n in 1..MAX_COOKIES {
            set(&jar, APP, format!("idle{n}=x; Path=/other"));
        }

        set(&jar, APP, "session=new");
        set(&jar, APP, "step=2");
        assert_eq!(sent(&jar, APP), "session=new; step=2");
        assert!(sent(&jar, "https://app.example.com/other").starts_with("idle2=x"));

        set(&jar, APP, "session=; Expires=Thu, 01-Jan-1970 00:00:01 GMT");
        set(&jar, APP, "step=; Max-Age=0");
        assert_eq!(sent(&jar, APP), "");
    }

    #[test]
    fn a_value_goes_back_as_it_came() {
        let jar = CookieJar::default();
        set(&jar, APP, b"a=Jos\xe9%20\xc3\xa0");
        set(&jar, APP, "b=\"x=y\"");

        assert_eq!(sent(&jar, APP), r#"a=Jos\xe9%20\xc3\xa0; b=\"x=y\""#);
    }

    #[test]
    fn what_a_browser_refuses_is_refused() {
        let jar = CookieJar::default();
        set(&jar, "http://app.example.com/", "a=1; Secure");
        for cookie in [
            "b=1; Domain=com",
            "c=1; Domain=example.org",
            "__Secure-d=1",
            "__Host-e=1; Secure; Path=/; Domain=example.com",
            &format!("f={}", "x".repeat(MAX_COOKIE_BYTES)),
            "__Host-g=1; Secure; Path=/",
            "h=1; Domain=.example.com; Path=/",
        ] {
            set(&jar, APP, cookie);
        }

        assert_eq!(sent(&jar, APP), "__Host-g=1; h=1");
        assert_eq!(sent(&jar, "http://www.example.com/"), "h=1");
    }
}
