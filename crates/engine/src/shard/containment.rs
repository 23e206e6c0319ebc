//! A panic outside any one member stops the islands that it concerns, and the thread lives on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Seat, Shard};

impl Shard {
    /// For work that concerns the island at this index, or none.
    pub(super) fn contain(&mut self, index: Option<usize>, work: impl FnOnce(&mut Self)) {
        if catch_unwind(AssertUnwindSafe(|| work(self))).is_err() {
            self.fail_where(|each, _| Some(each) == index);
        }
    }

    /// The last resort, for a panic that no island can be blamed for.
    pub(crate) fn survive(&mut self, work: impl FnOnce(&mut Self)) {
        if catch_unwind(AssertUnwindSafe(|| work(self))).is_err() {
            self.fail_where(|_, _| true);
        }
    }

    /// The islands keep their seats, so that their owners' commands still find and remove them.
    #[cold]
    pub(super) fn fail_where(&mut self, is_concerned: impl Fn(usize, &Seat) -> bool) {
        let concerned: Vec<_> = (self.seats.iter())
            .filter_map(|(index, seat)| is_concerned(index, seat).then_some(index))
            .collect();
        for index in concerned {
            self.stop_polling(index);
            let seat = &mut self.seats[index];
            seat.needs_rewiring = false;
            seat.island.fail();
        }
    }

    #[cfg(feature = "faults")]
    pub(super) fn trip(&mut self, site: crate::FaultSite, index: usize) {
        let fault = self.fault.take_if(|fault| *fault == (index, site));
        assert!(fault.is_none(), "an injected fault in the engine: {site:?}");
    }
}
