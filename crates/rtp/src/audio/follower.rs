//! Tells where each packet of sound stands among those before it, whatever its marker says.

use std::time::Duration;

use formats::ClockRate;

use crate::packet::{PacketId, Ssrc};

/// How far back in the sequence a packet may be and still belong to the same stream.
const LONGEST_MISORDER: i64 = 100;
/// Networks seldom reorder by more. A run of packets from further back is a stream that has restarted.
const USUAL_MISORDER: Duration = Duration::from_millis(200);
/// Beyond this, a packet from the past has no use.
const REACH: Duration = Duration::from_secs(2);
/// So many doubtful packets in a row are believed.
const DOUBTS_TO_FOLLOW: u8 = 3;

/// Distances are from the newest packet so far.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Later {
        packets: i64,
        ticks: i64,
    },
    /// Reordered, or a duplicate. `ticks` is not above zero.
    Earlier {
        ticks: i64,
    },
    /// The first of a stream whose timestamps have nothing to do with those before.
    Jump,
    /// Left over from before a jump.
    Stray,
}

#[derive(Default)]
pub(super) struct Follower {
    newest: Option<PacketId>,
    former_ssrc: Option<Ssrc>,
    doubts: u8,
}

impl Follower {
    pub(super) fn follow(&mut self, id: PacketId, clock: ClockRate) -> Order {
        let order = self.judge(id, clock);
        if let Order::Later { .. } | Order::Jump = order {
            self.doubts = 0;
            if let Some(before) = self.newest.replace(id).filter(|old| old.ssrc != id.ssrc) {
                self.former_ssrc = Some(before.ssrc);
            }
        }
        order
    }

    fn judge(&mut self, id: PacketId, clock: ClockRate) -> Order {
        let Some(newest) = self.newest else {
            return Order::Jump;
        };
        if id.ssrc != newest.ssrc {
            let returning = self.former_ssrc == Some(id.ssrc);
            return if returning {
                self.doubt(Order::Stray)
            } else {
                Order::Jump
            };
        }
        let (packets, ticks) = (id.packets_after(newest), id.ticks_after(newest));
        if !(-LONGEST_MISORDER..=0).contains(&packets) {
            return if ticks > 0 {
                Order::Later { packets, ticks }
            } else {
                Order::Jump
            };
        }
        match ticks {
            _ if ticks.abs() > i64::from(clock.ticks_in(REACH)) => self.doubt(Order::Stray),
            1.. => Order::Later { packets, ticks },
            _ if -ticks > i64::from(clock.ticks_in(USUAL_MISORDER)) => {
                self.doubt(Order::Earlier { ticks })
            }
            _ => Order::Earlier { ticks },
        }
    }

    fn doubt(&mut self, order: Order) -> Order {
        self.doubts += 1;
        if self.doubts >= DOUBTS_TO_FOLLOW {
            Order::Jump
        } else {
            order
        }
    }
}
