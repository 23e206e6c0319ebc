//! The loop of an engine thread: the only place where the engine reads the time or sleeps.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use rtp::send_in_runs;
use rustix::time::{ClockId, clock_gettime};

use crate::shard::Shard;
use crate::wheel::TICK;

/// How often plain bridges forward what has arrived.
const POLL: Duration = Duration::from_millis(1);
/// Missed ticks are made up for, but a burst longer than a phone's jitter buffer helps nobody.
const MOST_CATCHING_UP: Duration = Duration::from_millis(200);
const LOAD_WINDOW: Duration = Duration::from_secs(1);
/// A thread that is this busy by the wall clock, for so many windows on end, is short of a core
/// whatever its own work costs. A moment of that is only a busy host.
const STARVED_LOAD: f32 = 0.9;
const STARVED_WINDOWS: u32 = 3;
const NICENESS: i32 = -15;

/// For the metrics. Nothing is decided by them.
#[derive(Default)]
pub(crate) struct Gauges {
    load_bits: AtomicU32,
    late_ticks: AtomicU64,
}

impl Gauges {
    pub(crate) fn load(&self) -> f32 {
        f32::from_bits(self.load_bits.load(Relaxed))
    }

    pub(crate) fn late_ticks(&self) -> u64 {
        self.late_ticks.load(Relaxed)
    }

    fn set_load(&self, load: f32) {
        self.load_bits.store(load.to_bits(), Relaxed);
    }
}

pub(crate) fn run(mut shard: Shard, gauges: &Gauges) {
    // Sound goes before signalling where the system allows it; without that right we run as we are.
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), NICENESS);
    shard.measure_by(cpu_time);
    while shard.wait_for_work() {
        run_until_empty(&mut shard, gauges);
        gauges.set_load(0.0);
        shard.set_starved(false);
    }
}

fn run_until_empty(shard: &mut Shard, gauges: &Gauges) {
    let mut due = Instant::now();
    let (mut window_start, mut slept) = (due, Duration::ZERO);
    let mut busy_windows = 0;
    loop {
        shard.survive(|shard| send_in_runs(|| shard.step(due)));
        if shard.is_empty() {
            return;
        }
        let mut poll_due = due + POLL;
        due += TICK;
        while shard.has_bridges() && poll_due < due {
            slept += sleep_until(poll_due);
            shard.survive(|shard| send_in_runs(|| shard.poll_bridges(poll_due)));
            poll_due += POLL;
        }
        slept += sleep_until(due);

        let now = Instant::now();
        let lateness = now.saturating_duration_since(due);
        if lateness >= TICK {
            gauges.late_ticks.fetch_add(1, Relaxed);
        }
        if lateness > MOST_CATCHING_UP {
            due = now;
        }
        let window = now - window_start;
        if window >= LOAD_WINDOW {
            let load = (1.0 - slept.div_duration_f32(window)).max(0.0);
            gauges.set_load(load);
            busy_windows = if load > STARVED_LOAD {
                busy_windows + 1
            } else {
                0
            };
            shard.set_starved(busy_windows >= STARVED_WINDOWS);
            (window_start, slept) = (now, Duration::ZERO);
        }
    }
}

fn cpu_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default()
}

/// Returns how much time the thread had to spare.
fn sleep_until(deadline: Instant) -> Duration {
    let rest = deadline.saturating_duration_since(Instant::now());
    thread::sleep(rest);
    rest
}
