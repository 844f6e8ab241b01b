//! Which SIP logins are locked after wrong passwords, and which of those passwords are guesses.
//!
//! The phones of an office share an address, and one of them may have an old password. A digest
//! differs each time, so it cannot show that a password is the same as the last. A guesser is told
//! from such a phone by where it is, by the names that it tries, and by its speed.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::Duration;

use moka::sync::Cache;
use tokio::time::Instant;

use crate::support::{LOCK_TIME, Throttle, cache, quoted_name, subscriber};

/// Wrong passwords for one name from one address, and names from one address, before a lock.
const MAX_FAILURES: u32 = 10;
const MAX_NAMES: u32 = 10;

const MINUTE: Duration = Duration::from_secs(60);
/// No phone tries a refused password this often in a minute.
const FASTEST_PHONE: u32 = 60;
/// The guesses of one address that are logged in a minute. It is more than a jail asks for.
const MAX_LOGGED: u32 = 30;
/// A wrong password that goes on is logged again after this long.
const REMINDER: Duration = Duration::from_secs(3600);

/// How long an address stays known after a login from it.
const LOGIN_MEMORY: Duration = Duration::from_secs(24 * 3600);
const MAX_LOGINS: u64 = 65_536;

/// A request with a digest in it.
#[derive(Clone, Copy)]
pub(super) struct Attempt<'a> {
    pub source: IpAddr,
    pub name: &'a str,
    /// Whether the site has a user of that name. It decides what is logged, and never a response.
    pub is_user: bool,
    pub registration: Registration,
}

/// Whether the user has a phone where an attempt comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Registration {
    None,
    AtAddress,
    /// The attempt comes from that very phone.
    AtPort(u16),
}

/// Whose failures count together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Claim {
    address: IpAddr,
    /// A hash, since a stranger chooses its length.
    name: u64,
    /// A registered phone counts alone, so that its user's other phone cannot lock it.
    port: Option<u16>,
}

pub(super) struct LoginGuard {
    hasher: RandomState,
    failures: Throttle<Claim>,
    names: Throttle<IpAddr>,
    pace: Throttle<IpAddr>,
    reported: Throttle<Claim>,
    logged: Throttle<IpAddr>,
    /// When each name, and with none anybody, last logged in from an address.
    logins: Cache<(IpAddr, Option<u64>), Instant>,
}

impl Default for LoginGuard {
    fn default() -> Self {
        Self {
            hasher: RandomState::new(),
            failures: Throttle::new(MAX_FAILURES, LOCK_TIME),
            names: Throttle::new(MAX_NAMES, LOCK_TIME),
            pace: Throttle::new(FASTEST_PHONE, MINUTE),
            reported: Throttle::once_in(REMINDER),
            logged: Throttle::new(MAX_LOGGED, MINUTE),
            logins: cache::lru(MAX_LOGINS),
        }
    }
}

impl LoginGuard {
    fn claim(&self, attempt: &Attempt<'_>) -> Claim {
        Claim {
            address: subscriber(attempt.source),
            name: self.hasher.hash_one(attempt.name),
            port: match attempt.registration {
                Registration::AtPort(port) => Some(port),
                Registration::None | Registration::AtAddress => None,
            },
        }
    }

    /// How long ago this name, or with none anybody, logged in from an address.
    fn last_login(&self, address: IpAddr, name: Option<u64>) -> Option<Duration> {
        self.logins.get(&(address, name)).map(|at| at.elapsed())
    }

    fn has_logged_in(&self, address: IpAddr, name: Option<u64>) -> bool {
        self.last_login(address, name)
            .is_some_and(|ago| ago < LOGIN_MEMORY)
    }

    /// Whether the user belongs at this address, and so is spared its limit on names.
    fn is_at_home(&self, attempt: &Attempt<'_>, claim: Claim) -> bool {
        attempt.registration != Registration::None
            || self.has_logged_in(claim.address, Some(claim.name))
    }

    /// Whether an attempt is to be refused, whatever its password.
    pub fn is_locked(&self, attempt: &Attempt<'_>) -> bool {
        let claim = self.claim(attempt);

        self.failures.is_locked(&claim)
            || (self.names.is_locked(&claim.address) && !self.is_at_home(attempt, claim))
    }

