//! What the control plane holds of the engine's objects. Dropping an owner removes its object.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Instant;

use video::coding::VideoLimits;

use crate::command::{Command, Scope};
use crate::member::{Body, EndpointId, Member, next_id};
use crate::mixer::MixerSettings;
use crate::patch::{Circuit, Node, PatchId, PatchState, Position};
use crate::placement::Placement;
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

    /// Whether its thread can carry one more caller in its island, once other islands have moved
    /// away. Ask once for each caller: after a yes, the room is kept until a leg is linked to the
    /// island or about two seconds have passed, so that a burst is not promised the same room twice.
    pub fn has_room(&self) -> bool {
        self.placement.promise_room(self.id)
    }

    /// Whether one thread can carry both islands. It does if they are one already.
    pub fn can_link_to(&self, other: &Endpoint) -> bool {
        self.placement.can_link(self.id, other.id)
    }

    pub fn link_to(&self, to: &Endpoint, kind: StreamKind, settings: StreamSettings) -> Stream {
        let state = StreamState::new(self.id, to.id, kind, settings);
        let id = state.id;
        self.placement.link(Box::new(state));
        let from = self.clone();
        Stream(StreamControl { id, from })
    }

    pub fn install(&self, position: Position, circuit: Circuit) -> Patch {
        let id = PatchId(next_id());
        let state = PatchState::new(id, position, circuit);
        self.send_edit(Scope::Patches, move |member, _| member.patches.push(state));
        Patch {
            id,
            endpoint: self.clone(),
        }
    }

    /// What a leg's SDP allows it to be sent.
    pub fn video_limits(&self, reply: impl FnOnce(Option<VideoLimits>) + Send + 'static) {
        self.edit(move |member, _| reply(member.screen().limits.as_deref().copied()));
    }

    /// Makes its thread panic outside any member.
    #[cfg(feature = "faults")]
    pub fn inject_fault(&self, site: crate::FaultSite) {
        self.placement.send(self.id, Command::Fault(self.id, site));
    }

    pub(crate) fn remove(&self) {
        self.placement.remove(self.id);
    }

    pub(crate) fn edit(&self, edit: impl FnOnce(&mut Member, Instant) + Send + 'static) {
        self.send_edit(Scope::State, edit);
    }

    pub(crate) fn reconfigure(&self, edit: impl FnOnce(&mut Member, Instant) + Send + 'static) {
        self.send_edit(Scope::Media, edit);
    }

    fn send_edit(&self, scope: Scope, edit: impl FnOnce(&mut Member, Instant) + Send + 'static) {
        let command = Command::Edit(self.id, scope, Box::new(edit));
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
pub struct Stream(StreamControl);

/// Changes a stream's settings without keeping it alive.
#[derive(Clone)]
pub struct StreamControl {
    id: StreamId,
    from: Endpoint,
}

impl Stream {
    pub fn control(&self) -> StreamControl {
        self.0.clone()
    }
}

impl StreamControl {
    pub fn adjust(&self, change: impl FnOnce(&mut StreamSettings) + Send + 'static) {
        let command = Command::Adjust {
            end: self.from.id,
            stream: self.id,
            change: Box::new(change),
        };
        self.from.placement.send(self.from.id, command);
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        let StreamControl { id, from } = &self.0;
        from.placement.unlink(*id, from.id);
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
        self.endpoint.send_edit(Scope::Patches, move |member, now| {
            member.give_last_sound(now, |patch, _| patch == id);
            member.patches.retain(|patch| patch.id != id)
        });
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
        let (id, index) = (self.slot.patch, self.slot.index);
        self.slot.endpoint.edit(move |member, now| {
            member.give_last_sound(now, |patch, slot| (patch, slot) == (id, index));
            if let Some(patch) = member.patches.iter_mut().find(|patch| patch.id == id) {
                patch.unplug(index);
            }
        });
    }
}
