//! The rules of a dialog (RFC 5707 §9), as a state machine with no actor or clock of its own.
//!
//! It runs a script's steps in sequence, owns the shadow variables and routes every `<send>`.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use msml::{
    Action, Code, Ending, Error, Node, Script, SendEvent, Step, Target, TerminateEvent, TypedEvent,
    Values, Variables,
};

use super::pace::{MOST_ACTIONS_A_SECOND, Pace};
use crate::messages::primitive::HandlerRun;

pub(super) struct DialogState {
    /// `None` while it is being fetched.
    script: Option<Arc<Script>>,
    next_step: usize,
    /// The step that the next one waits for.
    awaited: Option<usize>,
    /// That step, and any steps of transforms alone that stay on behind it.
    running_steps: usize,
    phase: Phase,
    variables: Variables,
    /// No action runs after `<exit>` or `<disconnect>`.
    exit: Option<Exit>,
    failure: Option<Error>,
    /// From the application, while the script was being fetched.
    early_sends: VecDeque<SendEvent>,
    pace: Pace,
    effects: Vec<Effect>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Running,
    /// No further step starts.
    Ending,
    Finished,
}

enum Exit {
    Exit(Values),
    Disconnect(Values),
}

/// What the state machine must know of the world as it is now.
#[derive(Clone, Copy)]
pub(super) struct Moment<'a> {
    pub(super) now: Instant,
    /// How many running parts a `<send>` to a target reaches.
    pub(super) receivers: &'a dyn Fn(&Target) -> usize,
}

#[derive(Debug)]
pub(super) enum Input {
    /// The script has been fetched, or could not be.
    Fetched(Result<Arc<Script>, Error>),
    Handler(HandlerRun),
    /// From the application.
    Send(SendEvent),
    StepEnded(usize),
    /// `<dialogend>`, or the end of the target.
    End,
}

#[derive(Debug)]
pub(super) enum Effect {
    /// Answered by [`Input::StepEnded`].
    Start {
        step: usize,
        node: Node,
    },
    /// To each running part that the target names.
    Deliver {
        target: Target,
        event: TypedEvent,
    },
    /// To the application.
    Notify {
        name: Arc<str>,
        values: Values,
    },
    /// To each running step.
    Terminate(TerminateEvent),
    LogSend {
        target: Target,
        name: Arc<str>,
    },
    LogFailure(Error),
    /// The last effect.
    Finish(Ending),
}

/// For a send from the application.
pub(super) fn check_target(script: &Script, target: &Target) -> Result<(), Error> {
    if script.has_part(target) {
        return Ok(());
    }
    let text = format!("the dialog's script has no {target}");
    Err(Error::new(Code::NoSuchObject, text))
}

impl DialogState {
    /// Without a script, it waits for [`Input::Fetched`].
    pub(super) fn new(script: Option<Arc<Script>>, now: Instant) -> Self {
        Self {
            script,
            next_step: 0,
            awaited: None,
            running_steps: 0,
            phase: Phase::Running,
            variables: Variables::default(),
            exit: None,
            failure: None,
            early_sends: VecDeque::new(),
            pace: Pace::new(now),
            effects: Vec::new(),
        }
    }

    /// Carry out the effects, and then call [`Self::advance`].
    pub(super) fn handle(&mut self, input: Input, moment: Moment<'_>) -> Vec<Effect> {
        match input {
            _ if self.phase == Phase::Finished => {}
            Input::Fetched(Ok(script)) => self.take_script(script),
            Input::Fetched(Err(error)) => self.fail(error),
            Input::Handler(run) => self.run_handler(run, moment),
            Input::Send(send) if self.script.is_none() && send.target != Target::Dialog => {
                self.keep_for_later(send);
            }
            Input::Send(send) => self.send_alone(&send, moment),
            Input::StepEnded(step) => {
                self.running_steps -= 1;
                self.awaited.take_if(|awaited| *awaited == step);
            }
            Input::End => self.terminate(TerminateEvent::default()),
        }
        std::mem::take(&mut self.effects)
    }

    /// Does the next thing that needs no input; `None` when there is none. It goes one step at a
    /// time, since a `<send>` must find the parts that the steps before it have started.
    pub(super) fn advance(&mut self, moment: Moment<'_>) -> Option<Vec<Effect>> {
        match self.phase {
            Phase::Running if self.awaited.is_none() => {
                self.take_step(self.script.clone()?, moment)
            }
            Phase::Running => {
                let send = self.early_sends.pop_front()?;
                self.send_alone(&send, moment);
            }
            Phase::Ending if self.running_steps == 0 => self.finish(),
            Phase::Ending | Phase::Finished => return None,
        }
        Some(std::mem::take(&mut self.effects))
    }

