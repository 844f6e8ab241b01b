//! Whether a response may be kept, for whom, and for how long (RFC 9111, 3 and 4.2).

use std::time::{Duration, SystemTime};

use http::{HeaderMap, HeaderName, HeaderValue, header};
use tokio::time::Instant;

/// A menu that was last changed a year ago may be changed today, and callers must soon hear that.
const LONGEST_GUESS: Duration = Duration::from_secs(60);
/// Larger numbers of seconds count as this (RFC 9111, 1.2.2).
const MAX_SECONDS: u64 = 1 << 31;

/// The headers that a [`Freshness`] is made from.
const KEPT: [HeaderName; 6] = [
    header::CACHE_CONTROL,
    header::ETAG,
    header::EXPIRES,
    header::LAST_MODIFIED,
    header::PRAGMA,
    header::VARY,
];

/// How old a response a dialog takes: its `maxage` and `maxstale`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tolerance {
    pub max_age: Option<Duration>,
    pub max_stale: Option<Duration>,
}

impl Tolerance {
    /// The Cache-Control that asks the same of the caches on the way.
    pub(super) fn header(self) -> Option<HeaderValue> {
        let bounds = [("max-age", self.max_age), ("max-stale", self.max_stale)];
        let directives: Vec<_> = bounds
            .iter()
            .filter_map(|(name, time)| Some(format!("{name}={}", time.as_ref()?.as_secs())))
            .collect();

        let value: HeaderValue = directives.join(", ").parse().ok()?;
        (!value.is_empty()).then_some(value)
    }
}

/// What the headers of a response say to a cache that many callers share.
#[derive(Clone)]
pub(super) struct Freshness {
    headers: HeaderMap,
    /// When its request was sent, so that the time on the way counts as age.
    asked: Instant,
    initial_age: Duration,
    lifetime: Duration,
}

impl Freshness {
    pub fn new(response: &HeaderMap, asked: Instant) -> Self {
        let mut headers = HeaderMap::new();
        for name in KEPT {
            for value in response.get_all(&name) {
                headers.append(&name, detached(value));
            }
        }

        let age = members(response, header::AGE).next();
        let mut freshness = Self {
            headers,
            asked,
            initial_age: age.and_then(seconds).unwrap_or_default(),
            lifetime: Duration::ZERO,
        };
        freshness.lifetime =
            freshness.lifetime_from(date(response, header::DATE).unwrap_or_else(SystemTime::now));

        freshness
    }

    /// After a 304, whose headers replace those of the same name.
    pub fn renewed(&self, response: &HeaderMap, asked: Instant) -> Self {
        let mut headers = self.headers.clone();
        headers.extend(response.clone());
        Self::new(&headers, asked)
    }

    fn lifetime_from(&self, sent: SystemTime) -> Duration {
        let is_forbidden = self.has("no-cache")
            || !self.headers.contains_key(header::CACHE_CONTROL)
                && members(&self.headers, header::PRAGMA)
                    .any(|it| it.eq_ignore_ascii_case("no-cache"));

        // What cannot be read counts as expired.
        let lifetime = if is_forbidden {
            None
        } else if let Some(given) = self.directive("s-maxage").or(self.directive("max-age")) {
            seconds(given)
        } else if self.headers.contains_key(header::EXPIRES) {
            date(&self.headers, header::EXPIRES).and_then(|end| end.duration_since(sent).ok())
        } else {
            date(&self.headers, header::LAST_MODIFIED)
                .and_then(|changed| sent.duration_since(changed).ok())
                .map(|unchanged| LONGEST_GUESS.min(unchanged / 10))
        };
        lifetime.unwrap_or_default()
    }

    /// The argument of a directive of Cache-Control, which is empty if it has none.
    fn directive(&self, wanted: &str) -> Option<&str> {
        members(&self.headers, header::CACHE_CONTROL).find_map(|directive| {
            let (name, argument) = directive.split_once('=').unwrap_or((directive, ""));
            let is_wanted = name.trim().eq_ignore_ascii_case(wanted);
            is_wanted.then(|| argument.trim().trim_matches('"'))
        })
    }

    fn has(&self, directive: &str) -> bool {
        self.directive(directive).is_some()
    }

    /// Whether it may be kept, and could then save a request like this one a download.
    pub fn is_worth_keeping(&self, tolerance: Tolerance) -> bool {
        let is_forbidden =
            self.has("no-store") || self.has("private") || self.varies_by().any(|it| it == "*");
        let again = Tolerance {
            max_age: None,
            ..tolerance
        };

        !is_forbidden && (self.satisfies(again) || !self.conditions().is_empty())
    }

    /// Whether its server says that it is the same for everyone, whatever their cookies.
    pub fn is_public(&self) -> bool {
        (self.has("public") || self.has("s-maxage"))
            && !self.varies_by().any(|it| it.eq_ignore_ascii_case("cookie"))
    }

