//! How an actor gets a worker process from the worker manager.

use std::ffi::OsString;
use std::path::PathBuf;

use actix::{Message, Recipient};
use msml::Error;
use serde::de::DeserializeOwned;
use worker::parent::{self, Event, Launch, Worker};
use worker::parts::Part;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct StartWorker {
    pub(crate) program: PathBuf,
    pub(crate) arguments: Vec<OsString>,
    pub(crate) serves: String,
    pub(crate) launch: Launch,
}

#[derive(Clone)]
pub(crate) struct WorkerStarter(pub(crate) Recipient<StartWorker>);

impl WorkerStarter {
    /// Gives a handle that takes frames at once, or 520 with the package that is missing.
    ///
    /// `on_event` runs on the worker's reading thread. To restart a worker, call this again at
    /// `Event::Ended` with the same `serves`, which names the owner in the tree: the manager delays
    /// the process of one that keeps failing.
    pub(crate) fn start<Out, In: DeserializeOwned>(
        &self,
        part: &Part,
        serves: impl Into<String>,
        arguments: Vec<OsString>,
        on_event: impl FnMut(Event<In>) + Send + 'static,
    ) -> Result<Worker<Out>, Error> {
        let unavailable = |cause: &dyn std::fmt::Display| {
            let description = format!("{} is not available: {cause}", part.name);
            Error::new(msml::Code::NoResource, description)
        };
        part.check().map_err(|missing| unavailable(&missing))?;
        let (worker, launch) = parent::prepare(on_event).map_err(|cause| unavailable(&cause))?;
        self.0.do_send(StartWorker {
            program: part.worker().expect("the part has a worker"),
            arguments,
            serves: serves.into(),
            launch,
        });
        Ok(worker)
    }
}
