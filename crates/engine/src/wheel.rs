//! Which islands are due at each tick.

use std::time::Duration;

pub const TICK: Duration = Duration::from_millis(5);
/// One turn of the wheel is the usual period of sound, 20 ms.
pub(crate) const SLOTS: usize = 4;

/// Its lists are sorted.
#[derive(Default)]
pub(crate) struct Wheel {
    slots: [Vec<usize>; SLOTS],
    /// Islands with video or a period of 10 ms, which are also visited between their turns.
    frequent: Vec<usize>,
    current: usize,
}

impl Wheel {
    /// Puts the island in the emptiest slot, and returns that slot.
    pub(crate) fn insert(&mut self, island: usize) -> usize {
        let emptiest = (0..SLOTS).min_by_key(|&slot| self.slots[slot].len());
        let slot = emptiest.unwrap_or_default();
        set_listed(&mut self.slots[slot], island, true);
        slot
    }

    pub(crate) fn remove(&mut self, island: usize, slot: usize) {
        set_listed(&mut self.slots[slot], island, false);
        self.set_frequent(island, false);
    }

    pub(crate) fn set_frequent(&mut self, island: usize, frequent: bool) {
        set_listed(&mut self.frequent, island, frequent);
    }

    /// Moves on by one tick, and returns the new slot.
    pub(crate) fn turn(&mut self) -> usize {
        self.current = (self.current + 1) % SLOTS;
        self.current
    }

    pub(crate) fn due(&self) -> &[usize] {
        &self.slots[self.current]
    }

    pub(crate) fn frequent(&self) -> &[usize] {
        &self.frequent
    }
}

fn set_listed(list: &mut Vec<usize>, island: usize, is_listed: bool) {
    match list.binary_search(&island) {
        Err(place) if is_listed => list.insert(place, island),
        Ok(place) if !is_listed => drop(list.remove(place)),
        _ => {}
    }
}
