//! One shared value for each key, for as long as somebody holds it.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

pub(crate) struct Keyed<K, V>(Mutex<HashMap<K, Weak<V>>>);

impl<K, V> Default for Keyed<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V> Keyed<K, V> {
    pub(crate) fn get(&self, key: K, new: impl FnOnce() -> V) -> Arc<V> {
        self.get_if(key, |_| true, new)
    }

    /// A value that does not suit gives its place to a new one.
    pub(crate) fn get_if(
        &self,
        key: K,
        suits: impl FnOnce(&Arc<V>) -> bool,
        new: impl FnOnce() -> V,
    ) -> Arc<V> {
        let mut values = lock(&self.0);
        if let Some(value) = values.get(&key).and_then(Weak::upgrade).filter(suits) {
            return value;
        }
        // Sweeping only when the table would grow keeps the cost of a call constant.
        if values.len() == values.capacity() {
            values.retain(|_, value| value.strong_count() > 0);
        }
        let value = Arc::new(new());
        values.insert(key, Arc::downgrade(&value));
        value
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
