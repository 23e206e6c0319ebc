//! What the parts of one dialog share, and how a `<send>` finds those that are running.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use actix::Recipient;
use engine::Slot;
use msml::{Kind, Primitive, TerminateEvent, TypedEvent};
use slab::Slab;
use slog::Logger;

use super::target::Target;
use crate::messages::primitive::{
    Event, HandlerRun, Landed, PartEnded, PartId, Receipt, Receipts, RunHandler, SpeechBegan,
};
use crate::tree::Branch;

pub(crate) struct DialogScope {
    pub(crate) target: Rc<Target>,
    /// As the request that started the dialog wrote it.
    pub(crate) target_id: msml::ObjectId,
    /// How its prompts may be reached.
    pub(crate) access: store::Access,
    pub(crate) log: Logger,
    /// For primitives that start others as their prompts.
    pub(super) launch: Launch,
    dialog: Recipient<RunHandler>,
    running: RefCell<Slab<(PartName, Rc<dyn Mailbox>)>>,
    started: Cell<u64>,
    receipts: RefCell<Receipts>,
    /// The plays with `barge`. Some may have ended.
    barged_by_speech: RefCell<Vec<Recipient<SpeechBegan>>>,
}

/// Starts a primitive, which tells the recipient when it has ended.
pub(crate) type Launch = fn(&Rc<DialogScope>, &Primitive, Slots, Recipient<PartEnded>) -> Child;

/// Where a primitive plugs its nodes into the engine.
pub(crate) struct Slots {
    pub(crate) own: Slot,
    /// Where its prompts play, if a `<gain>` acts on them. Otherwise they get patches of their own.
    pub(crate) prompts: Option<Slot>,
}

/// What a `<send>` calls a part.
#[derive(Clone)]
pub(crate) struct PartName {
    /// `None` for a group.
    pub(crate) kind: Option<Kind>,
    pub(crate) id: Option<Arc<str>>,
}

/// A parent's hold on a part. Dropping it terminates the part.
pub(crate) struct Child {
    pub(crate) id: PartId,
    pub(crate) branch: Branch,
    pub(super) mailbox: Rc<dyn Mailbox>,
    pub(super) scope: Rc<DialogScope>,
}

/// A part's address, whatever the type of its events.
pub(super) trait Mailbox {
    fn deliver(&self, event: TypedEvent, receipt: Receipt);
    fn terminate(&self, event: TerminateEvent, receipt: Receipt);
}

/// The address of a part whose events are of type `E`.
pub(super) struct TypedMailbox<E: Send> {
    pub(super) recipient: Recipient<Event<E>>,
    /// Takes the event out of the part's own variant.
    pub(super) select: fn(TypedEvent) -> Option<E>,
}

impl DialogScope {
    pub(crate) fn new(
        target: Rc<Target>,
        target_id: msml::ObjectId,
        access: store::Access,
        dialog: Recipient<RunHandler>,
        launch: Launch,
        log: Logger,
    ) -> Rc<Self> {
        Rc::new(Self {
            target,
            target_id,
            access,
            log,
            launch,
            dialog,
            running: RefCell::default(),
            started: Cell::default(),
            receipts: RefCell::default(),
            barged_by_speech: RefCell::default(),
        })
    }

    /// How many running parts a `<send>` to this target reaches.
    pub(crate) fn count(&self, target: &msml::Target) -> usize {
        let running = self.running.borrow();
        let named = running.iter().filter(|(_, (name, _))| name.is(target));
        named.count()
    }

    pub(crate) fn deliver(&self, target: &msml::Target, event: &TypedEvent) {
        for (_, (name, mailbox)) in &*self.running.borrow() {
            if name.is(target) {
                mailbox.deliver(event.clone(), self.receipt());
            }
        }
    }

    pub(super) fn let_speech_barge(&self, play: Recipient<SpeechBegan>) {
        let mut plays = self.barged_by_speech.borrow_mut();
        plays.retain(Recipient::connected);
        plays.push(play);
    }

    pub(super) fn barge_plays(&self) {
        for play in &*self.barged_by_speech.borrow() {
            play.do_send(SpeechBegan);
        }
    }

    pub(super) fn next_id(&self) -> PartId {
        PartId(self.started.replace(self.started.get() + 1))
    }

    /// Returns the index for [`Self::unregister`].
    pub(super) fn register(&self, name: PartName, mailbox: Rc<dyn Mailbox>) -> usize {
        self.running.borrow_mut().insert((name, mailbox))
    }

    pub(super) fn unregister(&self, index: usize) {
        self.running.borrow_mut().remove(index);
    }

    pub(super) fn run_handler(&self, run: HandlerRun) {
        let _receipt = self.receipt();
        self.dialog.do_send(RunHandler { run, _receipt });
    }

    /// Tells `waiter` when the sends of all handlers so far have landed.
    pub(super) fn await_landing(&self, waiter: Recipient<Landed>) {
        self.receipts.borrow_mut().wait(waiter);
    }

    pub(super) fn receipt(&self) -> Receipt {
        self.receipts.borrow_mut().issue()
    }
}

impl PartName {
    pub(super) fn element(&self) -> &'static str {
        self.kind.map_or("group", Kind::name)
    }

    fn is(&self, target: &msml::Target) -> bool {
        match self.kind {
            Some(kind) => target.names_primitive(kind, self.id.as_deref()),
            None => target.names_group(self.id.as_deref()),
        }
    }
}

impl Child {
    pub(crate) fn terminate(&self, event: TerminateEvent) {
        self.mailbox.terminate(event, self.scope.receipt());
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.terminate(TerminateEvent::default());
    }
}

impl<E: From<TerminateEvent> + Send> Mailbox for TypedMailbox<E> {
    fn deliver(&self, event: TypedEvent, _receipt: Receipt) {
        let event = (self.select)(event).expect("a send is typed by the kind of its target");
        self.recipient.do_send(Event { event, _receipt });
    }

    fn terminate(&self, event: TerminateEvent, _receipt: Receipt) {
        let event = event.into();
        self.recipient.do_send(Event { event, _receipt });
    }
}
