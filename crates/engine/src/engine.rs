//! Starting the threads, and making the objects that live on them.

use std::io;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Instant;

use crate::clock::{self, Gauges};
use crate::coding::VideoCoding;
use crate::handles::{Endpoint, Mixer};
use crate::leg::{Leg, LegState};
use crate::member::{Body, Event, Member};
use crate::placement::Placement;
use crate::shard::Shard;

/// The threads end when the last clone and the last handle are gone.
#[derive(Clone)]
pub struct Engine {
    placement: Arc<Placement>,
    gauges: Arc<[Gauges]>,
    video_coding: Arc<OnceLock<Arc<VideoCoding>>>,
}

impl Engine {
    pub fn start(threads: usize) -> io::Result<Self> {
        let (engine, shards) = Self::without_threads(threads, Instant::now())?;
        for (index, shard) in shards.into_iter().enumerate() {
            let gauges = Arc::clone(&engine.gauges);
            thread::Builder::new()
                .name(format!("engine-{index}"))
                .spawn(move || clock::run(shard, &gauges[index]))?;
        }
        Ok(engine)
    }

    /// For virtual time: the caller steps each shard every [`TICK`](crate::TICK) after `epoch`.
    pub fn without_threads(shards: usize, epoch: Instant) -> io::Result<(Self, Vec<Shard>)> {
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..shards.max(1))
            .map(|_| crossbeam_channel::unbounded())
            .unzip();
        let engine = Self {
            gauges: senders.iter().map(|_| Gauges::default()).collect(),
            video_coding: Arc::default(),
            placement: Arc::new(Placement::new(senders)),
        };
        let shards = receivers.into_iter().enumerate().map(|(thread, commands)| {
            Shard::new(thread, commands, Arc::downgrade(&engine.placement), epoch)
        });
        let shards = shards.collect::<io::Result<_>>()?;
        Ok((engine, shards))
    }

    /// Once, before any leg is added. Without it video is only ever forwarded.
    pub fn set_video_coding(&self, coding: Arc<VideoCoding>) {
        self.video_coding.get_or_init(|| coding);
    }

    pub fn add_leg(&self, events: impl FnMut(Event) + Send + 'static) -> Leg {
        Leg::new(self.add(Body::Leg(LegState::default()), events))
    }

    pub fn add_mixer(&self, events: impl FnMut(Event) + Send + 'static) -> Mixer {
        Mixer::new(self.add(Body::Mixer(Box::default()), events))
    }

    fn add(&self, body: Body, events: impl FnMut(Event) + Send + 'static) -> Endpoint {
        let mut member = Member::new(body, Box::new(events));
        member.screen().coding = self.video_coding.get().cloned();
        let id = member.id;
        self.placement.add(member);
        Endpoint::new(id, Arc::clone(&self.placement))
    }

    /// For each thread, the share of the last second that it worked.
    pub fn loads(&self) -> Vec<f32> {
        self.gauges.iter().map(Gauges::load).collect()
    }

    /// Whether the thread that would get the next call has no time for it.
    pub fn is_overloaded(&self) -> bool {
        self.placement.is_full()
    }

    /// Ticks that began a whole tick or more after their time.
    pub fn late_ticks(&self) -> u64 {
        self.gauges.iter().map(Gauges::late_ticks).sum()
    }
}
