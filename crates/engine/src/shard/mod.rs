//! All that one engine thread owns: its islands, its wheel and its queue of commands.

mod commands;
mod containment;
mod meter;
mod polling;
mod queue;

use std::collections::HashMap;
use std::io;
use std::mem;
use std::os::fd::RawFd;
use std::sync::Weak;
use std::time::Instant;

use crossbeam_channel::Receiver;
use rtp::Poller;
use slab::Slab;

pub use self::meter::CpuClock;
use self::meter::{IslandMeter, ThreadMeter};
use self::queue::Queue;
use crate::command::{Command, Handover};
use crate::island::Island;
use crate::load::Revision;
use crate::member::EndpointId;
use crate::placement::Placement;
use crate::scratch::Scratch;
use crate::wheel::{SLOTS, Wheel};

pub struct Shard {
    queue: Queue,
    /// An island on its way here. Later commands may concern it, so they wait; the sound does not.
    arrival: Option<Receiver<Handover>>,
    seats: Slab<Seat>,
    /// The index of each member's seat.
    homes: HashMap<EndpointId, usize>,
    /// Seats whose islands have changed. However many commands did it, each is rewired only once.
    changed: Vec<usize>,
    wheel: Wheel,
    poller: Poller,
    bridges: usize,
    scratch: Scratch,
    meter: ThreadMeter,
    #[cfg(feature = "faults")]
    fault: Option<(usize, crate::FaultSite)>,
}

struct Seat {
    island: Island,
    meter: IslandMeter,
    slot: usize,
    is_frequent: bool,
    needs_rewiring: bool,
    polled: Option<[RawFd; 2]>,
}

impl Shard {
    pub(crate) fn new(
        thread: usize,
        commands: Receiver<Command>,
        placement: Weak<Placement>,
        epoch: Instant,
    ) -> io::Result<Self> {
        Ok(Self {
            queue: Queue::new(commands),
            arrival: None,
            seats: Slab::new(),
            homes: HashMap::new(),
            changed: Vec::new(),
            wheel: Wheel::default(),
            poller: Poller::new()?,
            bridges: 0,
            scratch: Scratch::new(epoch),
            meter: ThreadMeter::new(thread, placement),
            #[cfg(feature = "faults")]
            fault: None,
        })
    }

    /// Without a clock, its islands cost nothing.
    pub fn measure_by(&mut self, clock: CpuClock) {
        self.meter.clock = clock;
    }

    /// One tick: carries out the commands that have come, then moves the media that is due.
    pub fn step(&mut self, now: Instant) {
        let slot = self.wheel.turn();
        self.take_commands(now);
        self.rewire_changed(slot);
        self.poll_bridges(now);
        for place in 0..self.wheel.due().len() {
            self.prefetch_after(place);
            self.step_island(self.wheel.due()[place], 0, now);
        }
        for place in 0..self.wheel.frequent().len() {
            let index = self.wheel.frequent()[place];
            let phase = (slot + SLOTS - self.seats[index].slot) % SLOTS;
            if phase != 0 {
                self.step_island(index, phase, now);
            }
        }
        self.meter.end_tick(now);
    }

    pub fn is_empty(&self) -> bool {
        self.seats.is_empty() && self.arrival.is_none()
    }

    /// Blocks until there is a command. False when none can ever come.
    pub(crate) fn wait_for_work(&mut self) -> bool {
        self.queue.wait()
    }

    pub(crate) fn set_starved(&mut self, is_starved: bool) {
        self.meter.is_starved = is_starved;
    }

    fn prefetch_after(&self, place: usize) {
        let due = self.wheel.due();
        let ahead = |count| due.get(place + count).map(|&index| &self.seats[index]);
        ahead(4).map(rtp::prefetch);
        let island = |count| ahead(count).map(|seat| &seat.island);
        let working = |count| island(count).filter(|island| !island.has_turn_off());
        working(3).map(Island::prefetch_footprints);
        // Twice, as a processor may drop a prefetch when many are under way.
        working(2).map(Island::prefetch);
        working(1).map(Island::prefetch);
    }

    fn step_island(&mut self, index: usize, phase: usize, now: Instant) {
        self.contain(Some(index), |shard| {
            let Seat { island, meter, .. } = &mut shard.seats[index];
            if phase == 0 {
                shard.meter.begin_turn(meter, island);
            }
            let start = meter.begin_step(shard.meter.clock);
            island.step(phase, now, &mut shard.scratch);
            if let Some(start) = start {
                meter.end_step(start, shard.meter.clock);
            }
        });
    }

    fn seat(&mut self, island: Island, revision: Revision) {
        let entry = self.seats.vacant_entry();
        let index = entry.key();
        self.homes.extend(island.ids().map(|id| (id, index)));
        let seat = entry.insert(Seat {
            island,
            meter: IslandMeter::default(),
            slot: self.wheel.insert(index),
            is_frequent: false,
            needs_rewiring: false,
            polled: None,
        });
        seat.meter.revise(revision);
        self.note_change(index);
    }

    fn unseat(&mut self, index: usize) -> Island {
        self.stop_polling(index);
        let seat = self.seats.remove(index);
        self.wheel.remove(index, seat.slot);
        for id in seat.island.ids() {
            self.homes.remove(&id);
        }
        seat.island
    }

    /// Comes before the change, which may close a socket that is being polled.
    fn note_change(&mut self, index: usize) {
        self.stop_polling(index);
        let seat = &mut self.seats[index];
        seat.meter.note_change();
        if !mem::replace(&mut seat.needs_rewiring, true) {
            self.changed.push(index);
        }
    }

    /// An island is rewired just before its next step, but a pair at once: it may be a bridge.
    fn rewire_changed(&mut self, slot: usize) {
        let mut changed = mem::take(&mut self.changed);
        changed.retain(|&index| {
            let Some(seat) = self.seats.get_mut(index).filter(|seat| seat.needs_rewiring) else {
                return false;
            };
            if seat.slot != slot && !seat.is_frequent && !seat.island.may_be_bridge() {
                return true;
            }
            seat.needs_rewiring = false;
            self.contain(Some(index), |shard| shard.rewire(index));
            false
        });
        self.changed = changed;
    }

    fn rewire(&mut self, index: usize) {
        #[cfg(feature = "faults")]
        self.trip(crate::FaultSite::Rewire, index);
        let seat = &mut self.seats[index];
        seat.island.rewire();
        if seat.is_frequent != seat.island.needs_every_tick() {
            seat.is_frequent = !seat.is_frequent;
            self.wheel.set_frequent(index, seat.is_frequent);
        }
        self.poll_if_bridge(index);
    }
}
