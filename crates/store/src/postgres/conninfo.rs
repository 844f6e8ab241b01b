//! libpq's connection strings: a URI, or keywords with values.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use super::error::UrlError;
use super::keyword::Keyword;

type Result<T = ()> = std::result::Result<T, UrlError>;

/// The parameters of a connection, as they were written. It holds a password, so it has no `Debug`.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Conninfo(BTreeMap<Keyword, Vec<u8>>);

impl Conninfo {
    pub fn parse(text: &str) -> Result<Self> {
        let schemes = ["postgres://", "postgresql://"];

        match schemes.iter().find_map(|scheme| text.strip_prefix(scheme)) {
            Some(rest) => parse_uri(rest),
            None => parse_keywords(text),
        }
    }

    /// An empty value stands for the built-in default.
    pub fn get(&self, keyword: Keyword) -> Option<&str> {
        let value = str::from_utf8(self.0.get(&keyword)?).ok();
        value.filter(|value| !value.is_empty())
    }

    /// A password alone need not be UTF-8.
    pub fn password(&self) -> Option<&[u8]> {
        let password = self.0.get(&Keyword::Password)?;
        (!password.is_empty()).then_some(password)
    }

    /// Gives a parameter a value, unless it has one.
    pub fn set_default(&mut self, keyword: Keyword, value: impl Into<Vec<u8>>) {
        self.0.entry(keyword).or_insert_with(|| value.into());
    }

    /// Takes from `defaults` each parameter that this lacks.
    pub fn fill_from(&mut self, defaults: Self) {
        for (keyword, value) in defaults.0 {
            self.set_default(keyword, value);
        }
    }

    /// Sets a parameter by its name. `place` counts it, for the error.
    pub fn set(&mut self, name: &str, value: &[u8], place: usize) -> Result {
        let (keyword, value) = match (name, value) {
            ("ssl", b"true") | ("requiressl", b"1") => (Keyword::SslMode, &b"require"[..]),
            ("requiressl", _) => (Keyword::SslMode, &b"prefer"[..]),
            ("keepalives_retries", _) => (Keyword::KeepalivesCount, value),
            _ => match Keyword::named(name) {
                Some(keyword) => (keyword, value),
                None => return Err(UrlError::UnknownKeyword(place)),
            },
        };

        // libpq keeps the last alone, but released sites may list their hosts in this way.
        let is_list = matches!(keyword, Keyword::Host | Keyword::Hostaddr | Keyword::Port);
        let value = match self.0.get(&keyword) {
            Some(earlier) if is_list => [earlier, &b","[..], value].concat(),
            _ => value.into(),
        };
        self.insert(keyword, value)
    }

    fn insert(&mut self, keyword: Keyword, value: Vec<u8>) -> Result {
        let is_text = keyword == Keyword::Password || str::from_utf8(&value).is_ok();
        if !is_text || value.contains(&0) {
            return Err(UrlError::Escape);
        }

        self.0.insert(keyword, value);
        Ok(())
    }

    /// A part of a URI that is left empty is left to the defaults.
    fn insert_part(&mut self, keyword: Keyword, escaped: &str) -> Result {
        if escaped.is_empty() {
            return Ok(());
        }
        self.insert(keyword, percent_decode_str(escaped).collect())
    }
}

fn parse_uri(text: &str) -> Result<Conninfo> {
    let (login, rest) = split_login(text);
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, dbname) = rest.split_once('/').unwrap_or((rest, ""));

    let endpoints = authority.split(',').map(split_port);
    let (hosts, ports): (Vec<_>, Vec<_>) = endpoints.collect::<Result<_>>()?;

    let mut parts = Conninfo::default();
    parts.insert_part(Keyword::User, user)?;
    parts.insert_part(Keyword::Password, password)?;
    parts.insert_part(Keyword::Host, &hosts.join(","))?;
    parts.insert_part(Keyword::Port, &ports.join(","))?;
    parts.insert_part(Keyword::Dbname, dbname)?;

    let mut conninfo = Conninfo::default();
    for (parameter, place) in query.split_terminator('&').zip(1..) {
        let (name, value) = parameter.split_once('=').ok_or(UrlError::NoValue(place))?;
        let name = percent_decode_str(name).decode_utf8_lossy();
        let value: Vec<_> = percent_decode_str(value).collect();
        conninfo.set(&name, &value, place)?;
    }

    conninfo.fill_from(parts);
    Ok(conninfo)
}

/// libpq looks for a login only before the first slash. Released sites may have a bare slash in a
/// password, so a later `@` ends one too, unless it is in a parameter.
fn split_login(text: &str) -> (&str, &str) {
    let Some((login, rest)) = text.split_once('@') else {
        return ("", text);
    };

    let query = login.split_once('?').map(|(_, query)| query);
    let first_name = query.and_then(|query| Some(query.split_once('=')?.0));
    let is_in_parameter = first_name.is_some_and(|it| it == "ssl" || Keyword::named(it).is_some());
    let is_in_dbname = login.contains('/') && !login.contains(':');

    if is_in_parameter || is_in_dbname {
        ("", text)
    } else {
        (login, rest)
    }
}