    pub fn note_success(&self, source: IpAddr, name: &str) {
        let address = subscriber(source);

        // Each call of a user comes by here, and a write costs more than a read.
        for name in [None, Some(self.hasher.hash_one(name))] {
            if self
                .last_login(address, name)
                .is_none_or(|ago| ago > MINUTE)
            {
                self.logins.insert((address, name), Instant::now());
            }
        }
    }

    /// Counts and logs an attempt that has been refused. `has_phones` says whether any user is
    /// registered from its address.
    pub fn note_refusal(&self, attempt: &Attempt<'_>, has_phones: impl Fn() -> bool) {
        let claim = self.claim(attempt);

        self.report(attempt, claim, has_phones);
        if !self.is_locked(attempt) {
            self.count(attempt, claim);
        }
    }

    fn count(&self, attempt: &Attempt<'_>, claim: Claim) {
        let source = attempt.source;
        let minutes = LOCK_TIME.as_secs() / 60;

        if self.failures.count(&claim) == 0 && !self.is_at_home(attempt, claim) {
            self.names.admit(claim.address);
            if self.names.is_locked(&claim.address) {
                tracing::warn!(
                    "{source} may not log in for {minutes} minutes, as it has tried {MAX_NAMES} \
                     names; the users who are registered from it still may"
                );
            }
        }

        self.failures.admit(claim);
        if self.failures.is_locked(&claim) {
            let name = quoted_name(attempt.name);
            tracing::warn!("{source} may not log in for {minutes} minutes as {name}");
        }
    }

    /// A jail counts the lines that say `failed login`. A phone that repeats one password makes one
    /// in an hour, or none if it is in an office that is known.
    fn report(&self, attempt: &Attempt<'_>, claim: Claim, has_phones: impl Fn() -> bool) {
        let is_flood = !self.pace.admit(claim.address);
        if self.logged.is_locked(&claim.address) {
            return;
        }

        let is_news = self.reported.admit(claim);
        if !is_news && !is_flood {
            return;
        }

        let source = attempt.source;
        let name = quoted_name(attempt.name);
        let is_office = || self.has_logged_in(claim.address, None) || has_phones();

        if !attempt.is_user || !is_office() {
            self.logged.admit(claim.address);
            tracing::warn!("failed login from {source} as {name}");
        } else if is_news && self.is_locked(attempt) {
            tracing::warn!("a phone at {source} is locked out, and tries to log in as {name}");
        } else if is_news {
            tracing::warn!("a phone at {source} needs the right password of the [[user]] {name}");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::support::clock::VirtualTime;

    #[test]
    fn whatever_neighbours_do_a_registered_user_gets_in_and_guesses_stay_few() {
        let time = VirtualTime::starting_at(jiff::Timestamp::UNIX_EPOCH).unwrap();
        let attempt = |name, registration| Attempt {
            source: [192, 0, 2, 1].into(),
            name,
            is_user: true,
            registration,
        };
        let names: Vec<_> = (0..40).map(|n| n.to_string()).collect();

        for seed in 0..8 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let guard = LoginGuard::default();
            let tried = &names[..rng.usize(1..=names.len())];
            let mut checked: HashMap<&str, Vec<Instant>> = HashMap::new();

            time.block_on(async {
                for _ in 0..1500 {
                    tokio::time::sleep(Duration::from_millis(rng.u64(..1500))).await;
                    let name = tried[rng.usize(..tried.len())].as_str();
                    let guess = attempt(name, Registration::None);

                    if !guard.is_locked(&guess) {
                        checked.entry(name).or_default().push(Instant::now());
                    }
                    guard.note_refusal(&guess, || true);

                    assert!(!guard.is_locked(&attempt("bob", Registration::AtAddress)));
                    assert!(!guard.is_locked(&attempt(name, Registration::AtPort(5060))));
                }

                tokio::time::sleep(LOCK_TIME).await;
                assert!(!guard.is_locked(&attempt("0", Registration::None)));
            });

            // Any stretch as long as a lock overlaps two periods of counting at most.
            let is_slow = |times: &[Instant], most: u32| {
                let mut stretches = times.windows(2 * most as usize + 1);
                stretches.all(|it| it[it.len() - 1] - it[0] >= LOCK_TIME)
            };
            let mut all: Vec<_> = checked.values().flatten().copied().collect();
            all.sort();
            assert!(checked.values().all(|times| is_slow(times, MAX_FAILURES)));
            assert!(is_slow(&all, MAX_NAMES * MAX_FAILURES), "{seed}");
        }
    }
}