    /// The names of the request's headers that have chosen this response.
    pub fn varies_by(&self) -> impl Iterator<Item = &str> {
        members(&self.headers, header::VARY)
    }

    /// Whether it can be used now, without asking its server.
    pub fn satisfies(&self, tolerance: Tolerance) -> bool {
        let age = self.initial_age + self.asked.elapsed();
        let may_be_stale = || {
            let forbidding = [
                "no-cache",
                "must-revalidate",
                "proxy-revalidate",
                "s-maxage",
            ];
            !forbidding.iter().any(|directive| self.has(directive))
        };
        let grace = tolerance.max_stale.filter(|_| may_be_stale());

        age < self.lifetime.saturating_add(grace.unwrap_or_default())
            && tolerance.max_age.is_none_or(|most| age < most)
    }

    /// The headers that ask its server whether it still holds.
    pub fn conditions(&self) -> HeaderMap {
        [
            (header::ETAG, header::IF_NONE_MATCH),
            (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE),
        ]
        .into_iter()
        .filter_map(|(validator, condition)| {
            Some((condition, self.headers.get(validator)?.clone()))
        })
        .collect()
    }

    /// The memory that it takes beyond a fixed amount.
    pub fn weight(&self) -> usize {
        let each = |value: &HeaderValue| value.len() + 4 * size_of::<HeaderValue>();
        self.headers.values().map(each).sum()
    }
}

/// A header that has come from the network is a slice of the connection's buffer, and would keep
/// all of that alive.
fn detached(value: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(value.as_bytes()).expect("it is a header's value already")
}

/// The members of a header that is a list.
fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let values = headers.get_all(name).into_iter();
    values
        .flat_map(|value| value.to_str().unwrap_or_default().split(','))
        .map(str::trim)
}

fn seconds(digits: &str) -> Option<Duration> {
    let is_number = !digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit());
    let number = digits.parse().unwrap_or(MAX_SECONDS).min(MAX_SECONDS);
    is_number.then(|| Duration::from_secs(number))
}

fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// From lines of `name: value`.
    pub fn headers(lines: &str) -> HeaderMap {
        let pairs = lines.lines().map(|line| line.split_once(": ").unwrap());
        pairs
            .map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap()))
            .collect()
    }

    fn freshness(lines: &str) -> Freshness {
        let dated = format!("Date: Sun, 06 Nov 2022 08:00:00 GMT\n{lines}");
        Freshness::new(&headers(&dated), Instant::now())
    }

    #[test]
    fn the_lifetime_is_the_servers_or_a_short_guess() {
        for (lines, lifetime) in [
            ("Cache-Control: Max-Age=\"90\"", 90),
            ("Cache-Control: max-age=90\nCache-Control: s-maxage=5", 5),
            ("Cache-Control: max-age=99999999999999999999", MAX_SECONDS),
            ("Cache-Control: max-age=-1", 0),
            ("Cache-Control: max-age=90, No-Cache", 0),
            ("Expires: Sun, 06 Nov 2022 09:00:00 GMT", 3600),
            ("Expires: Sunday, 06-Nov-22 09:00:00 GMT", 3600),
            (
                "Expires: Sun, 06 Nov 2022 09:00:00 GMT\nPragma: no-cache",
                0,
            ),
            (
                "Expires: 0\nLast-Modified: Sat, 06 Nov 2021 08:00:00 GMT",
                0,
            ),
            ("Last-Modified: Sat, 06 Nov 2021 08:00:00 GMT", 60),
            ("Last-Modified: Sun, 06 Nov 2022 07:58:20 GMT", 10),
        ] {
            assert_eq!(freshness(lines).lifetime.as_secs(), lifetime, "{lines}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_stale_response_serves_only_if_both_sides_allow_it() {
        let lenient = freshness("Cache-Control: max-age=60\nAge: 50");
        let strict = freshness("Cache-Control: max-age=10, must-revalidate");
        let tolerance = Tolerance {
            max_age: None,
            max_stale: Some(Duration::from_secs(30)),
        };

        tokio::time::advance(Duration::from_secs(20)).await;
        assert!(!lenient.satisfies(Tolerance::default()));
        assert!(lenient.satisfies(tolerance) && !strict.satisfies(tolerance));

        tokio::time::advance(Duration::from_secs(20)).await;
        assert!(!lenient.satisfies(tolerance));
    }

    #[test]
    fn no_store_and_private_hold_among_any_other_directives() {
        let others = [
            "public",
            "max-age=60",
            "",
            " ",
            "=",
            "x=\"a",
            "s-maxage=9",
            "immutable",
        ];
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..500 {
            let mut directives = random.choose_multiple(others, 3);
            directives.push(random.choice(["No-Store", " no-store", "PRIVATE"]).unwrap());
            random.shuffle(&mut directives);

            let lines = format!("ETag: \"1\"\nCache-Control: {}", directives.join(","));
            assert!(
                !freshness(&lines).is_worth_keeping(Tolerance::default()),
                "{lines}"
            );
        }
    }
}
