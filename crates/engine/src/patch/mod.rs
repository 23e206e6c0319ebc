//! The media of one step of a dialog: a circuit, the nodes in its slots, and its place on a member.

mod circuit;
mod last_sound;
mod node;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use formats::VideoCodec;
use rtp::Footprint;
use sound::Frame;
use video::Picture;
use video::coding::VideoLimits;

pub use self::circuit::{Circuit, Role};
pub use self::node::{Node, Tick, VideoWish};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// Gets what the caller says; the caller hears its output along with everything else.
    Beside,
    /// In the path of what the caller says. Legs only.
    Mouth,
    /// In the path of what the caller hears. Legs only.
    Ear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PatchId(pub(crate) u64);

pub(crate) struct PatchState {
    pub(crate) id: PatchId,
    position: Position,
    circuit: Circuit,
    slots: Vec<SlotState>,
    has_output: bool,
    /// Whether its input can reach its output.
    pub(crate) echoes: bool,
    /// Whether any node uses the input, which otherwise need not be decoded.
    listens: bool,
    /// Whether what it hears may come out again, at once or in a node's own time.
    pub(crate) answers: bool,
    taps_ear: bool,
}

enum SlotState {
    /// Lets nothing through, so that no frame slips past a gate that is about to be plugged.
    Waiting,
    Plugged(Box<dyn Node>),
    Vacated,
}

impl PatchState {
    pub(crate) fn new(id: PatchId, position: Position, circuit: Circuit) -> Self {
        let slots: Vec<_> = (0..circuit.slots()).map(|_| SlotState::Waiting).collect();
        let echoes = circuit.has_output() && circuit.passes_input();
        Self {
            id,
            position,
            has_output: circuit.has_output(),
            echoes,
            answers: echoes || circuit.has_duplex(),
            taps_ear: false,
            listens: circuit.listens(&slots),
            circuit,
            slots,
        }
    }

    pub(crate) fn plug(&mut self, index: usize, node: Box<dyn Node>) {
        self.fill(index, SlotState::Plugged(node));
    }

    pub(crate) fn unplug(&mut self, index: usize) {
        self.fill(index, SlotState::Vacated);
    }

    pub(crate) fn node(&mut self, index: usize) -> Option<&mut dyn Node> {
        match self.slots.get_mut(index)? {
            SlotState::Plugged(node) => Some(node.as_mut()),
            SlotState::Waiting | SlotState::Vacated => None,
        }
    }

    pub(crate) fn wants_voice(&self) -> bool {
        self.listens && self.position != Position::Ear
    }

    pub(crate) fn holds_digit(&self) -> bool {
        let holds =
            |state: &SlotState| matches!(state, SlotState::Plugged(node) if node.holds_digit());
        self.slots.iter().any(holds)
    }

    pub(crate) fn watch(&mut self, codec: VideoCodec, picture: &Picture) {
        for state in &mut self.slots {
            if let SlotState::Plugged(node) = state {
                node.watch(codec, picture);
            }
        }
    }

    pub(crate) fn video_wishes(&self) -> impl Iterator<Item = VideoWish> {
        self.slots.iter().filter_map(|state| match state {
            SlotState::Plugged(node) => node.video_wish(),
            SlotState::Waiting | SlotState::Vacated => None,
        })
    }

    pub(crate) fn grant_video_wish(
        &mut self,
        limits: &VideoLimits,
        picture: &Picture,
        age: Duration,
    ) {
        for state in &mut self.slots {
            if let SlotState::Plugged(node) = state
                && node.video_wish().is_some_and(|wish| wish.limits == *limits)
            {
                node.watch_as_wished(picture, age);
            }
        }
    }

    fn tap_ear(&mut self, heard: &Frame, tick: &mut Tick<'_>) {
        for state in &mut self.slots {
            if let SlotState::Plugged(node) = state
                && node.taps_ear()
            {
                let mut copy = Frame::default();
                copy.copy_from(heard);
                node.tap_ear(&mut copy, tick);
            }
        }
    }

    fn fill(&mut self, index: usize, state: SlotState) {
        if let Some(slot) = self.slots.get_mut(index) {
            *slot = state;
            self.listens = self.circuit.listens(&self.slots);
            let taps =
                |state: &SlotState| matches!(state, SlotState::Plugged(node) if node.taps_ear());
            self.taps_ear = self.slots.iter().any(taps);
        }
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(&self.slots[..]);
        if let Circuit::Parallel(parts) | Circuit::Serial(parts) = &self.circuit {
            footprint.add(&parts[..]);
        }
        for state in &self.slots {
            if let SlotState::Plugged(node) = state {
                footprint.add(&**node);
                node.trace(footprint);
            }
        }
    }
}

/// Nodes also go where no guard stands, and a second panic while one unwinds would end the process.
impl Drop for PatchState {
    fn drop(&mut self) {
        for state in self.slots.drain(..) {
            let _ = catch_unwind(AssertUnwindSafe(|| drop(state)));
        }
    }
}

/// Runs the patches at `position` on `frame`, one after the other. What leaves the ear's path is
/// what the caller hears, so the taps get that.
pub(crate) fn run_in_path(
    patches: &mut [PatchState],
    position: Position,
    frame: &mut Frame,
    tick: &mut Tick<'_>,
) {
    tick.dtmf_blocked = false;
    for patch in patches.iter_mut().filter(|each| each.position == position) {
        patch.circuit.run(&mut patch.slots, frame, tick);
        if !patch.has_output {
            frame.set_silent();
            tick.dtmf_blocked = true;
        }
    }
    if position == Position::Ear {
        for patch in patches.iter_mut().filter(|each| each.taps_ear) {
            patch.tap_ear(frame, tick);
        }
    }
}

/// Runs the patches that stand beside the path, each on its `input`, and adds up what they give.
pub(crate) fn run_beside<'a>(
    patches: &mut [PatchState],
    input: impl Fn(&PatchState) -> &'a Frame,
    sum: &mut Frame,
    tick: &mut Tick<'_>,
) {
    for patch in patches {
        if patch.position != Position::Beside {
            continue;
        }
        let mut frame = Frame::default();
        if patch.listens {
            frame.copy_from(input(patch));
        }
        patch.circuit.run(&mut patch.slots, &mut frame, tick);
        if patch.has_output {
            absorb(sum, &mut frame);
        }
    }
}

/// Adds `other`, and leaves it silent.
pub(crate) fn absorb(sum: &mut Frame, other: &mut Frame) {
    if sum.is_silent() {
        std::mem::swap(sum, other);
    } else {
        add(sum, other);
    }
    other.set_silent();
}

/// Adds two frames of one rate. A frame that meets only silence stays encoded.
pub(crate) fn add(sum: &mut Frame, other: &mut Frame) {
    if other.is_silent() {
        return;
    }
    if sum.is_silent() {
        return sum.copy_from(other);
    }
    for (total, sample) in sum.samples_mut().iter_mut().zip(other.samples()) {
        *total = total.saturating_add(*sample);
    }
}
