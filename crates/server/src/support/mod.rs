//! What every layer uses: the clock, alarms, workers, TLS and caches.

pub mod cache;
mod claims;
pub mod clock;
mod crypto;
mod current;
mod events;
mod health;
mod lifecycle;
pub mod memory;
mod redact;
mod store;
mod tasks;
mod throttle;
mod times;
pub mod tls;
mod workers;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use self::claims::{DraftClaim, DraftClaims};
pub(crate) use self::crypto::{hex, is_same, new_id, random};
pub(crate) use self::current::Current;
pub(crate) use self::events::ServerEvent;
pub(crate) use self::health::{Alarm, AlarmId, Health, Traffic};
pub(crate) use self::lifecycle::{Lifecycle, Phase};
pub(crate) use self::redact::{hide_logins, public_name};
pub(crate) use self::store::AsyncStore;
pub(crate) use self::tasks::{blocking, or_never};
pub(crate) use self::throttle::{LOCK_TIME, Throttle, quoted_name, subscriber};
pub(crate) use self::times::parse_coming_time;
pub use self::times::{ParseTimeError, parse_time};
pub(crate) use self::workers::Workers;

/// Locks a mutex, even a poisoned one: a panic in one call must not take a table that all calls
/// share with it.
pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many threads this process can run at once.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
