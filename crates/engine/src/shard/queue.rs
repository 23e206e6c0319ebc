//! The order in which a thread takes its commands. They keep the order of their sending, except
//! that the edits of a member that floods the queue wait apart, while the others pass.

use std::collections::HashMap;
use std::ops::Bound;

use crossbeam_channel::Receiver;

use crate::command::{Backlogs, Command};
use crate::member::EndpointId;

/// How many edits of one member keep their place in the queue in one tick.
const SHARE: usize = 64;
/// Setting a command aside is cheap, but a tick must not be spent on it.
const MOST_SET_ASIDE: usize = 8192;

pub(super) struct Queue {
    commands: Receiver<Command>,
    /// The command that ended a wait.
    first: Option<Command>,
    /// In this tick.
    edits: HashMap<EndpointId, usize>,
    set_aside: usize,
    backlogs: Backlogs,
    /// Whose backlog was served last.
    served: Option<EndpointId>,
}

impl Queue {
    pub(super) fn new(commands: Receiver<Command>) -> Self {
        Self {
            commands,
            first: None,
            edits: HashMap::new(),
            set_aside: 0,
            backlogs: Backlogs::new(),
            served: None,
        }
    }

    /// Blocks until there is a command. False when none can ever come.
    pub(super) fn wait(&mut self) -> bool {
        self.first = self.commands.recv().ok();
        self.first.is_some()
    }

    pub(super) fn begin_tick(&mut self) {
        self.edits.clear();
        self.set_aside = 0;
    }

    pub(super) fn next(&mut self) -> Option<Command> {
        while self.set_aside < MOST_SET_ASIDE {
            let first = self.first.take();
            let command = first.or_else(|| self.commands.try_recv().ok())?;
            let (Command::Edit(id, ..) | Command::Remove(id)) = command else {
                return Some(command);
            };
            let edits = self.edits.entry(id).or_default();
            *edits += 1;
            if *edits <= SHARE && !self.backlogs.contains_key(&id) {
                return Some(command);
            }
            self.backlogs.entry(id).or_default().push_back(command);
            self.set_aside += 1;
        }
        None
    }

    /// The members with a backlog take turns.
    pub(super) fn next_of_backlogs(&mut self) -> Option<Command> {
        let after = self.served.map_or(Bound::Unbounded, Bound::Excluded);
        let later = self.backlogs.range((after, Bound::Unbounded));
        let (&id, _) = later.chain(&self.backlogs).next()?;
        self.served = Some(id);
        let backlog = self.backlogs.get_mut(&id)?;
        let command = backlog.pop_front();
        if backlog.is_empty() {
            self.backlogs.remove(&id);
        }
        command
    }

    pub(super) fn take_backlogs(&mut self, is_leaving: impl Fn(EndpointId) -> bool) -> Backlogs {
        (self.backlogs.extract_if(.., |&id, _| is_leaving(id))).collect()
    }

    pub(super) fn add_backlogs(&mut self, backlogs: Backlogs) {
        self.backlogs.extend(backlogs);
    }
}
