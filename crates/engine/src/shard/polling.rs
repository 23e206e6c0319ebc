//! Plain bridges on real sockets forward each packet when the poller finds it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::Shard;

impl Shard {
    pub(crate) fn has_bridges(&self) -> bool {
        self.bridges > 0
    }

    pub(crate) fn poll_bridges(&mut self, now: Instant) {
        if !self.has_bridges() {
            return;
        }
        let mut serving = None;
        if catch_unwind(AssertUnwindSafe(|| self.forward(now, &mut serving))).is_err() {
            // A panic between two bridges is the poller's own, and concerns them all.
            self.fail_where(|index, seat| serving.map_or(seat.polled.is_some(), |it| it == index));
        }
    }

    fn forward(&mut self, now: Instant, serving: &mut Option<usize>) {
        #[cfg(feature = "faults")]
        if let Some((index, _)) = self.fault {
            self.trip(crate::FaultSite::Poller, index);
        }
        let place = |token| (token as usize / 2, token as usize % 2);
        let mut readable = self.poller.readable().map(place).peekable();
        while let Some((index, side)) = readable.next() {
            if let Some(next) = readable.peek().and_then(|&(next, _)| self.seats.get(next)) {
                next.island.prefetch();
            }
            if let Some(seat) = self.seats.get_mut(index) {
                *serving = Some(index);
                seat.island.forward(side, now, &mut self.scratch);
                *serving = None;
            }
        }
    }

    pub(super) fn poll_if_bridge(&mut self, index: usize) {
        let seat = &mut self.seats[index];
        let Some(sockets) = seat.island.bridge_sockets() else {
            return;
        };
        seat.polled = Some(sockets);
        self.bridges += 1;
        let token = 2 * index as u64;
        let registered = (self.poller.add(sockets[0], token))
            .and_then(|()| self.poller.add(sockets[1], token + 1));
        if registered.is_ok() {
            seat.island.is_polled = true;
        } else {
            seat.island.give_up_forwarding();
            self.stop_polling(index);
        }
    }

    pub(super) fn stop_polling(&mut self, index: usize) {
        if let Some(sockets) = self.seats[index].polled.take() {
            self.bridges -= 1;
            for socket in sockets {
                self.poller.remove(socket);
            }
        }
    }
}
