//! One fax from end to end: opens its documents, starts its worker, connects that to the call, and
//! stores what is received.

use std::fmt::Display;
use std::fs::File;
use std::os::unix::net::UnixDatagram;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::Recipient;
use fax::{News, Order, Outcome};
use msml::{Code, Error, FaxResult};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};
use worker::Frame;
use worker::parent::{Event, Worker};

use super::documents::Document;
use super::job::job;
use super::progress::{Ending, Stage};
use crate::primitives::scope::DialogScope;
use crate::resources::Resources;

/// For the worker to convert all pages.
const LONGEST_PREPARATION: Duration = Duration::from_secs(300);
/// After that it speaks every few seconds.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
/// For it to say how far it had come, once it is told to stop.
const LAST_WORDS: Duration = Duration::from_millis(700);
const NEWS_WAITING: usize = 256;

pub(super) struct Operation {
    pub(super) scope: Rc<DialogScope>,
    pub(super) spec: Arc<msml::Fax>,
    pub(super) actor: Recipient<Stage>,
    pub(super) stop: watch::Receiver<bool>,
}

/// A worker that has been given its job.
struct Started {
    worker: Worker<Order>,
    events: mpsc::Receiver<Event<News>>,
    line: UnixDatagram,
}

impl Operation {
    pub(super) async fn run(self) {
        let (mut documents, mut stop) = (Vec::new(), self.stop.clone());
        let opened = tokio::select! {
            files = self.open(&mut documents) => files.map_err(Ending::BadObject),
            _ = stop.wait_for(|stop| *stop) => Err(Ending::Stopped),
        };
        let mut unstored = None;
        let ending =
            match opened.and_then(|files| self.start(&documents, files).map_err(Ending::Failed)) {
                Ok(started) => self.follow(started, &mut documents, &mut unstored).await,
                Err(ending) => ending,
            };
        for document in &mut documents {
            unstored = unstored.or(document.store(self.resources()).await.err());
        }
        self.actor
            .do_send(Stage::Ended(unstored.map_or(ending, Ending::BadObject)));
    }

    fn resources(&self) -> &Arc<Resources> {
        &self.scope.target.resources
    }

    async fn open(&self, documents: &mut Vec<Document>) -> Result<Vec<File>, Error> {
        let mut files = Vec::new();
        for (uri, access) in self.spec.uris() {
            let (document, file) = Document::open(uri, access, self.resources()).await?;
            documents.push(document);
            files.push(file);
        }
        Ok(files)
    }

    fn start(&self, documents: &[Document], files: Vec<File>) -> Result<Started, Error> {
        let (tell, events) = mpsc::channel(NEWS_WAITING);
        let (serves, on_event) = (self.scope.target_id.to_string(), move |event| {
            drop(tell.blocking_send(event))
        });
        let worker =
            (self.resources().workers).start(&worker::parts::FAX, serves, Vec::new(), on_event)?;
        let (line, workers_end) = UnixDatagram::pair().map_err(unavailable)?;
        let job = job(&self.spec, documents.iter().filter_map(|each| each.format));
        let objects = files
            .into_iter()
            .map(|file| Frame::new(Order::Object).with_file(file));
        for order in objects.chain([Frame::new(Order::Start(Box::new(job))).with_file(workers_end)])
        {
            // Only a worker that has ended takes none, and its end tells why.
            let _ = worker.send(order);
        }
        Ok(Started {
            worker,
            events,
            line,
        })
    }

    /// A document that cannot be stored is noted in `unstored`, and does not stop the fax.
    async fn follow(
        &self,
        started: Started,
        documents: &mut [Document],
        unstored: &mut Option<Error>,
    ) -> Ending {
        let Started {
            worker,
            mut events,
            line,
        } = started;
        let (mut line, mut connection) = (Some(line), None);
        let (mut stop, mut is_stopping) = (self.stop.clone(), false);
        let mut deadline = Instant::now() + LONGEST_PREPARATION;
        loop {
            let event = tokio::select! {
                biased;
                event = events.recv() => event,
                _ = stop.wait_for(|stop| *stop), if !is_stopping => {
                    if connection.take().is_none() {
                        return Ending::Stopped;
                    }
                    (is_stopping, deadline) = (true, Instant::now() + LAST_WORDS);
                    let _ = worker.send(Order::Stop);
                    continue;
                }
                () = sleep_until(deadline) => None,
            };
            let news = match event {
                Some(Event::Frame(frame)) => frame.message,
                Some(Event::Ended(exit)) => return Ending::Failed(unavailable(exit)),
                None if is_stopping => return Ending::Stopped,
                None => return Ending::Failed(unavailable("media_fax does not respond")),
            };
            match news {
                News::Ready => {
                    let connected = line
                        .take()
                        .map(|line| self.scope.target.endpoint.connect_fax(line));
                    connection = match connected.transpose() {
                        Ok(connected) => connected,
                        Err(cause) => return Ending::Failed(unavailable(cause)),
                    };
                    self.actor.do_send(Stage::Connected);
                }
                News::Finished(outcome) => return ending(outcome, documents),
                news => self.pass_on(news, documents, unstored).await,
            }
            if !is_stopping {
                deadline = Instant::now() + LONGEST_SILENCE;
            }
        }
    }

    async fn pass_on(&self, news: News, documents: &mut [Document], unstored: &mut Option<Error>) {
        let stage = match news {
            News::Negotiated(terms) => Stage::Negotiated(terms),
            News::PollStarted => Stage::PollStarted,
            News::PageRejected => Stage::PageRejected,
            News::Page { object, bad_rows } if object < documents.len() => {
                documents[object].add_page(self.resources()).await;
                Stage::Page { object, bad_rows }
            }
            News::ObjectDone { object } if object < documents.len() => {
                match documents[object].store(self.resources()).await {
                    Ok(()) => Stage::ObjectDone(FaxResult::Success),
                    Err(error) => {
                        unstored.get_or_insert(error);
                        Stage::ObjectDone(FaxResult::UriAccessError)
                    }
                }
            }
            _ => return,
        };
        self.actor.do_send(stage);
    }
}

fn ending(outcome: Outcome, documents: &[Document]) -> Ending {
    let about = |code, object: usize, cause: &str| {
        let name = documents.get(object).map(|each| each.location.to_string());
        Error::new(code, format!("{}: {cause}", name.unwrap_or_default()))
    };
    match outcome {
        Outcome::Complete => Ending::Complete,
        Outcome::Stopped => Ending::Stopped,
        Outcome::NoFax => Ending::NoFax,
        Outcome::BrokenOff(cause) => Ending::BrokenOff(cause),
        Outcome::Refused(cause) => Ending::Failed(Error::new(
            Code::IncompatibleFormats,
            format!("the fax is given up: {cause}"),
        )),
        Outcome::Unreadable { object, cause } => {
            Ending::BadObject(about(Code::Unreadable, object, &cause))
        }
        Outcome::Unwritable { object, cause } => {
            Ending::BadObject(about(Code::NoResource, object, &cause))
        }
        Outcome::NoSuchPage { object } => Ending::NoSuchPage(about(
            Code::InvalidValue,
            object,
            "it ends before startpage",
        )),
        Outcome::Unavailable(cause) => Ending::Failed(unavailable(cause)),
    }
}

fn unavailable(cause: impl Display) -> Error {
    Error::new(Code::NoResource, format!("the fax has failed: {cause}"))
}
