//! What slows down the guessing of passwords, and keeps strangers from filling the log.

use std::net::IpAddr;
use std::time::Duration;

use moka::sync::Cache;
use tokio::time::Instant;

use super::cache::{self, CacheKey};

/// Failures are counted for this long, and a lock lasts as long.
pub(crate) const LOCK_TIME: Duration = Duration::from_secs(300);
const MAX_KEYS: u64 = 65_536;

/// The address that a source counts under. One IPv6 subscriber has a whole /64.
pub(crate) fn subscriber(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => IpAddr::V6((ip.to_bits() >> 64 << 64).into()),
        ip => ip,
    }
}

/// A name that a stranger has given, for the log. It is quoted, and belongs at the end of its line,
/// so that it cannot make fail2ban ban another address.
pub(crate) fn quoted_name(name: &str) -> String {
    format!("{:?}", name.chars().take(64).collect::<String>())
}

#[derive(Clone, Copy)]
struct Tally {
    count: u32,
    since: Instant,
}

/// Counts events by key. A key that reaches the limit within a period is locked for one period.
pub(crate) struct Throttle<K> {
    limit: u32,
    period: Duration,
    tallies: Cache<K, Tally>,
}

impl<K: CacheKey> Throttle<K> {
    pub fn new(limit: u32, period: Duration) -> Self {
        Self {
            limit,
            period,
            tallies: cache::lru(MAX_KEYS),
        }
    }

    /// For what is to be logged once in a period.
    pub fn once_in(period: Duration) -> Self {
        Self::new(1, period)
    }

    fn is_current(&self, tally: &Tally) -> bool {
        tally.since.elapsed() < self.period
    }

    /// The events of a key in its current period.
    pub fn count(&self, key: &K) -> u32 {
        let tally = self.tallies.get(key).filter(|it| self.is_current(it));
        tally.map_or(0, |tally| tally.count)
    }

    pub fn is_locked(&self, key: &K) -> bool {
        self.count(key) >= self.limit
    }

    /// Counts an event, and gives whether it was within the limit. One that is not leaves the lock
    /// as it is, so that a client that keeps trying is let in when the lock ends.
    pub fn admit(&self, key: K) -> bool {
        let entry = self.tallies.entry(key).and_upsert_with(|known| {
            let known = known.map(|entry| entry.into_value());
            let known = known.filter(|tally| self.is_current(tally));
            let count = known.map_or(1, |tally| tally.count.saturating_add(1));

            let since = known.filter(|_| count != self.limit).map(|it| it.since);
            Tally {
                count,
                since: since.unwrap_or_else(Instant::now),
            }
        });

        entry.into_value().count <= self.limit
    }
}
