//! Measures the CPU time of a thread and of its islands, and reports it to the ledger.

use std::mem;
use std::sync::Weak;
use std::time::{Duration, Instant};

use crate::island::{Island, LONG_PERIOD};
use crate::load::{IslandReading, Load, Revision, ThreadReading};
use crate::placement::Placement;
use crate::wheel::TICK;

/// Reading the CPU clock is a system call, so a lone call that does not change is timed only
/// after so many turns. A larger island is timed that much more often.
const TURNS_BETWEEN_READINGS: usize = 50;
const TICKS_IN_A_WINDOW: u32 = 20;
/// While the ledger is busy, readings beyond these are dropped. Later ones make up for them.
const MOST_WAITING_READINGS: usize = 2048;

/// How much CPU time the calling thread has used.
pub type CpuClock = fn() -> Duration;

pub(super) struct ThreadMeter {
    thread: usize,
    placement: Weak<Placement>,
    pub(super) clock: CpuClock,
    pub(super) is_starved: bool,
    window_start: Duration,
    ticks: u32,
    /// The sum, over the turns in this window, of what each island is known to cost.
    explained: Load,
    of_islands: Vec<IslandReading>,
    of_thread: Option<ThreadReading>,
}

/// An island is timed for two turns, and the cheaper counts, so that one hiccup does not.
#[derive(Default)]
pub(super) struct IslandMeter {
    revision: Revision,
    cost: Load,
    turns_to_rest: usize,
    timing: Option<Timing>,
    has_changed: bool,
}

struct Timing {
    revision: Revision,
    this_turn: Duration,
    first_turn: Option<Duration>,
}

impl ThreadMeter {
    pub(super) fn new(thread: usize, placement: Weak<Placement>) -> Self {
        Self {
            thread,
            placement,
            clock: || Duration::ZERO,
            is_starved: false,
            window_start: Duration::ZERO,
            ticks: 0,
            explained: 0.0,
            of_islands: Vec::with_capacity(MOST_WAITING_READINGS),
            of_thread: None,
        }
    }

    pub(super) fn begin_turn(&mut self, meter: &mut IslandMeter, island: &Island) {
        if let Some(reading) = meter.begin_turn(island)
            && self.of_islands.len() < MOST_WAITING_READINGS
        {
            self.of_islands.push(reading);
        }
        self.explained += meter.cost;
    }

    pub(super) fn end_tick(&mut self, now: Instant) {
        self.ticks += 1;
        if self.ticks == TICKS_IN_A_WINDOW {
            self.end_window();
        }
        if (!self.of_islands.is_empty() || self.of_thread.is_some())
            && let Some(placement) = self.placement.upgrade()
        {
            placement.report(self.thread, &mut self.of_islands, &mut self.of_thread, now);
        }
    }

    fn end_window(&mut self) {
        let window = TICK * mem::take(&mut self.ticks);
        let start = mem::replace(&mut self.window_start, (self.clock)());
        let spent = self.window_start.saturating_sub(start);
        let explained = mem::take(&mut self.explained) * LONG_PERIOD.div_duration_f64(window);
        self.of_thread = Some(ThreadReading {
            overhead: spent.div_duration_f64(window) - explained,
            is_starved: self.is_starved,
        });
    }
}

impl IslandMeter {
    pub(super) fn revision(&self) -> Revision {
        self.revision
    }

    pub(super) fn revise(&mut self, revision: Revision) {
        self.revision = revision;
        self.note_change();
    }

    /// The island is timed again as soon as may be.
    pub(super) fn note_change(&mut self) {
        self.has_changed = true;
    }

    /// Whether its steps are being timed, and if so the time before this one.
    pub(super) fn begin_step(&self, clock: CpuClock) -> Option<Duration> {
        self.timing.is_some().then(clock)
    }

    pub(super) fn end_step(&mut self, start: Duration, clock: CpuClock) {
        if let Some(timing) = &mut self.timing {
            timing.this_turn += clock().saturating_sub(start);
        }
    }

    fn begin_turn(&mut self, island: &Island) -> Option<IslandReading> {
        let mut reading = None;
        if let Some(timing) = &mut self.timing {
            let last_turn = mem::take(&mut timing.this_turn);
            let first_turn = timing.first_turn.replace(last_turn)?;
            self.cost = first_turn.min(last_turn).div_duration_f64(LONG_PERIOD);
            reading = Some(IslandReading {
                revision: timing.revision,
                cost: self.cost,
                is_g711: island.is_g711(),
            });
            self.timing = None;
            self.turns_to_rest = TURNS_BETWEEN_READINGS / island.len().max(1);
        }
        if mem::take(&mut self.has_changed) || self.turns_to_rest == 0 {
            self.timing = Some(Timing {
                revision: self.revision,
                this_turn: Duration::ZERO,
                first_turn: None,
            });
        } else {
            self.turns_to_rest -= 1;
        }
        reading
    }
}
