//! Which endpoints the streams hold together.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque, btree_map};

use crate::member::EndpointId;
use crate::stream::StreamId;

#[derive(Default)]
pub(super) struct Graph {
    /// Each stream is listed at both of its ends, with the other end.
    streams: HashMap<EndpointId, BTreeMap<StreamId, EndpointId>>,
}

impl Graph {
    pub(super) fn link(&mut self, stream: StreamId, a: EndpointId, b: EndpointId) {
        self.streams.entry(a).or_default().insert(stream, b);
        self.streams.entry(b).or_default().insert(stream, a);
    }

    /// Returns the stream's other end, unless it has gone already.
    pub(super) fn unlink(&mut self, stream: StreamId, end: EndpointId) -> Option<EndpointId> {
        let other = self.streams.get_mut(&end)?.remove(&stream)?;
        self.streams.get_mut(&other)?.remove(&stream);
        Some(other)
    }

    /// For an endpoint whose streams are unlinked.
    pub(super) fn forget(&mut self, id: EndpointId) {
        self.streams.remove(&id);
    }

    pub(super) fn streams_of(&self, id: EndpointId) -> impl Iterator<Item = StreamId> {
        self.streams_at(id).map(|(&stream, _)| stream)
    }

    /// If nothing holds `a` and `b` together, the members of the smaller side; of `a`'s on a tie.
    /// The two sides are searched in turns, so the larger costs no more than the smaller.
    pub(super) fn parted_side(&self, a: EndpointId, b: EndpointId) -> Option<BTreeSet<EndpointId>> {
        if a == b {
            return None;
        }
        let (mut this, mut other) = (Search::new(self, a), Search::new(self, b));
        while let Some(reached) = this.advance(self) {
            if other.seen.contains(&reached) {
                return None;
            }
            std::mem::swap(&mut this, &mut other);
        }
        Some(this.seen)
    }

    fn streams_at(&self, id: EndpointId) -> Streams<'_> {
        (self.streams.get(&id).map(BTreeMap::iter)).unwrap_or_default()
    }
}

type Streams<'a> = btree_map::Iter<'a, StreamId, EndpointId>;

/// Breadth first, one stream at a time.
struct Search<'a> {
    seen: BTreeSet<EndpointId>,
    pending: VecDeque<EndpointId>,
    streams: Streams<'a>,
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph, start: EndpointId) -> Self {
        Self {
            seen: BTreeSet::from([start]),
            pending: VecDeque::new(),
            streams: graph.streams_at(start),
        }
    }

    /// Follows one more stream, and returns where it leads.
    fn advance(&mut self, graph: &'a Graph) -> Option<EndpointId> {
        loop {
            if let Some((_, &reached)) = self.streams.next() {
                if self.seen.insert(reached) {
                    self.pending.push_back(reached);
                }
                return Some(reached);
            }
            self.streams = graph.streams_at(self.pending.pop_front()?);
        }
    }
}
