//! What a connection and a conference have in common: they run dialogs.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Addr, Recipient};
use msml::{Code, DialogId, DialogReport, Error, ObjectId, ScriptSource};
use slog::Logger;
use tokio::sync::mpsc;

use super::actor::{Dialog, Status};
use super::state::check_target;
use super::wiring;
use crate::messages::controller::Controller;
use crate::messages::dialog::{Deliver, DialogCommand, DialogGone, Origin};
use crate::primitives::target::Target;
use crate::supervise::{Dismiss, Farewell};
use crate::tree::Branch;

pub(crate) struct Dialogs {
    pub(crate) target: Rc<Target>,
    host: Recipient<DialogGone>,
    entries: Vec<Entry>,
    started: u64,
    is_closed: bool,
    log: Logger,
}

struct Entry {
    actor: Addr<Dialog>,
    /// Dropped to end the dialog, whose name is then free at once.
    tether: Option<Farewell<Dismiss>>,
    /// Of the request that ended it.
    waiter: Option<mpsc::Sender<()>>,
    status: Rc<Status>,
}

impl Dialogs {
    pub(crate) fn new(target: Target, host: Recipient<DialogGone>, log: Logger) -> Self {
        Self {
            target: Rc::new(target),
            host,
            entries: Vec::new(),
            started: 0,
            is_closed: false,
            log,
        }
    }

    /// Returns the identifier of a dialog that it started.
    pub(crate) fn obey(&mut self, command: DialogCommand) -> Result<Option<DialogId>, Error> {
        match command {
            DialogCommand::Start {
                target,
                name,
                source,
                origin,
            } => return self.start(target, name, source, origin).map(Some),
            DialogCommand::End(Some(id), waiter) => self.find(&id)?.end(Some(waiter)),
            DialogCommand::End(None, waiter) => self.end_all(Some(waiter)),
            DialogCommand::Send(id, send) => {
                let entry = self.find(&id)?;
                if let Some(script) = entry.status.script.get() {
                    check_target(script, &send.target)?;
                }
                entry.actor.do_send(Deliver(send));
            }
        }
        Ok(None)
    }

    /// Ends all dialogs, and takes no more.
    pub(crate) fn close(&mut self) {
        self.is_closed = true;
        self.end_all(None);
    }

    pub(crate) fn forget(&mut self, gone: &DialogGone) {
        self.entries
            .retain(|entry| entry.status.number != gone.number);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn controllers(&self) -> impl Iterator<Item = &Controller> {
        (self.entries.iter()).filter_map(|entry| entry.status.origin.controller())
    }

    pub(crate) fn branches(&self) -> impl Iterator<Item = Branch> {
        let branch =
            |entry: &Entry| Branch::new("dialog", entry.status.id.to_string(), &entry.actor);
        self.entries.iter().map(branch)
    }

    pub(crate) fn audit(&self) -> Vec<DialogReport> {
        let report = |Entry { status, .. }: &Entry| DialogReport {
            name: Arc::clone(&status.id.name),
            src: status.src.clone(),
            duration: status.started.elapsed(),
            primitive: status.primitive.get(),
            controller: status.origin.controller().map(Controller::id),
        };
        self.running().map(report).collect()
    }

    fn start(
        &mut self,
        target: ObjectId,
        name: Option<Arc<str>>,
        source: ScriptSource,
        origin: Origin,
    ) -> Result<DialogId, Error> {
        if self.is_closed {
            return Err(crate::errors::missing(&target));
        }
        let most = self.target.resources.config.get().limits.dialogs_per_object;
        if self.entries.len() >= most {
            let text = format!("{target} has {most} dialogs, which is limits.dialogs_per_object");
            return Err(Error::new(Code::LimitExceeded, text));
        }
        let (script, src) = match source {
            ScriptSource::Inline(script) => (Some(script), None),
            ScriptSource::Uri(uri) => (None, Some(uri)),
        };
        if let Some(script) = &script {
            wiring::check(script, &self.target)?;
        }
        let name = self.claim_name(name, &target)?;
        let id = DialogId { target, name };
        let status = Rc::new(Status {
            number: self.started,
            id: id.clone(),
            src,
            script: script.clone().map_or_else(OnceCell::new, OnceCell::from),
            origin,
            started: Instant::now(),
            primitive: Cell::new(None),
        });
        let gone = DialogGone {
            number: status.number,
            is_fault: true,
        };
        let farewell = Farewell::new(self.host.clone(), gone);
        let (target, shared) = (Rc::clone(&self.target), Rc::clone(&status));
        let actor = Dialog::create(|context| {
            Dialog::new(script, shared, target, farewell, &self.log, context)
        });
        self.entries.push(Entry {
            tether: Some(Farewell::new(actor.clone(), Dismiss)),
            waiter: None,
            actor,
            status,
        });
        Ok(id)
    }

    fn claim_name(&mut self, name: Option<Arc<str>>, target: &ObjectId) -> Result<Arc<str>, Error> {
        loop {
            self.started += 1;
            let candidate = (name.clone()).unwrap_or_else(|| self.started.to_string().into());
            if self
                .running()
                .all(|entry| entry.status.id.name != candidate)
            {
                return Ok(candidate);
            }
            if name.is_some() {
                let text = format!("{target} already has a dialog named {candidate}");
                return Err(Error::new(Code::NameInUse, text));
            }
        }
    }

    fn running(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.tether.is_some())
    }

    fn find(&mut self, id: &DialogId) -> Result<&mut Entry, Error> {
        let mut entries = self.entries.iter_mut();
        let found = entries.find(|entry| entry.tether.is_some() && entry.status.id.name == id.name);
        found.ok_or_else(|| crate::errors::missing(id))
    }

    fn end_all(&mut self, waiter: Option<mpsc::Sender<()>>) {
        for entry in &mut self.entries {
            entry.end(waiter.clone());
        }
    }
}

impl Entry {
    fn end(&mut self, waiter: Option<mpsc::Sender<()>>) {
        if self.tether.take().is_some() {
            self.waiter = waiter;
        }
    }
}
