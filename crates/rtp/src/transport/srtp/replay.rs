//! Which packets of a stream have been taken (RFC 3711 §3.3.2).

use super::REPLAY_WINDOW;

const WINDOW: u64 = REPLAY_WINDOW as u64;

pub(super) struct ReplayWindow {
    pub(super) highest: u64,
    /// A ring of bits, by packet index.
    seen: [u64; REPLAY_WINDOW / 64],
}

impl ReplayWindow {
    pub(super) fn starting_with(index: u64) -> Self {
        let mut window = Self {
            highest: index,
            seen: [0; _],
        };
        window.accept(index);
        window
    }

    pub(super) fn is_new(&self, index: u64) -> bool {
        let (word, bit) = place_of(index);
        index > self.highest || (self.highest - index < WINDOW && self.seen[word] & bit == 0)
    }

    pub(super) fn accept(&mut self, index: u64) {
        for skipped in (self.highest + 1..index).take(REPLAY_WINDOW) {
            let (word, bit) = place_of(skipped);
            self.seen[word] &= !bit;
        }
        let (word, bit) = place_of(index);
        self.seen[word] |= bit;
        self.highest = self.highest.max(index);
    }
}

fn place_of(index: u64) -> (usize, u64) {
    ((index % WINDOW / 64) as usize, 1 << (index % 64))
}
