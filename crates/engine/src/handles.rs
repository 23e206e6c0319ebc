//! What the control plane holds of the engine's objects. Dropping an owner removes its object.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Instant;

use crate::member::{Body, EndpointId, Member, next_id};
use crate::mixer::MixerSettings;
use crate::patch::{Circuit, Node, PatchId, PatchState, Position};
use crate::placement::Placement;
use crate::shard::Command;
use crate::stream::{StreamId, StreamKind, StreamSettings, StreamState};

/// Names a leg or a mixer without keeping it alive.
#[derive(Clone)]
pub struct Endpoint {
    id: EndpointId,
    placement: Arc<Placement>,
}

impl Endpoint {
    pub(crate) fn new(id: EndpointId, placement: Arc<Placement>) -> Self {
        Self { id, placement }
    }

    pub fn id(&self) -> EndpointId {
        self.id
    }

    /// Whether this endpoint's thread can carry one more member of its island.
    pub fn has_room(&self) -> bool {
        self.placement.has_room(self.id)
    }

    /// Whether one thread can carry both islands. It does if they are one already.
    pub fn can_link_to(&self, other: &Endpoint) -> bool {
        self.placement.can_link(self.id, other.id)
    }

    pub fn link_to(&self, to: &Endpoint, kind: StreamKind, settings: StreamSettings) -> Stream {
        let state = StreamState::new(self.id, to.id, kind, settings);
        let id = state.id;
        self.placement.link(state);
        let from = self.clone();
        Stream {
            control: StreamControl { id, from },
            to: to.id,
        }
    }

    pub fn install(&self, position: Position, circuit: Circuit) -> Patch {
        let id = PatchId(next_id());
        let state = PatchState::new(id, position, circuit);
        self.reconfigure(move |member, _| member.patches.push(state));
        Patch {
            id,
            endpoint: self.clone(),
        }
    }

    pub(crate) fn remove(&self) {
        self.placement.remove(self.id);
    }

    pub(crate) fn edit(&self, edit: impl FnOnce(&mut Member, Instant) + Send + 'static) {
        let command = Command::Edit(self.id, Box::new(edit));
        self.placement.send(self.id, command);
    }

    pub(crate) fn reconfigure(&self, edit: impl FnOnce(&mut Member, Instant) + Send + 'static) {
        let command = Command::Reconfigure(self.id, Box::new(edit));
        self.placement.send(self.id, command);
    }
}

/// The media of one conference.
pub struct Mixer(Endpoint);

impl Mixer {
    pub(crate) fn new(endpoint: Endpoint) -> Self {
        Self(endpoint)
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.0
    }

    pub fn configure(&self, settings: MixerSettings) {
        self.0.reconfigure(move |member, _| {
            if let Body::Mixer(mixer) = &mut member.body {
                mixer.settings = settings;
            }
        });
    }

    /// Tells who is speaking.
    pub fn report(&self, reply: impl FnOnce(Vec<EndpointId>) + Send + 'static) {
        self.0.edit(move |member, _| {
            if let Body::Mixer(mixer) = &member.body {
                reply(mixer.speakers().to_vec());
            }
        });
    }
}

impl Drop for Mixer {
    fn drop(&mut self) {
        self.0.remove();
    }
}

/// One medium, in one direction, between two endpoints.
pub struct Stream {
    control: StreamControl,
    to: EndpointId,
}

/// Changes a stream's settings without keeping it alive.
#[derive(Clone)]
pub struct StreamControl {
    id: StreamId,
    from: Endpoint,
}

impl Stream {
    pub fn control(&self) -> StreamControl {
        self.control.clone()
    }
}

impl StreamControl {
    pub fn adjust(&self, change: impl FnOnce(&mut StreamSettings) + Send + 'static) {
        let command = Command::Adjust(self.from.id, self.id, Box::new(change));
        self.from.placement.send(self.from.id, command);
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        let StreamControl { id, from } = &self.control;
        from.placement.unlink(*id, from.id, self.to);
    }
}

/// A [`Circuit`] on an endpoint, whose slots are waiting for their nodes.
pub struct Patch {
    id: PatchId,
    endpoint: Endpoint,
}

impl Patch {
    pub fn slot(&self, index: usize) -> Slot {
        Slot {
            endpoint: self.endpoint.clone(),
            patch: self.id,
            index,
        }
    }
}

impl Drop for Patch {
    fn drop(&mut self) {
        let id = self.id;
        self.endpoint
            .reconfigure(move |member, _| member.patches.retain(|patch| patch.id != id));
    }
}

#[derive(Clone)]
pub struct Slot {
    endpoint: Endpoint,
    patch: PatchId,
    index: usize,
}

impl Slot {
    pub fn plug<N: Node>(&self, node: N) -> Plugged<N> {
        let node = Box::new(node);
        self.edit(move |patch, index| patch.plug(index, node));
        Plugged {
            slot: self.clone(),
            node: PhantomData,
        }
    }

    fn edit(&self, edit: impl FnOnce(&mut PatchState, usize) + Send + 'static) {
        let (id, index) = (self.patch, self.index);
        self.endpoint.edit(move |member, _| {
            if let Some(patch) = member.patches.iter_mut().find(|patch| patch.id == id) {
                edit(patch, index);
            }
        });
    }
}

/// A node in its slot.
pub struct Plugged<N> {
    slot: Slot,
    node: PhantomData<fn(N)>,
}

impl<N: Node> Plugged<N> {
    /// Runs `change` on the engine thread, between two steps.
    pub fn with(&self, change: impl FnOnce(&mut N) + Send + 'static) {
        self.slot.edit(move |patch, index| {
            let node = patch.node(index).map(|node| node as &mut dyn Any);
            if let Some(node) = node.and_then(|node| node.downcast_mut()) {
                change(node);
            }
        });
    }
}

impl<N> Drop for Plugged<N> {
    fn drop(&mut self) {
        self.slot.edit(PatchState::unplug);
    }
}
