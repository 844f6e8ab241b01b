//! Digest authentication (RFC 3261 section 22; RFC 8760), on both sides.

use std::collections::HashMap;
use std::fmt;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use aws_lc_rs::hmac;
use dialtree_address::{quote, split_outside_quotes, unquote};

use crate::ids::hex;
use crate::{Ids, Message};

const NONCE_LIFE: Duration = Duration::from_secs(300);
const MAX_NONCES: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Md5,
    Sha256,
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        ["MD5", "SHA-256"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Md5, Self::Sha256]
            .into_iter()
            .find(|it| it.name().eq_ignore_ascii_case(name))
    }

    fn hash(self, parts: &[&str]) -> String {
        let text = parts.join(":");
        match self {
            Self::Md5 => hex(&md5::compute(text).0),
            Self::Sha256 => {
                hex(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes()).as_ref())
            }
        }
    }
}

/// The fields of a challenge, or of its answer.
struct Fields(HashMap<String, String>);

impl Fields {
    fn parse(header: &str) -> Option<Self> {
        let (_, rest) = header
            .split_once([' ', '\t'])
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("digest"))?;
        let pairs = split_outside_quotes(rest, ',').filter_map(|pair| pair.split_once('='));
        Some(Self(
            pairs
                .map(|(name, value)| {
                    (
                        name.trim().to_ascii_lowercase(),
                        unquote(value.trim()).into(),
                    )
                })
                .collect(),
        ))
    }

    fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn algorithm(&self) -> Option<Algorithm> {
        self.0
            .get("algorithm")
            .map_or(Some(Algorithm::Md5), |name| Algorithm::named(name))
    }

    fn response(&self, method: &str, password: &str) -> Option<String> {
        let algorithm = self.algorithm()?;
        let secret = algorithm.hash(&[self.get("username"), self.get("realm"), password]);
        let request = algorithm.hash(&[method, self.get("uri")]);
        Some(match self.get("qop") {
            "" => algorithm.hash(&[&secret, self.get("nonce"), &request]),
            qop => algorithm.hash(&[
                &secret,
                self.get("nonce"),
                self.get("nc"),
                self.get("cnonce"),
                qop,
                &request,
            ]),
        })
    }
}

/// What this side logs in with.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    pub username: String,
    pub password: String,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.username)
    }
}

impl Credentials {
    /// `request` again, with an answer to the challenge in `response`, unless that says that the
    /// last answer was wrong.
    pub(crate) fn answer(
        &self,
        request: &Message,
        response: &Message,
        ids: &mut Ids,
    ) -> Option<Message> {
        let (asks, answers) = match response.status() {
            401 => ("WWW-Authenticate", "Authorization"),
            407 => ("Proxy-Authenticate", "Proxy-Authorization"),
            _ => return None,
        };
        let mut fields = response
            .headers(asks)
            .filter_map(Fields::parse)
            .find(|it| it.algorithm().is_some())?;
        let earlier = request.header(answers).and_then(Fields::parse);
        // A stale nonce earns one more try, which its client nonce marks.
        if earlier.as_ref().is_some_and(|it| {
            !fields.get("stale").eq_ignore_ascii_case("true") || it.get("cnonce").ends_with('x')
        }) {
            return None;
        }
        let has_qop = fields.get("qop").split(',').any(|qop| qop.trim() == "auth");
        let cnonce = ids.token() + if earlier.is_some() { "x" } else { "" };
        let ours = [
            ("username", &*self.username),
            ("uri", request.uri()?.as_str()),
            ("cnonce", &cnonce),
            ("nc", "00000001"),
        ];
        fields.0.extend(
            ours.into_iter()
                .chain([("qop", if has_qop { "auth" } else { "" })])
                .map(|(a, b)| (a.into(), b.into())),
        );
        let mut header = format!(
            "Digest response=\"{}\", algorithm={}",
            fields.response(request.method(), &self.password)?,
            fields.algorithm()?.name()
        );
        let quoted = ["username", "realm", "nonce", "uri", "opaque"]
            .into_iter()
            .filter(|name| fields.0.contains_key(*name));
        for name in quoted.chain((has_qop || earlier.is_some()).then_some("cnonce")) {
            header += &format!(", {name}={}", quote(fields.get(name)));
        }
        let mut again = request.clone();
        again.set(
            answers,
            &(header
                + if has_qop {
                    ", qop=auth, nc=00000001"
                } else {
                    ""
                }),
        );
        Some(again)
    }
}

