//! Which thread each leg and mixer lives on, so that commands find it and joins can move it.
//!
//! Every command is queued while the one lock here is held. All threads therefore see commands
//! in one order, and a thread that waits for an island never waits for one that waits for it.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_channel::Sender;

use crate::clock::Gauges;
use crate::engine::OVERLOAD;
use crate::member::{EndpointId, Member};
use crate::shard::Command;
use crate::stream::{StreamId, StreamState};

pub(crate) struct Placement {
    shards: Vec<Sender<Command>>,
    gauges: Arc<[Gauges]>,
    map: Mutex<Map>,
}

struct Map {
    homes: HashMap<EndpointId, Home>,
    population: Vec<usize>,
}

struct Home {
    shard: usize,
    /// One entry for each stream.
    neighbours: Vec<EndpointId>,
}

impl Placement {
    pub(crate) fn new(shards: Vec<Sender<Command>>, gauges: Arc<[Gauges]>) -> Self {
        let map = Map {
            homes: HashMap::new(),
            population: vec![0; shards.len()],
        };
        Self {
            shards,
            gauges,
            map: Mutex::new(map),
        }
    }

    pub(crate) fn emptiest(&self) -> usize {
        self.lock().emptiest()
    }

    pub(crate) fn has_room(&self, id: EndpointId) -> bool {
        let shard = self.lock().homes.get(&id).map(|home| home.shard);
        shard.is_none_or(|shard| self.gauges[shard].load() <= OVERLOAD)
    }

    pub(crate) fn can_link(&self, a: EndpointId, b: EndpointId) -> bool {
        (self.has_room(a) && self.has_room(b)) || self.lock().island_of(a).contains(&b)
    }

    pub(crate) fn add(&self, member: Box<Member>) {
        let mut map = self.lock();
        let shard = map.emptiest();
        map.population[shard] += 1;
        let neighbours = Vec::new();
        map.homes.insert(member.id, Home { shard, neighbours });
        self.queue(shard, Command::Add(member));
    }

    pub(crate) fn remove(&self, id: EndpointId) {
        let mut map = self.lock();
        let Some(home) = map.homes.remove(&id) else {
            return;
        };
        map.population[home.shard] -= 1;
        for neighbour in home.neighbours {
            map.forget_stream(neighbour, id);
        }
        self.queue(home.shard, Command::Remove(id));
    }

    /// A command for an endpoint that is gone is dropped.
    pub(crate) fn send(&self, id: EndpointId, command: Command) {
        let map = self.lock();
        let Some(home) = map.homes.get(&id) else {
            // What the command holds may own handles, whose drop takes the lock.
            return drop(map);
        };
        self.queue(home.shard, command);
    }

    pub(crate) fn link(&self, stream: StreamState) {
        let (from, to) = (stream.from, stream.to);
        let mut map = self.lock();
        let (Some(source), Some(target)) = (map.homes.get(&from), map.homes.get(&to)) else {
            return;
        };
        let mut shard = source.shard;
        if shard != target.shard {
            let mut sides = [(from, shard), (to, target.shard)]
                .map(|(id, shard)| (map.island_of(id), id, shard));
            sides.sort_by_key(|(island, ..)| island.len());
            let [(movers, mover, old_shard), (_, _, new_shard)] = sides;
            map.relocate(&movers, new_shard);
            let (departure, arrival) = crossbeam_channel::bounded(1);
            self.queue(old_shard, Command::Export(mover, departure));
            self.queue(new_shard, Command::Import(arrival));
            shard = new_shard;
        }
        for (id, neighbour) in [(from, to), (to, from)] {
            if let Some(home) = map.homes.get_mut(&id) {
                home.neighbours.push(neighbour);
            }
        }
        self.queue(shard, Command::Link(Box::new(stream)));
    }

    pub(crate) fn unlink(&self, stream: StreamId, from: EndpointId, to: EndpointId) {
        let mut map = self.lock();
        map.forget_stream(from, to);
        map.forget_stream(to, from);
        if let Some(home) = map.homes.get(&from) {
            self.queue(home.shard, Command::Unlink(from, stream));
        }
    }

    fn queue(&self, shard: usize, command: Command) {
        // A shard only goes away with the whole engine.
        let _ = self.shards[shard].send(command);
    }

    fn lock(&self) -> MutexGuard<'_, Map> {
        self.map.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Map {
    fn emptiest(&self) -> usize {
        (0..self.population.len())
            .min_by_key(|&shard| self.population[shard])
            .unwrap_or_default()
    }

    fn forget_stream(&mut self, id: EndpointId, neighbour: EndpointId) {
        if let Some(home) = self.homes.get_mut(&id)
            && let Some(at) = home.neighbours.iter().position(|&each| each == neighbour)
        {
            home.neighbours.swap_remove(at);
        }
    }

    fn island_of(&self, id: EndpointId) -> HashSet<EndpointId> {
        let (mut island, mut pending) = (HashSet::from([id]), vec![id]);
        while let Some(next) = pending.pop() {
            let neighbours = self.homes.get(&next).map_or(&[][..], |h| &h.neighbours);
            pending.extend(neighbours.iter().filter(|&&each| island.insert(each)));
        }
        island
    }

    fn relocate(&mut self, island: &HashSet<EndpointId>, shard: usize) {
        for id in island {
            if let Some(home) = self.homes.get_mut(id) {
                self.population[home.shard] -= 1;
                self.population[shard] += 1;
                home.shard = shard;
            }
        }
    }
}
