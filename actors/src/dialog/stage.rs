//! What the groups and primitives of one dialog share, and how each is started and ends.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, Recipient};
use msml::{Actions, Code, Error, Kind, SendEvent, Shadow};
use slab::Slab;
use slog::{Logger, debug};

use super::host::Target;
use super::{Dialog, Perform};
use crate::faults;
use crate::tree::{Branch, Inspect};

/// A MOML event, parsed into the enum of the primitive that it is for.
pub(crate) struct Cue<E>(pub(crate) E);

impl<E> Message for Cue<E> {
    type Result = ();
}

/// A group or a primitive.
pub(crate) trait Performer:
    Actor<Context = Context<Self>> + Handler<Cue<Self::Event>> + Handler<Inspect>
{
    type Event: Send + 'static;

    /// `None` for an event that it does not know, which is ignored.
    fn parse(name: &str, valuelist: Option<&str>) -> Option<Self::Event>;
}

/// To a parent, from a group or primitive that is gone.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct PartEnded {
    pub(crate) ticket: Ticket,
    pub(crate) was_barged: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ticket(u64);

type Post = Rc<dyn Fn(&str, Option<&str>)>;

/// How sends name a part: a kind of primitive or `None` for a group, and its `id`.
pub(crate) type Name = (Option<Kind>, Option<Arc<str>>);

pub(crate) struct Stage {
    pub(crate) target: Rc<Target>,
    /// How its prompts may be reached.
    pub(crate) access: store::Access,
    pub(crate) log: Logger,
    dialog: Addr<Dialog>,
    cast: RefCell<Cast>,
}

#[derive(Default)]
struct Cast {
    running: Slab<(Name, Post)>,
    launched: u64,
}

/// A parent's hold on a part. Dropping it terminates the part.
pub(crate) struct Running {
    pub(crate) ticket: Ticket,
    pub(crate) branch: Branch,
    post: Post,
}

/// A part's own place in its dialog. Dropping it tells the parent.
pub(crate) struct Part {
    pub(crate) stage: Rc<Stage>,
    pub(crate) was_barged: bool,
    name: Name,
    seat: usize,
    ticket: Ticket,
    parent: Recipient<PartEnded>,
    is_finished: bool,
}

impl Stage {
    pub(super) fn new(
        target: Rc<Target>,
        access: store::Access,
        dialog: Addr<Dialog>,
        log: Logger,
    ) -> Rc<Self> {
        Rc::new(Self {
            target,
            access,
            log,
            dialog,
            cast: RefCell::default(),
        })
    }

    /// Starts a part, which can be sent events from this moment.
    pub(crate) fn launch<A: Performer>(
        self: &Rc<Self>,
        name: Name,
        parent: Recipient<PartEnded>,
        build: impl FnOnce(Part, &mut Context<A>) -> A,
    ) -> Running {
        let mut context = Context::<A>::new();
        let actor = context.address();
        let id = name.1.clone().unwrap_or_else(|| element(&name).into());
        let branch = Branch::new(element(&name), id, &actor);
        let post: Post = Rc::new(move |event, valuelist| {
            if let Some(event) = A::parse(event, valuelist) {
                actor.do_send(Cue(event));
            }
        });
        let (seat, ticket) = {
            let mut cast = self.cast.borrow_mut();
            cast.launched += 1;
            let seat = cast.running.insert((name.clone(), Rc::clone(&post)));
            (seat, Ticket(cast.launched))
        };
        debug!(self.log, # "MOML", "starting <{}>", element(&name));
        let part = Part {
            stage: Rc::clone(self),
            was_barged: false,
            name,
            seat,
            ticket,
            parent,
            is_finished: false,
        };
        let actor = build(part, &mut context);
        context.run(actor);
        Running {
            ticket,
            branch,
            post,
        }
    }

    /// Gives an event to each running part that it names.
    pub(super) fn deliver(&self, send: &SendEvent) {
        for (_, ((kind, id), post)) in &self.cast.borrow().running {
            let is_named = match kind {
                Some(kind) => send.target.names_primitive(*kind, id.as_deref()),
                None => send.target.names_group(id.as_deref()),
            };
            if is_named {
                post(&send.event, send.valuelist.as_deref());
            }
        }
    }
}

fn element((kind, _): &Name) -> &'static str {
    kind.map_or("group", Kind::name)
}

impl Running {
    /// `event` is `terminate`, or a longer name that begins so.
    pub(crate) fn terminate(&self, event: &str) {
        (self.post)(event, None);
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.terminate("terminate");
    }
}

impl Part {
    /// Has the dialog set the variables, and then run the handler.
    pub(crate) fn perform(&self, shadow: Option<Shadow>, actions: &Actions) {
        self.tell_dialog(shadow, Arc::clone(actions), None);
    }

    /// Runs the exit handler and stops the actor. A failure ends the dialog after that handler.
    pub(crate) fn finish<A: Performer>(
        &mut self,
        (shadow, on_exit): (Option<Shadow>, &Actions),
        failure: Option<Error>,
        context: &mut Context<A>,
    ) {
        self.tell_dialog(shadow, Arc::clone(on_exit), failure);
        self.leave(context);
    }

    /// Stops the actor of a part that has no exit handler, or has run it.
    pub(crate) fn leave<A: Performer>(&mut self, context: &mut Context<A>) {
        faults::trip("primitive", self.name.1.as_deref().unwrap_or_default());
        debug!(self.stage.log, # "MOML", "<{}> has ended", element(&self.name));
        self.is_finished = true;
        context.stop();
    }

    fn tell_dialog(&self, shadow: Option<Shadow>, actions: Actions, failure: Option<Error>) {
        self.stage.dialog.do_send(Perform {
            shadow: shadow.map(|shadow| (self.name.1.clone(), shadow)),
            actions,
            failure,
        });
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        self.stage.cast.borrow_mut().running.remove(self.seat);
        if !self.is_finished {
            let text = format!("<{}> failed by a fault of the server", element(&self.name));
            self.stage.target.resources.metrics.panics.inc();
            self.tell_dialog(
                None,
                Actions::default(),
                Some(Error::new(Code::Internal, text)),
            );
            if let Some(connection) = &self.stage.target.connection {
                connection.do_send(crate::messages::call::HangUp(
                    crate::messages::call::Cause::Fault,
                ));
            }
        }
        self.parent.do_send(PartEnded {
            ticket: self.ticket,
            was_barged: self.was_barged,
        });
    }
}
