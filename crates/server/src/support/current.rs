//! A value that is replaced as a whole while others use it.

use std::sync::{Arc, Mutex};

use super::lock;

/// A handle on the latest value. Whoever has taken an earlier one keeps that.
pub(crate) struct Current<T>(Arc<Mutex<Arc<T>>>);

impl<T> Current<T> {
    pub fn new(value: Arc<T>) -> Self {
        Self(Arc::new(Mutex::new(value)))
    }

    /// The latest value.
    pub fn get(&self) -> Arc<T> {
        lock(&self.0).clone()
    }

    /// Puts a new value in place, and gives the one from before.
    pub fn replace(&self, value: Arc<T>) -> Arc<T> {
        std::mem::replace(&mut lock(&self.0), value)
    }
}

impl<T> Clone for Current<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
