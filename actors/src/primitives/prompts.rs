//! The plays and tones that a `<collect>` or a `<record>` runs before it starts.

use std::collections::VecDeque;
use std::rc::Rc;

use actix::Recipient;
use engine::{Patch, Slot};
use msml::{Kind, Primitive, TerminateEvent};

use super::scope::{Child, DialogScope, Slots};
use crate::messages::primitive::PartEnded;
use crate::tree::Branch;

pub(super) struct Prompts {
    waiting: VecDeque<Primitive>,
    /// See [`Slots::prompts`].
    slot: Option<Slot>,
    current: Option<RunningPrompt>,
    scope: Rc<DialogScope>,
    owner: Recipient<PartEnded>,
}

struct RunningPrompt {
    child: Child,
    _patch: Option<Patch>,
}

impl Prompts {
    pub(super) fn start(
        prompts: &[Primitive],
        slot: Option<Slot>,
        scope: &Rc<DialogScope>,
        owner: Recipient<PartEnded>,
    ) -> Self {
        let mut prompts = Self {
            waiting: prompts.iter().cloned().collect(),
            slot,
            current: None,
            scope: Rc::clone(scope),
            owner,
        };
        prompts.start_next();
        prompts
    }

    pub(super) fn are_over(&self) -> bool {
        self.current.is_none()
    }

    /// A digit that barges one prompt skips the other plays. The tone before a recording still sounds.
    pub(super) fn one_ended(&mut self, ended: &PartEnded) {
        if ended.was_barged {
            self.waiting.retain(|prompt| prompt.kind() != Kind::Play);
        }
        self.start_next();
    }

    pub(super) fn terminate(&mut self, event: TerminateEvent) {
        self.waiting.clear();
        if let Some(current) = &self.current {
            current.child.terminate(event);
        }
    }

    pub(super) fn branch(&self) -> Option<Branch> {
        Some(self.current.as_ref()?.child.branch.clone())
    }

    fn start_next(&mut self) {
        self.current = self.waiting.pop_front().map(|prompt| {
            let (own, _patch) = match self.slot.clone() {
                Some(slot) => (slot, None),
                None => {
                    let patch = self.scope.target.install_source();
                    (patch.slot(0), Some(patch))
                }
            };
            let slots = Slots { own, prompts: None };
            let child = (self.scope.launch)(&self.scope, &prompt, slots, self.owner.clone());
            RunningPrompt { child, _patch }
        });
    }
}
