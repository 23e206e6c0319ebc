//! The actor of one MSML request.

use std::sync::Arc;

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, Recipient, WrapFuture,
};
use msml::{
    ConnectionId, DialogStart, Document, Error, Marked, Operation, Outcome, ScriptSource, mask,
};
use serde_json::json;
use slog::{Logger, debug, warn};

use super::audit;
use super::operations::Request;
use super::resources::Resources;
use crate::dialog::{check_uris, locate, log_warnings};
use crate::errors::fault;
use crate::faults;
use crate::messages::controller::{Controller, PendingResult, TransactionDone};
use crate::messages::dialog::Origin;
use crate::supervise::Farewell;
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

pub(crate) struct Transaction {
    body: Vec<u8>,
    request: Request,
    operations: std::vec::IntoIter<Marked>,
    /// The element that is running.
    element: &'static str,
    outcome: Outcome,
    /// Says 500 unless the request gets to its end.
    farewell: Farewell<TransactionDone>,
    log: Logger,
}

impl Transaction {
    pub(crate) fn launch(
        body: Vec<u8>,
        controller: Controller,
        result: PendingResult,
        done: Recipient<TransactionDone>,
        resources: &Arc<Resources>,
        log: &Logger,
    ) -> Branch {
        traced!(log, "TRANSACTION_MGR", "Transaction::launch");
        debug!(log, # "TRANSACTION_MGR", "a request of {} bytes begins", body.len());
        let lost = Outcome::from(fault("the request did not get to its end"));
        let lost = TransactionDone(controller.style.clone(), lost);
        let id = Arc::clone(&controller.tag);
        let transaction = Self {
            body,
            farewell: Farewell::new(done, lost),
            request: Request {
                origin: Origin::Request(controller.clone()),
                controller,
                result,
                resources: Arc::clone(resources),
            },
            operations: Vec::new().into_iter(),
            element: "msml",
            outcome: Outcome::default(),
            log: log.clone(),
        };
        Branch::new("transaction", id, &transaction.start())
    }

    fn read(&mut self) -> Result<Vec<Marked>, Error> {
        traced!(self.log, "MSML", "Transaction::read");
        let (body, request) = (std::mem::take(&mut self.body), &mut self.request);
        debug!(self.log, # "MSML", "request: {}", String::from_utf8_lossy(&body));
        let parsed = {
            traced!(self.log, "XML_PARSER", "parse");
            debug!(self.log, # "XML_PARSER", "parsing {} bytes", body.len());
            let limits = request.resources.config.language_limits();
            msml::parse(&body, request.controller.style.clone(), limits)
        };
        log_warnings(&parsed.warnings, &self.log);
        request.controller.style = parsed.style;
        request.origin = Origin::Request(request.controller.clone());
        let operations = match parsed.document? {
            Document::Request(document) => document.operations,
            Document::Script(script) => {
                request.origin = Origin::Script(request.controller.clone());
                let operation = Operation::DialogStart(DialogStart {
                    target: ConnectionId::Tag(Arc::clone(&request.controller.tag)).into(),
                    name: None,
                    source: ScriptSource::Inline(script),
                });
                let mark = None;
                vec![Marked { operation, mark }]
            }
        };
        let library = &request.resources.library;
        for each in &operations {
            if let Operation::DialogStart(start) = &each.operation {
                match &start.source {
                    ScriptSource::Inline(script) => check_uris(script, library)?,
                    ScriptSource::Uri(uri) => drop(locate(library, uri, store::Access::Read)?),
                }
            }
        }
        Ok(operations)
    }

    fn run_next(&mut self, context: &mut Context<Self>) {
        traced!(self.log, "MSML_TRANSACTION", "Transaction::run_next");
        let Some(Marked { operation, mark }) = self.operations.next() else {
            return self.finish(None, context);
        };
        self.element = operation.name();
        debug!(self.log, # "MSML_TRANSACTION", "running <{}>", self.element);
        faults::trip("transaction", mark.as_deref().unwrap_or_default());
        let is_last = self.operations.len() == 0;
        let running = self
            .request
            .clone()
            .run(operation, is_last)
            .into_actor(self);
        context.spawn(running.map(|result, this, context| match result {
            Err(error) => this.finish(Some(error), context),
            Ok(made) => {
                let outcome = &mut this.outcome;
                outcome.mark = mark.or(outcome.mark.take());
                outcome.dialogs.extend(made.dialogs);
                outcome.conferences.extend(made.conferences);
                outcome.audits.extend(made.audits);
                match audit::check_size(&mut outcome.audits) {
                    Ok(()) => this.run_next(context),
                    Err(error) => this.finish(Some(error), context),
                }
            }
        }));
    }

    fn finish(&mut self, error: Option<Error>, context: &mut Context<Self>) {
        if let Some(error) = &error {
            let description = error.to_string();
            warn!(self.log, # "MSML_TRANSACTION", "<{}> failed: {}", self.element, mask(&description));
        }
        self.outcome.error = error;
        let style = self.request.controller.style.clone();
        let done = TransactionDone(style, std::mem::take(&mut self.outcome));
        self.farewell.revise(done);
        context.stop();
    }
}

impl Actor for Transaction {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        match self.read() {
            Ok(operations) => {
                self.operations = operations.into_iter();
                self.run_next(context);
            }
            Err(error) => self.finish(Some(error), context),
        }
    }
}

impl Handler<Inspect> for Transaction {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("running")
            .with(json!({ "element": self.element, "left": self.operations.len() }))
    }
}
