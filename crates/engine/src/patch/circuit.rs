//! How a patch's nodes are wired: in series and in parallel.

use sound::Frame;

use super::{SlotState, Tick, absorb};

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

impl Circuit {
    pub(super) fn slots(&self) -> usize {
        match self {
            Self::Slot(index, _) => index + 1,
            Self::Parallel(parts) | Self::Serial(parts) => {
                parts.iter().map(Self::slots).max().unwrap_or(0)
            }
        }
    }

    pub(super) fn has_output(&self) -> bool {
        match self {
            Self::Slot(_, role) => *role != Role::Sink,
            Self::Parallel(parts) => parts.iter().any(Self::has_output),
            Self::Serial(parts) => parts.last().is_some_and(Self::has_output),
        }
    }

    pub(super) fn has_duplex(&self) -> bool {
        match self {
            Self::Slot(_, role) => *role == Role::Duplex,
            Self::Parallel(parts) | Self::Serial(parts) => parts.iter().any(Self::has_duplex),
        }
    }

    /// Whether the frame that it leaves behind holds anything of the one that it was given.
    pub(super) fn passes_input(&self) -> bool {
        match self {
            Self::Slot(_, role) => matches!(role, Role::Sink | Role::Transform),
            Self::Parallel(_) if !self.has_output() => true,
            Self::Parallel(parts) => parts.iter().any(|p| p.has_output() && p.passes_input()),
            Self::Serial(parts) => parts.iter().all(Self::passes_input),
        }
    }

    pub(super) fn listens(&self, slots: &[SlotState]) -> bool {
        match self {
            Self::Slot(_, Role::Source) => false,
            Self::Slot(_, Role::Transform) => true,
            Self::Slot(index, Role::Sink | Role::Duplex) => {
                matches!(slots[*index], SlotState::Plugged(_))
            }
            Self::Parallel(parts) => parts.iter().any(|part| part.listens(slots)),
            Self::Serial(parts) => {
                let reached = parts.iter().take_while(|part| part.passes_input()).count();
                let mut reached = parts.iter().take(reached + 1);
                reached.any(|part| part.listens(slots))
            }
        }
    }

    pub(super) fn run(&self, slots: &mut [SlotState], frame: &mut Frame, tick: &mut Tick<'_>) {
        match self {
            Self::Slot(index, role) => {
                let state = &mut slots[*index];
                let is_shut = *role == Role::Transform && matches!(state, SlotState::Waiting);
                tick.dtmf_blocked |= is_shut;
                let is_absent = *role == Role::Duplex && !matches!(state, SlotState::Plugged(_));
                if *role == Role::Source || is_shut || is_absent {
                    frame.set_silent();
                }
                if let SlotState::Plugged(node) = state {
                    node.process(frame, tick);
                }
            }
            Self::Serial(parts) => parts.iter().for_each(|part| part.run(slots, frame, tick)),
            Self::Parallel(parts) => {
                let mut sum = None;
                for part in parts {
                    let (mut branch, dtmf_was_blocked) = (Frame::default(), tick.dtmf_blocked);
                    if !matches!(part, Self::Slot(_, Role::Source)) {
                        branch.copy_from(frame);
                    }
                    part.run(slots, &mut branch, tick);
                    if part.has_output() {
                        absorb(sum.get_or_insert_default(), &mut branch);
                    } else {
                        tick.dtmf_blocked = dtmf_was_blocked;
                    }
                }
                if let Some(sum) = sum {
                    *frame = sum;
                }
            }
        }
    }
}