    /// For the actor tree.
    pub(super) fn name(&self) -> &'static str {
        match self.phase {
            Phase::Running if self.script.is_none() => "fetching",
            Phase::Running => "running",
            Phase::Ending | Phase::Finished => "ending",
        }
    }

    pub(super) fn steps_taken(&self) -> usize {
        self.next_step
    }

    /// The `id` of its `<moml>`.
    pub(super) fn script_id(&self) -> Option<&Arc<str>> {
        self.script.as_ref()?.id.as_ref()
    }

    /// An early send for a part that it lacks has had its 200, so the dialog's end must tell of it.
    fn take_script(&mut self, script: Arc<Script>) {
        let mut early = self.early_sends.iter();
        if let Err(error) = early.try_for_each(|send| check_target(&script, &send.target)) {
            self.fail(error);
        }
        self.script = Some(script);
    }

    fn take_step(&mut self, script: Arc<Script>, moment: Moment<'_>) {
        let step = self.next_step;
        let Some((this, later)) = script.steps[step..].split_first() else {
            return self.terminate(TerminateEvent::default());
        };
        self.next_step += 1;
        match this {
            Step::Act(Action::Send(send)) => self.send_alone(send, moment),
            Step::Act(action) => self.act(action),
            Step::Run(node) => {
                let is_run = |step: &Step| matches!(step, Step::Run(_));
                let stays_behind = node.is_transform() && later.iter().any(is_run);
                self.awaited = (!stays_behind).then_some(step);
                self.running_steps += 1;
                let node = node.clone();
                self.effects.push(Effect::Start { step, node });
            }
        }
    }

    fn run_handler(&mut self, run: HandlerRun, moment: Moment<'_>) {
        if let Some(shadow) = run.shadow {
            self.variables.set(run.id.as_ref(), shadow);
        }
        let cost = |action: &Action| match action {
            Action::Send(send) => (moment.receivers)(&send.target).max(1),
            Action::Exit(_) | Action::Disconnect(_) => 1,
        };
        let cost = run.actions.iter().map(cost).sum();
        match self.pace.count_handler(cost, moment.now) {
            Ok(()) => run.actions.iter().for_each(|action| self.act(action)),
            Err(error) => self.fail_once(error),
        }
        if let Some(error) = run.failure {
            self.fail(error);
        }
    }

    fn act(&mut self, action: &Action) {
        if self.exit.is_some() {
            return;
        }
        self.exit = Some(match action {
            Action::Send(send) => return self.send(send),
            Action::Exit(names) => Exit::Exit(self.variables.snapshot(names)),
            Action::Disconnect(names) => Exit::Disconnect(self.variables.snapshot(names)),
        });
        self.terminate(TerminateEvent::default());
    }

    /// A send that is in no handler costs only its deliveries.
    fn send_alone(&mut self, send: &SendEvent, moment: Moment<'_>) {
        let deliveries = (moment.receivers)(&send.target);
        match self.pace.count_actions(deliveries, moment.now) {
            Ok(()) => self.send(send),
            Err(error) => self.fail_once(error),
        }
    }

    fn send(&mut self, send: &SendEvent) {
        let (target, name) = (send.target.clone(), Arc::clone(&send.event));
        self.effects.push(Effect::LogSend {
            target: target.clone(),
            name: Arc::clone(&name),
        });
        if target == Target::Application {
            let values = self.variables.snapshot(&send.namelist);
            return self.effects.push(Effect::Notify { name, values });
        }
        match send.typed() {
            Some(TypedEvent::Dialog(event)) => self.terminate(event),
            Some(event) => self.effects.push(Effect::Deliver { target, event }),
            None => {}
        }
    }

    fn keep_for_later(&mut self, send: SendEvent) {
        if self.early_sends.len() < MOST_ACTIONS_A_SECOND {
            return self.early_sends.push_back(send);
        }
        let text = format!("over {MOST_ACTIONS_A_SECOND} sends came before the script was fetched");
        self.fail_once(Error::new(Code::LimitExceeded, text));
    }

    /// Only the first event counts, for every part keeps the first cause of its end.
    fn terminate(&mut self, event: TerminateEvent) {
        if self.phase == Phase::Running {
            self.phase = Phase::Ending;
            self.effects.push(Effect::Terminate(event));
        }
    }

    fn fail(&mut self, error: Error) {
        self.effects.push(Effect::LogFailure(error.clone()));
        self.failure.get_or_insert(error);
        self.terminate(TerminateEvent::default());
    }

    /// For a limit, which all that follows would exceed again.
    fn fail_once(&mut self, error: Error) {
        if self.failure.is_none() {
            self.fail(error);
        }
    }

    fn finish(&mut self) {
        self.phase = Phase::Finished;
        let ending = match (self.exit.take(), self.failure.take()) {
            (None, None) => Ending::Finished,
            (None, Some(error)) => Ending::Failed(error),
            (Some(Exit::Exit(values)), None) => Ending::Exit(values),
            (Some(Exit::Exit(values)), Some(error)) => Ending::FailedAndExited(error, values),
            (Some(Exit::Disconnect(values)), None) => Ending::Disconnect(values),
            (Some(Exit::Disconnect(values)), Some(error)) => {
                Ending::FailedAndDisconnected(error, values)
            }
        };
        self.effects.push(Effect::Finish(ending));
    }
}
