//! The actor of one dialog, which carries out what its [`DialogState`] says.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, WrapFuture};
use engine::Patch;
use msml::{DialogId, Ending, Event, Node, Script, Style, mask};
use serde_json::json;
use slog::{Logger, debug, o};

use super::state::{DialogState, Effect, Input, Moment};
use super::{group, scripts, wiring};
use crate::faults;
use crate::messages::call::Cause;
use crate::messages::dialog::{Deliver, DialogGone, Origin};
use crate::messages::primitive::{PartEnded, RunHandler};
use crate::metrics::Counted;
use crate::primitives::launch::launch;
use crate::primitives::scope::{Child, DialogScope};
use crate::primitives::target::Target;
use crate::supervise::{Dismiss, Farewell};
use crate::trace::traced;
use crate::tree::{Inspect, Report};

pub(super) struct Dialog {
    state: DialogState,
    steps: Vec<RunningStep>,
    scope: Rc<DialogScope>,
    status: Rc<Status>,
    farewell: Farewell<DialogGone>,
    _counted: Counted,
}

/// What a dialog shares with its host, which answers audits.
pub(super) struct Status {
    /// Among the dialogs that its host has started.
    pub(super) number: u64,
    pub(super) id: DialogId,
    /// Where its script is fetched from.
    pub(super) src: Option<Arc<str>>,
    /// Empty while it is being fetched.
    pub(super) script: OnceCell<Arc<Script>>,
    pub(super) origin: Origin,
    pub(super) started: Instant,
    pub(super) primitive: Cell<Option<msml::Kind>>,
}

struct RunningStep {
    index: usize,
    child: Child,
    _patches: Vec<Patch>,
}

impl Dialog {
    /// Without a script, it fetches the `src` of its status.
    pub(super) fn new(
        script: Option<Arc<Script>>,
        status: Rc<Status>,
        target: Rc<Target>,
        farewell: Farewell<DialogGone>,
        log: &Logger,
        context: &Context<Self>,
    ) -> Self {
        let log = log.new(o!("dialog" => Arc::clone(&status.id.name)));
        target
            .journal
            .dialog_started(status.number, &status.id.name);
        let access = match status.origin {
            Origin::Announcement(access) => access,
            Origin::Request(_) | Origin::Script(_) => store::Access::Read,
        };
        Self {
            state: DialogState::new(script, status.started),
            steps: Vec::new(),
            _counted: Counted::new(&target.resources.metrics.dialogs),
            scope: DialogScope::new(
                target,
                status.id.target.clone(),
                access,
                context.address().into(),
                launch,
                log,
            ),
            status,
            farewell,
        }
    }

    fn fetch(&mut self, uri: Arc<str>, context: &mut Context<Self>) {
        let resources = Arc::clone(&self.scope.target.resources);
        let script = scripts::fetch(resources, uri, self.scope.log.clone());
        context.spawn(script.into_actor(self).map(|script, dialog, context| {
            let target = &dialog.scope.target;
            let script = script.and_then(|script| wiring::check(&script, target).map(|()| script));
            if let Ok(script) = &script {
                dialog.status.script.get_or_init(|| Arc::clone(script));
            }
            dialog.run(Some(Input::Fetched(script)), context);
        }));
    }

    /// Takes the input, and then goes as far as the script can.
    fn run(&mut self, input: Option<Input>, context: &mut Context<Self>) {
        traced!(self.scope.log, "MOML", "Dialog::run");
        let scope = Rc::clone(&self.scope);
        let moment = Moment {
            now: Instant::now(),
            receivers: &|target| scope.count(target),
        };
        let mut effects = input.map(|input| self.state.handle(input, moment));
        while let Some(effects) = effects.take().or_else(|| self.state.advance(moment)) {
            for effect in effects {
                self.carry_out(effect, context);
            }
        }
    }

