//! A dialog: runs a script's steps in sequence, owns the shadow variables and routes every send.

mod group;
mod host;
mod keypad;
mod scripts;
mod stage;
mod wiring;

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, Message, WrapFuture,
};
use engine::Patch;
use msml::{
    Action, Actions, Code, DialogId, Ending, Error, Event, Script, ScriptSource, SendEvent, Shadow,
    Step, TerminateEvent, Variables, mask,
};
use serde_json::json;
use slog::{Logger, debug, o, warn};

pub(crate) use self::group::Group;
use self::host::Status;
pub(crate) use self::host::{DialogGone, Dialogs, Media, Target};
pub(crate) use self::keypad::{Interest, KeyNews, Keypad, Listener};
pub(crate) use self::scripts::{check_uris, locate, log_warnings};
pub(crate) use self::stage::{Cue, Part, PartEnded, Performer, Running, Stage};
pub(crate) use self::wiring::{Berth, wire};
use crate::messages::call::{Cause, HangUp};
use crate::messages::dialog::Origin;
use crate::metrics::Counted;
pub(crate) use crate::resources::Resources;
use crate::supervise::{Dismiss, Farewell};
use crate::trace::traced;
use crate::tree::{Inspect, Report};
use crate::{faults, primitives};

/// More sends than this in one second can only be a loop.
const MOST_ACTIONS_A_SECOND: usize = 2500;
/// A timer that runs out again and again does so at the clock's pace, which is well under that.
const MOST_HANDLERS_A_SECOND: usize = 300;

/// From a part: set its variables, then run a handler.
#[derive(Message)]
#[rtype(result = "()")]
struct Perform {
    shadow: Option<(Option<Arc<str>>, Shadow)>,
    actions: Actions,
    failure: Option<Error>,
}

/// A `<send>` from the application.
#[derive(Message)]
#[rtype(result = "()")]
struct Deliver(SendEvent);

pub(crate) struct Dialog {
    id: DialogId,
    script: ScriptSource,
    next_step: usize,
    /// The present step, after any steps of transforms alone that stay on behind it.
    scenes: Vec<Scene>,
    variables: Variables,
    /// No further step starts.
    is_ending: bool,
    /// What `<exit>` or `<disconnect>` asked for. No handler runs after either.
    exit: Option<Ending>,
    failure: Option<Error>,
    /// Sends that came while the script was being fetched.
    early_sends: Vec<SendEvent>,
    /// When the present second began, and the handlers and actions in it.
    pace: (Instant, usize, usize),
    stage: Rc<Stage>,
    status: Rc<Status>,
    number: u64,
    farewell: Farewell<DialogGone>,
    _counted: Counted,
}

struct Scene {
    running: Running,
    holds_up_sequence: bool,
    _patches: Vec<Patch>,
}

type Parts = (
    DialogId,
    ScriptSource,
    Rc<Status>,
    (u64, Farewell<DialogGone>),
);

impl Dialog {
    fn new(
        (id, script, status, (number, farewell)): Parts,
        target: Rc<Target>,
        log: &Logger,
        context: &mut Context<Self>,
    ) -> Self {
        let log = log.new(o!("dialog" => Arc::clone(&id.name)));
        let access = match status.origin {
            Origin::Announcement(access) => access,
            Origin::Request(_) | Origin::Script(_) => store::Access::Read,
        };
        Self {
            id,
            script,
            next_step: 0,
            scenes: Vec::new(),
            variables: Variables::default(),
            is_ending: false,
            exit: None,
            failure: None,
            early_sends: Vec::new(),
            pace: (Instant::now(), 0, 0),
            _counted: Counted::new(&target.resources.metrics.dialogs),
            stage: Stage::new(target, access, context.address(), log),
            status,
            number,
            farewell,
        }
    }

