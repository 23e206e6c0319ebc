//! Which island and thread each leg and mixer is in, so that commands find it and joins can move it.
//!
//! Every command is queued while the one lock here is held. All threads therefore see commands
//! in one order, and a thread that waits for an island never waits for one that waits for it.

mod graph;
mod ledger;
mod promises;
mod threads;

use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Instant;

use crossbeam_channel::Sender;

use self::graph::Graph;
use self::ledger::{Ledger, Move};
use crate::command::{Command, Part, Split};
use crate::load::{IslandReading, ThreadReading};
use crate::member::{EndpointId, Member};
use crate::stream::{StreamId, StreamState};

pub(crate) struct Placement(Mutex<Map>);

struct Map {
    queues: Vec<Sender<Command>>,
    graph: Graph,
    ledger: Ledger,
}

impl Placement {
    pub(crate) fn new(queues: Vec<Sender<Command>>) -> Self {
        Self(Mutex::new(Map {
            graph: Graph::default(),
            ledger: Ledger::new(queues.len()),
            queues,
        }))
    }

    pub(crate) fn is_full(&self) -> bool {
        self.lock().ledger.is_full()
    }

    pub(crate) fn promise_room(&self, id: EndpointId) -> bool {
        self.lock().ledger.promise_room(id)
    }

    pub(crate) fn can_link(&self, a: EndpointId, b: EndpointId) -> bool {
        self.lock().ledger.can_link(a, b)
    }

    pub(crate) fn add(&self, member: Box<Member>) {
        let mut map = self.lock();
        let thread = map.ledger.add(member.id, !member.is_mixer());
        let revision = map.ledger.revision_of(member.id);
        map.queue(thread, Command::Add(member, revision));
    }

    pub(crate) fn remove(&self, id: EndpointId) {
        let mut map = self.lock();
        let Some(thread) = map.ledger.thread_of(id) else {
            return;
        };
        let streams: Vec<_> = map.graph.streams_of(id).collect();
        for stream in streams {
            map.unlink(stream, id);
        }
        map.graph.forget(id);
        map.ledger.remove(id);
        map.queue(thread, Command::Remove(id));
    }

    /// A command for an endpoint that is gone is dropped.
    pub(crate) fn send(&self, id: EndpointId, command: Command) {
        let map = self.lock();
        let Some(thread) = map.ledger.thread_of(id) else {
            // What the command holds may own handles, whose drop takes the lock.
            return drop(map);
        };
        map.queue(thread, command);
    }

    pub(crate) fn link(&self, stream: Box<StreamState>) {
        let mut map = self.lock();
        let Some(merger) = map.ledger.merge(stream.from, stream.to) else {
            return;
        };
        map.graph.link(stream.id, stream.from, stream.to);
        if let Some(moved) = merger.moved {
            map.queue_move(moved);
        }
        let (host, revision) = (merger.host, map.ledger.revision_of(merger.host));
        let link = Command::Link {
            stream,
            host,
            revision,
        };
        map.queue_for(host, link);
    }

    pub(crate) fn unlink(&self, stream: StreamId, end: EndpointId) {
        self.lock().unlink(stream, end);
    }

    /// Takes what an engine thread has measured. That thread must not wait, so if the lock is
    /// held, the readings are left for it to bring again.
    pub(crate) fn report(
        &self,
        thread: usize,
        islands: &mut Vec<IslandReading>,
        whole: &mut Option<ThreadReading>,
        now: Instant,
    ) {
        let mut map = match self.0.try_lock() {
            Ok(map) => map,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return,
        };
        for reading in islands.drain(..) {
            map.ledger.note_island(reading, now);
        }
        if let Some(reading) = whole.take() {
            for moved in map.ledger.note_thread(thread, reading) {
                map.queue_move(moved);
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Map> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Map {
    fn unlink(&mut self, stream: StreamId, end: EndpointId) {
        let Some(other) = self.graph.unlink(stream, end) else {
            return;
        };
        let split = self.graph.parted_side(end, other).map(|parted| {
            let (gone, rest) = if parted.contains(&end) {
                (end, other)
            } else {
                (other, end)
            };
            let streams = parted.iter().flat_map(|&id| self.graph.streams_of(id));
            let part = Part {
                members: parted.iter().copied().collect(),
                streams: streams.collect(),
            };
            self.ledger.split(rest, parted);
            Box::new(Split {
                part,
                of_part: self.ledger.revision_of(gone),
                of_rest: self.ledger.revision_of(rest),
            })
        });
        self.queue_for(end, Command::Unlink { end, stream, split });
    }

    fn queue_move(&self, Move { member, from, to }: Move) {
        let (departure, arrival) = crossbeam_channel::bounded(1);
        self.queue(from, Command::Export(member, departure));
        self.queue(to, Command::Import(arrival));
    }

    fn queue_for(&self, id: EndpointId, command: Command) {
        if let Some(thread) = self.ledger.thread_of(id) {
            self.queue(thread, command);
        }
    }

    fn queue(&self, thread: usize, command: Command) {
        // A shard only goes away with the whole engine.
        let _ = self.queues[thread].send(command);
    }
}