/// Checks logins. A challenge leaves no state behind, so strangers cost no memory.
pub struct DigestAuthenticator {
    key: hmac::Key,
    epoch: Instant,
    issued: u32,
    /// The highest count that each nonce has been used with, and when the nonce was made.
    used: HashMap<String, (u32, Duration)>,
    /// Nonces up to this age of the gate were forgotten, and so are stale.
    forgotten: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Absent,
    /// The password is right, but the nonce is old or was used before. Or the nonce was not given
    /// to this source, and the password has not been looked at.
    Stale,
    Wrong(String),
    Valid(String),
}

impl DigestAuthenticator {
    pub fn new(now: Instant, ids: &mut Ids) -> Self {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &ids.bytes::<32>());
        Self {
            key,
            epoch: now,
            issued: 0,
            used: HashMap::new(),
            forgotten: None,
        }
    }

    fn nonce(&self, stamp: &str, source: IpAddr) -> String {
        format!(
            "{stamp}{}",
            hex(&hmac::sign(&self.key, format!("{stamp}{source}").as_bytes()).as_ref()[..12])
        )
    }

    /// Adds a challenge for each algorithm to a 401.
    pub fn challenge(
        &mut self,
        now: Instant,
        source: IpAddr,
        realm: &str,
        algorithms: &[Algorithm],
        is_stale: bool,
        response: &mut Message,
    ) {
        self.issued = self.issued.wrapping_add(1);
        let nonce = self.nonce(
            &format!("{:08x}{:08x}", (now - self.epoch).as_secs(), self.issued),
            source,
        );
        for algorithm in algorithms {
            let (realm, name, stale) = (
                quote(realm),
                algorithm.name(),
                if is_stale { ", stale=true" } else { "" },
            );
            response.add(
                "WWW-Authenticate",
                &format!(
                    "Digest realm={realm}, nonce=\"{nonce}\", algorithm={name}, qop=\"auth\"{stale}"
                ),
            );
        }
    }

    /// `account` gives a user's password, and the algorithms that it may be used with.
    pub fn verify<'a>(
        &mut self,
        now: Instant,
        source: IpAddr,
        realm: &str,
        request: &Message,
        account: impl Fn(&str) -> Option<(&'a str, &'a [Algorithm])>,
    ) -> Verdict {
        let answers = request
            .headers("Authorization")
            .chain(request.headers("Proxy-Authorization"));
        let Some(fields) = answers
            .filter_map(Fields::parse)
            .find(|it| it.get("realm") == realm)
        else {
            return Verdict::Absent;
        };

        // Anyone can forge a source address. Only a nonce shows that the sender is there, and so may
        // be blamed for a wrong password.
        if !self.has_issued(fields.get("nonce"), source) {
            return Verdict::Stale;
        }

        let name = fields.get("username").to_owned();
        let known = account(&name)
            .filter(|(_, allowed)| fields.algorithm().is_some_and(|it| allowed.contains(&it)));
        // An unknown user takes the same work, and the comparison the same time.
        let expected = fields
            .response(request.method(), known.map_or("", |(password, _)| password))
            .unwrap_or_default();
        let given = hmac::sign(
            &self.key,
            fields.get("response").to_ascii_lowercase().as_bytes(),
        );
        if hmac::verify(&self.key, expected.as_bytes(), given.as_ref()).is_err() || known.is_none()
        {
            return Verdict::Wrong(name);
        }
        let count = if fields.get("qop").is_empty() {
            Ok(1)
        } else {
            u32::from_str_radix(fields.get("nc"), 16)
        };
        match self.spend(now - self.epoch, fields.get("nonce"), count.unwrap_or(0)) {
            Some(()) => Verdict::Valid(name),
            None => Verdict::Stale,
        }
    }

    fn has_issued(&self, nonce: &str, source: IpAddr) -> bool {
        nonce
            .get(..16)
            .is_some_and(|stamp| self.nonce(stamp, source) == nonce)
    }

    fn spend(&mut self, age: Duration, nonce: &str, count: u32) -> Option<()> {
        let made = Duration::from_secs(u64::from_str_radix(nonce.get(..8)?, 16).ok()?);
        if age > made + NONCE_LIFE || Some(made) <= self.forgotten {
            return None;
        } else if self.used.len() >= MAX_NONCES
            || (self.used.len() > 1000 && self.used.len() == self.used.capacity())
        {
            self.used.retain(|_, (_, made)| age <= *made + NONCE_LIFE);
            if self.used.len() >= MAX_NONCES {
                (self.forgotten, self.used) = (Some(age), HashMap::new());
            }
        }
        let (highest, _) = self.used.entry(nonce.into()).or_insert((0, made));
        (count > *highest).then(|| *highest = count)
    }
}