    fn fetch(&mut self, uri: Arc<str>, context: &mut Context<Self>) {
        let resources = Arc::clone(&self.stage.target.resources);
        let script = scripts::fetch(resources, uri, self.stage.log.clone());
        context.spawn(script.into_actor(self).map(|script, dialog, context| {
            let target = &dialog.stage.target;
            match script.and_then(|script| wiring::check(&script, target).map(|()| script)) {
                Ok(script) => dialog.script = ScriptSource::Inline(script),
                Err(error) => dialog.fail(error),
            }
            dialog.go_on(context);
            for send in std::mem::take(&mut dialog.early_sends) {
                dialog.send(&send);
            }
        }));
    }

    /// Starts the next step when it is time, and ends the dialog when nothing is left.
    fn go_on(&mut self, context: &mut Context<Self>) {
        traced!(self.stage.log, "MOML", "Dialog::go_on");
        while !self.is_ending && !self.scenes.iter().any(|scene| scene.holds_up_sequence) {
            match &self.script {
                ScriptSource::Inline(script) => self.take_step(&Arc::clone(script), context),
                ScriptSource::Uri(_) => return,
            }
        }
        if self.is_ending && self.scenes.is_empty() {
            self.finish(context);
        }
    }

    fn take_step(&mut self, script: &Script, context: &mut Context<Self>) {
        let Some((step, later)) = script.steps[self.next_step..].split_first() else {
            return self.terminate("terminate");
        };
        self.next_step += 1;
        let node = match step {
            Step::Act(action) => return self.act(action),
            Step::Run(node) => node,
        };
        let (patches, berths) = wire(node, &self.stage.target.endpoint);
        let (berths, parent) = (&mut berths.into_iter(), context.address().into());
        let is_run = |step: &Step| matches!(step, Step::Run(_));
        self.scenes.push(Scene {
            running: primitives::launch(&self.stage, node, berths, parent),
            holds_up_sequence: !wiring::only_transforms(node) || !later.iter().any(is_run),
            _patches: patches,
        });
        let mut kinds = node.primitives().into_iter().map(msml::Primitive::kind);
        (self.status.primitive).set(kinds.find(|kind| !kind.is_transform()));
    }

    fn act(&mut self, action: &Action) {
        if self.exit.is_some() {
            return;
        }
        self.exit = Some(match action {
            Action::Send(send) => return self.send(send),
            Action::Exit(names) => Ending::Exit(self.variables.snapshot(names)),
            Action::Disconnect(names) => Ending::Disconnect(self.variables.snapshot(names)),
        });
        self.terminate("terminate");
    }

