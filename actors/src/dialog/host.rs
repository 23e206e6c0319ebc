//! What a connection and a conference have in common: they run dialogs.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Addr, Message, Recipient};
use engine::Endpoint;
use formats::{AudioCodec, Law, SampleRate, VideoCodec};
use msml::{Code, DialogId, DialogReport, Error, ObjectId, ScriptSource};
use slog::Logger;
use tokio::sync::mpsc;

use super::keypad::Keypad;
use super::{Deliver, Dialog};
use crate::dialog::Resources;
use crate::messages::call::HangUp;
use crate::messages::controller::Controller;
use crate::messages::dialog::{DialogCommand, Origin};
use crate::supervise::{Dismiss, Farewell};
use crate::tree::Branch;

/// What a dialog's primitives need of its target.
pub(crate) struct Target {
    pub(crate) endpoint: Endpoint,
    pub(crate) keypad: Keypad,
    pub(crate) media: Cell<Media>,
    /// `None` for a conference.
    pub(crate) connection: Option<Recipient<HangUp>>,
    pub(crate) resources: Arc<Resources>,
}

/// The forms in which a target best takes prompts and gives recordings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Media {
    pub(crate) law: Option<Law>,
    pub(crate) rate: SampleRate,
    pub(crate) video: Option<VideoCodec>,
}

impl Media {
    pub(crate) fn of(audio: Option<AudioCodec>, video: Option<VideoCodec>) -> Self {
        Self {
            law: match audio {
                Some(AudioCodec::G711(law)) => Some(law),
                _ => None,
            },
            rate: audio.map_or(SampleRate::NARROW, AudioCodec::sample_rate),
            video,
        }
    }
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct DialogGone {
    pub(super) number: u64,
    /// It died of a bug.
    pub(crate) is_fault: bool,
}

pub(crate) struct Dialogs {
    pub(crate) target: Rc<Target>,
    host: Recipient<DialogGone>,
    entries: Vec<Entry>,
    started: u64,
    is_closed: bool,
    log: Logger,
}

struct Entry {
    number: u64,
    id: DialogId,
    actor: Addr<Dialog>,
    /// Dropped to end the dialog, whose name is then free at once.
    tether: Option<Farewell<Dismiss>>,
    /// Of the request that ended it.
    waiter: Option<mpsc::Sender<()>>,
    status: Rc<Status>,
}

/// What an audit shows of a dialog.
pub(super) struct Status {
    pub(super) src: Option<Arc<str>>,
    pub(super) origin: Origin,
    pub(super) started: Instant,
    pub(super) primitive: Cell<Option<msml::Kind>>,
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
            DialogCommand::Send(id, send) => self.find(&id)?.actor.do_send(Deliver(send)),
        }
        Ok(None)
    }

    /// Ends all dialogs, and takes no more.
    pub(crate) fn close(&mut self) {
        self.is_closed = true;
        self.end_all(None);
    }

    pub(crate) fn forget(&mut self, gone: &DialogGone) {
        self.entries.retain(|entry| entry.number != gone.number);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn controllers(&self) -> impl Iterator<Item = &Controller> {
        (self.entries.iter()).filter_map(|entry| entry.status.origin.controller())
    }

    pub(crate) fn branches(&self) -> impl Iterator<Item = Branch> {
        let branch = |entry: &Entry| Branch::new("dialog", entry.id.to_string(), &entry.actor);
        self.entries.iter().map(branch)
    }

    pub(crate) fn audit(&self) -> Vec<DialogReport> {
        let report = |Entry { id, status, .. }: &Entry| DialogReport {
            name: Arc::clone(&id.name),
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
        if let ScriptSource::Inline(script) = &source {
            super::wiring::check(script, &self.target)?;
        }
        let name = self.claim_name(name, &target)?;
        let id = DialogId { target, name };
        let status = Rc::new(Status {
            src: match &source {
                ScriptSource::Uri(uri) => Some(Arc::clone(uri)),
                ScriptSource::Inline(_) => None,
            },
            origin,
            started: Instant::now(),
            primitive: Cell::new(None),
        });
        let (number, is_fault) = (self.started, true);
        let farewell = Farewell::new(self.host.clone(), DialogGone { number, is_fault });
        let (target, shared) = (Rc::clone(&self.target), Rc::clone(&status));
        let parts = (id.clone(), source, shared, (number, farewell));
        let actor = Dialog::create(|context| Dialog::new(parts, target, &self.log, context));
        self.entries.push(Entry {
            number,
            id: id.clone(),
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
            if self.running().all(|entry| entry.id.name != candidate) {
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
        let found = entries.find(|entry| entry.tether.is_some() && entry.id.name == id.name);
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
