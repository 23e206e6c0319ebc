//! Finds the streams through which sound would circle for ever. They stay joined and carry nothing.
//!
//! Only two things pass on what they hear: a mixer, and a leg that is monitored. Two mixers joined
//! both ways are no loop, because each takes the other's sound out of what it sends back,
//! unless a dialog on it repeats what it hears.

use smallvec::SmallVec;

use super::Island;
use crate::member::Member;
use crate::stream::{StreamKind, StreamState};

impl Island {
    /// Monitors give way to joins, and newer streams to older ones. The result is sorted.
    pub(super) fn streams_that_close_loops(&self) -> Vec<usize> {
        let (members, streams) = (&self.members[..], &self.streams[..]);
        let by_age = || self.stream_indices.values().copied();
        let monitors: Vec<_> = by_age().filter(|&i| streams[i].is_monitor()).collect();
        let mut monitored: Vec<_> = monitors.iter().map(|&i| streams[i].wiring.source).collect();
        monitored.sort_unstable();
        let joins = by_age().filter(|&index| {
            let StreamState { kind, wiring, .. } = &streams[index];
            *kind == StreamKind::Audio
                && members[wiring.source].is_mixer()
                && (members[wiring.target].is_mixer()
                    || monitored.binary_search(&wiring.target).is_ok())
        });

        let mut graph = None;
        let mut dormant: Vec<_> = (joins.chain(monitors.iter().copied()))
            .filter(|&index| {
                let graph = graph.get_or_insert_with(|| Graph::new(members, streams));
                !graph.admit(index)
            })
            .collect();
        dormant.sort_unstable();
        dormant
    }
}

/// The streams admitted so far.
struct Graph<'a> {
    members: &'a [Box<Member>],
    streams: &'a [StreamState],
    downstream: Search,
    upstream: Search,
}

/// Follows sound from stream to stream, with its flow or against it.
struct Search {
    is_upstream: bool,
    /// For each member, the streams by which the search may leave it.
    exits: Vec<SmallVec<[usize; 2]>>,
    /// For each stream, the one whose search has last reached it.
    reached_from: Vec<Option<usize>>,
    pending: Vec<Branch>,
}

struct Branch {
    stream: usize,
    /// How many of the exits at its far end have been tried.
    tried: usize,
}

impl<'a> Graph<'a> {
    fn new(members: &'a [Box<Member>], streams: &'a [StreamState]) -> Self {
        let search = |is_upstream| Search {
            is_upstream,
            exits: vec![SmallVec::new(); members.len()],
            reached_from: vec![None; streams.len()],
            pending: Vec::new(),
        };
        Self {
            members,
            streams,
            downstream: search(false),
            upstream: search(true),
        }
    }

    fn admit(&mut self, stream: usize) -> bool {
        let wiring = &self.streams[stream].wiring;
        let (source, target) = (wiring.source, wiring.target);
        if source == target || self.is_second_between_mixers(source, target) {
            return false;
        }
        self.downstream.exits[source].push(stream);
        self.upstream.exits[target].push(stream);
        let loops = self.leads_to_itself(stream);
        if loops {
            self.downstream.exits[source].pop();
            self.upstream.exits[target].pop();
        }
        !loops
    }

    /// A mixer takes only one stream of another out of what it sends back.
    fn is_second_between_mixers(&self, source: usize, target: usize) -> bool {
        let (leaving, entering) = (&self.downstream.exits[source], &self.upstream.exits[target]);
        let fewer = std::cmp::min_by_key(leaving, entering, |streams| streams.len());
        let mut wirings = fewer.iter().map(|&stream| &self.streams[stream].wiring);
        self.members[source].is_mixer()
            && self.members[target].is_mixer()
            && wirings.any(|wiring| wiring.source == source && wiring.target == target)
    }

    /// Either search can tell, so they take turns, and the cost is that of the shorter.
    fn leads_to_itself(&mut self, stream: usize) -> bool {
        let mut searches = [&mut self.downstream, &mut self.upstream];
        for search in &mut searches {
            search.pending.clear();
            search.pending.push(Branch { stream, tried: 0 });
        }
        loop {
            for search in &mut searches {
                if let Some(loops) = search.advance(stream, self.members, self.streams) {
                    return loops;
                }
            }
        }
    }
}

impl Search {
    /// Tries one exit. Once that is known, returns whether the search comes back to `start`.
    fn advance(
        &mut self,
        start: usize,
        members: &[Box<Member>],
        streams: &[StreamState],
    ) -> Option<bool> {
        let near_and_far = |stream: usize| {
            let wiring = &streams[stream].wiring;
            if self.is_upstream {
                return (wiring.target, wiring.source);
            }
            (wiring.source, wiring.target)
        };
        let Some(branch) = self.pending.last_mut() else {
            return Some(false);
        };
        let (from, at) = near_and_far(branch.stream);
        let Some(&stream) = self.exits[at].get(branch.tried) else {
            self.pending.pop();
            return None;
        };
        branch.tried += 1;
        let (_, next) = near_and_far(stream);
        if next == from && cancels(&members[at], &members[from]) {
            return None;
        }
        if self.reached_from[stream].replace(start) != Some(start) {
            self.pending.push(Branch { stream, tried: 0 });
        }
        (stream == start).then_some(true)
    }
}

/// Whether `member` keeps the sound of `neighbour` out of what it sends back.
fn cancels(member: &Member, neighbour: &Member) -> bool {
    member.is_mixer() && neighbour.is_mixer() && !member.patches.iter().any(|patch| patch.echoes)
}