    fn send(&mut self, send: &SendEvent) {
        debug!(self.stage.log, # "MOML", "sending {}", send.event; "to" => ?send.target);
        faults::trip("dialog", &send.event);
        match send.target {
            msml::Target::Application => self.notify(&Event::Sent {
                name: Arc::clone(&send.event),
                values: self.variables.snapshot(&send.namelist),
            }),
            msml::Target::Dialog => {
                if let Some(TerminateEvent(event)) = TerminateEvent::parse(&send.event, None) {
                    self.terminate(&event);
                }
            }
            _ => self.stage.deliver(send),
        }
    }

    fn terminate(&mut self, event: &str) {
        self.is_ending = true;
        for scene in &self.scenes {
            scene.running.terminate(event);
        }
    }

    fn fail(&mut self, error: Error) {
        warn!(self.stage.log, # "MOML", "the dialog failed: {}", mask(&error.to_string()));
        self.failure.get_or_insert(error);
        self.terminate("terminate");
    }

    /// Counts a handler and its actions against the pace that no script with a purpose reaches.
    fn is_spinning(&mut self, actions: usize) -> bool {
        let now = Instant::now();
        if now - self.pace.0 >= Duration::from_secs(1) {
            self.pace = (now, 0, 0);
        }
        self.pace.1 += 1;
        self.pace.2 += actions;
        self.pace.1 > MOST_HANDLERS_A_SECOND || self.pace.2 > MOST_ACTIONS_A_SECOND
    }

    fn notify(&self, event: &Event) {
        match (&self.status.origin, &self.script) {
            (Origin::Announcement(_), _) => {}
            (Origin::Script(controller), ScriptSource::Inline(script))
                if let Some(id) = &script.id =>
            {
                controller.notify(id, event);
            }
            (Origin::Request(controller) | Origin::Script(controller), _) => {
                controller.notify(&self.id, event);
            }
        }
    }

    fn finish(&mut self, context: &mut Context<Self>) {
        debug!(self.stage.log, # "MOML", "the dialog has ended");
        let cause = match (&self.status.origin, &self.exit) {
            (Origin::Announcement(_), _) => Some(Cause::AnnouncementOver),
            (_, Some(Ending::Disconnect(_))) => Some(Cause::Disconnect),
            _ => None,
        };
        let (ending, failure) = (self.exit.take(), self.failure.take());
        let ending = match (ending, failure) {
            (ending, None) => ending.unwrap_or(Ending::Finished),
            (Some(Ending::Exit(values)), Some(error)) => Ending::FailedAndExited(error, values),
            (Some(Ending::Disconnect(values)), Some(error)) => {
                Ending::FailedAndDisconnected(error, values)
            }
            (_, Some(error)) => Ending::Failed(error),
        };
        self.notify(&match self.status.origin {
            Origin::Request(_) => Event::DialogEnded(ending),
            _ => Event::ScriptEnded(ending),
        });
        if let Some((connection, cause)) = self.stage.target.connection.as_ref().zip(cause) {
            connection.do_send(HangUp(cause));
        }
        let (number, is_fault) = (self.number, false);
        self.farewell.revise(DialogGone { number, is_fault });
        context.stop();
    }
}

impl Actor for Dialog {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        match &self.script {
            ScriptSource::Uri(uri) => self.fetch(Arc::clone(uri), context),
            ScriptSource::Inline(_) => self.go_on(context),
        }
    }
}

impl Handler<Perform> for Dialog {
    type Result = ();

    fn handle(&mut self, perform: Perform, context: &mut Context<Self>) {
        if let Some((id, shadow)) = perform.shadow {
            self.variables.set(id.as_ref(), shadow);
        }
        if !self.is_spinning(perform.actions.len()) {
            perform.actions.iter().for_each(|action| self.act(action));
        } else if self.failure.is_none() {
            let text = format!(
                "the script runs over {MOST_HANDLERS_A_SECOND} handlers or {MOST_ACTIONS_A_SECOND} actions a second"
            );
            self.fail(Error::new(Code::LimitExceeded, text));
        }
        if let Some(error) = perform.failure {
            self.fail(error);
        }
        self.go_on(context);
    }
}

impl Handler<Deliver> for Dialog {
    type Result = ();

    fn handle(&mut self, Deliver(send): Deliver, context: &mut Context<Self>) {
        let is_fetching = matches!(self.script, ScriptSource::Uri(_));
        if !is_fetching || matches!(send.target, msml::Target::Dialog) {
            self.send(&send);
            self.go_on(context);
        } else if self.early_sends.len() < MOST_ACTIONS_A_SECOND {
            self.early_sends.push(send);
        }
    }
}

impl Handler<PartEnded> for Dialog {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        self.scenes
            .retain(|scene| scene.running.ticket != ended.ticket);
        self.go_on(context);
    }
}

impl Handler<Dismiss> for Dialog {
    type Result = ();

    fn handle(&mut self, _: Dismiss, context: &mut Context<Self>) {
        self.terminate("terminate");
        self.go_on(context);
    }
}

impl Handler<Inspect> for Dialog {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let state = match self.script {
            _ if self.is_ending => "ending",
            ScriptSource::Uri(_) => "fetching",
            ScriptSource::Inline(_) => "running",
        };
        let controller = self.status.origin.controller();
        Report::new(state)
            .with(json!({
                "step": self.next_step,
                "src": self.status.src.as_deref().map(mask),
                "controller": controller.map(|controller| controller.id().to_string()),
                "seconds": self.status.started.elapsed().as_secs(),
            }))
            .with_children(self.scenes.iter().map(|each| each.running.branch.clone()))
    }
}