fn split_port(endpoint: &str) -> Result<(&str, &str)> {
    let (host, port) = match endpoint.strip_prefix('[') {
        Some(bracketed) => match bracketed.split_once(']').ok_or(UrlError::Host)? {
            (address, "") => (address, ""),
            (address, rest) => (address, rest.strip_prefix(':').ok_or(UrlError::Host)?),
        },
        None => endpoint.split_once(':').unwrap_or((endpoint, "")),
    };

    if endpoint.contains('@') || port.contains(':') {
        return Err(UrlError::Host);
    }
    Ok((host, port))
}

fn parse_keywords(text: &str) -> Result<Conninfo> {
    let first_name = text.split_once('=').map(|(name, _)| name);
    if first_name.is_none_or(|name| name.contains(':')) {
        return Err(UrlError::NotAUrl);
    }

    let mut conninfo = Conninfo::default();
    let mut rest = text.trim_start();
    let mut place = 0;

    while !rest.is_empty() {
        place += 1;
        let (name, after) = rest.split_once('=').ok_or(UrlError::NoValue(place))?;
        let (value, after) = take_value(after.trim_start())?;

        conninfo.set(name.trim_end(), value.as_bytes(), place)?;
        rest = after.trim_start();
    }
    Ok(conninfo)
}

/// Gives the value that `text` begins with, and what follows it.
fn take_value(text: &str) -> Result<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let mut characters = quoted.unwrap_or(text).chars();
    let mut value = String::new();

    loop {
        match characters.next() {
            Some('\\') => value.extend(characters.next()),
            Some('\'') if quoted.is_some() => break,
            Some(space) if quoted.is_none() && space.is_whitespace() => break,
            Some(other) => value.push(other),
            None if quoted.is_some() => return Err(UrlError::OpenQuote),
            None => break,
        }
    }
    Ok((value, characters.as_str()))
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

    use super::*;

    #[test]
    fn a_uri_means_what_its_keywords_do() {
        for (uri, keywords) in [
            ("postgresql://h", "host=h"),
            (
                "postgres://u:p@h:1/d",
                "user=u password=p host=h port=1 dbname=d",
            ),
            ("postgres://a:1,b,[::1]:3/", "host=a,b,::1 port=1,,3"),
            (
                "postgres:///d?host=/run/pg&port=1",
                "dbname=d host=/run/pg port=1",
            ),
            ("postgres://%2Frun%2Fpg/d", "host=/run/pg dbname=d"),
            ("postgres://h:1/d?port=2&dbname=e", "host=h port=2 dbname=e"),
            (
                "postgres://h:1/d?user=a@b",
                "host=h port=1 dbname=d user=a@b",
            ),
            ("postgres://h/a@b", "host=h dbname=a@b"),
            ("postgres://h?ssl=true&", "host = h  requiressl = 1"),
            (
                "postgres://h?options=-c%20a%3Db+c",
                "host=h options='-c a=b+c'",
            ),
            ("postgres://u:a/b?c%@h", "user=u password=a/b?c% host=h"),
            ("postgres://?host=a&host=b", "host=a,b"),
            ("postgres://?keepalives_retries=2", "keepalives_count=2"),
        ] {
            let expected = Conninfo::parse(keywords).unwrap();
            assert!(Conninfo::parse(uri) == Ok(expected), "{uri}");
        }
    }

    #[test]
    fn a_fault_is_named_by_its_place() {
        for (text, fault) in [
            ("", UrlError::NotAUrl),
            ("mysql://u:p@h/d?a=b", UrlError::NotAUrl),
            ("postgres://u:p@ss@h/d", UrlError::Host),
            ("postgres://[::1/d", UrlError::Host),
            ("postgres://::1/d", UrlError::Host),
            ("postgres://h/%00", UrlError::Escape),
            ("postgres://h?port=1&x", UrlError::NoValue(2)),
            ("host=h sslmod=require", UrlError::UnknownKeyword(2)),
            ("password='open", UrlError::OpenQuote),
        ] {
            assert_eq!(Conninfo::parse(text).err(), Some(fault), "{text}");
        }
    }

    #[test]
    fn any_value_survives_either_way_of_escaping() {
        let alphabet: Vec<_> = "ab1 \t'\\\"@:/?&=,%[]#+é".chars().collect();
        let mut random = fastrand::Rng::with_seed(5432);

        for _ in 0..2000 {
            let value: String = (0..random.usize(1..12))
                .map(|_| alphabet[random.usize(..alphabet.len())])
                .collect();
            let escaped = utf8_percent_encode(&value, NON_ALPHANUMERIC);
            let quoted = value.replace('\\', "\\\\").replace('\'', "\\'");

            for text in [
                format!("postgres://{escaped}:{escaped}@h/{escaped}"),
                format!("postgres://h?user={escaped}&password={escaped}&dbname={escaped}"),
                format!("user='{quoted}' password = '{quoted}' dbname='{quoted}'"),
            ] {
                let conninfo = Conninfo::parse(&text).unwrap();
                assert_eq!(conninfo.get(Keyword::User), Some(&*value), "{text}");
                assert_eq!(conninfo.get(Keyword::Dbname), Some(&*value), "{text}");
                assert_eq!(conninfo.password(), Some(value.as_bytes()), "{text}");
            }
        }
    }
}
