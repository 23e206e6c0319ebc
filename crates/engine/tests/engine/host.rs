//! An engine whose CPU time is virtual too, and legs with no sockets, whose nodes do all the work.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicI16, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use engine::{Circuit, Endpoint, Engine, Leg, Mixer, Node, Patch, Plugged, Position, Role, Shard};
use engine::{TICK, Tick};
use sound::Frame;

thread_local! {
    /// The shard that is being stepped, and the CPU time that it has used.
    static THREAD: Cell<usize> = const { Cell::new(0) };
    static CPU_TIME: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub(crate) struct Host {
    pub(crate) engine: Engine,
    shards: Vec<(Shard, Duration)>,
    now: Instant,
}

impl Host {
    pub(crate) fn new(threads: usize) -> Self {
        let now = Instant::now();
        let (engine, mut shards) = Engine::without_threads(threads, now).unwrap();
        for shard in &mut shards {
            shard.measure_by(|| CPU_TIME.get());
        }
        let shards = shards.into_iter().map(|shard| (shard, Duration::ZERO));
        Self {
            engine,
            shards: shards.collect(),
            now,
        }
    }

    /// A leg that takes this share of a core.
    pub(crate) fn leg(&self, percent: f64) -> Party {
        Party::new(Owner::Leg(self.engine.add_leg(drop)), percent)
    }

    pub(crate) fn mixer(&self, percent: f64) -> Party {
        Party::new(Owner::Mixer(self.engine.add_mixer(drop)), percent)
    }

    pub(crate) fn step(&mut self, thread: usize) {
        let (shard, cpu_time) = &mut self.shards[thread];
        THREAD.set(thread);
        CPU_TIME.set(*cpu_time);
        shard.step(self.now);
        *cpu_time = CPU_TIME.get();
    }

    pub(crate) fn run(&mut self, milliseconds: u128) {
        for _ in 0..milliseconds / TICK.as_millis() {
            (0..self.shards.len()).for_each(|thread| self.step(thread));
            self.now += TICK;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.shards.iter().all(|(shard, _)| shard.is_empty())
    }
}

pub(crate) enum Owner {
    Leg(Leg),
    Mixer(Mixer),
}

impl Owner {
    pub(crate) fn endpoint(&self) -> &Endpoint {
        match self {
            Self::Leg(leg) => leg.endpoint(),
            Self::Mixer(mixer) => mixer.endpoint(),
        }
    }
}

pub(crate) struct Party {
    owner: Owner,
    pub(crate) probe: Plugged<Probe>,
    seen: Arc<Seen>,
    _patch: Patch,
}

impl Party {
    fn new(owner: Owner, percent: f64) -> Self {
        let position = match owner {
            Owner::Leg(_) => Position::Mouth,
            Owner::Mixer(_) => Position::Beside,
        };
        let patch = (owner.endpoint()).install(position, Circuit::Slot(0, Role::Source));
        let seen = Arc::<Seen>::default();
        let probe = patch.slot(0).plug(Probe {
            percent,
            hiccup: Duration::ZERO,
            says: 0,
            seen: Arc::clone(&seen),
        });
        Self {
            owner,
            probe,
            seen,
            _patch: patch,
        }
    }

    pub(crate) fn end(&self) -> &Endpoint {
        self.owner.endpoint()
    }

    /// Where its last step ran.
    pub(crate) fn thread(&self) -> usize {
        self.seen.thread.load(Relaxed)
    }

    pub(crate) fn hears(&self) -> i16 {
        self.seen.sample.load(Relaxed)
    }
}

#[derive(Default)]
struct Seen {
    thread: AtomicUsize,
    sample: AtomicI16,
}

pub(crate) struct Probe {
    pub(crate) percent: f64,
    /// What its next step takes besides.
    pub(crate) hiccup: Duration,
    /// The value of all its samples.
    pub(crate) says: i16,
    seen: Arc<Seen>,
}

impl Node for Probe {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        let work = tick.period().mul_f64(self.percent / 100.0);
        CPU_TIME.set(CPU_TIME.get() + work + std::mem::take(&mut self.hiccup));
        self.seen.thread.store(THREAD.get(), Relaxed);
        if self.says != 0 {
            let length = tick.rate().samples_in(tick.period());
            frame.write_linear(tick.rate()).resize(length, self.says);
        }
    }

    fn taps_ear(&self) -> bool {
        true
    }

    fn tap_ear(&mut self, heard: &mut Frame, _: &mut Tick<'_>) {
        let sample = heard.samples().last().copied();
        self.seen.sample.store(sample.unwrap_or(0), Relaxed);
    }
}
