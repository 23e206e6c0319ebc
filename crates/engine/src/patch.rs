//! The media of one step of a dialog: nodes, wired in series and in parallel.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use formats::{SampleRate, VideoCodec};
use rtp::{DtmfSignal, Footprint};
use sound::Frame;
use video::Picture;

use crate::scratch::Tools;

/// The part of a primitive that runs in real time. It must not block, nor allocate in steady state.
///
/// A node may live in any crate. Its owner reaches it by [`Plugged::with`](crate::Plugged::with),
/// and other threads by a [`ring`](crate::ring()).
pub trait Node: Any + Send {
    /// Reads or writes `frame` as its [`Role`] says, at the tick's rate.
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>);

    /// Whether it wants [`Self::tap_ear`]. The answer must not change while it is plugged.
    fn taps_ear(&self) -> bool {
        false
    }

    /// A copy of all that the caller hears in this step, after [`Self::process`]. Legs only.
    fn tap_ear(&mut self, _heard: &mut Frame, _tick: &mut Tick<'_>) {}

    /// A picture from the caller, or the one that a conference shows.
    fn watch(&mut self, _codec: VideoCodec, _picture: &Picture) {}

    /// Adds what its next step will touch outside the node itself.
    fn trace(&self, _footprint: &mut Footprint) {}

    /// Whether it has pressed a key, which must be let up if the node is taken away.
    fn holds_digit(&self) -> bool {
        false
    }
}

/// One step of one endpoint, as its nodes see it.
pub struct Tick<'a> {
    pub(crate) now: Instant,
    pub(crate) period: Duration,
    pub(crate) rate: SampleRate,
    pub(crate) tools: &'a mut Tools,
    /// A transform in the path lets no keys through.
    pub(crate) dtmf_blocked: bool,
    /// A node is showing video in this codec, in place of what streams bring.
    pub(crate) showing: Option<VideoCodec>,
    /// A node cannot go on without a key frame.
    pub(crate) wants_key_frame: bool,
}

impl<'a> Tick<'a> {
    pub(crate) fn new(
        now: Instant,
        period: Duration,
        rate: SampleRate,
        tools: &'a mut Tools,
    ) -> Self {
        tools.keys.clear();
        tools.reel.clear();
        Self {
            now,
            period,
            rate,
            tools,
            dtmf_blocked: false,
            showing: None,
            wants_key_frame: false,
        }
    }

    pub fn now(&self) -> Instant {
        self.now
    }

    /// How long a frame is.
    pub fn period(&self) -> Duration {
        self.period
    }

    pub fn rate(&self) -> SampleRate {
        self.rate
    }

    /// `now` on the timeline of pictures, which all threads share.
    pub fn timeline(&self) -> Duration {
        self.tools.timeline(self.now)
    }

    /// The endpoint decides whether it leaves as an event or as a tone.
    pub fn send_dtmf(&mut self, signal: DtmfSignal) {
        self.tools.keys.push(signal);
    }

    /// For a transform: no digit passes it in this step.
    pub fn block_dtmf(&mut self) {
        self.dtmf_blocked = true;
    }

    /// For a node that cannot go on without one.
    pub fn ask_for_key_frame(&mut self) {
        self.wants_key_frame = true;
    }

