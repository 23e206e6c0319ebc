//! `<faxsend>` and `<faxrcv>`: the actor sends the events, while [`Operation`] runs the fax.

mod documents;
mod job;
mod operation;
mod progress;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, AsyncContext, Context, Handler, WrapFuture};
use msml::{Actions, Code, Error, Script, Shadow, TerminateEvent};
use serde_json::{Value, json};
use settings::T38;
use sip::Change;
use tokio::sync::watch;

use self::operation::Operation;
use self::progress::{Ending, Progress, Stage};
use super::part::Part;
use super::scope::Slots;
use super::target::Target;
use crate::messages::primitive::Event;
use crate::metrics::Counted;
use crate::tree::{Inspect, Report};

pub(super) struct Fax {
    part: Part,
    spec: Arc<msml::Fax>,
    progress: Progress,
    started: Instant,
    stop: watch::Sender<bool>,
    /// False if the call had a fax already.
    has_line: bool,
    is_connected: bool,
    _counted: Counted,
}

/// Refuses a script whose fax could not run here.
pub(crate) fn check(script: &Script, target: &Target) -> Result<(), Error> {
    let is_fax = |kind| matches!(kind, msml::Kind::FaxSend | msml::Kind::FaxReceive);
    if !script.primitives().iter().any(|each| is_fax(each.kind())) {
        return Ok(());
    }
    if target.connection.is_none() {
        return Err(Error::new(
            Code::UnsupportedElement,
            "a fax needs a connection, not a conference",
        ));
    }
    let unavailable =
        |missing| Error::new(Code::NoResource, format!("fax is not available: {missing}"));
    worker::parts::FAX.check().map_err(unavailable)
}

impl Fax {
    pub(super) fn new(part: Part, spec: Arc<msml::Fax>, _: Slots, _: &mut Context<Self>) -> Self {
        let target = &part.scope.target;
        target.fax.primitive_started();
        Self {
            has_line: !target.fax.is_taken.replace(true),
            is_connected: false,
            _counted: Counted::new(&target.resources.metrics.faxes),
            progress: Progress::new(&spec),
            started: Instant::now(),
            stop: watch::Sender::new(false),
            part,
            spec,
        }
    }

    fn shadow(&mut self) -> Shadow {
        self.progress.status.duration = self.started.elapsed();
        Shadow::Fax(Box::new(self.progress.status.clone()))
    }

    fn report(&mut self, actions: &Actions) {
        let shadow = self.shadow();
        self.part.run_handler(Some(shadow), actions);
    }

    fn mode(&self) -> &'static str {
        if *self.part.scope.target.fax.is_t38.borrow() {
            "t38"
        } else {
            "g711"
        }
    }

    fn offer_media(&self) {
        let target = &self.part.scope.target;
        if !self.spec.is_calling && target.resources.config.get().fax.t38 == T38::Auto {
            target.fax.offer(&[Change::ToG711, Change::ToT38]);
        } else {
            target.fax.offer(&[Change::ToG711]);
        }
    }

    /// A gateway may return to audio before the end is known, so the mode is that of the negotiation.
    fn summary(&self) -> Value {
        let status = &self.progress.status;
        json!({
            "element": if self.spec.is_calling { "faxsend" } else { "faxrcv" },
            "mode": self.progress.mode.unwrap_or(self.mode()),
            "rate": status.terms.as_ref().map(|terms| terms.rate),
            "ecm": status.terms.as_ref().map(|terms| terms.has_ecm),
            "remote_id": status.terms.as_ref().map(|terms| &*terms.remote_id),
            "pages": status.total_pages,
        })
    }

    fn finish(&mut self, ending: Ending, context: &mut Context<Self>) {
        let (spec, target) = (Arc::clone(&self.spec), Rc::clone(&self.part.scope.target));
        let (result, failure) = self
            .progress
            .conclude(ending, target.fax.has_call_ended.get());
        if self.progress.close_object(result) {
            self.report(&spec.reports.object_done);
        }
        self.progress.status.result = Some(result);
        let mut summary = self.summary();
        summary["result"] = result.name().into();
        target.journal.fax_ended(summary);
        let labels = [
            ("mode", self.progress.mode.unwrap_or(self.mode())),
            ("result", result.name()),
        ];
        target
            .resources
            .metrics
            .faxes_ended
            .get_or_create(&labels)
            .inc();
        let shadow = self.shadow();
        self.part
            .finish(shadow, &spec.reports.complete, failure, context);
    }
}

impl Actor for Fax {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.report(&Arc::clone(&self.spec.reports.start));
        if !self.has_line {
            let busy = Error::new(Code::NoResource, "this call is busy with another fax");
            return self.finish(Ending::Failed(busy), context);
        }
        let operation = Operation {
            scope: Rc::clone(&self.part.scope),
            spec: Arc::clone(&self.spec),
            actor: context.address().into(),
            stop: self.stop.subscribe(),
        };
        context.spawn(operation.run().into_actor(self));
    }
}

impl Drop for Fax {
    fn drop(&mut self) {
        let signalling = &self.part.scope.target.fax;
        signalling.primitive_ended(Instant::now());
        if self.has_line {
            signalling.is_taken.set(false);
        }
        if self.is_connected {
            signalling.offer(&[Change::Back]);
        }
    }
}

impl Handler<Stage> for Fax {
    type Result = ();

    fn handle(&mut self, stage: Stage, context: &mut Context<Self>) {
        let spec = Arc::clone(&self.spec);
        match stage {
            Stage::Connected => {
                self.is_connected = true;
                self.offer_media();
            }
            Stage::Negotiated(terms) => {
                self.progress.negotiated(terms, self.mode());
                self.report(&spec.reports.negotiate);
            }
            Stage::PollStarted => self.report(&spec.reports.poll_started),
            Stage::Page { object, bad_rows } => {
                self.progress.add_page(object, bad_rows);
                let rate = self
                    .progress
                    .status
                    .terms
                    .as_ref()
                    .map_or(0, |terms| terms.rate);
                let labels = [("mode", self.mode().to_owned()), ("rate", rate.to_string())];
                let metrics = &self.part.scope.target.resources.metrics;
                metrics.fax_pages.get_or_create(&labels).inc();
                self.report(&spec.reports.page_done);
            }
            Stage::PageRejected => self.progress.status.resend_count += 1,
            Stage::ObjectDone(result) => {
                self.progress.close_object(result);
                self.report(&spec.reports.object_done);
            }
            Stage::Ended(ending) => self.finish(ending, context),
        }
    }
}

impl Handler<Event<TerminateEvent>> for Fax {
    type Result = ();

    fn handle(&mut self, _: Event<TerminateEvent>, _: &mut Context<Self>) {
        self.stop.send_replace(true);
    }
}

impl Handler<Inspect> for Fax {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let state = match &self.progress.status.terms {
            _ if *self.stop.borrow() => "ending",
            _ if !self.is_connected => "preparing",
            None => "negotiating",
            Some(_) => "transferring",
        };
        Report::new(state).with(self.summary())
    }
}
