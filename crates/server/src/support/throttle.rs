//! Slows down the guessing of passwords, and keeps strangers from filling the log.

use std::net::IpAddr;
use std::time::Duration;

use moka::sync::Cache;
use tokio::time::Instant;

use super::cache;

const MAX_SOURCES: u64 = 65_536;
const MAX_FAILURES: u32 = 10;
/// Failures count, and a block lasts, until this long after the last one.
const MEMORY: Duration = Duration::from_secs(300);
const QUIET: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
struct Failures {
    count: u32,
    last: Instant,
}

/// Counts the failed logins of each source address.
pub(crate) struct Throttle {
    failures: Cache<IpAddr, Failures>,
    /// When a refusal of each source was last logged.
    logged: Cache<IpAddr, Instant>,
}

impl Default for Throttle {
    fn default() -> Self {
        Self {
            failures: cache::lru(MAX_SOURCES),
            logged: cache::lru(MAX_SOURCES),
        }
    }
}

/// One IPv6 subscriber has a whole /64.
fn subscriber(ip: IpAddr) -> IpAddr {
    if let IpAddr::V6(ip) = ip {
        IpAddr::V6((ip.to_bits() >> 64 << 64).into())
    } else {
        ip
    }
}

impl Throttle {
    fn failures(&self, source: IpAddr) -> u32 {
        self.failures
            .get(&subscriber(source))
            .filter(|it| it.last.elapsed() < MEMORY)
            .map_or(0, |it| it.count)
    }

    /// Whether a source has failed too often to be let try again yet.
    pub fn is_blocked(&self, source: IpAddr) -> bool {
        self.failures(source) >= MAX_FAILURES
    }

    /// Counts and logs a failed login. The name comes last and is quoted, so that it cannot make
    /// fail2ban ban another address.
    pub fn note_failure(&self, source: IpAddr, name: &str) {
        let failures = Failures {
            count: self.failures(source) + 1,
            last: Instant::now(),
        };
        self.failures.insert(subscriber(source), failures);

        let name: String = name.chars().take(64).collect();
        tracing::warn!("failed login from {source} as {name:?}");
        if self.is_blocked(source) {
            tracing::warn!(
                "{source} may not log in for {} minutes",
                MEMORY.as_secs() / 60
            );
        }
    }

    /// Whether a refusal of this source is the first in a minute.
    pub fn is_news(&self, source: IpAddr) -> bool {
        let is_news = self
            .logged
            .get(&subscriber(source))
            .is_none_or(|at| at.elapsed() > QUIET);
        if is_news {
            self.logged.insert(subscriber(source), Instant::now());
        }
        is_news
    }
}
