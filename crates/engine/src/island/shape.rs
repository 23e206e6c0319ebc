//! Changes to an island's members and streams. None of them walks the whole island.

use std::time::Instant;

use super::Island;
use crate::command::{Adjustment, Edit, Part, Scope};
use crate::member::{EndpointId, Member};
use crate::stream::{StreamId, StreamKind, StreamState};

impl Island {
    /// Whether it must be rewired after such an edit of this member.
    pub(crate) fn is_reshaped_by_edit(&self, id: EndpointId, scope: Scope) -> bool {
        match scope {
            Scope::State => false,
            // A patch ends a plain bridge, and on a mixer it may close a loop.
            Scope::Patches => {
                let is_mixer = |index: usize| self.members[index].is_mixer();
                self.may_be_bridge() || self.index_of(id).is_some_and(is_mixer)
            }
            Scope::Media => true,
        }
    }

    pub(crate) fn edit(&mut self, id: EndpointId, edit: Edit, now: Instant) {
        self.turns_off = 0;
        self.guard(id, |member| {
            let was_dialling = member.is_dialling();
            edit(member, now);
            if was_dialling && !member.is_dialling() {
                member.release_digits();
            }
        });
    }

    pub(crate) fn absorb(&mut self, mut newcomers: Island) {
        newcomers.drop_frames_in_flight();
        self.origins.append(&mut newcomers.origins);
        for member in newcomers.members {
            let index = self.members.partition_point(|each| each.id < member.id);
            self.members.insert(index, member);
        }
        for stream in newcomers.streams {
            self.link(stream);
        }
    }

    /// Both of the stream's ends are members.
    pub(crate) fn link(&mut self, stream: StreamState) {
        self.stream_indices.insert(stream.id, self.streams.len());
        self.streams.push(stream);
    }

    /// Returns whether it must be rewired.
    pub(crate) fn adjust(&mut self, id: StreamId, change: Adjustment) -> bool {
        let Some(&index) = self.stream_indices.get(&id) else {
            return false;
        };
        let stream = &mut self.streams[index];
        stream.adjust(change);
        stream.kind == StreamKind::Video || self.may_be_bridge()
    }

    pub(crate) fn unlink(&mut self, id: StreamId) {
        if let Some(stream) = self.take_stream(id).filter(StreamState::holds_digit) {
            self.guard(stream.to, Member::release_digits);
        }
    }

    pub(crate) fn split_off(&mut self, part: &Part) -> Island {
        let mut parted = Island::default();
        for &id in &part.members {
            if let Some(index) = self.index_of(id) {
                parted.members.push(self.members.remove(index));
            }
        }
        for &id in &part.streams {
            if let Some(stream) = self.take_stream(id) {
                parted.link(stream);
            }
        }
        let has_parted = |source: &_, _: &mut _| parted.owner_of(*source).is_some();
        parted.origins = self.origins.extract_if(.., has_parted).collect();
        parted
    }

    pub(crate) fn close(mut self, now: Instant) {
        for member in &mut self.members {
            member.close(now);
        }
    }

    /// Stops all its members, and leaves it safe to step without being rewired.
    pub(crate) fn fail(&mut self) {
        let mut members = std::mem::take(&mut self.members);
        for member in &mut members {
            member.inbound.clear();
            member.outbound.clear();
            member.fail();
        }
        *self = Self {
            footprints: members.iter().map(|_| Default::default()).collect(),
            members,
            ..Self::default()
        };
    }

    fn take_stream(&mut self, id: StreamId) -> Option<StreamState> {
        let index = self.stream_indices.remove(&id)?;
        let stream = self.streams.swap_remove(index);
        if let Some(moved) = self.streams.get(index) {
            self.stream_indices.insert(moved.id, index);
        }
        Some(stream)
    }

    fn guard(&mut self, id: EndpointId, work: impl FnOnce(&mut Member)) {
        if let Some(index) = self.index_of(id) {
            self.members[index].guard(work);
        }
    }
}
