//! A cache with a bound on its weight. When it is full, what was used longest ago goes.

use std::hash::Hash;
use std::sync::Mutex;

use lru::LruCache;

use super::lock;

type Weighed<T> = (T, usize);

pub(crate) struct Bounded<K, V>(Mutex<Weighed<LruCache<K, Weighed<V>>>>);

impl<K: Hash + Eq, V> Default for Bounded<K, V> {
    fn default() -> Self {
        Self(Mutex::new((LruCache::unbounded(), 0)))
    }
}

impl<K: Hash + Eq, V: Clone> Bounded<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        lock(&self.0).0.get(key).map(|(value, _)| value.clone())
    }

    pub fn remove(&self, key: &K) -> Option<V> {
        let (entries, total) = &mut *lock(&self.0);
        entries.pop(key).inspect(|(_, weight)| *total -= weight).map(|(value, _)| value)
    }

    /// Something heavier than the whole `bound` is not kept.
    pub fn insert(&self, key: K, value: V, weight: usize, bound: usize) {
        self.remove(&key);
        if weight > bound {
            return;
        }
        let (entries, total) = &mut *lock(&self.0);
        *total = *total + weight - entries.put(key, (value, weight)).map_or(0, |(_, weight)| weight);
        while *total > bound {
            *total -= entries.pop_lru().map_or(*total, |(_, (_, weight))| weight);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_least_recently_used_goes_first() {
        let cache = super::Bounded::default();
        cache.insert('a', 1, 4, 10);
        cache.insert('b', 2, 4, 10);
        cache.get(&'a');
        cache.insert('c', 3, 4, 10);
        cache.insert('d', 4, 11, 10);
        assert_eq!(['a', 'b', 'c', 'd'].map(|key| cache.get(&key)), [Some(1), None, Some(3), None]);
    }
}
