//! The keys pressed on one connection or conference: who hears of them, and those still untaken.
//!
//! It is shared by the primitives of one arbiter, so that no key falls between two collects.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{Message, Recipient};
use formats::Digit;

/// Keys that no collect took wait for the next one.
const MOST_UNTAKEN: usize = 64;

/// A key went down or came up.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct KeyNews;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interest {
    Collect,
    Barge,
    /// A `termkey`, which no later collect gets.
    Only(Digit),
}

#[derive(Clone, Copy)]
pub(crate) struct Stroke {
    pub(crate) key: Digit,
    pub(crate) pressed: Instant,
    /// Known once it is let go.
    pub(crate) length: Option<Duration>,
    number: u64,
    is_taken: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Keypad(Rc<RefCell<Shared>>);

#[derive(Default)]
struct Shared {
    strokes: Strokes,
    listeners: slab::Slab<(Interest, Recipient<KeyNews>)>,
}

#[derive(Default)]
struct Strokes {
    recent: VecDeque<Stroke>,
    count: u64,
}

/// Where one collect has come to among the strokes.
#[derive(Clone, Copy)]
struct Cursor {
    next: u64,
    /// From this stroke on it gets all, and before it only those that nobody took.
    since: u64,
}

/// Listens until it is dropped.
pub(crate) struct Listener {
    keypad: Keypad,
    key: usize,
    cursor: Cursor,
}

impl Keypad {
    pub(crate) fn press(&self, key: Digit, now: Instant) {
        let shared = &mut *self.0.borrow_mut();
        let mut is_termkey = false;
        for (_, (interest, listener)) in &shared.listeners {
            is_termkey |= *interest == Interest::Only(key);
            if !matches!(interest, Interest::Only(other) if *other != key) {
                listener.do_send(KeyNews);
            }
        }
        shared.strokes.press(key, is_termkey, now);
    }

    pub(crate) fn release(&self, key: Digit, length: Duration) {
        let shared = &mut *self.0.borrow_mut();
        let mut latest_first = shared.strokes.recent.iter_mut().rev();
        if let Some(stroke) = latest_first.find(|each| each.key == key && each.length.is_none()) {
            stroke.length = Some(length);
        }
        for (_, (interest, listener)) in &shared.listeners {
            if *interest == Interest::Collect {
                listener.do_send(KeyNews);
            }
        }
    }

    /// `cleardb`. Collects that are running still get their keys.
    pub(crate) fn clear(&self) {
        self.0.borrow_mut().strokes.clear();
    }

    pub(crate) fn has_untaken_keys(&self) -> bool {
        let strokes = &self.0.borrow().strokes;
        strokes.recent.iter().any(|stroke| !stroke.is_taken)
    }

    pub(crate) fn listen(&self, interest: Interest, listener: Recipient<KeyNews>) -> Listener {
        let mut shared = self.0.borrow_mut();
        Listener {
            keypad: self.clone(),
            key: shared.listeners.insert((interest, listener)),
            cursor: shared.strokes.cursor(),
        }
    }
}

impl Listener {
    pub(crate) fn peek(&self) -> Option<Stroke> {
        let mut shared = self.keypad.0.borrow_mut();
        shared.strokes.next(self.cursor).copied()
    }

    pub(crate) fn take(&mut self) {
        self.keypad.0.borrow_mut().strokes.take(&mut self.cursor);
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.keypad.0.borrow_mut().listeners.remove(self.key);
    }
}

impl Strokes {
    fn press(&mut self, key: Digit, is_taken: bool, now: Instant) {
        self.recent.push_back(Stroke {
            key,
            pressed: now,
            length: None,
            number: self.count,
            is_taken,
        });
        self.count += 1;
        // Taken strokes stay a while too, for the other collects that are running.
        let alike = |stroke: &&Stroke| stroke.is_taken == is_taken;
        if self.recent.iter().filter(alike).count() > MOST_UNTAKEN {
            self.forget_oldest(is_taken);
        }
        if self.recent.len() > 2 * MOST_UNTAKEN {
            self.forget_oldest(true);
        }
    }

    fn forget_oldest(&mut self, is_taken: bool) {
        if let Some(at) = self
            .recent
            .iter()
            .position(|each| each.is_taken == is_taken)
        {
            self.recent.remove(at);
        }
    }

    fn clear(&mut self) {
        self.recent.iter_mut().for_each(|each| each.is_taken = true);
    }

    fn cursor(&self) -> Cursor {
        Cursor {
            next: 0,
            since: self.count,
        }
    }

    fn next(&mut self, cursor: Cursor) -> Option<&mut Stroke> {
        self.recent.iter_mut().find(|stroke| {
            stroke.number >= cursor.next && (stroke.number >= cursor.since || !stroke.is_taken)
        })
    }

    fn take(&mut self, cursor: &mut Cursor) -> Option<Digit> {
        let stroke = self.next(*cursor)?;
        stroke.is_taken = true;
        cursor.next = stroke.number + 1;
        Some(stroke.key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn press(strokes: &mut Strokes, keys: &str, is_termkey: bool) {
        for key in keys.chars().filter_map(Digit::from_symbol) {
            strokes.press(key, is_termkey, Instant::now());
        }
    }

    fn take(strokes: &mut Strokes, cursor: &mut Cursor, most: usize) -> String {
        let keys = std::iter::from_fn(|| strokes.take(cursor));
        keys.take(most).map(Digit::symbol).collect()
    }

    #[test]
    fn keys_that_a_collect_leaves_go_to_the_next_but_a_termkey_does_not() {
        let mut strokes = Strokes::default();
        let mut first = strokes.cursor();
        press(&mut strokes, "123", false);
        press(&mut strokes, "#", true);
        assert_eq!(take(&mut strokes, &mut first, 1), "1");
        let mut second = strokes.cursor();
        assert_eq!(take(&mut strokes, &mut second, 9), "23");
    }

    #[test]
    fn every_running_collect_gets_every_key_even_after_a_clear() {
        let mut strokes = Strokes::default();
        let (mut one, mut other) = (strokes.cursor(), strokes.cursor());
        press(&mut strokes, "45", false);
        assert_eq!(take(&mut strokes, &mut one, 9), "45");
        press(&mut strokes, "6", false);
        strokes.clear();
        let mut late = strokes.cursor();
        assert_eq!(take(&mut strokes, &mut other, 9), "456");
        assert_eq!(take(&mut strokes, &mut late, 9), "");
    }

    #[test]
    fn the_buffer_keeps_the_last_sixty_four_keys() {
        let mut strokes = Strokes::default();
        press(&mut strokes, &"1".repeat(500), false);
        press(&mut strokes, "2", false);
        let mut cursor = strokes.cursor();
        assert_eq!(take(&mut strokes, &mut cursor, 999), "1".repeat(63) + "2");
    }
}
