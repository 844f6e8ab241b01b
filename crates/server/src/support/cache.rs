//! Caches and tables with a bound. When one is full, what was used longest ago goes.

use std::hash::Hash;
use std::sync::{PoisonError, RwLock};

use moka::policy::EvictionPolicy;
use moka::sync::Cache;

/// What the keys of a cache must be.
pub(crate) trait CacheKey: Hash + Eq + Clone + Send + Sync + 'static {}
impl<T: Hash + Eq + Clone + Send + Sync + 'static> CacheKey for T {}

/// An LRU cache of up to `entries` entries.
pub(crate) fn lru<K: CacheKey, V: Clone + Send + Sync + 'static>(entries: u64) -> Cache<K, V> {
    Cache::builder()
        .max_capacity(entries)
        .eviction_policy(EvictionPolicy::lru())
        .build()
}

#[derive(Clone)]
struct Weighed<V> {
    value: V,
    bytes: u32,
}

/// An LRU cache with a bound in bytes. The bound is a setting, so it comes with each entry, and may
/// change.
pub(crate) struct ByteCache<K, V>(RwLock<Option<Cache<K, Weighed<V>>>>);

impl<K: CacheKey, V: Clone + Send + Sync + 'static> ByteCache<K, V> {
    pub const fn new() -> Self {
        Self(RwLock::new(None))
    }

    fn with<T>(&self, work: impl FnOnce(&Cache<K, Weighed<V>>) -> Option<T>) -> Option<T> {
        let cache = self.0.read().unwrap_or_else(PoisonError::into_inner);
        work(cache.as_ref()?)
    }

    /// Gives a copy of a value, which counts as a use of it.
    pub fn get(&self, key: &K) -> Option<V> {
        self.with(|cache| cache.get(key)).map(|entry| entry.value)
    }

    pub fn remove(&self, key: &K) {
        self.with(|cache| cache.remove(key));
    }

    /// Lets go of every value at once.
    pub fn clear(&self) {
        let old = self
            .0
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        if let Some(cache) = old {
            cache.invalidate_all();
            cache.run_pending_tasks();
        }
    }

    /// Keeps a value that weighs `bytes`, unless that is more than the whole `bound`.
    pub fn insert(&self, key: K, value: V, bytes: usize, bound: usize) {
        let cache = self.bounded_by(bound as u64);
        match u32::try_from(bytes) {
            Ok(bytes) if bytes as usize <= bound => cache.insert(key, Weighed { value, bytes }),
            _ => cache.invalidate(&key),
        }

        // Entries are large, so the bound holds at once and not at the cache's leisure.
        cache.run_pending_tasks();
    }

    fn bounded_by(&self, bound: u64) -> Cache<K, Weighed<V>> {
        let mut current = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(cache) = &*current
            && cache.policy().max_capacity() == Some(bound)
        {
            return cache.clone();
        }

        let cache = Cache::builder()
            .max_capacity(bound)
            .weigher(|_, entry: &Weighed<V>| entry.bytes)
            .eviction_policy(EvictionPolicy::lru())
            .build();
        for (key, entry) in current.iter().flatten() {
            cache.insert(K::clone(&key), entry);
        }

        current.insert(cache).clone()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_least_recently_used_goes_first_and_a_new_bound_keeps_what_fits() {
        let cache = super::ByteCache::new();
        cache.insert('a', 1, 4, 10);
        cache.insert('b', 2, 4, 10);
        cache.get(&'a');
        cache.insert('c', 3, 4, 10);
        cache.insert('d', 4, 11, 10);
        assert_eq!(
            ['a', 'b', 'c', 'd'].map(|key| cache.get(&key)),
            [Some(1), None, Some(3), None]
        );

        cache.insert('d', 4, 11, 20);
        assert_eq!(
            ['a', 'c', 'd'].map(|key| cache.get(&key)),
            [Some(1), Some(3), Some(4)]
        );
    }
}
