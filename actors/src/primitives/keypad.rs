//! The DTMF digits pressed on one connection or conference: who hears of them, and those still untaken.
//!
//! It is shared by the primitives of one arbiter, so that no digit falls between two collects.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::Recipient;
use formats::Digit;

use crate::messages::primitive::DigitNews;

/// Digits that no collect took wait for the next one.
const MOST_UNTAKEN: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interest {
    Collect,
    Barge,
    /// A `termkey`, which no later collect gets.
    Only(Digit),
}

#[derive(Clone, Copy)]
pub(crate) struct Press {
    pub(crate) digit: Digit,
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
    buffer: DigitBuffer,
    listeners: slab::Slab<(Interest, Recipient<DigitNews>)>,
}

#[derive(Default)]
struct DigitBuffer {
    recent: VecDeque<Press>,
    count: u64,
}

/// Where one collect has come to among the presses.
#[derive(Clone, Copy)]
struct Cursor {
    next: u64,
    /// From this press on it gets all, and before it only those that nobody took.
    since: u64,
}

/// Listens until it is dropped.
pub(crate) struct Listener {
    keypad: Keypad,
    index: usize,
    cursor: Cursor,
}

impl Keypad {
    pub(crate) fn press(&self, digit: Digit, now: Instant) {
        let shared = &mut *self.0.borrow_mut();
        let mut is_termkey = false;
        for (_, (interest, listener)) in &shared.listeners {
            is_termkey |= *interest == Interest::Only(digit);
            if !matches!(interest, Interest::Only(other) if *other != digit) {
                listener.do_send(DigitNews);
            }
        }
        shared.buffer.press(digit, is_termkey, now);
    }

    pub(crate) fn release(&self, digit: Digit, length: Duration) {
        let shared = &mut *self.0.borrow_mut();
        let mut latest_first = shared.buffer.recent.iter_mut().rev();
        if let Some(press) = latest_first.find(|each| each.digit == digit && each.length.is_none())
        {
            press.length = Some(length);
        }
        for (_, (interest, listener)) in &shared.listeners {
            if *interest == Interest::Collect {
                listener.do_send(DigitNews);
            }
        }
    }

    /// `cleardb`. Collects that are running still get their digits.
    pub(crate) fn clear(&self) {
        self.0.borrow_mut().buffer.clear();
    }

    pub(crate) fn has_untaken_digits(&self) -> bool {
        let buffer = &self.0.borrow().buffer;
        buffer.recent.iter().any(|press| !press.is_taken)
    }

    /// Gets every digit from this moment on, and none that was pressed before.
    pub(crate) fn listen_from_now(&self, listener: Recipient<DigitNews>) -> Listener {
        let mut listener = self.listen(Interest::Collect, listener);
        listener.cursor.next = listener.cursor.since;
        listener
    }

    pub(crate) fn listen(&self, interest: Interest, listener: Recipient<DigitNews>) -> Listener {
        let mut shared = self.0.borrow_mut();
        Listener {
            keypad: self.clone(),
            index: shared.listeners.insert((interest, listener)),
            cursor: shared.buffer.cursor(),
        }
    }
}

impl Listener {
    pub(crate) fn peek(&self) -> Option<Press> {
        let mut shared = self.keypad.0.borrow_mut();
        shared.buffer.next(self.cursor).copied()
    }

    /// Moves on, and leaves the digit for a later collect.
    pub(crate) fn pass(&mut self) {
        if let Some(press) = self.peek() {
            self.cursor.next = press.number + 1;
        }
    }

    pub(crate) fn take(&mut self) {
        self.keypad.0.borrow_mut().buffer.take(&mut self.cursor);
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.keypad.0.borrow_mut().listeners.remove(self.index);
    }
}

impl DigitBuffer {
    fn press(&mut self, digit: Digit, is_taken: bool, now: Instant) {
        self.recent.push_back(Press {
            digit,
            pressed: now,
            length: None,
            number: self.count,
            is_taken,
        });
        self.count += 1;
        // Taken presses stay a while too, for the other collects that are running.
        let alike = |press: &&Press| press.is_taken == is_taken;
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

    fn next(&mut self, cursor: Cursor) -> Option<&mut Press> {
        self.recent.iter_mut().find(|press| {
            press.number >= cursor.next && (press.number >= cursor.since || !press.is_taken)
        })
    }

    fn take(&mut self, cursor: &mut Cursor) -> Option<Digit> {
        let press = self.next(*cursor)?;
        press.is_taken = true;
        cursor.next = press.number + 1;
        Some(press.digit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn press(buffer: &mut DigitBuffer, digits: &str, is_termkey: bool) {
        for digit in digits.chars().filter_map(Digit::from_symbol) {
            buffer.press(digit, is_termkey, Instant::now());
        }
    }

    fn take(buffer: &mut DigitBuffer, cursor: &mut Cursor, most: usize) -> String {
        let digits = std::iter::from_fn(|| buffer.take(cursor));
        digits.take(most).map(Digit::symbol).collect()
    }

    #[test]
    fn digits_that_a_collect_leaves_go_to_the_next_but_a_termkey_does_not() {
        let mut buffer = DigitBuffer::default();
        let mut first = buffer.cursor();
        press(&mut buffer, "123", false);
        press(&mut buffer, "#", true);
        assert_eq!(take(&mut buffer, &mut first, 1), "1");
        let mut second = buffer.cursor();
        assert_eq!(take(&mut buffer, &mut second, 9), "23");
    }

    #[test]
    fn every_running_collect_gets_every_digit_even_after_a_clear() {
        let mut buffer = DigitBuffer::default();
        let (mut one, mut other) = (buffer.cursor(), buffer.cursor());
        press(&mut buffer, "45", false);
        assert_eq!(take(&mut buffer, &mut one, 9), "45");
        press(&mut buffer, "6", false);
        buffer.clear();
        let mut late = buffer.cursor();
        assert_eq!(take(&mut buffer, &mut other, 9), "456");
        assert_eq!(take(&mut buffer, &mut late, 9), "");
    }

    #[test]
    fn the_buffer_keeps_the_last_sixty_four_digits() {
        let mut buffer = DigitBuffer::default();
        press(&mut buffer, &"1".repeat(500), false);
        press(&mut buffer, "2", false);
        let mut cursor = buffer.cursor();
        assert_eq!(take(&mut buffer, &mut cursor, 999), "1".repeat(63) + "2");
    }
}
