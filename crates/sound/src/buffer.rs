//! Buffers that a thread lends to whatever holds sound for a moment.
//!
//! The one given back last is lent next, so it is still in the cache, which a buffer that each call
//! kept for itself would not be.

use std::cell::RefCell;
use std::mem;
use std::ops::Deref;
use std::thread::LocalKey;

/// 20 ms of wideband sound.
const USUAL_LENGTH: usize = 320;
/// Enough for one step of the largest conference. Any more are freed.
const MOST_SPARE: usize = 8192;

type Spare<T> = LocalKey<RefCell<Vec<Vec<T>>>>;

thread_local! {
    static SPARE_CODES: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
    static SPARE_SAMPLES: RefCell<Vec<Vec<i16>>> = const { RefCell::new(Vec::new()) };
}

/// What a [`Buffer`] can hold.
pub trait Item: Copy + 'static {
    fn spare() -> &'static Spare<Self>;
}

impl Item for u8 {
    #[inline]
    fn spare() -> &'static Spare<Self> {
        &SPARE_CODES
    }
}

impl Item for i16 {
    #[inline]
    fn spare() -> &'static Spare<Self> {
        &SPARE_SAMPLES
    }
}

/// Holds memory only from an [`edit`](Self::edit) until it is cleared or dropped.
#[derive(Clone, Debug, Default)]
pub struct Buffer<T: Item>(Vec<T>);

impl<T: Item> Buffer<T> {
    #[inline]
    pub fn edit(&mut self) -> &mut Vec<T> {
        if self.0.capacity() == 0 {
            let spare = T::spare().with_borrow_mut(Vec::pop);
            self.0 = spare.unwrap_or_else(|| Vec::with_capacity(USUAL_LENGTH));
        }
        &mut self.0
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.0.capacity() > 0 {
            self.give_back();
        }
    }

    #[inline]
    pub fn set(&mut self, items: &[T]) {
        self.clear();
        if !items.is_empty() {
            self.edit().extend_from_slice(items);
        }
    }

    pub fn remove_first(&mut self, count: usize) {
        if count < self.0.len() {
            drop(self.0.drain(..count))
        } else {
            self.clear()
        }
    }

    fn give_back(&mut self) {
        let mut memory = mem::take(&mut self.0);
        memory.clear();
        // This fails only while the thread ends.
        let _ = T::spare().try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if spare.len() < MOST_SPARE {
                spare.push(memory);
            }
        });
    }
}

impl<T: Item> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Item> Drop for Buffer<T> {
    fn drop(&mut self) {
        self.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_buffer_gets_the_memory_of_the_last_but_none_of_its_sound() {
        let (mut first, mut second) = (Buffer::<i16>::default(), Buffer::<i16>::default());
        first.set(&[1, 2, 3]);
        let memory = first.as_ptr();
        first.remove_first(1);
        assert_eq!(first[..], [2, 3]);
        first.remove_first(2);
        assert!(first.is_empty() && second.edit().is_empty());
        assert_eq!(second.as_ptr(), memory);
    }
}
