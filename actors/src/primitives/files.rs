//! `<transfer>` and `<fileop>`: operations on files, one after another.

use std::sync::Arc;

use actix::{Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, WrapFuture};
use msml::{Code, End, Error, FileOperation, FileWork, Shadow, TerminateEvent, mask};
use serde_json::json;
use store::{Access, Method, Operation};

use super::part::Part;
use super::scope::Slots;
use crate::errors::storage_error;
use crate::messages::primitive::Event;
use crate::resources::{Resources, locate};
use crate::tree::{Inspect, Report};
use crate::uploads;

pub(super) struct Files {
    part: Part,
    spec: Arc<FileWork>,
    shadow: fn(End) -> Shadow,
    /// The operation that is running.
    index: usize,
}

impl Files {
    pub(super) fn transfer(
        part: Part,
        spec: Arc<FileWork>,
        _: Slots,
        _: &mut Context<Self>,
    ) -> Self {
        Self {
            part,
            spec,
            shadow: Shadow::Transfer,
            index: 0,
        }
    }

    pub(super) fn fileop(part: Part, spec: Arc<FileWork>, _: Slots, _: &mut Context<Self>) -> Self {
        Self {
            part,
            spec,
            shadow: Shadow::FileOp,
            index: 0,
        }
    }

    fn run(&mut self, context: &mut Context<Self>) {
        let operation = self.spec.operations[self.index].clone();
        let running = operate(operation, Arc::clone(&self.part.scope.target.resources));
        context.spawn(
            running
                .into_actor(self)
                .map(|outcome, files, context| match outcome {
                    Ok(()) => files.end(End::Complete, None, context),
                    Err(error) => files.end(End::Failed, Some(error), context),
                }),
        );
    }

    /// Ends the running operation, and with the last or a failed one the primitive.
    fn end(&mut self, end: End, failure: Option<Error>, context: &mut Context<Self>) {
        if !context.state().alive() {
            return;
        }
        let goes_on = end == End::Complete && self.index + 1 < self.spec.operations.len();
        let shadow = (self.shadow)(end);
        self.part.run_handler(
            Some(shadow.clone()),
            &self.spec.operations[self.index].on_exit,
        );
        if goes_on {
            self.index += 1;
            return self.run(context);
        }
        (self.part).finish(shadow, &self.spec.on_exit, failure, context);
    }
}

async fn operate(spec: FileOperation, resources: Arc<Resources>) -> Result<(), Error> {
    let library = &resources.library;
    let method = match spec.conversion {
        Some((from, to)) => Method::Convert {
            from,
            to,
            appends: spec.appends,
        },
        None => Method::Copy(spec.content_type),
    };
    let destination = (spec.destination).map(|uri| locate(library, &uri, Access::Write));
    let operation = Operation {
        source: locate(library, &spec.source, Access::Read)?,
        destination: destination.transpose()?.map(|location| (location, method)),
        may_overwrite: spec.may_overwrite,
        deletes_source: spec.deletes_source,
    };
    let spooled = library.operate(operation).await;
    for upload in spooled.map_err(|error| storage_error(&error))? {
        uploads::send(upload, &resources).await?;
    }
    Ok(())
}

impl Actor for Files {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        if let Some(limit) = self.spec.max_time {
            context.run_later(limit, |files, context| {
                let error = Error::new(
                    Code::FetchFailed,
                    "<transfer> was not over within its maxtime",
                );
                files.end(End::Failed, Some(error), context);
            });
        }
        self.run(context);
    }
}

impl Handler<Event<TerminateEvent>> for Files {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, context: &mut Context<Self>) {
        self.end(End::Terminated(event.0), None, context);
    }
}

impl Handler<Inspect> for Files {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let operation = &self.spec.operations[self.index];
        let dest = operation.destination.as_deref().map(mask);
        Report::new("running").with(json!({ "src": mask(&operation.source), "dest": dest }))
    }
}