    fn carry_out(&mut self, effect: Effect, context: &mut Context<Self>) {
        match effect {
            Effect::Start { step, node } => self.start_step(step, &node, context),
            Effect::Deliver { target, event } => self.scope.deliver(&target, &event),
            Effect::Notify { name, values } => self.notify(&Event::Sent { name, values }),
            Effect::Terminate(event) => {
                for step in &self.steps {
                    step.child.terminate(event.clone());
                }
            }
            Effect::LogSend { target, name } => {
                debug!(self.scope.log, # "MOML", "sending {}", name; "to" => ?target);
                faults::trip("dialog", &name);
            }
            Effect::LogFailure(error) => {
                debug!(self.scope.log, # "MOML", "the dialog is failing: {}", mask(&error.to_string()));
            }
            Effect::Finish(ending) => self.finish(ending, context),
        }
    }

    fn start_step(&mut self, index: usize, node: &Node, context: &Context<Self>) {
        let (patches, slots) = wiring::wire(node, &self.scope.target.endpoint);
        let parent = context.address().into();
        self.steps.push(RunningStep {
            index,
            child: group::start(&self.scope, node, &mut slots.into_iter(), parent),
            _patches: patches,
        });
        let mut kinds = node.primitives().into_iter().map(msml::Primitive::kind);
        (self.status.primitive).set(kinds.find(|kind| !kind.is_transform()));
    }

    fn notify(&self, event: &Event) {
        match (&self.status.origin, self.state.script_id()) {
            (Origin::Announcement(_), _) => {}
            (Origin::Script(controller), Some(id)) => controller.notify(id, event),
            (Origin::Request(controller) | Origin::Script(controller), _) => {
                controller.notify(&self.status.id, event);
            }
        }
    }

    /// A failure is kept on the target, whoever started the dialog.
    fn account_for(&self, ending: &Ending) {
        let (target, status) = (&self.scope.target, &self.status);
        let (Ending::Failed(error)
        | Ending::FailedAndExited(error, _)
        | Ending::FailedAndDisconnected(error, _)) = ending
        else {
            return target.journal.dialog_ended(status.number, None);
        };
        let code = match status.origin.controller() {
            Some(controller) => controller.style.status(error.code),
            None => Style::default().status(error.code),
        };
        let text = format!("the dialog {} failed with {code}: {error}", status.id.name);
        target
            .journal
            .dialog_ended(status.number, Some((code, &text)));
        target
            .resources
            .metrics
            .dialogs_failed
            .report(&self.scope.log, code, text);
    }

    fn finish(&mut self, ending: Ending, context: &mut Context<Self>) {
        debug!(self.scope.log, # "MOML", "the dialog has ended");
        self.account_for(&ending);
        let hang_up = match (&self.status.origin, &ending) {
            (Origin::Announcement(_), _) => Some(Cause::AnnouncementOver),
            (_, Ending::Disconnect(_) | Ending::FailedAndDisconnected(..)) => {
                Some(Cause::Disconnect)
            }
            _ => None,
        };
        self.notify(&match self.status.origin {
            Origin::Request(_) => Event::DialogEnded(ending),
            Origin::Script(_) | Origin::Announcement(_) => Event::ScriptEnded(ending),
        });
        if let Some(cause) = hang_up {
            self.scope.target.hang_up(cause);
        }
        self.farewell.revise(DialogGone {
            number: self.status.number,
            is_fault: false,
        });
        context.stop();
    }
}

impl Actor for Dialog {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        match self.status.src.clone() {
            Some(uri) => self.fetch(uri, context),
            None => self.run(None, context),
        }
    }
}

impl Handler<RunHandler> for Dialog {
    type Result = ();

    fn handle(&mut self, RunHandler { run, .. }: RunHandler, context: &mut Context<Self>) {
        self.run(Some(Input::Handler(run)), context);
    }
}

impl Handler<Deliver> for Dialog {
    type Result = ();

    fn handle(&mut self, Deliver(send): Deliver, context: &mut Context<Self>) {
        self.run(Some(Input::Send(send)), context);
    }
}

impl Handler<PartEnded> for Dialog {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        let position = (self.steps.iter()).position(|step| step.child.id == ended.part);
        if let Some(position) = position {
            let index = self.steps.remove(position).index;
            self.run(Some(Input::StepEnded(index)), context);
        }
    }
}

impl Handler<Dismiss> for Dialog {
    type Result = ();

    fn handle(&mut self, _: Dismiss, context: &mut Context<Self>) {
        self.run(Some(Input::End), context);
    }
}

impl Handler<Inspect> for Dialog {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let controller = self.status.origin.controller();
        Report::new(self.state.name())
            .with(json!({
                "step": self.state.steps_taken(),
                "src": self.status.src.as_deref().map(mask),
                "controller": controller.map(|controller| controller.id().to_string()),
                "seconds": self.status.started.elapsed().as_secs(),
            }))
            .with_children(self.steps.iter().map(|step| step.child.branch.clone()))
    }
}
