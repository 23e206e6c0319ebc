//! How a group or a primitive starts, runs its handlers and ends.

use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Recipient};
use msml::{Actions, Code, Error, Shadow, TerminateEvent, TypedEvent};
use slog::debug;

use super::scope::{Child, DialogScope, Mailbox, PartName, TypedMailbox};
use crate::faults;
use crate::messages::call::Cause;
use crate::messages::primitive::{Event, HandlerRun, PartEnded, PartId, Receipt};
use crate::tree::{Branch, Inspect};

/// Each group and primitive holds one. Dropping it tells the parent that the part has ended.
pub(crate) struct Part {
    pub(crate) scope: Rc<DialogScope>,
    pub(super) was_barged: bool,
    id: PartId,
    name: PartName,
    /// Among the scope's running parts.
    index: usize,
    parent: Recipient<PartEnded>,
    /// Set when it ends by design. It stands for the [`PartEnded`] that is yet to be sent.
    ending: Option<Receipt>,
}

impl Part {
    /// Starts the actor that `build` makes, which can be sent events from this moment.
    pub(crate) fn start<A, E>(
        scope: &Rc<DialogScope>,
        name: PartName,
        parent: Recipient<PartEnded>,
        select: fn(TypedEvent) -> Option<E>,
        build: impl FnOnce(Self, &mut Context<A>) -> A,
    ) -> Child
    where
        A: Actor<Context = Context<A>> + Handler<Event<E>> + Handler<Inspect>,
        E: From<TerminateEvent> + Send + 'static,
    {
        debug!(scope.log, # "MOML", "starting <{}>", name.element());
        let mut context = Context::<A>::new();
        let recipient = context.address().recipient();
        let mailbox: Rc<dyn Mailbox> = Rc::new(TypedMailbox { recipient, select });
        let label = name.id.clone().unwrap_or_else(|| name.element().into());
        let child = Child {
            id: scope.next_id(),
            branch: Branch::new(name.element(), label, &context.address()),
            mailbox: Rc::clone(&mailbox),
            scope: Rc::clone(scope),
        };
        let part = Self {
            scope: Rc::clone(scope),
            was_barged: false,
            id: child.id,
            index: scope.register(name.clone(), mailbox),
            name,
            parent,
            ending: None,
        };
        let actor = build(part, &mut context);
        context.run(actor);
        child
    }

    /// Has the dialog set the variables, and then run the handler.
    pub(crate) fn run_handler(&self, shadow: Option<Shadow>, actions: &Actions) {
        self.tell_dialog(shadow, actions, None);
    }

    /// Sets the variables, runs the exit handler and stops the actor. A failure then ends the dialog.
    pub(super) fn finish(
        &mut self,
        shadow: Shadow,
        on_exit: &Actions,
        failure: Option<Error>,
        context: &mut impl ActorContext,
    ) {
        self.tell_dialog(Some(shadow), on_exit, failure);
        self.stop(context);
    }

    /// Stops the actor of a part that has no exit handler, or has run it.
    pub(crate) fn stop(&mut self, context: &mut impl ActorContext) {
        faults::trip("primitive", self.name.id.as_deref().unwrap_or_default());
        debug!(self.scope.log, # "MOML", "<{}> has ended", self.name.element());
        self.ending = Some(self.scope.receipt());
        context.stop();
    }

    fn tell_dialog(&self, shadow: Option<Shadow>, actions: &Actions, failure: Option<Error>) {
        self.scope.run_handler(HandlerRun {
            id: self.name.id.clone(),
            shadow,
            actions: Arc::clone(actions),
            failure,
        });
    }

    /// A panic ends the dialog, and its call.
    fn report_fault(&self) {
        let text = format!("<{}> failed by a fault of the server", self.name.element());
        let failure = Error::new(Code::Internal, text);
        self.scope.target.resources.metrics.panics.inc();
        self.tell_dialog(None, &Actions::default(), Some(failure));
        self.scope.target.hang_up(Cause::Fault);
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        self.scope.unregister(self.index);
        if self.ending.is_none() {
            self.report_fault();
        }
        self.parent.do_send(PartEnded {
            part: self.id,
            was_barged: self.was_barged,
            _receipt: self.scope.receipt(),
        });
    }
}