    /// Shows this node's video in place of what streams bring. Call it at each step while that
    /// lasts, with the pictures that are due, timed by [`Self::timeline`].
    pub fn show<'p>(&mut self, codec: VideoCodec, due: impl IntoIterator<Item = &'p Picture>) {
        self.showing = Some(codec);
        for picture in due {
            self.tools.reel.push(picture);
        }
    }
}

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
pub enum Role {
    /// Writes a frame that it is given silent.
    Source,
    /// Reads the frame, and leaves it.
    Sink,
    /// Changes the frame.
    Transform,
    /// Hears and speaks: reads the frame, and then replaces it with its own sound or with silence.
    /// On a mixer it hears the members alone, and so never itself.
    Duplex,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Circuit {
    /// The place of a node, by its number in the patch.
    Slot(usize, Role),
    /// Each part gets the input, and their outputs are summed.
    Parallel(Vec<Circuit>),
    /// Each part feeds the next. A sink hands on what it was given.
    Serial(Vec<Circuit>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PatchId(pub(crate) u64);

pub(crate) struct PatchState {
    pub(crate) id: PatchId,
    position: Position,
    circuit: Circuit,
    slots: Vec<Socket>,
    has_output: bool,
    /// Whether its input can reach its output.
    pub(crate) echoes: bool,
    /// Whether any node uses the input, which otherwise need not be decoded.
    listens: bool,
    /// Whether what it hears may come out again, at once or in a node's own time.
    pub(crate) answers: bool,
    taps_ear: bool,
}

enum Socket {
    /// Lets nothing through, so that no frame slips past a gate that is about to be plugged.
    Waiting,
    Plugged(Box<dyn Node>),
    Vacated,
}

impl PatchState {
    pub(crate) fn new(id: PatchId, position: Position, circuit: Circuit) -> Self {
        let slots: Vec<_> = (0..circuit.slots()).map(|_| Socket::Waiting).collect();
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
        self.fill(index, Socket::Plugged(node));
    }

    pub(crate) fn unplug(&mut self, index: usize) {
        self.fill(index, Socket::Vacated);
    }

    pub(crate) fn node(&mut self, index: usize) -> Option<&mut dyn Node> {
        match self.slots.get_mut(index)? {
            Socket::Plugged(node) => Some(node.as_mut()),
            Socket::Waiting | Socket::Vacated => None,
        }
    }

    pub(crate) fn wants_voice(&self) -> bool {
        self.listens && self.position != Position::Ear
    }

    pub(crate) fn holds_digit(&self) -> bool {
        let holds = |socket: &Socket| matches!(socket, Socket::Plugged(node) if node.holds_digit());
        self.slots.iter().any(holds)
    }

    pub(crate) fn watch(&mut self, codec: VideoCodec, picture: &Picture) {
        for socket in &mut self.slots {
            if let Socket::Plugged(node) = socket {
                node.watch(codec, picture);
            }
        }
    }

    fn tap_ear(&mut self, heard: &Frame, tick: &mut Tick<'_>) {
        for socket in &mut self.slots {
            if let Socket::Plugged(node) = socket
                && node.taps_ear()
            {
                let mut copy = Frame::default();
                copy.copy_from(heard);
                node.tap_ear(&mut copy, tick);
            }
        }
    }

    fn fill(&mut self, index: usize, socket: Socket) {
        if let Some(slot) = self.slots.get_mut(index) {
            *slot = socket;
            self.listens = self.circuit.listens(&self.slots);
            let taps = |socket: &Socket| matches!(socket, Socket::Plugged(node) if node.taps_ear());
            self.taps_ear = self.slots.iter().any(taps);
        }
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(&self.slots[..]);
        if let Circuit::Parallel(parts) | Circuit::Serial(parts) = &self.circuit {
            footprint.add(&parts[..]);
        }
        for socket in &self.slots {
            if let Socket::Plugged(node) = socket {
                footprint.add(&**node);
                node.trace(footprint);
            }
        }
    }
}

/// Nodes also go where no guard stands, and a second panic while one unwinds would end the process.
impl Drop for PatchState {
    fn drop(&mut self) {
        for socket in self.slots.drain(..) {
            let _ = catch_unwind(AssertUnwindSafe(|| drop(socket)));
        }
    }
}

impl Circuit {
    fn slots(&self) -> usize {
        match self {
            Self::Slot(index, _) => index + 1,
            Self::Parallel(parts) | Self::Serial(parts) => {
                parts.iter().map(Self::slots).max().unwrap_or(0)
            }
        }
    }

    fn has_output(&self) -> bool {
        match self {
            Self::Slot(_, role) => *role != Role::Sink,
            Self::Parallel(parts) => parts.iter().any(Self::has_output),
            Self::Serial(parts) => parts.last().is_some_and(Self::has_output),
        }
    }

    fn has_duplex(&self) -> bool {
        match self {
            Self::Slot(_, role) => *role == Role::Duplex,
            Self::Parallel(parts) | Self::Serial(parts) => parts.iter().any(Self::has_duplex),
        }
    }

    /// Whether the frame that it leaves behind holds anything of the one that it was given.
    fn passes_input(&self) -> bool {
        match self {
            Self::Slot(_, role) => matches!(role, Role::Sink | Role::Transform),
            Self::Parallel(_) if !self.has_output() => true,
            Self::Parallel(parts) => parts.iter().any(|p| p.has_output() && p.passes_input()),
            Self::Serial(parts) => parts.iter().all(Self::passes_input),
        }
    }

    fn listens(&self, slots: &[Socket]) -> bool {
        match self {
            Self::Slot(_, Role::Source) => false,
            Self::Slot(_, Role::Transform) => true,
            Self::Slot(index, Role::Sink | Role::Duplex) => {
                matches!(slots[*index], Socket::Plugged(_))
            }
            Self::Parallel(parts) => parts.iter().any(|part| part.listens(slots)),
            Self::Serial(parts) => {
                let reached = parts.iter().take_while(|part| part.passes_input()).count();
                let mut reached = parts.iter().take(reached + 1);
                reached.any(|part| part.listens(slots))
            }
        }
    }

    fn run(&self, slots: &mut [Socket], frame: &mut Frame, tick: &mut Tick<'_>) {
        match self {
            Self::Slot(index, role) => {
                let socket = &mut slots[*index];
                let is_shut = *role == Role::Transform && matches!(socket, Socket::Waiting);
                tick.dtmf_blocked |= is_shut;
                let is_absent = *role == Role::Duplex && !matches!(socket, Socket::Plugged(_));
                if *role == Role::Source || is_shut || is_absent {
                    frame.set_silent();
                }
                if let Socket::Plugged(node) = socket {
                    node.process(frame, tick);
                }
            }
            Self::Serial(parts) => parts.iter().for_each(|part| part.run(slots, frame, tick)),
            Self::Parallel(parts) => {
                let mut sum = None;
                for part in parts {
                    let (mut branch, keys_were_blocked) = (Frame::default(), tick.dtmf_blocked);
                    if !matches!(part, Self::Slot(_, Role::Source)) {
                        branch.copy_from(frame);
                    }
                    part.run(slots, &mut branch, tick);
                    if part.has_output() {
                        absorb(sum.get_or_insert_default(), &mut branch);
                    } else {
                        tick.dtmf_blocked = keys_were_blocked;
                    }
                }
                if let Some(sum) = sum {
                    *frame = sum;
                }
            }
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
