//! What a caller has just said still waits in the jitter buffer. A recorder that is taken away
//! gets a copy of it first, through the same transforms as all that it got before.

use std::time::Instant;

use sound::Frame;

use super::{Circuit, PatchId, PatchState, Position, Role, SlotState, Tick};
use crate::island::LONG_PERIOD;
use crate::member::{Body, Member};
use crate::scratch::Scratch;

impl Member {
    /// `is_leaving` is asked about each slot of each patch.
    pub(crate) fn give_last_sound(
        &mut self,
        now: Instant,
        is_leaving: impl Fn(PatchId, usize) -> bool,
    ) {
        let has_taker = |patch: &PatchState| {
            (0..patch.slots.len())
                .any(|index| is_leaving(patch.id, index) && patch.wants_last_sound(index))
        };
        let Body::Leg(leg) = &mut self.body else {
            return;
        };
        if !self
            .patches
            .iter()
            .any(|patch| patch.wants_voice() && has_taker(patch))
        {
            return;
        }
        let (mut scratch, rate) = (Scratch::new(now), self.rate);
        let mut unplayed = leg.copy_unplayed(rate, now, &mut scratch.inbox);
        let count = rate.samples_in(LONG_PERIOD);
        for samples in unplayed.samples().chunks(count) {
            let mut voice = Frame::default();
            let whole = voice.write_linear(rate);
            whole.extend_from_slice(samples);
            whole.resize(count, 0);
            let tick = &mut Tick::new(now, LONG_PERIOD, rate, &mut scratch.tools);
            for patch in self
                .patches
                .iter_mut()
                .filter(|each| each.position == Position::Mouth)
            {
                patch.run_for_takers(&mut voice, tick, &is_leaving);
            }
            for patch in &mut self.patches {
                if patch.position == Position::Beside && has_taker(patch) {
                    let mut copy = Frame::default();
                    copy.copy_from(&voice);
                    patch.run_for_takers(&mut copy, tick, &is_leaving);
                }
            }
        }
    }
}

impl PatchState {
    fn wants_last_sound(&self, index: usize) -> bool {
        matches!(&self.slots[index], SlotState::Plugged(node) if node.wants_last_sound())
    }

    /// For all nodes but the transforms and those that want this sound, no time passes.
    fn run_for_takers(
        &mut self,
        frame: &mut Frame,
        tick: &mut Tick<'_>,
        is_leaving: impl Fn(PatchId, usize) -> bool,
    ) {
        let mut set_aside = Vec::new();
        for index in 0..self.slots.len() {
            let is_taker = is_leaving(self.id, index) && self.wants_last_sound(index);
            if !is_taker && !is_transform(&self.circuit, index) {
                set_aside.push((
                    index,
                    std::mem::replace(&mut self.slots[index], SlotState::Vacated),
                ));
            }
        }
        self.circuit.run(&mut self.slots, frame, tick);
        self.tap_ear(&Frame::default(), tick);
        if !self.has_output {
            frame.set_silent();
        }
        for (index, state) in set_aside {
            self.slots[index] = state;
        }
    }
}

fn is_transform(circuit: &Circuit, index: usize) -> bool {
    match circuit {
        Circuit::Slot(own, role) => (*own, *role) == (index, Role::Transform),
        Circuit::Parallel(parts) | Circuit::Serial(parts) => {
            parts.iter().any(|part| is_transform(part, index))
        }
    }
}
